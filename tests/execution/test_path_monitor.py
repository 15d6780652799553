"""The monitor of paths against Shapely and the definition of LTL, on densely sampled runs."""

import numpy as np
import pytest
import shapely

from pctlbridge import Chance, Scenario, Tracking, Vehicle, parse_specification
from pctlbridge.execution.path_monitor import TraceLabeller, TrueLeg, judged
from pctlbridge.execution.simulation import Failure

REGIONS = {
    "a": shapely.box(1, 1, 4, 4),
    "b": shapely.Point(7, 3).buffer(2.2),
    "c": shapely.Polygon([(2, 6), (9, 6), (5, 9.5)]),
    "w": shapely.box(4.9, 4, 5, 5.5),
}
BODY, SECONDS, SAMPLES = 0.2, 30, 6001


def labeller(formula, regions=REGIONS, **more):
    scenario = Scenario(
        vehicle=Vehicle((0, 0, 0), speed=1, body_radius=BODY),
        regions=regions,
        specification=parse_specification(f"Pmax=? [ {formula} ]"),
        tracking=Tracking(0.1),
        **more,
    )
    return TraceLabeller(scenario)


def until(hold, goal, seconds=np.inf):
    """For each sample, by the distances to the next goal and to the next breach."""

    def next_of(flags):
        return np.minimum.accumulate(np.where(flags, np.arange(SAMPLES), 9e9)[::-1])[::-1]

    wait = (next_of(goal) - np.arange(SAMPLES)) * SECONDS / (SAMPLES - 1)
    return (next_of(goal) <= next_of(~hold)) & (wait <= min(seconds, SECONDS))


def F(goal, seconds=np.inf):
    return until(np.ones(SAMPLES, bool), goal, seconds)


def G(hold, seconds=np.inf):
    return ~F(~hold, seconds)


MISSIONS = {
    "!w U (a & P>0 [ !w U b ])": lambda a, b, c, free, t: until(free, a & until(free, b)),
    "(G !w) & (F a) & (F c)": lambda a, b, c, free, t: G(free) & F(a) & F(c),
    "(!w U c) | (F (a & (F<=4 b)))": lambda a, b, c, free, t: until(free, c) | F(a & F(b, 4)),
    "F (b & (G<=3 b) & (F a))": lambda a, b, c, free, t: F(b & G(b, 3) & F(a)),
    "F<=12 ((a | c) & (F (b & time>=20)))": lambda a, b, c, free, t: F(
        (a | c) & F(b & (t >= 20)), 12
    ),
    "(!w | time>9) U (c & time<=21)": lambda a, b, c, free, t: until(free | (t > 9), c & (t <= 21)),
}


@pytest.mark.parametrize("formula", MISSIONS)
def test_verdicts_are_those_of_the_definition(formula):
    generator, runs = np.random.default_rng(0), 60
    points = generator.uniform(0, 10, (runs, 7, 2))
    times = np.sort(generator.uniform(0, SECONDS, (runs, 7)))
    times[:, 0], times[:, -1], t = 0, SECONDS, np.linspace(0, SECONDS, SAMPLES)
    expected, near_wall = [], REGIONS["w"].buffer(BODY, 64)
    for when, where in zip(times, points, strict=True):
        x, y = (np.interp(t, when, axis) for axis in where.T)
        inside = [shapely.contains_xy(REGIONS[name], x, y) for name in "abc"]
        expected.append(MISSIONS[formula](*inside, ~shapely.intersects_xy(near_wall, x, y), t)[0])
    found = judged([TrueLeg(labeller(formula), times, points)], {})
    assert [each is None for each in found] == expected
    assert 5 < sum(expected) < runs - 5


def verdict(*legs, present=()):
    """Each leg is a labeller and its corners, driven at a corner a second."""
    made, now = [], 0
    for each, corners in legs:
        made.append(
            TrueLeg(each, now + np.arange(len(corners))[None] * 1.0, np.array([corners], float))
        )
        now += len(corners) - 1
    return judged(made, {name: np.array([there]) for name, there in present})[0]


ACROSS, AROUND = [(2, 5), (7, 5), (7, 3)], [(2, 5), (2, 3), (7, 3)]


def test_a_failure_names_its_task_and_its_cause():
    chain = labeller("F (a & P>0 [ !w U b ])")
    assert verdict((chain, AROUND)) is None
    assert verdict((chain, ACROSS)) == Failure(1, None)
    assert verdict((chain, [(2, 2), *ACROSS])) == Failure(2, "w")
    assert verdict((labeller("(F c) & (G !w)"), ACROSS)) == Failure(2, "w")
    fenced = labeller("(G !w) & (F b)", workspace=shapely.box(-1, -1, 9, 9))
    assert verdict((fenced, AROUND)) is None
    assert verdict((fenced, [*AROUND, (8.9, 3)])) == Failure(1, "(workspace)")


@pytest.mark.parametrize("there", [True, False])
def test_a_chance_region_counts_only_where_it_is_there(there):
    chance = {"w": Chance(0.5, 1), "b": Chance(0.5, 1)}
    mission = labeller("!w U b", chance=chance)
    assert (verdict((mission, ACROSS), present=[("w", there), ("b", True)]) is None) != there
    assert (verdict((mission, AROUND), present=[("w", True), ("b", there)]) is None) == there


def test_each_leg_is_judged_by_the_map_and_the_mission_of_its_time():
    before, moved = (
        labeller("!w U b"),
        labeller("!w U b", REGIONS | {"w": shapely.box(1, 3.9, 3, 4)}),
    )
    assert verdict((before, AROUND[:2]), (moved, AROUND[1:])) is None
    assert verdict((moved, AROUND[:2]), (before, AROUND[1:])) == Failure(1, "w")
    relaxed = labeller("!w U (b | a)")
    assert verdict((before, AROUND[:2]), (relaxed, [(2, 3), (2, 3)])) is None
    assert verdict((before, [(2, 3), (2, 5)]), (relaxed, [(2, 5), (2, 5)])) == Failure(1, None)
