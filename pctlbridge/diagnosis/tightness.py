"""The gap or the goal that leaves the least room for the uncertainty."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.diagnosis.connectivity import gap_place
from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.explanation import (
    Bottleneck,
    Cause,
    Explanation,
    Remedy,
    metres,
    names_in,
    rounded,
    spoken,
)
from pctlbridge.diagnosis.free_space import InscribedDisc, Leg, largest_disc, narrowest
from pctlbridge.diagnosis.nominal_path import NominalPath
from pctlbridge.diagnosis.remedies import growing
from pctlbridge.logic.normal_forms import format_dnf
from pctlbridge.logic.wording import listed
from pctlbridge.planning.parameters import unit_of
from pctlbridge.world.scenario import Scenario

_ERRORS = (
    "noise.max",
    "vehicle.speed_error",
    "vehicle.start_error.position",
    "vehicle.start_error.heading",
    "fix.position",
    "fix.heading",
)
_ROOMY = 4  # A gap of so many times the uncertainty is not looked for.


class TightSpot(NamedTuple):
    """A gap or a goal, with the `radius` of the uncertainty where the nominal path passes it.

    `point` is the index of that place on the path. `move` is the part of a move that must fit into
    a goal as well.
    """

    task: int
    gap: InscribedDisc
    is_goal: bool
    point: int
    radius: float
    move: float = 0.0

    @property
    def crowding(self) -> float:
        """The room needed over the room there is. From 1 on, it does not fit."""
        return (self.radius + self.move) / self.gap.clearance

    @property
    def verb(self) -> str:
        return "outgrows" if self.radius >= self.gap.clearance else "leaves little room in"

    @property
    def disc(self) -> str:
        return f"{metres(2 * self.radius)} across (a radius of {metres(self.radius)})"


class Tightness:
    """The tightest `spot` along a nominal path, and what would make room there."""

    def __init__(self, context: DiagnosisContext, path: NominalPath) -> None:
        self.context, self.path, scenario = context, path, context.scenario
        self.way = path.way
        self.radii = context.engine.views.uncertainty(self.way, scenario)
        spots = [spot for pair in enumerate(context.legs) for spot in self._spots(*pair)]
        self.spot = max(spots, key=lambda spot: spot.crowding)

    def explained(self) -> Explanation:
        found, changes = self.finding()
        return self.context.with_remedy(found, changes)

    def finding(self) -> tuple[Explanation, Iterator[Remedy]]:
        """The explanation without a change, and the changes to try."""
        index = self.spot.task
        cause, sentence, place, changes = self._at_goal() if self.spot.is_goal else self._at_gap()
        findings, place = (
            (self.context.hardest(index), sentence),
            replace(place, way=self.path.line),
        )
        return Explanation(cause, self.context.number(index), findings, place), changes

    def _at_gap(self) -> tuple[Cause, str, Bottleneck, Iterator[Remedy]]:
        context, spot, body = self.context, self.spot, self.context.free_space.body
        place, words = gap_place(context, spot.task, spot.gap, spot.gap.clearance + body)
        sentence = (
            f"The uncertainty {spot.verb} a gap: {words} is {metres(place.width or 0)} wide, and "
            f"there the uncertainty is about {spot.disc}"
            + (f", on top of a body of {metres(2 * body)}." if body else ".")
        )
        place = replace(place, needed=rounded(2 * (spot.radius + body), 3))
        changes = (
            context.dropping_sides(spot.task, place) if context.stage else self._smaller_errors()
        )
        return "uncertainty", sentence, place, changes

    def _at_goal(self) -> tuple[Cause, str, Bottleneck, Iterator[Remedy]]:
        scenario, spot = self.context.scenario, self.spot
        task = scenario.specification.tasks[spot.task]
        names = names_in(task.goal, negated=False)
        goal = spoken(names) if names else format_dnf(task.goal)
        width, needed = 2 * spot.gap.clearance, 2 * (spot.radius + spot.move)
        place = Bottleneck.at(spot.gap.point, *names)
        place = replace(place, width=rounded(width, 3), needed=rounded(needed, 3))
        margins = (max(needed - width, width) * share for share in (0.75, 1.5))
        larger = (growing(scenario, names, margin) for margin in margins if names)
        if spot.move > spot.radius:
            sentence = (
                f"The goal is too narrow for a move: {goal} is {metres(width)} wide. On the "
                f"grid a task ends only between stages, the shortest move is "
                f"{metres(2 * spot.move)}, and the uncertainty is about {spot.disc}."
            )
            return "narrow goal", sentence, place, larger
        sentence = (
            f"The uncertainty {spot.verb} the goal: on arrival it is about {spot.disc}, and {goal} "
            f"is {metres(width)} wide."
        )
        changes = larger if self.context.stage else chain(self._smaller_errors(), larger)
        return "uncertainty", sentence, place, changes

    def _spots(self, index: int, leg: Leg) -> Iterator[TightSpot]:
        engine, vehicle, path = self.context.engine, self.context.scenario.vehicle, self.path
        per_stage = (len(self.way) - 1) // path.stages
        first, last = (per_stage * min(path.ends(x), path.stages) for x in (index - 1, index))
        first = max(first - per_stage, 0)

        def passing(gap: InscribedDisc) -> int:
            gaps = shapely.distance(gap.point, shapely.points(self.way[first : last + 1, :2]))
            return first + int(np.argmin(gaps))

        # The goal is judged where the nominal path meets it, since other parts may be out of reach.
        parts = shapely.get_parts(leg.goal)
        met = shapely.distance(parts, shapely.LineString(self.way[first : last + 1, :2]))
        goal = largest_disc(
            shapely.MultiPolygon(list(parts[met <= met.min() + vehicle.stage_length]))
        )
        least_move = min(abs(speed) for speed in vehicle.speeds if speed) * vehicle.stage_duration
        move = engine.views.goal_margin(least_move)
        yield TightSpot(index, goal, True, passing(goal), float(self.radii[passing(goal)]), move)
        if (most := _ROOMY * float(self.radii[first : last + 1].max())) and leg.reach:
            free_at = partial(_clear_by, leg, near_start=index == 0)
            gap = narrowest(free_at, leg.source, leg.goal, min(most, goal.clearance))
            if gap and not shapely.intersects(leg.goal, gap.point):
                yield TightSpot(index, gap, False, passing(gap), float(self.radii[passing(gap)]))

    def _smaller_errors(self) -> Iterator[Remedy]:
        """First those that make up most of the radius, and then all of them, by more."""
        scenario, spot = self.context.scenario, self.spot
        errors = [key for key in _ERRORS if _value(scenario, key)]

        def share(key: str) -> float:
            halved = _scaled(scenario, [key], 0.5).apply(scenario)
            return spot.radius - float(
                self.context.engine.views.uncertainty(self.way, halved)[spot.point]
            )

        shares = {key: share(key) for key in errors}
        largest = [key for key in errors if shares[key] >= max(shares.values()) / 3]
        radius = float(self.radii.max())
        factor = min(0.5, 0.5 * spot.gap.clearance / spot.radius) if radius and spot.radius else 0.5
        if errors:
            yield _scaled(scenario, largest, factor)
            yield _scaled(scenario, errors, factor / 4)


def _clear_by(leg: Leg, clearance: float, near_start: bool) -> Geometry:
    """The start may well lie nearer to an edge than any gap that comes later."""
    free = shapely.buffer(leg.reach, -clearance, quad_segs=4) if clearance else leg.reach
    if not (near_start and clearance):
        return free
    around = shapely.intersection(leg.reach, shapely.buffer(leg.source, 1.5 * clearance))
    return shapely.union(free, around)


def _value(scenario: Scenario, key: str) -> float:
    return float(reduce(lambda record, name: getattr(record, name, 0), key.split("."), scenario))  # type: ignore[arg-type]


def _scaled(scenario: Scenario, keys: list[str], factor: float) -> Remedy:
    keys = keys + ["noise.sigma"] * bool("noise.max" in keys and scenario.noise.sigma)
    edits = {key: rounded(_value(scenario, key) * factor) for key in keys}
    old = {key: rounded(_value(scenario, key), 3) for key in keys}
    findings = (
        f"{key} from {old[key]:g} to {edits[key]:g} {unit_of(key)}".rstrip() for key in keys
    )
    return Remedy(f"lower {listed(findings)}", edits)
