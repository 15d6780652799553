"""A path policy judged with Shapely and the definition of the logic, in every possible world.

It shares no geometry, no automaton and no arithmetic with the planner.
"""

import math
from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import shapely
from shapely.ops import substring

from pctlbridge.logic.formulas import And, Literal
from pctlbridge.logic.specification import TaskNode
from pctlbridge.logic.time import time_window

STEP = 0.01  # Metres between the samples of a path.


def audited(scenario, policy):
    """The chance of the runs that meet the mission, and the expected time of all runs."""
    probability = seconds = Fraction(0)
    for answers in product((False, True), repeat=len(scenario.chance)):
        world = dict(zip(scenario.chance, answers, strict=True))
        chances = (each.probability for each in scenario.chance.values())
        weight = math.prod(p if there else 1 - p for p, there in zip(chances, answers, strict=True))
        state, steps, clock = policy, [], Fraction(0)
        while step := state.step:
            assert step.path.corners[0] == (
                steps[-1].path.corners[-1] if steps else policy.position
            )
            check_path(scenario, step.path)
            check_look(scenario, world, step)
            arrival = max(clock, step.not_before) + step.path.seconds
            seconds, clock = seconds + weight * (arrival - clock), arrival
            weight *= math.prod(1 - each.risk for each in step.path.stretches)
            state, steps = state.after(world), [*steps, step]
        if state.probability:
            for pace in (1, 0.4, 0):  # As slow as it may be, early, and there at once.
                assert meets_mission(scenario, world, policy.position, steps, pace), (world, pace)
            probability += weight
    return probability, seconds


def check_path(scenario, path):
    tracking, line = scenario.tracking, shapely.LineString(path.corners)
    assert path.seconds >= line.length / scenario.vehicle.speed + tracking.delay - 1e-12
    borders = [0, *(each.end for each in path.stretches)]
    assert [each.start for each in path.stretches] == borders[:-1]
    assert math.isclose(borders[-1], line.length, rel_tol=1e-12)
    for each in path.stretches:
        assert each.end - each.start <= tracking.stretch
        assert (each.radius, each.risk) in (*tracking.risk, (tracking.position, 0))
    if line.length:
        assert line.is_simple
        ways = [(b - a) / np.linalg.norm(b - a) for a, b in pairwise(np.array(path.corners))]
        assert all(a @ b > -0.9 for a, b in pairwise(ways)), "the path doubles back"


def check_look(scenario, world, step):
    """Some straight line within range reaches the region, past the walls."""
    here = shapely.Point(step.path.corners[-1])
    for name in step.look:
        region, reach = scenario.regions[name], scenario.chance[name].seen_from
        marks = shapely.points(shapely.get_coordinates(shapely.segmentize(region, STEP)))
        lines = shapely.shortest_line(here, [region, *marks])
        is_clear = ~shapely.intersects(lines, scenario.regions.get("wall", shapely.Polygon()))
        assert (is_clear & (shapely.length(lines) <= reach)).any()


def least_margin(scenario, policy, name):
    """By how much the body clears a region on the worst stretch, with the error at its radius."""
    paths = {state.step.path for state, _ in policy.states() if state.step}
    parts = (
        (substring(shapely.LineString(path.corners), each.start, each.end), each.radius)
        for path in paths
        if path.length
        for each in path.stretches
    )
    gaps = (part.distance(scenario.regions[name]) - radius for part, radius in parts)
    return min(gaps, default=math.inf) - scenario.vehicle.body_radius


def meets_mission(scenario, world, start, steps, pace):
    x, y, radius, time = np.array(list(_samples(scenario, start, steps, pace))).T
    points, body = shapely.points(x, y), scenario.vehicle.body_radius

    def depth(region):
        distance = shapely.distance(points, shapely.boundary(region))
        return np.where(shapely.contains_xy(region, x, y), distance, -distance)

    def sure(literal):
        if window := time_window(literal):
            return np.array([Fraction(each).limit_denominator(10**6) in window for each in time])
        region = scenario.regions[literal.atom]
        if not world.get(literal.atom, True) or region.is_empty:
            return np.full(len(time), literal.negated)
        return -depth(region) > radius + body if literal.negated else depth(region) > radius

    if scenario.workspace is not None and not (depth(scenario.workspace) > radius + body).all():
        return False
    specification = scenario.specification
    truth = {each: sure(each) for each in specification.literals}
    return _holds(specification, specification.structure, truth, time)[0]


def _samples(scenario, start, steps, pace):
    """x, y, a bound on the error, and the time, along a run at that share of the longest time."""
    clock, radius = 0.0, scenario.tracking.position or math.inf
    if not steps:
        yield *start, radius, clock
    for step in steps:
        path, departure = step.path, max(clock, float(step.not_before))
        radius = min([radius, *(each.radius for each in path.stretches[:1])])
        ticks = np.arange(math.ceil(clock * 10), math.floor(departure * 10) + 1) / 10
        for time in sorted({clock, *ticks, *np.arange(departure, clock, -1), departure}):
            yield *path.corners[0], radius, time
        line, seconds = shapely.LineString(path.corners), pace * float(path.seconds)
        for each in path.stretches if line.length else ():
            radius = each.radius
            along = np.linspace(each.start, each.end, 2 + int((each.end - each.start) / STEP))
            points = shapely.get_coordinates(shapely.line_interpolate_point(line, along))
            for point, share in zip(points, along / line.length, strict=True):
                yield *point, radius, departure + share * seconds
        clock = departure + seconds
        yield *path.corners[-1], radius, clock


def _holds(specification, part, truth, time):
    """At each sample."""
    if isinstance(part, Literal):
        return truth[part]
    if not isinstance(part, TaskNode):
        operands = [_holds(specification, each, truth, time) for each in part.operands]
        if isinstance(part, And):
            return np.all([np.ones(len(time), bool), *operands], axis=0)
        return np.any([np.zeros(len(time), bool), *operands], axis=0)
    task, end = specification.tasks[part.index], len(time)
    hold = _holds(specification, part.during, truth, time).copy()
    for clause in task.hold:
        hold &= np.any([np.zeros(end, bool), *(truth[each] for each in clause)], axis=0)
    goal = np.zeros(end, bool)
    for clause in task.goal:
        goal |= np.all([np.ones(end, bool), *(truth[each] for each in clause)], axis=0)
    goal &= _holds(specification, part.then, truth, time)

    def next_true(flags):
        return np.minimum.accumulate(np.where(flags, np.arange(end), end)[::-1])[::-1]

    reached, broken = next_true(goal), next_true(~hold)
    until = (reached < end) & (reached <= broken)
    if task.within is None:
        return until | (task.weak & (broken == end))
    if task.weak:
        return until | (hold & (time[broken - 1] - time >= float(task.within) - 1e-6))
    return until & (time[np.minimum(reached, end - 1)] - time <= float(task.within) + 1e-6)
