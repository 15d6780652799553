"""Causes that lie in the tracking error: a gap or a goal has no room for it, or too little."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.diagnosis.connectivity import blocking_gap, gap_place
from pctlbridge.diagnosis.explanation import (
    Bottleneck,
    Explanation,
    metres,
    names_in,
    rounded,
    spoken,
)
from pctlbridge.diagnosis.free_space import FreeSpace, InscribedDisc, Leg, largest_disc
from pctlbridge.diagnosis.remedies import growing
from pctlbridge.diagnosis.roadmap.context import ChainContext, PathContext
from pctlbridge.diagnosis.roadmap.losses import StretchLoss
from pctlbridge.digits import floored
from pctlbridge.logic.specification import format_number

_SAMPLES = 41  # Along a stretch, to find its tightest point.


def no_room_for_error(context: PathContext) -> Explanation | None:
    """The body fits, but not with the least tracking error around it."""
    error = context.tracking.radii[0][0]
    margin = context.scenario.vehicle.body_radius + error

    def legs_of(chain: ChainContext) -> list[Leg]:
        return FreeSpace(chain.scenario, chain.free_space.pose, margin).legs()

    def goal_room(chain: ChainContext) -> float:
        return largest_disc(shapely.MultiPolygon(shapely.get_parts(chain.legs[-1].goal))).clearance

    known = context.policy.known
    if chain := context.failing_chain(known, lambda x: shapely.is_empty(legs_of(x)[-1].goal)):
        legs = legs_of(chain)
        return _narrow_gap(chain, legs, error) if legs[0].reach else _no_room_here(chain, error)
    if chain := context.failing_chain(known, lambda each: goal_room(each) < error):
        return _small_goal(chain, goal_room(chain), error)
    return None


def riskiest_stretch(context: PathContext, losses: list[StretchLoss]) -> Explanation:
    """Most of what is lost is lost to the tracking error."""
    scenario, (_, path, stretch, task) = context.scenario, losses[0]
    along = np.linspace(stretch.start, stretch.end, _SAMPLES)
    points = np.asarray(shapely.points(path.points_at(along)))
    avoided = (str(x.atom) for x in scenario.specification.literals if x.negated)
    edges = {x: shapely.boundary(scenario.regions[x]) for x in avoided if scenario.regions.get(x)}
    edges = {x: edge for x, edge in edges.items() if not shapely.intersects(edge, points).any()}
    gaps = {name: shapely.distance(edge, points) for name, edge in edges.items()}
    body, largest = scenario.vehicle.body_radius, context.tracking.radii[-1][0]
    near = [x for x, gap in gaps.items() if body + stretch.radius <= gap.min() <= body + largest]
    place = Bottleneck.at(points[_SAMPLES // 2])
    if near:
        sides = shapely.union_all([edges[name] for name in near])
        gap = _gap_about(points[shapely.distance(sides, points).argmin()], sides, body + largest)
        place = replace(
            Bottleneck.at(gap.point, *near),
            width=rounded(2 * gap.clearance, 3),
            needed=rounded(2 * (body + largest), 3),
        )
    total, count = sum((each.probability for each in losses), Fraction(0)), len(losses)
    beside = f", beside {spoken(tuple(near))}" if near else ""
    findings = (
        f"The probability is low because of the tracking error, which loses {floored(total)} on "
        f"{count} stretch{'es' * (count > 1)}.",
        f"The riskiest is at {place}{beside}. There the error must "
        f"stay within {metres(stretch.radius)}, which it passes with a chance of up to "
        f"{format_number(stretch.risk)}.",
    )
    way = tuple((round(x, 6), round(y, 6)) for x, y in path.corners)
    found = Explanation(
        "risk", None if task is None else task + 1, findings, replace(place, way=way)
    )
    return context.with_remedy(
        found, context.dropping_sides(task or 0, place) if context.stage else []
    )


def _gap_about(point: Geometry, sides: Geometry, most: float) -> InscribedDisc:
    """Go straight away from the nearest side, until another is as near or `most` is reached."""
    foot, away = shapely.get_coordinates(shapely.shortest_line(sides, point))
    lengths = np.linspace(0, most, 10 * _SAMPLES)[:, None]
    ray = np.asarray(shapely.points(foot + lengths * (away - foot) / math.dist(foot, away)))
    clearances = shapely.distance(sides, ray)
    last = int(np.argmax(np.diff(clearances, append=0) < 0))
    return InscribedDisc(ray[last], float(clearances[last]))


def _narrow_gap(chain: ChainContext, legs: list[Leg], error: float) -> Explanation:
    index, body = len(legs) - 1, chain.free_space.body
    gap = blocking_gap(chain.free_space, legs, body + error)
    place, words = gap_place(chain, index, gap, gap.clearance)
    finding = (
        f"A gap leaves no room for the tracking error: {words} is {metres(2 * gap.clearance)} "
        f"wide. With its least error of {metres(error)} to each side, the robot needs "
        f"{metres(2 * (body + error))}."
    )
    place = replace(place, needed=rounded(2 * (body + error), 3))
    found = Explanation(
        "uncertainty", chain.number(index), chain.never_finished(index, finding), place
    )
    return chain.with_remedy(found, chain.dropping_sides(index, place) if chain.stage else [])


def _no_room_here(chain: ChainContext, error: float) -> Explanation:
    here = shapely.Point(chain.policy.position)
    room = float(shapely.distance(here, shapely.boundary(chain.legs[0].reach)))
    place = Bottleneck.at(here, *names_in(chain.tasks[0].hold))
    finding = (
        f"The robot has no room to set off: at {place} its body is {metres(room)} from breaking "
        f"the hold, and its least tracking error is {metres(error)}. Move it clear by other means, "
        "and report its pose."
    )
    return Explanation("uncertainty", chain.number(0), chain.never_finished(0, finding), place)


def _small_goal(chain: ChainContext, room: float, error: float) -> Explanation:
    index, goal = len(chain.legs) - 1, chain.legs[-1].goal
    names = names_in(chain.tasks[index].goal, negated=False)
    finding = (
        f"The goal leaves no room for the tracking error: {spoken(names) if names else 'it'} is "
        f"{metres(2 * room)} wide, and the least error is {metres(error)} to each side."
    )
    place = replace(Bottleneck.at(goal, *names), width=rounded(2 * room, 3), needed=2 * error)
    found = Explanation(
        "narrow goal", chain.number(index), chain.never_finished(index, finding), place
    )
    margins = (1.2 * radius - room for radius in (error, chain.tracking.radii[-1][0]))
    larger = [growing(chain.scenario, names, margin) for margin in margins if names]
    return chain.with_remedy(found, larger)
