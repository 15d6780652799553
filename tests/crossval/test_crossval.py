import json
import shlex
import shutil
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from pctlbridge import crossval
from pctlbridge.crossval.cases import random_case_with_updates
from pctlbridge.crossval.cyclic import random_cyclic_case
from pctlbridge.crossval.differences import Quantity, first_difference
from pctlbridge.crossval.own_solvers import load_function
from pctlbridge.errors import CheckerError, InputError
from pctlbridge.formats.reading import read_model
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.specification import Threshold
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.solvers.evaluation import evaluate
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.verifier import outcome

SOLVER = """
import json, sys
from fractions import Fraction

def solve(problem, best=max):
    def true(literal, state):
        return (literal.lstrip("!") in problem["labels"][state]) != literal.startswith("!")

    def meets(number, state):
        if number == len(problem["tasks"]):
            return True
        task, found = problem["tasks"][number], value(number, state)
        bound = Fraction(task["bound"])
        return found > bound if task["strict"] else found >= bound

    def value(number, state):
        task = problem["tasks"][number]
        if any(all(true(x, state) for x in c) for c in task["goal"]) and meets(number + 1, state):
            return 1
        if not all(any(true(x, state) for x in c) for c in task["hold"]):
            return 0
        return best(
            sum(Fraction(p) * value(number, to) for to, p in choice if to != state)
            for choice in problem["choices"][state]
        )

    return {"value": value(0, 0), "satisfied": meets(0, 0)}

def rounded(problem):
    return float(solve(problem)["value"])

def minimising(problem):
    print("chatter")
    return solve(problem, min)

if __name__ == "__main__":
    print("thinking")
    print("Result:", solve(json.load(open(sys.argv[1])))["value"])
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(SOLVER)
    return tmp_path / "own.py"


def python(*words):
    return shlex.join([sys.executable, "-S", *map(str, words)])


def test_sessions_use_all_six_rules():
    sessions = [random_case_with_updates(seed, 3) for seed in range(60)]
    assert {update.rule for case in sessions for update in case.updates} == set(range(1, 7))
    assert random_case_with_updates(7, 3).specifications == sessions[7].specifications


def test_storm_agrees_exactly(run, tmp_path):
    pytest.importorskip("stormpy")
    result = run("crossval", "--cases", 40, "--out", tmp_path / "out")
    assert result.exit_code == 0
    assert result.stdout.splitlines()[2].split()[:4] == ["storm", "40", "0", "0"]
    assert not (tmp_path / "out").exists()


def test_a_solver_of_ours_that_misjudges_ties_is_caught(monkeypatch):
    pytest.importorskip("stormpy")
    right = Threshold.least_numerator
    monkeypatch.setattr(
        Threshold, "least_numerator", lambda self, scale: right(Threshold(self.bound, True), scale)
    )
    assert crossval(cases=2, seed=1).solvers[1].disagreements


def test_a_tie_in_floating_point_is_found_shrunk_and_saved(tmp_path):
    pytest.importorskip("stormpy")
    (report,) = crossval(["storm-float"], cases=1, seed=18, out=tmp_path).reports
    assert report.states == 3 < report.states_before
    specification = parse_specification(report.specification)
    saved = read_model(Path(report.folder, "model.prism"))
    assert solve_mdp(saved, specification).value == specification.tasks[0].threshold.bound
    assert "ties with the threshold" in Path(report.folder, "report.md").read_text()


@pytest.mark.skipif(not shutil.which("prism"), reason="PRISM is not on PATH")
def test_prism_agrees():
    result = crossval(["ours", "prism", "prism-exact"], cases=1, seed=0)
    assert result.agreed
    assert result.solvers[1].comparisons > 100


def test_own_functions_and_commands_agree(own):
    result = crossval(["ours", f"{own}:solve", f"{own}:rounded"], cases=40)
    assert result.agreed
    assert result.solvers[1].comparisons == 2 * result.solvers[2].comparisons >= 80
    assert crossval(["ours"], commands=[python(own, "{json}")], cases=4).agreed


def test_a_wrong_solver_gives_status_1_and_a_minimal_report(run, own, tmp_path):
    arguments = "--with", f"{own}:minimising", "--cases", 12, "--out", tmp_path, "--json"
    result = run("crossval", *arguments)
    answer = json.loads(result.stdout)
    assert (result.exit_code, answer["agreed"]) == (1, False)
    assert answer["disagreements"] > len(answer["reports"]) > 0
    for report in answer["reports"]:
        problem = json.loads(Path(report["folder"], "problem.json").read_text())
        assert len(problem["labels"]) == report["states"] <= 5
        assert max(map(len, problem["choices"])) == 2
        assert Path(report["folder"], "model.props").read_text().startswith("// RESULT: ")


def test_fractions_are_compared_exactly_and_floats_are_not():
    figure, near = Quantity(0, 0, "value"), Fraction(1, 3) + Fraction(1, 10**30)
    assert first_difference({figure: [Fraction(1, 3)]}, {figure: [near]})
    assert not first_difference({figure: [Fraction(1, 3)]}, {figure: [1 / 3]})
    assert first_difference({figure: [Fraction(1, 3)]}, {figure: [0.3333]})


def test_a_solver_that_starts_to_fail_is_reported_and_dropped(own, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    lives, solve = [1, 1], load_function(f"{own}:solve")
    result = crossval([lambda problem: lives.pop() and solve(problem)], cases=20, updates=0)
    assert (result.solvers[1].agreements, result.solvers[1].failures) == (2, 10)
    assert not result.agreed
    assert "IndexError" in result.reports[0].summary


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("raise SystemExit('broken')", "exit status 1. 'broken'"),
        ("print('nan')", "'nan' is not a number"),
        ("", "'' is not a number"),
        ("print('{\"probability\": 1}')", "has no 'value'"),
    ],
)
def test_a_command_that_cannot_answer(code, message):
    with pytest.raises(CheckerError, match=message):
        crossval([], commands=[python("-c", code)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solvers": ["strom"]}, "Did you mean 'storm'"),
        ({"solvers": ["ours"]}, "name a solver"),
        ({"solvers": ["missing.py:solve"]}, "cannot be loaded"),
        ({"solvers": ["json:lods"]}, "Did you mean 'loads'"),
        ({"commands": ["./missing {model}"]}, "does not start with an executable"),
        ({"cases": 0}, "at least 1"),
        ({"time_limit": float("nan")}, "must be positive"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        crossval(**arguments)


def test_a_missing_prism_is_no_agreement(run, tmp_path):
    result = run("crossval", "--with", "prism", "--prism", tmp_path / "prism")
    assert result.exit_code == 2
    assert "PRISM was not found" in result.stderr


def test_storm_agrees_on_cyclic_models_whose_values_are_mostly_between_0_and_1():
    pytest.importorskip("stormpy")
    assert crossval(cases=20, cyclic=True).agreed
    cases = [random_cyclic_case(seed, 0, 1) for seed in range(60)]
    assert all(case.mdp.cyclic for case in cases)
    values = [solve_mdp(case.mdp, case.specifications[0]).value for case in cases]
    assert sum(0 < value < 1 for value in values) >= len(cases) / 2
    others = [evaluate(case.mdp, case.formulas[0])[0] for case in cases]
    assert sum(0 < value < 1 for value in others) >= len(cases) / 2


def test_the_certificate_says_who_is_wrong_whichever_is_the_reference(tmp_path):
    def halving(problem):
        if not problem["tasks"]:
            return None
        rows = [
            (state, position, to, chance)
            for state, choices in enumerate(problem["choices"])
            for position, choice in enumerate(choices)
            for to, chance in choice
        ]
        labels = {atom: [atom in each for each in problem["labels"]] for atom in "abcd"}
        mdp = mdp_from_arrays(*zip(*rows, strict=True), labels)
        value = solve_mdp(mdp, parse_specification(problem["specification"])).value
        return value / 2 if mdp.cyclic else value

    for solvers in (["ours", halving], [halving, "ours"]):
        (report,) = crossval(solvers, cases=1, cyclic=True, out=tmp_path).reports
        assert report.wrong == ("halving",)
        assert report.states <= 3 < report.states_before
        assert outcome(Path(report.folder, "certificate"))[1]["result"] == report.proven
