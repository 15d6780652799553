"""What can change during a negotiation or a run: a rule, the specification, or the map."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import shapely

from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.logic.formulas import format_name
from pctlbridge.logic.specification import Specification, format_number
from pctlbridge.logic.updates import Update
from pctlbridge.world.scenario import Scenario, layout_fields
from pctlbridge.world.shapes import Shape, shape_from_data
from pctlbridge.world.tracking import Chance


@dataclass(frozen=True)
class MapChange:
    """A region becomes `shape`, in any form of a scenario file, or goes if that is None.

    With `add`, the shape joins what the region has already. With `shift`, the region keeps its
    own shape and moves by that much. With `chance`, the whole region is there only by that chance.
    """

    region: str
    shape: object = None
    add: bool = False
    shift: tuple[float, float] | None = None
    chance: Chance | None = None

    def apply(self, scenario: Scenario) -> Scenario:
        known = scenario.regions
        if self.region not in known and not self.add:
            hint = nearest_hint(self.region, known)
            raise InputError(f"unknown region {self.region!r}. {hint} add-region makes a new one.")
        # A region that goes keeps its name, since the specification may still speak of it.
        with located(f"region {self.region!r}"):
            if self.shift is not None:
                return _shifted(scenario, self.region, self.shift)
            if self.shape is None:
                others = {x: each for x, each in scenario.chance.items() if x != self.region}
                return replace(scenario.with_region(self.region, []), chance=others)
            changed = scenario.with_region(self.region, self.shape, add=self.add)
            if self.chance is None:
                return changed
            return replace(changed, chance={**changed.chance, self.region: self.chance})

    def __str__(self) -> str:
        name = format_name(self.region)
        if self.shift is not None:
            return f"move-region {name} {self.shift[0]} {self.shift[1]}"
        if self.shape is None:
            return f"remove-region {name}"
        # A Shapely polygon prints as WKT.
        shape = json.dumps(self.shape, default=lambda polygon: polygon.wkt)
        if chance := self.chance:
            probability = format_number(chance.probability)
            return f"add-chance-region {name} {probability} {chance.seen_from} {shape}"
        return f"{'add' if self.add else 'set'}-region {name} {shape}"


def _shifted(scenario: Scenario, name: str, shift: tuple[float, float]) -> Scenario:
    """The slack goes along, so that a polygon still stands for its circle."""
    layout, old = scenario.layout, scenario.layout.regions[name]
    polygon = shape_from_data(shapely.transform(old.polygon, lambda xy: xy + shift)).polygon
    rounding = 2 * float(np.spacing(np.abs(shapely.get_coordinates(polygon)).max(initial=0)))
    regions = {**layout.regions, name: Shape(polygon, old.slack and old.slack + rounding)}
    return replace(scenario, **layout_fields(replace(layout, regions=regions)))


@dataclass(frozen=True)
class NewStart:
    """Before it sets off, the vehicle starts elsewhere. With no `heading` it keeps its own."""

    x: float
    y: float
    heading: float | None = None

    def apply(self, scenario: Scenario) -> Scenario:
        heading = scenario.vehicle.start[2] if self.heading is None else self.heading
        return replace(scenario, vehicle=replace(scenario.vehicle, start=(self.x, self.y, heading)))

    def __str__(self) -> str:
        return f"move-start {self.x} {self.y}" + (
            "" if self.heading is None else f" {self.heading}"
        )


@dataclass(frozen=True)
class NewTasks:
    """A new specification that says whether it is the `whole` mission, or only what is left."""

    specification: Specification
    whole: bool

    def __str__(self) -> str:
        return f"spec {'whole' if self.whole else 'left'}: {self.specification}"


Change = Update | MapChange
Event = Change | Specification | NewTasks | NewStart

NO_VEHICLE = "an imported model has no vehicle and no map; this needs a scenario file"
NOTHING_LEFT = "the mission is complete, so there is nothing left to change"
START_IS_PAST = "the start can be moved only before the vehicle is deployed"


class Timed(NamedTuple):
    """A change that takes effect after so many stages."""

    stage: int
    change: Change


_AnyPolicy = TypeVar("_AnyPolicy")


class Schedule(NamedTuple, Generic[_AnyPolicy]):
    """A policy for a whole run, and each map with its whole mission that may come to be in force.

    `policy.version_at` indexes `versions`. A run that has stopped before a change is left as it is.
    So is one that has finished the task that a rule changes.
    """

    policy: _AnyPolicy
    versions: tuple[Scenario, ...]


def after_change(scenario: Scenario, change: Change) -> Scenario:
    if isinstance(change, MapChange):
        return change.apply(scenario)
    return replace(scenario, specification=change.apply(scenario.specification))


def after_events(
    scenario: Scenario | None,
    mission: Specification,
    events: Iterable[Event],
    finished: int,
    has_begun: bool,
) -> tuple[Scenario | None, Specification]:
    """The map and the whole mission after the events. The first `finished` tasks are done.

    The scenario is the same object if no event changes the map or the start.
    """
    changed, restarted = mission, False
    for event in events:
        if isinstance(event, MapChange | NewStart):
            if scenario is None:
                raise InputError(NO_VEHICLE)
            scenario, restarted = event.apply(scenario), restarted or isinstance(event, NewStart)
        elif isinstance(event, Specification | NewTasks):
            changed = whole_mission(mission, finished, event)
        else:
            changed = event.apply(changed, finished)
    if restarted and scenario is not None:
        if has_begun:
            raise InputError(START_IS_PAST)
        replace(scenario, specification=changed).require_clear_start()
    return scenario, changed


def repeats_finished(mission: Specification, finished: int, edited: Specification) -> bool:
    """Whether an edit begins with the finished tasks and goes on, as a whole mission would."""
    return edited.tasks[:finished] == mission.tasks[:finished] and len(edited.tasks) > finished


def whole_mission(
    mission: Specification, finished: int, event: Specification | NewTasks
) -> Specification:
    """The mission after a new specification, which may be all of it or only what is left.

    Only chains are joined to the finished tasks. Any other mission is taken as it is written.
    """
    written = event if isinstance(event, Specification) else event.specification
    if not (mission.is_chain and written.is_chain):
        return written
    if isinstance(event, Specification):
        event = NewTasks(event, _means_whole(mission, finished, event))
    edited = event.specification
    if not event.whole:
        return Specification(mission.tasks[:finished] + edited.tasks)
    if not repeats_finished(mission, finished, edited):
        pairs = enumerate(zip(mission.tasks, edited.tasks, strict=False), 1)
        number = next((n for n, (old, new) in pairs if old != new), finished)
        raise InputError(f"task {number} is finished, so it can no longer be changed")
    return edited


def _means_whole(mission: Specification, finished: int, edited: Specification) -> bool:
    left = mission.tasks[finished:]
    if not finished or len(edited.tasks) == len(mission.tasks):
        return True
    if edited.tasks == left or not repeats_finished(mission, finished, edited):
        return False
    comes_back = any(task.goal == edited.tasks[0].goal for task in left)
    if comes_back or len(edited.tasks) == len(left):
        raise InputError(
            "this begins as the finished tasks did, so it may be the whole mission or what is "
            "left. Say which is meant: `spec whole: FORMULA` or `spec left: FORMULA`"
        )
    return True
