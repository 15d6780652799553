import signal
import threading
import time
from dataclasses import replace
from fractions import Fraction

import pytest
from support.random_scenarios import (
    aimed_scenario,
    assert_half_are_uncertain,
    random_scenario,
    uncertain_scenario,
)

from pctlbridge.execution.simulation import simulate
from pctlbridge.logic.specification import Threshold
from pctlbridge.planning.checking import check
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.synthesis.tree.search import search
from pctlbridge.world.noise import Noise
from pctlbridge.world.scenario_file import load_scenario


def warehouse(stages, duration, noise=0.06):
    scenario = load_scenario(WAREHOUSE)
    vehicle = replace(scenario.vehicle, stages=stages, stage_duration=duration)
    return replace(scenario, vehicle=vehicle, noise=Noise(noise, 3))


@pytest.mark.parametrize("fewest_stages_to_split", [2, 7])
def test_search_equals_the_tree_solver(monkeypatch, fewest_stages_to_split):
    monkeypatch.setattr(search, "_FEWEST_STAGES_TO_SPLIT", fewest_stages_to_split)
    compared = []
    for number in range(60):
        scenario = aimed_scenario(number)
        found = solve(scenario, method="search")
        assert found.complete
        assert found.probability == found.upper_bound == solve(scenario).probability, number
        compared.append(found.probability)
    assert_half_are_uncertain(compared)


def test_search_decides_ties_with_thresholds_as_the_tree_does():
    decisive = 0
    for number in range(30):
        plan = solve(uncertain_scenario(number))
        for task in range(1, len(plan.specification.tasks) if plan.probability else 0):
            values = sorted(
                set(plan.engine.solution.values[task][plan.engine.solution.gate(task - 1)].tolist())
            )
            for value in {values[len(values) // 2], values[-1]}:
                results = set()
                for strict in (False, True):
                    threshold = Threshold(Fraction(value, plan.engine.solution.scale), strict)
                    changed = replace(plan.specification.tasks[task], threshold=threshold)
                    tied = plan.revised(plan.specification.with_task(task, changed))
                    assert solve(tied.scenario, method="search").probability == tied.probability
                    results.add(tied.probability)
                decisive += len(results) == 2
    assert decisive > 10


def test_rounded_values_still_bracket_the_optimum():
    scenario = replace(random_scenario(5), noise=Noise(0.2, 3, "normal", sigma=0.1))
    found, best = solve(scenario, method="search"), solve(scenario).probability
    assert found.complete and 0 < found.probability <= best <= found.upper_bound
    assert found.upper_bound - found.probability < 1e-10


def test_twelve_stages_are_searched_unasked_and_the_policy_is_real():
    plan = solve(warehouse(12, 0.9))
    assert (plan.method, plan.value, plan.paper) == ("search", None, None)
    assert plan.probability >= 0.99
    assert check(plan).agreed
    assert simulate(plan, 5000, 1).broken_promises == 0


def test_a_search_cut_short_brackets_the_optimum(warehouse_plan):
    for limit in (1e-9, 0.02, 0.1):
        plan = solve(WAREHOUSE, method="search", time_limit=limit)
        assert plan.probability <= warehouse_plan.probability <= plan.upper_bound
        assert plan.complete == (plan.probability == plan.upper_bound)
    assert not solve(WAREHOUSE, method="search", time_limit=1e-9).complete


def test_ctrl_c_returns_the_best_policy_so_far(monkeypatch):
    bounds, main, heard = search._Search._bounds, threading.main_thread().ident, []

    def interrupt_the_third_pass(self, history, alpha, slack):
        if not history and (self.horizon, slack) == (9, self.problem.weights.one // 50):
            threading.Timer(0.05, signal.pthread_kill, (main, signal.SIGINT)).start()
            deadline = time.monotonic() + 60
            while not self.workers.halt[0] and time.monotonic() < deadline:
                time.sleep(0.01)
            heard.append(bool(self.workers.halt[0]))
        return bounds(self, history, alpha, slack)

    monkeypatch.setattr(search._Search, "_bounds", interrupt_the_third_pass)
    signal.siginterrupt(signal.SIGINT, False)
    try:
        plan = solve(WAREHOUSE, method="search")
    finally:
        signal.siginterrupt(signal.SIGINT, True)
    assert heard == [True]
    assert not plan.complete and 0.8 < plan.probability < plan.upper_bound


def test_replanning_without_time_keeps_the_policy_that_still_serves():
    plan = solve(WAREHOUSE, method="search")
    plan.engine.abstraction.settings = replace(plan.settings, time_limit=1e-9)
    first = plan.specification.tasks[0]
    relaxed = plan.specification.with_task(0, replace(first, hold=first.hold[:1]))
    assert plan.revised(relaxed).probability == plan.probability
    chain = plan.chain().mdp
    control = int(chain.actions[chain.action_of[0]][1:])
    onward = [plan.advanced([3 * control + interval]).probability for interval in range(3)]
    assert sum(onward) / 3 == plan.probability


def test_the_policy_is_the_same_for_any_number_of_threads(monkeypatch):
    chains = []
    for threads in ("1", "5"):
        monkeypatch.setenv("PCTLBRIDGE_THREADS", threads)
        chain = solve(WAREHOUSE, method="search").chain().mdp
        chains.append((chain.graph.target.tolist(), chain.action_of.tolist()))
    assert chains[0] == chains[1]


def test_a_generous_horizon_is_searched_from_short_to_long():
    starter = load_scenario(WAREHOUSE.with_stem("starter"))
    plan = solve(starter, "P>0 [ !wall U parcel ]", stages=40, time_limit=60)
    assert plan.probability == 1 and plan.chain().mdp.states < 1000
