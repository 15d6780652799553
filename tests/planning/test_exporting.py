import csv
import shlex
import subprocess
from dataclasses import replace
from fractions import Fraction

import pytest
from support.export_cases import (
    FIELD,
    awkward_plan,
    field_with,
    hindsight_plan,
    needs_prism,
    stated_results,
    storm_results,
)
from support.random_scenarios import aimed_scenario, assert_half_are_uncertain

from pctlbridge.checkers.storm import Storm
from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.planning.checking import check
from pctlbridge.planning.exporting import export
from pctlbridge.planning.plan import Plan
from pctlbridge.planning.solving import solve
from pctlbridge.world.noise import Noise

PARTS = {
    "quotient": {},
    "tree": {"merge": False},
    "subtree": {"history": "u1:0"},
    "chain": {"policy": "optimal"},
    "paper's chain, unmerged": {"policy": "paper", "merge": False},
}


@pytest.fixture(scope="module")
def storm():
    with Storm() as checker:
        yield checker


@pytest.fixture(scope="module")
def plan():
    return solve(FIELD)


def state_map(folder):
    with (folder / "states.csv").open() as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("format", Storm.formats)
def test_storm_finds_the_stated_results(storm, plan, tmp_path, format, part):
    written = export(plan, tmp_path, format, **PARTS[part])
    first = {
        "subtree": plan.advanced([3]).value,
        "chain": plan.probability,
        "paper's chain, unmerged": plan.paper.probability,
    }.get(part, plan.value)
    results = storm.call(storm_results, written.files[0])
    assert results == stated_results(tmp_path)
    assert 0 < results[0] == first
    assert sorted(tmp_path.iterdir()) == sorted(written.files)
    assert len(state_map(tmp_path)) == written.states
    assert (written.states == plan.states) == (part == "tree")


@pytest.mark.parametrize("format", Storm.formats)
def test_floating_point_gets_a_tie_right(storm, tmp_path, format):
    rows = [0] * 3, [0] * 3, [1, 2, 3], ["1/10", "2/10", "7/10"]
    plan = solve(
        mdp_from_arrays(*rows, {"a": [0], "b": [1, 2], "c": [1]}),
        "Pmax=? [ F (a & P>0.3 [ F (b | c) ]) ]",
    )
    written = export(plan, tmp_path, format)
    assert storm.call(storm_results, written.files[0], False) == [0, 0]
    assert "P>0.3, which ties" in (tmp_path / "model.props").read_text()


@pytest.mark.parametrize("two_valued", [True, False])
@pytest.mark.parametrize("format", Storm.formats)
def test_any_name_survives(storm, tmp_path, format, two_valued):
    plan = awkward_plan(two_valued)
    written = export(plan, tmp_path, format)
    assert storm.call(storm_results, written.files[0]) == [plan.value] * 2
    assert stated_results(tmp_path) == [plan.value] * 2


def test_the_stated_ltl_result_allows_for_hindsight(storm, tmp_path):
    written = export(hindsight_plan(), tmp_path)
    assert storm.call(storm_results, written.files[0]) == stated_results(tmp_path) == [1, 1]
    assert "exceeds the probability, 1/2" in (tmp_path / "model.props").read_text()


def test_explicit_files_hold_the_same_matrix_as_decimals_and_as_fractions(plan, tmp_path):
    export(plan, tmp_path, "explicit")
    decimals, fractions = (
        [line.split() for line in (tmp_path / name).read_text().splitlines()]
        for name in ("model.tra", "model.exact.tra")
    )
    assert int(decimals[0][2]) == len(decimals) - 1
    for decimal, fraction in zip(decimals[1:], fractions[1:], strict=True):
        assert decimal[:3] == fraction[:3]
        assert float(decimal[3]) == float(Fraction(fraction[3]))


