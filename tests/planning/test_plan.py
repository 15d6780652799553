from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import shapely
from support.random_scenarios import (
    aimed,
    aimed_scenario,
    assert_half_are_uncertain,
    random_scenario,
    uncertain_scenario,
)

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.updates import applicable_updates
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE


def figures(plan):
    return plan.value, plan.probability, plan.paper


def variants(plan, random):
    """Other missions, and the plan's own under one rule."""
    updates = list(applicable_updates(plan.specification))
    while True:
        if random.random() < 0.3:
            yield random_scenario(random.integers(1000)).specification
        else:
            yield updates[random.integers(len(updates))].apply(plan.specification)


def successors(plan, random):
    while True:
        branch = random.integers(plan.engine.abstraction.branches)
        yield plan.advanced([branch], int(random.integers(len(plan.specification.tasks))))


def test_any_sequence_of_changes_equals_starting_over():
    compared = []
    for seed in range(25):
        random, plan = np.random.default_rng(seed), solve(uncertain_scenario(seed))
        for _ in range(2):
            advanced = aimed(successors(plan, random), lambda each: each.probability, 25)
            revised = map(advanced.revised, variants(advanced, random))
            plan = aimed(revised, lambda each: each.probability, 15)
            for each in (advanced, plan):
                assert figures(each) == figures(each.from_scratch()), seed
                compared.append(each.probability)
            if not 0 < plan.probability < 1:
                break
    assert_half_are_uncertain(compared)


def test_a_tightening_reuses_the_tree_and_the_later_tasks(warehouse_plan):
    specification = warehouse_plan.specification
    second = specification.tasks[1]
    revised = warehouse_plan.revised(
        specification.with_task(1, replace(second, goal=second.goal[:1]))
    )
    assert revised.engine.solution.mdp is warehouse_plan.engine.solution.mdp
    assert revised.engine.solution.values[2] is warehouse_plan.engine.solution.values[2]
    assert revised.probability < warehouse_plan.probability


def test_a_map_may_have_more_regions_than_a_label_holds():
    scenario = random_scenario(5)
    extra = {f"r{n}": shapely.box(100 + n, 0, 101 + n, 1) for n in range(40)}
    crowded = replace(
        scenario, regions={**scenario.regions, **extra, "last": scenario.regions["b"]}
    )
    plan, wanted = solve(crowded), solve(crowded, "P>0 [ !wall U last ]")
    assert plan.probability == solve(scenario).probability
    assert plan.revised(wanted.specification).probability == wanted.probability > 0
    with pytest.raises(TooLargeError, match="names 40 regions"):
        solve(crowded, f"P>0 [ F {' | '.join(extra)} ]")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"radius": "tight"}, "radius must be one of"),
        ({"pieces": 0}, "pieces must be from 1"),
        ({"time_limit": float("nan")}, "time limit must be positive"),
        ({"memory_limit": -1}, "memory limit must be positive"),
        ({"workers": 2, "scheduler": "x"}, "not both"),
        ({"constants": "N=3"}, "not to a scenario"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(WAREHOUSE, **arguments)


def test_a_history_must_be_drivable(warehouse_plan):
    with pytest.raises(InputError, match="only 9 stages"):
        warehouse_plan.advanced([4] * 10)
    with pytest.raises(InputError, match="from 0 to 8"):
        warehouse_plan.advanced([9])


def test_variants_appraised_by_search_equal_those_solved_on_a_tree(monkeypatch):
    monkeypatch.setattr("pctlbridge.synthesis.tree.engine.SMALL_TREE", 0)
    monkeypatch.setattr("pctlbridge.synthesis.tree.variants.SMALL_TREE", 0)
    monkeypatch.setattr("pctlbridge.synthesis.tree.engine.AFFORDABLE_GROWTH", 0.01)
    compared = []
    for seed in range(25):
        plan = solve(aimed_scenario(seed))
        revised = map(plan.revised, variants(plan, np.random.default_rng(seed)))
        variant = aimed(revised, lambda each: each.probability).specification
        compared.append(expected := plan.revised(variant).probability)
        assert plan.mission.variants.probability_of(variant) == expected
        assert expected == 0 or plan.mission.variants.reaches(variant, expected)
        assert expected == 1 or not plan.mission.variants.reaches(
            variant, expected + Fraction(1, 10**9)
        )
    assert_half_are_uncertain(compared)
