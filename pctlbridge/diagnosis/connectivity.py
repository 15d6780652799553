"""Causes that need no motion: a hold is false already, no way exists, or the body does not fit."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.diagnosis.barriers import (
    Barrier,
    barrier_is_locked,
    clearing,
    describe_barrier,
    fewest_barriers,
)
from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.explanation import (
    Bottleneck,
    Cause,
    Explanation,
    Remedy,
    capitalised,
    metres,
    names_in,
    rounded,
    spoken,
)
from pctlbridge.diagnosis.free_space import FreeSpace, InscribedDisc, Leg, joined, narrowest
from pctlbridge.diagnosis.remedies import moving
from pctlbridge.logic.normal_forms import format_cnf
from pctlbridge.world.scenario import Scenario


def false_at_once(context: DiagnosisContext) -> Explanation | None:
    """A clause of the first hold that the vehicle breaks where it stands, as it is too early."""
    space, scenario = context.free_space, context.scenario
    now, task = context.now, context.tasks[0]
    early = frozenset(x for x, w in space.windows.items() if w.low is not None and now not in w)
    here = shapely.Point(space.pose[:2])
    timed = (clause for clause in task.hold if early.intersection(clause))
    clause = next((x for x in timed if not shapely.intersects(space.hold((x,), early), here)), None)
    is_done = shapely.intersects(space.goal(task.goal, early), here)
    if clause is None or is_done or context.mission.probability:
        return None
    when, number = "now" if context.stage else "at the start", context.number(0)
    finding = f"The hold is false {when}: {format_cnf((clause,))} is not true at {float(now):g} s."
    findings = context.never_finished(0, finding, *_locks(scenario, [(0, clause)]))
    found = Explanation("contradiction", number, findings, Bottleneck.at(here))
    return context.with_remedy(found, [context.dropping([(0, clause)])])


def disconnection(context: DiagnosisContext) -> Explanation | None:
    """Why the polygons leave no way to some goal, if they do not."""
    if not shapely.is_empty(context.legs[-1].goal):
        return None
    point = FreeSpace(context.scenario, context.free_space.pose, body=0)
    legs = point.legs() if context.free_space.body else context.legs
    if not shapely.is_empty(legs[-1].goal):
        return _too_wide(context)
    scenario, index, leg = context.scenario, len(legs) - 1, legs[-1]
    task, barriers = scenario.specification.tasks[index], fewest_barriers(point, index)
    names = tuple(each for each in barriers if isinstance(each, str))
    wanted, goal = names_in(task.goal, negated=False), point.goal(task.goal)
    shape = shapely.union_all([scenario.regions[name] for name in wanted])
    cause: Cause = "contradiction"
    place: Bottleneck | None = Bottleneck.at(leg.source, *names)
    changes: Iterator[Remedy] = iter([clearing(context, barriers)] if barriers else [])
    if leg.reach and (covering := _covering(point, shape, names)):
        finding = f"{spoken(wanted)} lies inside {covering}: move it."
        place = Bottleneck.at(shape, *wanted)
        changes = chain(_moved_out(context, wanted, shape, leg), changes)
    elif shapely.is_empty(goal):
        place = None if shapely.is_empty(shape) else Bottleneck.at(shape, *wanted)
        finding = "That goal is true nowhere" + " in the workspace" * (None in barriers) + "."
    elif shapely.is_empty(leg.reach) and index:
        finding = context.contradiction(index)
    elif shapely.is_empty(leg.reach):
        verb = "is" if context.stage else "starts"
        finding = f"Its hold, {format_cnf(task.hold)}, is not surely true where the vehicle {verb}."
    else:
        blamed = list(map(describe_barrier, barriers)) or [f"its hold, {format_cnf(task.hold)},"]
        cause = "no way"
        finding = f"No way exists: {' and '.join(blamed)} close{'s' * (len(blamed) == 1)} it."
        place = Bottleneck.at(_closing_point(point, names, leg.reach, goal), *names)
    findings = context.never_finished(index, finding, *_locks(scenario, barriers))
    return context.with_remedy(Explanation(cause, context.number(index), findings, place), changes)


def gap_place(
    context: DiagnosisContext, index: int, gap: InscribedDisc, clearance: float
) -> tuple[Bottleneck, str]:
    """The place of a gap, and the words for it. `clearance` is measured from the true edges."""
    scenario = context.scenario
    names = names_in(scenario.specification.tasks[index].hold)
    near = tuple(
        name
        for name in names
        if shapely.dwithin(shapely.boundary(scenario.regions[name]), gap.point, 1.2 * clearance)
    )
    place = replace(Bottleneck.at(gap.point, *near), width=rounded(2 * clearance, 3))
    return place, f"the gap at {place}" + (f", beside {spoken(near)}," if near else "")


def _locks(scenario: Scenario, barriers: list[Barrier]) -> Iterator[str]:
    """Why there is no advice to take a barrier away."""
    for barrier in barriers:
        if barrier_is_locked(scenario, barrier):
            yield f"{capitalised(describe_barrier(barrier))} is locked."


def _covering(space: FreeSpace, shape: Geometry, names: tuple[str, ...]) -> str | None:
    """The words for those of the named regions that overlap a shape, if together they cover it."""
    regions = space.scenario.regions
    names = tuple(x for x in names if shapely.area(shapely.intersection(regions[x], shape)))
    union = shapely.buffer(shapely.union_all([regions[x] for x in names]), space.tolerance)
    return spoken(names) if names and shapely.covers(union, shape) else None


def _moved_out(
    context: DiagnosisContext, names: tuple[str, ...], shape: Geometry, leg: Leg
) -> Iterator[Remedy]:
    """Move a goal to where it fits: as near as can be, then part of the way between its stops."""
    centre, space = shapely.centroid(shape), context.free_space
    radius = float(shapely.minimum_bounding_radius(shape))
    roomy = shapely.buffer(leg.reach, -(radius + space.body), quad_segs=4) or leg.reach
    later = context.scenario.specification.tasks[len(context.legs) :]
    onward = (space.goal(later[0].goal) if later else None) or centre
    direct = shapely.LineString([shapely.centroid(each) for each in (leg.source, onward)])
    targets = [centre, *shapely.line_interpolate_point(direct, [0.6, 0.4], normalized=True)]
    digits = 1 - math.floor(math.log10(radius))
    for target in targets:
        spot = shapely.get_point(shapely.shortest_line(roomy, target), 0)
        x, y = np.diff(shapely.get_coordinates([centre, spot]), axis=0)[0].round(digits).tolist()
        if x or y:
            yield moving(context.scenario, names, (x, y))


def blocking_gap(space: FreeSpace, legs: list[Leg], margin: float) -> InscribedDisc:
    """Where the last leg is closed to a disc of radius `margin`, though a point has a way.

    That is the narrowest gap of the widest way, or else the goal itself.
    """
    task, source = space.scenario.specification.tasks[len(legs) - 1], legs[-1].source
    goal = FreeSpace(space.scenario, space.pose, 0).goal(task.goal)

    def free_at(radius: float) -> Geometry:
        """The goal is cut out if the disc does not fit into it."""
        narrower = FreeSpace(space.scenario, space.pose, radius)
        reach = joined(narrower.hold(task.hold), source)
        if shapely.intersects(reach, narrower.goal(task.goal)):
            return reach
        return shapely.difference(reach, shapely.buffer(goal, 1e-6 * margin))

    return narrowest(free_at, source, goal, margin) or InscribedDisc(
        shapely.point_on_surface(goal), margin
    )


def _too_wide(context: DiagnosisContext) -> Explanation:
    """A point has a way, but the body has none."""
    index, body = len(context.legs) - 1, context.free_space.body
    gap = blocking_gap(context.free_space, context.legs, body)
    place, words = gap_place(context, index, gap, gap.clearance)
    finding = (
        f"The vehicle does not fit: it is {metres(2 * body)} wide, and {words} is "
        f"{metres(2 * gap.clearance)} wide."
    )
    place = replace(place, needed=2 * body)
    found = Explanation("fit", context.number(index), context.never_finished(index, finding), place)
    radii = (rounded(gap.clearance * share) for share in (0.6, 0.2))
    smaller = (
        Remedy(f"set vehicle.body_radius to {x:g}", {"vehicle.body_radius": x}) for x in radii
    )
    return context.with_remedy(
        found, context.dropping_sides(index, place) if context.stage else smaller
    )


def _closing_point(
    space: FreeSpace, names: tuple[str, ...], reach: Geometry, goal: Geometry
) -> Geometry:
    """Where the vehicle comes nearest to the goal, at the regions that close the way."""
    regions = shapely.union_all([space.scenario.regions[name] for name in names])
    edge = shapely.intersection(shapely.buffer(regions, space.tolerance), reach)
    return shapely.get_point(shapely.shortest_line(edge or reach, goal), 0)
