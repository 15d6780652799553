"""Plain and hard problems, methods, failures, and the reports that come of them."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from pctlbridge import crossval
from pctlbridge.checkers.storm_matrix import has_matrix_text, matrix_text
from pctlbridge.checkers.storm_methods import STORM_METHODS, _sparse_model
from pctlbridge.crossval import findings
from pctlbridge.crossval.differences import PrecisionClaim
from pctlbridge.crossval.hard import hard_instance
from pctlbridge.crossval.methods import _questions
from pctlbridge.crossval.own_solvers import load_function
from pctlbridge.crossval.random_queries import GENERATORS, is_trivial, random_query_case
from pctlbridge.errors import InputError
from pctlbridge.verifier import outcome

ITERATING = Path(__file__).with_name("solvers") / "iterating.py"


def reproduced(report):
    """What the report's script prints, where pctlbridge cannot be imported. It must fail."""
    Path(report.folder, "pctlbridge.py").write_text("raise ImportError")
    script = [sys.executable, Path(report.folder, "reproduce.py")]
    run = subprocess.run(script, capture_output=True, text=True, cwd="/")
    assert run.returncode
    return run.stdout + run.stderr


def test_a_correct_solver_in_floating_point_is_not_accused():
    for options in ({"hard": True}, {"only": "reach,reward"}):
        result = crossval([f"{ITERATING}:correct"], cases=70, **options)
        assert result.agreed and result.solvers[1].right == 70
        assert result.solvers[1].largest_relative_error < 1e-9


@pytest.mark.parametrize(
    ("fault", "kind", "seed", "most_states"),
    [
        ("stops_early", "reach", 17, 4),
        ("caps_iterations", "reach", 0, 2),
        ("drops_branches", "reach", 2, 3),
        ("ignores_end_components", "reach", 3, 3),
        ("stays_for_free", "reward", 11, 2),
    ],
)
def test_a_numerical_fault_is_caught_and_shrunk(
    fault, kind, seed, most_states, tmp_path, monkeypatch
):
    if fault == "stops_early":  # Each try would take it a good part of a second.
        monkeypatch.setattr(findings, "SHRINKING_SECONDS", 0)
    options = {"hard": True, "only": kind, "cases": 1, "seed": seed, "out": tmp_path}
    (report,) = crossval([f"{ITERATING}:{fault}"], **options).reports
    assert report.wrong == (f"{ITERATING}:{fault}",) and report.states <= most_states
    assert outcome(Path(report.folder, "certificate"))[1]["result"] == report.proven
    assert f"The right answer is {report.proven}.\nThat is wrong." in reproduced(report)


def test_shrinking_lowers_a_familys_parameters():
    def fails_on_long_ladders(problem):
        return None if len(problem["choices"]) < 9 else -1.0

    assert hard_instance(5, ("reach",)).arguments["length"] > 3
    (report,) = crossval([fails_on_long_ladders], hard=True, only="reach", cases=1, seed=5).reports
    assert report.origin.endswith("eased to haddad monmege (length=3, tenths=5)")


@pytest.mark.parametrize("kind", GENERATORS)
def test_storm_agrees_on_each_kind_and_most_values_are_not_trivial(kind):
    result = crossval(["storm"], only=kind, cases=25)
    assert result.agreed and result.solvers[1].right == 25
    assert sum(is_trivial(random_query_case(seed, (kind,))) for seed in range(25)) < 25 / 2


def hangs(problem):
    while len(problem["choices"]) > 2:
        pass


def crashes(problem):
    if len(problem["choices"]) > 2:
        os.kill(os.getpid(), signal.SIGKILL)


def hoards(problem):
    return (len(problem["choices"]) > 2 and bytearray(2**60)) or None


@pytest.mark.parametrize(
    ("solver", "symptom"), [(hangs, "hang"), (crashes, "crash"), (hoards, "memory")]
)
def test_a_failure_is_a_finding_and_is_shrunk(solver, symptom):
    result = crossval([solver], only="reach", cases=2, seed=4, time_limit=0.05)
    (report,) = result.reports
    assert (report.symptom, report.seeds, result.solvers[1].failures) == (symptom, (4, 5), 2)
    assert report.states == 3 < report.states_before and report.proven
    assert not result.agreed


