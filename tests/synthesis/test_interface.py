"""What every engine owes. See `engine_list.py`."""

import re
import threading
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from importlib.metadata import version

import numpy as np
import pytest
from support.engine_list import ENGINES, EVERY_ENGINE
from support.export_cases import stated_results
from support.random_scenarios import NOISES, aimed_scenario, assert_half_are_uncertain

import pctlbridge as pb
from pctlbridge.errors import CancelledError
from pctlbridge.logic.updates import applicable_updates
from pctlbridge.planning.checking import open_checker
from pctlbridge.runtime.progress import CancelToken, cancelled_by, shown_by
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.synthesis.policy import DONE
from pctlbridge.synthesis.stage_execution import StageExecution

pytestmark = pytest.mark.usefixtures("coarse_grid")
every_engine = pytest.mark.parametrize("way", EVERY_ENGINE.values(), ids=EVERY_ENGINE)
DRIVING = {name: way for name, way in ENGINES.items() if way.drives}
driving_engines = pytest.mark.parametrize("way", DRIVING.values(), ids=DRIVING)


def scenarios(way):
    """One for each kind of noise."""
    for seed, kind in enumerate(NOISES.values()):
        scenario = way.uncertain(seed)
        yield replace(scenario, noise=kind(scenario.noise))


@every_engine
def test_figures_fit_each_other_and_the_tree(way):
    given = map(aimed_scenario, range(10)) if way.exact else map(way.uncertain, range(4))
    plans = [way.solve(scenario) for scenario in given]
    for seed, plan in enumerate(plans):
        assert 0 <= plan.probability <= plan.upper_bound <= 1
        assert plan.value is None or plan.value >= plan.probability
        assert plan.to_json()["exact"]["probability"] == str(plan.probability)
        assert bool(pb.explain_zero(plan)) == (plan.probability == 0)
        if way.exact:
            tree = pb.solve(aimed_scenario(seed))
            assert plan.probability == tree.probability
            assert plan.value in (None, tree.value) and plan.satisfied in (None, tree.satisfied)
    assert_half_are_uncertain([plan.probability for plan in plans])


@every_engine
def test_each_rule_moves_the_figure_as_promised_and_as_a_fresh_solve_does(way):
    plan = way.solve(way.uncertain(1))
    updates = {each.rule: each for each in applicable_updates(plan.specification)}
    for update in updates.values():
        variant = update.apply(plan.specification)
        after = plan.revised(variant)
        low, high = (plan, after) if update.relaxes else (after, plan)
        assert low.probability <= high.probability
        assert plan.mission.variants.probability_of(variant) == after.probability
        assert not way.exact or after.probability == after.from_scratch().probability


@every_engine
def test_storm_confirms_it_and_the_export_states_it(way, tmp_path):
    pytest.importorskip("stormpy")
    plan = way.solve(way.uncertain(1))
    with open_checker("storm") as storm:
        result = pb.check(plan, storm, format="umb")
    assert result.agreed
    (theirs,) = (f.theirs for f in result.details if f.subject == "policy: reaches done")
    assert 0 <= theirs - plan.probability <= (0 if way.exact else Fraction(1, 10_000))
    pb.export(plan, tmp_path, policy="optimal")
    made = f"Made by pctlbridge {version('pctlbridge')} with --method {plan.method}"
    assert (made in (tmp_path / "model.prism").read_text()) == way.drives
    if way.exact or way.follows_paths:
        assert stated_results(tmp_path)[0] == plan.probability
    else:
        assert f"The guarantee is {plan.probability}." in (tmp_path / "model.props").read_text()


@every_engine
def test_a_picture_is_drawn_or_refused_with_the_cause(way):
    plan = way.solve(way.uncertain(1))
    for kind in ("path", "mdp"):
        try:
            assert pb.plot(plan, kind).axes
        except pb.InputError as error:
            assert re.search("cannot draw|has no vehicle", str(error))
    if way.drives and not way.follows_paths:
        assert sum(loss.probability for loss in plan.engine.views.losses()) == 1 - plan.probability


@driving_engines
def test_the_policy_and_its_file_keep_the_promise(way, tmp_path):
    for scenario in scenarios(way):
        plan = way.solve(scenario)
        result = pb.simulate(plan, 2000)
        assert result.probability == plan.probability and result.broken_promises == 0
        assert result.promised / 2000 > plan.probability - Fraction(1, 20)
        pb.save_policy(plan, tmp_path / "policy.json")
        loaded = pb.load_policy(tmp_path / "policy.json")
        executions = [(StageExecution.of(plan.engine), StageExecution.of(loaded))]
        for ours, theirs in executions:
            assert (ours.control, ours.probability) == (theirs.control, theirs.probability)
            if ours.control is not None:
                executions += zip(ours.following(), theirs.following(), strict=True)


@driving_engines
def test_many_runs_at_once_go_as_each_alone(way):
    start = StageExecution.of(way.solve(way.uncertain(1)).engine)
    policy, alone = start.policy, start.following()
    readings = np.array([execution.driven[0].reading for execution in alone])
    places = policy.after(policy.first(len(alone)), readings)
    for run, execution in enumerate(alone):
        assert policy.probability_at(places.take([run])) == execution.probability
        assert (places.node[run] == DONE) == execution.complete


@driving_engines
def test_advancing_by_a_reading_gives_the_policys_own_figure(way):
    compared = []
    for scenario in scenarios(way):
        for execution in StageExecution.of(way.solve(scenario).engine).following():
            if execution.control is not None:
                assert execution.here.history == execution.driven
                assert execution.here.probability >= execution.probability
                assert not way.exact or execution.here.probability == execution.probability
                compared.append(execution.probability)
    assert any(0 < each < 1 for each in compared)


@every_engine
def test_cancelled_work_ends_and_leaves_the_plan_as_it_was(way):
    plan, token = way.solve(way.uncertain(1)), CancelToken()
    token.cancel()
    with cancelled_by(token), pytest.raises(CancelledError):
        plan.from_scratch()
    assert plan.from_scratch().probability == plan.probability


@pytest.mark.parametrize("method", ["tree", "search"])
def test_another_thread_cancels_work_under_way(method):
    token, seen = CancelToken(), []

    @contextmanager
    def cancel_soon(work):
        if work.steps:
            seen.append(work)
            threading.Timer(0.01, token.cancel).start()
        yield

    with cancelled_by(token), shown_by(cancel_soon), pytest.raises(CancelledError):
        pb.solve(WAREHOUSE, method=method, stages=10, memory_limit=1e5)
    assert seen[0].done < seen[0].steps
