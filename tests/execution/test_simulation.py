from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import shapely
from scipy.stats import binomtest
from support.missions import FIELD, uncertain_plans

from pctlbridge.errors import InputError
from pctlbridge.execution.simulation import Failure, simulate
from pctlbridge.logic.updates import applicable_updates
from pctlbridge.planning.plan import Plan
from pctlbridge.planning.solving import solve
from pctlbridge.synthesis.changes import MapChange
from pctlbridge.synthesis.stage_execution import StageExecution
from pctlbridge.world.noise import Noise


def assert_promise_kept(result):
    assert result.broken_promises == 0
    assert result.successes >= result.promised
    assert binomtest(result.promised, result.runs, float(result.probability)).pvalue > 1e-5
    assert sum(result.failures.values()) == result.runs - result.successes


def mean_by_replanning(execution, stage, event):
    """The guarantee with an update, with every history replanned from scratch."""
    if (
        execution.stage == stage
        and not (execution.complete and stage)
        and not execution.beyond_repair
    ):
        if isinstance(event, MapChange) or event.task > execution.finished:
            changed = execution.changed([event])
            return (
                changed.engine.from_scratch().probability
                if changed.finished in changed.openings
                else 0
            )
        return execution.probability
    if execution.control is None:
        return execution.probability
    chances = enumerate(execution.policy.noise.chances)
    return sum(p * mean_by_replanning(execution.following()[i], stage, event) for i, p in chances)


def test_no_promise_is_broken_on_random_scenarios():
    for plan in uncertain_plans(20):
        for policy, expected in (("optimal", plan.probability), ("paper", plan.paper.probability)):
            result = simulate(plan, 3000, policy=policy)
            assert result.probability == expected
            assert_promise_kept(result)


def test_no_promise_is_broken_under_updates():
    random, moved = np.random.default_rng(1), 0
    for plan in uncertain_plans(12):
        wall = shapely.affinity.translate(plan.scenario.regions["wall"], 0.2, -0.1)
        updates = list(applicable_updates(plan.specification))
        events = [*(updates[i] for i in random.choice(len(updates), 4)), MapChange("wall", wall)]
        for event in events:
            stage = int(random.integers(0, 3))
            result = simulate(plan, 2000, updates=[(stage, event)])
            assert result.probability == mean_by_replanning(
                StageExecution.of(plan.engine), stage, event
            )
            assert_promise_kept(result)
            moved += result.probability != plan.probability
        assert_promise_kept(simulate(plan, 2000, updates=[(2, events[-1]), (1, events[0])]))
    assert moved > 10


def test_the_specification_in_force_is_judged(lane):
    # Every path crosses the mud in stage 2, and no earlier or later.
    assert simulate(lane, 500, updates=[(1, "add-hold 2 !mud")]).successes == 0
    assert simulate(lane, 500, updates=[(2, "add-hold 2 !mud")]).successes > 400
    swapped = simulate(
        lane, 500, updates=[(1, "spec P>0 [!wall U gate & !wall & P>0 [!wall U near]]")]
    )
    assert swapped.successes > 400
    assert np.isnan(swapped.sample.rates[:, 3]).all()


def test_a_wrong_model_breaks_promises(lane):
    truth = lane.scenario.with_region("wall", shapely.box(2, 0, 2.001, 1))
    result = simulate(Plan(replace(lane.engine, scenario=truth)), 1000)
    assert 300 < result.broken_promises <= result.failures[Failure(2, "wall")]


def test_a_seed_decides_the_runs_on_any_number_of_threads(field, monkeypatch):
    first = simulate(field, 25_000, seed=7)
    monkeypatch.setenv("PCTLBRIDGE_THREADS", "1")
    assert simulate(field, 25_000, seed=7).to_json() == first.to_json()
    assert simulate(field, 25_000, seed=8).successes != first.successes
    expected = binomtest(first.successes, first.runs).proportion_ci(0.95)
    assert first.interval == pytest.approx(expected)


def test_normal_noise_a_search_result_and_a_plan_in_mid_run(lane):
    normal = solve(replace(lane.scenario, noise=Noise(0.15, 3, "normal", sigma=0.1)))
    found = solve(FIELD, method="search")
    for plan in (normal, found, Plan(StageExecution.of(lane.engine).following()[0].here)):
        result = simulate(plan, 3000)
        assert result.probability == plan.probability > 0
        assert_promise_kept(result)
    assert_promise_kept(simulate(found, 2000, updates=[(1, "lower 2 0")]))


def test_a_start_inside_the_goal_needs_no_stage(lane):
    result = simulate(solve(lane.scenario, "P>0 [ F !wall ]"), 10)
    assert (result.successes, result.probability, result.interval[1]) == (10, Fraction(1), 1.0)


@pytest.mark.parametrize(
    ("update", "message"),
    [((4, "add-hold 2 !mud"), "from 0 to 3"), ((1, "remove-hold 2 !mud"), "stage 1: the hold")],
)
def test_an_update_that_never_applies_is_refused(lane, update, message):
    with pytest.raises(InputError, match=message):
        simulate(lane, 10, updates=[update])
