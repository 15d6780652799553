"""Random floors and missions, held against Shapely, the logic's definition and brute force."""

import math
import os
import random
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, permutations, product

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path
from support.roadmap_audit import audited, least_margin
from support.roadmap_worlds import SAFE, TIMED, UNTIMED, floor, random_scenario

import pctlbridge as pb
from pctlbridge.logic.updates import applicable_updates
from pctlbridge.synthesis.paths import DrivenPath

ROUNDS = int(os.environ.get("PCTLBRIDGE_ROUNDS", "1"))


def seeds(count, first=0):
    return range(first, first + count * ROUNDS)


@pytest.mark.parametrize("seed", seeds(len(UNTIMED) + len(TIMED), first=32))
def test_every_world_arrives_at_the_stated_figures(seed):
    scenario = random_scenario(seed)
    policy = pb.solve(scenario).engine.policy()
    assert audited(scenario, policy) == (policy.probability, policy.expected_time)
    assert least_margin(scenario, policy, "wall") > 0


def chance_of_a_way(scenario, room):
    """That the start and the goal lie in one part of what is free, with that much room."""
    total, start = Fraction(0), shapely.Point(scenario.vehicle.start[:2])
    doors = {name: scenario.chance.get(name, pb.Chance(1, 0)) for name in ("d0", "d1", "d2")}
    for shut in product((False, True), repeat=len(doors)):
        names = ["wall", *(name for name, is_shut in zip(doors, shut, strict=True) if is_shut)]
        free = scenario.workspace.difference(
            shapely.union_all([scenario.regions[n] for n in names])
        )
        parts = shapely.get_parts(free.buffer(-scenario.vehicle.body_radius - room))
        goal = scenario.regions["a"].buffer(-room)
        if any(part.contains(start) and part.intersects(goal) for part in parts):
            chances = zip(doors.values(), shut, strict=True)
            total += math.prod(c.probability if s else 1 - c.probability for c, s in chances)
    return total


@pytest.mark.parametrize("seed", seeds(10))
def test_a_way_is_found_whenever_shapely_finds_one(seed):
    scenario = replace(random_scenario(seed, [f"{SAFE} U a"]), tracking=pb.Tracking(0.12))
    plan = pb.solve(scenario)
    assert chance_of_a_way(scenario, 0.123) <= plan.probability <= chance_of_a_way(scenario, 0.119)
    assert plan.upper_bound >= chance_of_a_way(scenario, 0)


def quickest_tour(scenario, goals):
    """Over every order and 24 points on each goal's rim, by a visibility graph."""
    blocked = scenario.regions["wall"].buffer(0.35, quad_segs=4)
    inside, shares = scenario.workspace.buffer(-0.349), np.arange(24) / 24
    rims = [scenario.regions[name].buffer(-0.15).exterior for name in goals]
    stops = [shapely.line_interpolate_point(rim, shares, normalized=True) for rim in rims]
    points = np.vstack(
        [scenario.vehicle.start[:2], *map(shapely.get_coordinates, [*stops, blocked])]
    )
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(points[:, None], points), axis=2))
    core = blocked.buffer(-1e-6)
    shapely.prepare([core, inside])
    is_clear = ~shapely.intersects(core, lines) & shapely.covers(inside, lines)
    distance = shortest_path(np.where(is_clear, shapely.length(lines) + 1e-9, 0))
    rows = [np.arange(1), *(1 + 24 * n + np.arange(24) for n in range(len(goals)))]

    def length(order):
        reached = np.zeros(1)
        for before, after in pairwise((0, *order)):
            reached = (reached[:, None] + distance[np.ix_(rows[before], rows[after])]).min(axis=0)
        return reached.min()

    return min(map(length, permutations(range(1, len(rows))))) / scenario.vehicle.speed


@pytest.mark.parametrize("seed", seeds(4))
def test_errands_take_about_as_long_as_the_best_order(seed):
    draw = random.Random(seed)
    cells = draw.sample(list(product(range(1, 19, 3), range(1, 10, 3))), 8)
    goals, regions = "abcd", {"wall": [(x, y - 1, x + 0.3, y + 2) for x, y in cells[5:]]}
    for name, (x, y) in zip(goals, cells, strict=False):
        regions[name] = (x, y, x + draw.uniform(0.6, 1.8), y + draw.uniform(0.6, 1.4))
    mission = " & ".join(["(G !wall)", *(f"(F {name})" for name in goals)])
    scenario = floor(mission, regions, start=cells[4], size=(20, 10))
    best = quickest_tour(scenario, goals)
    assert 0.99 * best <= pb.solve(scenario).expected_time <= 1.04 * best


@pytest.mark.parametrize("seed", [5, 8, 13, *seeds(16, first=16)[16:]])
def test_rules_move_the_figure_their_own_way_before_and_during_a_run(seed):
    draw, engine = random.Random(seed), pb.solve(random_scenario(seed)).engine
    for _ in range(2):
        updates = applicable_updates(engine.specification, ["wet", "c"])
        updates = [each for each in updates if each.task - 1 not in engine.views.finished]
        for rule in range(1, 5):
            if not (of_rule := [each for each in updates if each.rule == rule]):
                continue
            update = draw.choice(of_rule)
            after = engine.revised(update.apply(engine.specification))
            gain = after.probability - engine.probability
            assert gain >= 0 if update.relaxes else gain <= 0, update
            assert abs(after.probability - after.from_scratch().probability) <= 0.01, update
            if not engine.history:
                assert audited(after.scenario, after.policy())[0] >= after.probability, update
        if (policy := engine.policy()).step is None:
            break
        outcome = max(policy.outcomes, key=lambda each: each.policy.probability)
        engine = engine.advanced([DrivenPath(policy.step, outcome.seen)], 0)
        assert engine.probability == outcome.policy.probability


@pytest.mark.parametrize("seed", [3, 5, 12])
def test_a_greedy_policy_is_sound_and_finds_a_way_in_the_same_worlds(seed, monkeypatch):
    scenario = replace(random_scenario(seed), tracking=pb.Tracking(0.12))
    best = pb.solve(scenario).probability
    monkeypatch.setattr("pctlbridge.synthesis.roadmap.search.MOST_STATES", -1)
    policy = pb.solve(scenario).engine.policy()
    assert audited(scenario, policy) == (policy.probability, policy.expected_time)
    assert policy.probability == best > 0
