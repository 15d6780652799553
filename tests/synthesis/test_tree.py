import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support.random_scenarios import aimed_scenario, random_scenario
from support.unpruned import ANYTHING

from pctlbridge.errors import TooLargeError
from pctlbridge.mdp.graph.quotient import quotient, unfold
from pctlbridge.mdp.policies import paper_figures
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.tree import root_tree
from pctlbridge.world.noise import Noise

SCENARIOS = Path(__file__).parents[1] / "scenarios"
EXPECTED = json.loads((SCENARIOS / "expected.json").read_text())


def figures(mdp, specification):
    solution = solve_mdp(mdp, specification)
    return solution.value, solution.probability, paper_figures(solution)


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: f"{row['file']}: {row['case']}")
def test_expected_values(row):
    path = WAREHOUSE if row["file"] == WAREHOUSE.name else SCENARIOS / row["file"]
    paper = solve(path, row["spec"], radius="paper")
    assert (paper.value, paper.probability) == (
        Fraction(row["value"]),
        Fraction(row["probability"]),
    )
    assert solve(path, row["spec"]).probability >= row["sound_at_least"]
    assert (
        solve(path, row["spec"], radius="paper", method="search").probability == paper.probability
    )


def test_the_warehouse_is_guaranteed_at_least_nine_in_ten(warehouse_plan):
    assert warehouse_plan.probability >= 0.9


def test_pruning_and_merging_change_no_figure():
    undecided = pruned_states = full_states = 0
    for number in range(100):
        scenario = aimed_scenario(number)
        radius = "paper" if number % 4 == 0 else "sound"
        root = root_tree(Abstraction(scenario, Settings(radius=radius)))
        pruned, full = root.covering(scenario.specification), root.covering(ANYTHING)
        expected = figures(unfold(full.mdp)[0], scenario.specification)
        assert figures(full.mdp, scenario.specification) == expected, number
        assert figures(pruned.mdp, scenario.specification) == expected, number
        undecided += 0 < expected[1] < 1
        pruned_states, full_states = pruned_states + pruned.states, full_states + full.states
    assert undecided >= 50 and pruned_states < full_states / 2


@pytest.mark.parametrize("number", range(10))
def test_regrowth_gives_the_tree_that_direct_growth_gives(number):
    scenario = random_scenario(number, stages=5)
    root = root_tree(Abstraction(scenario, Settings()))
    regrown, direct = (
        root.covering(scenario.specification).covering(ANYTHING),
        root.covering(ANYTHING),
    )
    assert regrown.states == direct.states
    assert regrown.mdp.states == direct.mdp.states == quotient(direct.mdp)[0].states


def test_regrowth_labels_nothing_that_is_there():
    scenario = random_scenario(5)
    tree = root_tree(Abstraction(scenario, Settings())).covering(ANYTHING)
    # With the map moved away, any arc that was labelled again would change the tree.
    tree.abstraction.field.distance[:] = 1e6
    again = replace(tree, covered=()).covering(scenario.specification)
    assert again.states == tree.states
    assert figures(again.mdp, scenario.specification) == figures(tree.mdp, scenario.specification)


def test_the_tree_is_the_same_for_any_number_of_threads(monkeypatch):
    graphs = []
    for threads in ("1", "5"):
        monkeypatch.setenv("PCTLBRIDGE_THREADS", threads)
        graphs.append(solve(random_scenario(5, stages=6), ANYTHING).engine.solution.mdp.graph)
    assert all(map(np.array_equal, *graphs))


def test_rounded_noise_keeps_each_choice_a_distribution():
    scenario = replace(random_scenario(5), noise=Noise(0.2, 3, "normal", sigma=0.1))
    mdp = solve(scenario).engine.solution.mdp
    assert {sum(p for _, p in mdp.branches_of(choice)) for choice in range(mdp.choices)} == {1}


def test_a_tree_past_the_memory_limit_is_refused():
    with pytest.raises(TooLargeError, match=r"memory limit of 10 MB.*Reduce the stages"):
        solve(WAREHOUSE, method="tree", memory_limit=10)


def test_threads_share_the_layers_of_a_tree_and_change_no_value(monkeypatch, warehouse_plan):
    merged = warehouse_plan.engine.solution
    tree, merged_of = unfold(merged.mdp)
    assert sum(stop - start for start, stop in tree.wide_layers) > 0.9 * tree.states
    for threads in ("1", "3"):
        monkeypatch.setenv("PCTLBRIDGE_THREADS", threads)
        solution = solve_mdp(tree, merged.specification)
        pairs = zip(
            solution.values + solution.probabilities,
            merged.values + merged.probabilities,
            strict=True,
        )
        assert all(np.array_equal(ours, theirs[merged_of]) for ours, theirs in pairs)
