from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.missions import FIELD, uncertain_plans

from pctlbridge.crossval.cases import random_case
from pctlbridge.logic.updates import applicable_updates, parse_update
from pctlbridge.negotiation.update_check import check_updates, update_findings
from pctlbridge.planning.checking import open_checker
from pctlbridge.planning.plan import Plan
from pctlbridge.planning.solving import solve
from pctlbridge.synthesis.stage_execution import StageExecution

pytest.importorskip("stormpy")


@pytest.fixture(scope="module")
def storm():
    with open_checker("storm") as checker:
        yield checker


def test_every_rule_agrees_at_the_start_and_mid_run(field, storm):
    result = check_updates(field, storm)
    assert result.agreed, result.disagreements
    rows = [each.subject.split() for each in result.details]
    assert len({row[1] for row in rows}) == 3
    assert len({(row[2], row[3]) for row in rows if row[1] == "0:"}) == 12


def test_imported_models_and_search_results(storm):
    assert check_updates(solve(*random_case(3)), storm).agreed
    assert check_updates(solve(FIELD, method="search", stages=4), storm).agreed


@settings(max_examples=12)
@given(data=st.data())
def test_random_sequences_of_updates_and_stages(storm, data):
    execution = StageExecution.of(data.draw(st.sampled_from(uncertain_plans(12))).engine)
    for _ in range(4):
        if execution.control is not None and data.draw(st.booleans()):
            driven = data.draw(st.sampled_from(execution.following()))
            execution = (
                execution if driven.complete or driven.openings != (driven.finished,) else driven
            )
        assert execution.here.probability == execution.probability
        updates = applicable_updates(execution.specification, ["wall", "c"], execution.finished)
        update = data.draw(st.sampled_from(list(updates)))
        before, execution = execution.here, execution.changed([update])
        findings = update_findings(Plan(before), update, Plan(execution.engine), storm)
        assert [each for each in findings if not each.agreed] == []


def test_a_relaxation_that_grows_nothing_is_caught(lane, storm, monkeypatch):
    def stale(plan, specification):
        from pctlbridge.mdp.solvers.task_chain import solve_mdp

        scenario = replace(plan.scenario, specification=specification)
        solution = solve_mdp(plan.engine.solution.mdp, specification)
        return Plan(replace(plan.engine, scenario=scenario, solution=solution))

    monkeypatch.setattr(Plan, "revised", stale)
    result = check_updates(solve(lane.scenario, "P>0 [ !mud & !wall U far ]"), storm)
    assert any("from scratch" in text for text in result.disagreements)


def test_the_wrong_direction_is_caught(field, storm):
    relaxed = field.revised(parse_update("lower 2 0").apply(field.specification))
    findings = update_findings(field, parse_update("raise 2 1"), relaxed, storm)
    assert "value of task 1 never rises" in [each.formula for each in findings if not each.agreed]
