"""Results that go wrong where an update meets a lost run, a crowded map or rounded chances."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import pctlbridge as pb
from pctlbridge.storage.resources import WAREHOUSE

CASES = Path(__file__).parents[1] / "cases"
methods = pytest.mark.parametrize("method", ["tree", "search"])


def lost_run(method, specification=None):
    plan = pb.solve(CASES / "lost_run_forgets_goal.toml", specification, method=method)
    return pb.Negotiation.start(plan).deploy()


@methods
@pytest.mark.parametrize("crowded", [True, False])
@pytest.mark.parametrize("stage", [0, 1])
def test_a_scheduled_tightening_sees_a_region_that_the_mission_did_not_name(method, crowded, stage):
    scenario = pb.load_scenario(CASES / "many_regions_scheduled_tightening.toml")
    if not crowded:
        scenario = replace(scenario, regions={x: scenario.regions[x] for x in ("dock", "pit")})
    plan = pb.solve(scenario, method=method)
    result = pb.simulate(plan, 2000, updates=[(stage, "add-hold 1 !pit")])
    assert (result.probability, result.broken_promises) == (Fraction(2, 3), 0)


@methods
@pytest.mark.parametrize(
    ("updates", "expected"),
    [
        (["add-goal 2 bay"], Fraction(1, 3)),
        (["add-hold 2 !wet", "add-goal 2 bay"], Fraction(1, 3)),
        (['set-region dock {"box": [2, -3, 4, 3]}'], Fraction(1, 3)),
        (["raise 2 1/2", "add-goal 2 bay"], 0),
        (["raise 2 1/2", "add-goal 2 bay", "lower 2 1/3"], Fraction(1, 3)),
    ],
)
def test_a_lost_run_remembers_the_goal_that_it_passed(method, updates, expected):
    first, last = lost_run(method).drive(0.4), lost_run(method)
    assert first.probability == 0
    for update in updates:
        first, last = first.update(update), last.update(update)
    assert first.probability == last.drive(0.4).probability == expected


@methods
def test_a_goal_that_was_passed_outlives_the_hold_before_it(method):
    talk = lost_run(method, "P>0 [ !wet U (pickup & P>0 [ true U dock ]) ]")
    talk = talk.update('set-region wet {"box": [0.85, -1, 1.2, 1]}').drive(0.4)
    assert talk.probability == 0
    assert talk.update("add-goal 2 bay").probability == Fraction(1, 3)
    assert talk.update("add-goal 1 bay", "remove-hold 1 !wet").probability == 0


def test_a_goal_that_was_passed_and_then_withdrawn_does_not_count():
    talk = lost_run("tree").drive(0.4).update("add-goal 1 wall", "remove-goal 1 pickup")
    assert talk.update("add-goal 2 bay").probability == 0


def test_a_lost_run_is_offered_what_revives_it():
    talk = lost_run("tree").drive(0.4)
    for target in (None, "1/3"):
        offers = {str(o.updates[0]): o for o in talk.suggest(target).relaxations}
        assert offers["add-goal 2 bay"].probability == Fraction(1, 3)
        assert all(talk.accept(o).probability == o.probability for o in offers.values())


def test_a_scheduled_relaxation_revives_a_run_lost_in_the_stage_before():
    plan = lost_run("tree").plan
    result = pb.simulate(plan, 2000, updates=[(1, "add-goal 2 bay")])
    relaxed = plan.revised(pb.parse_update("add-goal 2 bay").apply(plan.specification))
    assert (result.probability, result.broken_promises) == (relaxed.probability, 0)


def patrol(*goals):
    text = ""
    for goal in reversed(goals):
        text = f"P>0 [ true U ({goal}{text and ' & ' + text}) ]"
    return text


@pytest.fixture(scope="module")
def halfway():
    talk = pb.Negotiation.start(pb.solve(CASES / "patrol_spec_ambiguous.toml")).deploy()
    return talk.drive(math.pi / 2).drive(math.pi / 2)


@pytest.mark.parametrize(
    ("word", "goals", "left"),
    [
        ("", "abc", "abc"),
        ("", "ababc", "abc"),
        ("", "c", "c"),
        ("whole:", "abc", "c"),
        ("left:", "abac", "abac"),
        ("whole:", "abac", "ac"),
    ],
)
def test_a_new_specification_is_read_as_meant_and_saved_so(halfway, tmp_path, word, goals, left):
    talk = halfway.update(f"spec {word} {patrol(*goals)}")
    talk.save(tmp_path / "talk.json")
    for each in (talk, pb.Negotiation.load(tmp_path / "talk.json")):
        assert each.plan.specification == pb.parse_specification(patrol(*left))


def test_an_unclear_specification_is_asked_about(halfway):
    with pytest.raises(pb.InputError, match="Say which is meant"):
        halfway.update(f"spec {patrol(*'abac')}")


def test_a_file_that_was_saved_without_the_question_keeps_its_meaning(halfway, tmp_path):
    path = tmp_path / "talk.json"
    halfway.update(f"spec whole: {patrol(*'abac')}").save(path)
    path.write_text(path.read_text().replace("spec whole:", "spec"))
    assert pb.Negotiation.load(path).plan.specification == pb.parse_specification(patrol(*"ac"))


def test_rounded_chances_take_updates_under_way():
    talk = pb.Negotiation.start(pb.solve(WAREHOUSE.with_stem("harbour"))).deploy().drive()
    assert talk.plan.scenario.noise.unassigned
    for update in ("raise 2 0.6", "raise 1 0.1"):
        raised = talk.update(update)
        assert 0 < raised.probability == raised.plan.from_scratch().probability < 1
    assert json.dumps(talk.suggest().to_json())


def test_the_search_draws_the_labels_of_the_tree(lane):
    tree, search = (
        pb.solve(lane.scenario, method=method).engine.views.fragment(1)
        for method in ("tree", "search")
    )
    (action,) = search.actions
    assert search.label == tree.label and action in tree.actions
    assert all("!far" in map(str, label) for each in action.outcomes for label in each.labels)