def test_a_command_that_hangs_is_reproduced(tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "SHRINKING_SECONDS", 0)
    options = {"only": "reach", "cases": 1, "time_limit": 0.1, "out": tmp_path}
    (report,) = crossval([], commands=["sh -c 'exec sleep 9' {model}"], **options).reports
    assert report.symptom == "hang" and "TimeoutExpired" in reproduced(report)


def test_findings_with_one_cause_share_a_report(tmp_path):
    def two_faults(problem):
        query = problem["query"]
        return 7.0 if "rewards" not in query else None if query["direction"] == "max" else 1 / 0

    result = crossval([two_faults], only="reach,reward", cases=30, out=tmp_path)
    score, by_symptom = result.solvers[1], {each.symptom: each for each in result.reports}
    assert len(result.reports) == len(list(tmp_path.iterdir())) == 2
    assert sorted(by_symptom["wrong"].seeds) == list(range(0, 30, 2))
    assert (score.wrong, score.failures) == (15, len(by_symptom["error"].seeds))
    assert score.passed == 15 - score.failures > 0 and score.largest_error >= 6


def test_a_claim_is_held_to_and_no_claim_is_counted_apart(run, tmp_path):
    (tmp_path / "near.py").write_text(
        f"import runpy, sys; sys.path.append({str(ITERATING.parent)!r})\n"
        "from iterating import correct\n"
        "def near(p, error, **claim): return {'value': correct(p) * (1 - error), **claim}\n"
        "def plain(p): return near(p, 1e-8)\n"
        "def boastful(p): return near(p, 1e-8, precision=1e-10)\n"
        "def modest(p): return near(p, 1e-3, precision=None)\n"
    )
    names = ",".join(f"{tmp_path}/near.py:{each}" for each in ("plain", "boastful", "modest"))
    options = "--only", "reach", "--cases", 1, "--seed", 4, "--out", tmp_path
    scores = json.loads(run("crossval", "--with", f"ours,{names}", *options, "--json").stdout)
    counts = [(each["right"], each["wrong"], each["imprecise"]) for each in scores["solvers"]]
    assert counts == [(1, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    assert [each["worst_seed"] for each in scores["solvers"]] == [None, 4, 4, 4]
    alone = run("crossval", "--with", f"{tmp_path}/near.py:modest", *options)
    assert alone.exit_code == 0 and "These claim no precision" in alone.stdout


def test_infinity_is_only_near_itself():
    claim = PrecisionClaim.of_method(1e-6)
    assert not claim.excludes(math.inf, math.inf)
    assert claim.excludes(math.inf, 1e300) and claim.excludes(Fraction(5), math.inf)
    assert not claim.excludes(Fraction(10**9), 10**9 + 900.0)
    assert claim.excludes(Fraction(1, 10**9), 2e-9)


def test_passing_on_every_case_is_no_agreement():
    result = crossval([lambda problem: None], cases=2)
    assert result.solvers[1].passed == 2 and not result.agreed


def test_ctrl_c_prints_what_was_found(run, tmp_path):
    (tmp_path / "stuck.py").write_text(
        "import os, signal, time\n"
        "def solve(problem):\n"
        "    if 'rewards' not in problem['query']: return 7.0\n"
        "    os.kill(os.getppid(), signal.SIGINT); time.sleep(99)\n"
    )
    solver = f"{tmp_path}/stuck.py:solve"
    result = run("crossval", "--with", solver, "--only", "reach,reward", "--out", tmp_path)
    assert result.exit_code == 130
    assert result.stdout.startswith("Seed 0: ") and f"{solver} on seed 1." in result.stdout


def test_every_method_of_stormpy_is_offered():
    kinds = pytest.importorskip("stormpy").environments
    for field, kind in (
        ("min_max", kinds.MinMaxMethod),
        ("linear", kinds.EquationSolverType),
        ("native", kinds.NativeLinearEquationSolverMethod),
    ):
        assert {getattr(each, field) for each in STORM_METHODS.values()} >= set(kind.__members__)


def test_storms_sound_value_iteration_is_proved_wrong(tmp_path):
    """If a later Storm mends this, the test can go."""
    shutil.copy(Path(__file__).with_name("models") / "sound_iteration.prism", tmp_path)
    (tmp_path / "sound_iteration.props").write_text('Pmax=? [ F "b" ]')
    result = crossval(["storm:all"], folder=tmp_path, out=tmp_path / "out")
    (report,) = result.reports
    assert (report.wrong, report.proven) == (("storm:sound-value-iteration",), "1/5")
    assert "The solver gives 0.189189" in reproduced(report)
    assert "[c0] s=0 -> 6/7 : true + 1/7 : (s'=" in Path(report.folder, "report.md").read_text()
    assert {each.name: each.passed for each in result.solvers}["storm:jacobi"] == 1


@pytest.mark.skipif(not shutil.which("prism"), reason="PRISM is not on PATH")
def test_prisms_methods_answer():
    result = crossval(["prism:all"], only="reach,reward", cases=6)
    assert all(each.right for each in result.solvers)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solvers": ["storm:policy_iterration"]}, "Did you mean 'policy-iteration'"),
        ({"only": "rewards"}, "Did you mean 'reward'"),
        ({"only": "ltl", "hard": True}, "but not ltl"),
        ({"hard": True, "folder": "."}, "do not go with a folder"),
        ({"memory_limit": 0}, "must be positive"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        crossval(**arguments)


def test_ours_stands_in_where_the_reference_passes():
    def passes(problem):
        return None

    result = crossval([passes, lambda problem: 7.0], only="reach", cases=1)
    assert "ours says" in result.reports[0].summary
    assert [(each.passed, each.wrong) for each in result.solvers] == [(1, 0), (0, 1)]


def test_a_folder_with_rewards_and_ltl(tmp_path):
    (tmp_path / "coin.prism").write_text(
        "mdp module m s:[0..2]; [a] s=0 -> 1/2:(s'=1) + 1/2:true; [b] s=0 -> (s'=2);"
        '[] s>0 -> true; endmodule rewards "one" s=0:1; endrewards rewards [a] true:3; endrewards'
    )
    (tmp_path / "coin.props").write_text(
        "const int K=0; R{2}max=? [ F s>K ];"
        "Pmin=? [ (X s=0) | (F s=1) ]; filter(max, Pmin=? [ F s=1 ]);"
    )
    result = crossval(
        ["ours", "storm", "storm:exact", f"{ITERATING}:correct_or_pass"], folder=tmp_path
    )
    assert result.agreed and [each.right for each in result.solvers] == [2, 2, 2, 1]
    assert ["filter" in each for each in result.skipped] == [True]


def test_a_clear_error_is_reported_before_a_marginal_one(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def worse_on_large_models(problem):
        error = 0.5 if len(problem["choices"]) > 10 else 1e-5
        return correct(problem) * (1 + error) if problem["query"]["direction"] == "max" else None

    correct = load_function(f"{ITERATING}:correct")
    result = crossval([worse_on_large_models], only="reach", cases=12)
    assert 11 in [each.states for each in result.reports]


@pytest.mark.parametrize("exact", [False, True])
def test_the_quick_form_is_storms_own_matrix_to_the_last_bit(exact):
    def content(text):
        model = _sparse_model(text, exact)
        matrix = model.transition_matrix
        rows = [
            [(x.column, str(x.value)) for x in matrix.get_row(n)] for n in range(matrix.nr_rows)
        ]
        rewards = [
            list(map(str, getattr(each, kind)))
            for each in model.reward_models.values()
            for kind in ("state_rewards", "state_action_rewards")
            if getattr(each, f"has_{kind}")
        ]
        return model.model_type, rows, rewards, list(model.labeling.get_states("goal"))

    cases = [random_query_case(seed, ("reach", "reward")) for seed in range(20)]
    cases += [hard_instance(seed, ("reach", "reward")).case() for seed in range(17)]
    quick = [asked for asked in map(_questions, cases) if has_matrix_text(asked.model)]
    assert len(quick) > 30
    for asked in quick:
        assert content(matrix_text(asked.model, exact)) == content(asked.program)