@pytest.mark.parametrize("options", [{}, {"merge": False}, {"history": [3]}, {"policy": "optimal"}])
def test_the_state_map_gives_the_pose_that_its_history_leads_to(plan, tmp_path, options):
    export(plan, tmp_path, "umb", **options)
    rows = state_map(tmp_path)
    assert max(int(row["stage"]) for row in rows) >= 4
    for row in rows[1 :: len(rows) // 40 + 1]:
        branches = [3 * int(step[1]) + int(step[3]) for step in row["history"].split()]
        end = plan.engine.abstraction.arcs(branches)[-1].knots[-1]
        assert int(row["stage"]) == len(branches)
        assert (float(row["x"]), float(row["y"])) == pytest.approx(end[:2], abs=1e-6)


def test_rounded_noise_with_impossible_intervals(storm, tmp_path):
    noise = Noise(0.15, 5, "normal", sigma=0.01)
    plan = solve(field_with(noise=noise), "Pmax=? [ !wall U a ]", stages=3)
    assert 0 in noise.chances and noise.unassigned and plan.probability
    for format in Storm.formats:
        written = export(plan, tmp_path, format, merge=False)
        assert storm.call(storm_results, written.files[0])[0] == plan.value
    assert {row["x"] for row in state_map(tmp_path) if row["history"].endswith(":5")} == {""}
    assert check(plan, storm).agreed


def test_the_subtree_of_an_imported_model(storm, tmp_path):
    written = export(hindsight_plan(), tmp_path, "drn", history="c0:1")
    assert written.states == 2
    assert storm.call(storm_results, written.files[0]) == [1, 1]
    assert state_map(tmp_path)[1] == {"state": "1", "parent": "0", "step": "c0:0"}


def test_a_search_is_exported_and_checked_as_its_chain(storm, tmp_path):
    plan = solve(FIELD, method="search")
    written = export(plan, tmp_path)
    assert storm.call(storm_results, written.files[0]) == [plan.probability] * 2
    result = check(plan, storm)
    assert result.agreed and "only its policy" in result.notes[0]


def test_storm_confirms_random_scenarios(storm):
    plans = [solve(aimed_scenario(seed)) for seed in range(12)]
    assert_half_are_uncertain([plan.probability for plan in plans])
    for seed, plan in enumerate(plans):
        result = check(plan, storm, format="umb")
        assert result.agreed, (seed, result.disagreements)
        assert max(finding.compared for finding in result.details) == plan.states


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "prsim"}, "Did you mean 'prism'"),
        ({"history": "left"}, "step 1 of the history is 'left'"),
        ({"history": "u0:0 u7:0"}, "step 2 of the history: no control 'u7'"),
        ({"history": "u0:3"}, "intervals are 0 to 2"),
        ({"history": "u0:0 " * 6}, "only 5 stages"),
        ({"policy": "best"}, "policy must be"),
    ],
)
def test_a_bad_request_writes_nothing(plan, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        export(plan, tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_a_tree_beyond_the_memory_limit_is_refused(plan, tmp_path):
    cramped = Plan(replace(plan.engine, settings=replace(plan.settings, memory_limit=0.001)))
    with pytest.raises(TooLargeError, match="Export it merged"):
        export(cramped, tmp_path, merge=False)


@needs_prism
@pytest.mark.parametrize(
    ("format", "part"),
    [("prism", "quotient"), ("explicit", "chain"), ("umb", "names")],
)
def test_the_stated_command_passes_in_real_prism(plan, tmp_path, format, part):
    subject = awkward_plan(two_valued=True) if part == "names" else plan
    written = export(subject, tmp_path, format, **PARTS.get(part, {}))
    for command in written.commands:
        if command.startswith("prism"):
            ran = subprocess.run(shlex.split(command), cwd=tmp_path, capture_output=True, text=True)
            wanted = 1 if "-exact" in command else len(stated_results(tmp_path))
            assert ran.stdout.count("Testing result: PASS") == wanted, ran.stdout
