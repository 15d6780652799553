"""The page's changes to the map."""

from collections.abc import Iterator
from itertools import count
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import Field

from pctlbridge.diagnosis.explanation import names_in
from pctlbridge.diagnosis.roadmap.context import whole_run_rules
from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.specification import Task
from pctlbridge.logic.syntax import parse_number
from pctlbridge.logic.updates import ADD_GOAL, ADD_HOLD, REMOVE_HOLD, Update
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.setting_changes import NewSetting
from pctlbridge.storage.stored_json import Stored
from pctlbridge.synthesis.changes import Event, MapChange
from pctlbridge.web.actions import PageAction
from pctlbridge.web.task_actions import shared_conditions, task_added, task_of
from pctlbridge.world.quantities import read_number
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.tracking import Chance

MAX_NAME_LENGTH = 200


class TypedChance(Stored):
    """The two figures of a chance region, as the user typed them."""

    probability: str
    seen_from: str

    def read(self) -> Chance:
        probability, seen_from = (x.strip() for x in (self.probability, self.seen_from))
        return Chance(parse_number(probability), read_number(parse_number(seen_from)))


class Draw(PageAction):
    """A region appears or grows. With no `name`, it is a new pallet.

    The mission may be made to `avoid` it, and it may become a goal of task `goal_of` or of a
    `new_task`.
    """

    shape: Any
    name: str | None = None
    avoid: bool = False
    goal_of: int | None = None
    new_task: bool = False
    chance: TypedChance | None = None

    def apply(self, negotiation: Negotiation) -> Negotiation:
        if self.shape is None:
            raise InputError("a region needs a shape")
        name = self._name_among(negotiation.execution.engine.scenario)
        chance = self.chance.read() if self.chance else None
        events: list[Event] = [MapChange(name, self.shape, add=True, chance=chance)]
        if self.new_task:
            events.append(task_added(negotiation, name))
        elif self.avoid:
            events += _avoiding(negotiation, name)
        elif self.goal_of is not None:
            task = task_of(negotiation, self.goal_of)
            if not any(Literal(name) in clause for clause in task.goal):
                clause = (*shared_conditions(task), Literal(name))
                events.append(Update(ADD_GOAL, self.goal_of, clause))
        return negotiation.update(*events)

    def _name_among(self, scenario: Scenario) -> str:
        if (name := self.name) is None:
            pallets = (f"pallet{number}" for number in count(1))
            return next(each for each in pallets if each not in scenario.regions)
        is_plain = name == name.strip() and name.isprintable() and 0 < len(name) <= MAX_NAME_LENGTH
        if not (is_plain or name in scenario.regions):
            raise InputError(
                f"a name has 1 to {MAX_NAME_LENGTH} visible characters, and no space at either end"
            )
        return name


class MoveRegion(PageAction):
    """A region is shifted, in metres."""

    name: str
    dx: float
    dy: float

    def apply(self, negotiation: Negotiation) -> Negotiation:
        _require_unlocked(negotiation, self.name)
        return negotiation.update(MapChange(self.name, shift=(self.dx, self.dy)))


class ResizeRegion(PageAction):
    """A region is stretched until its bounding box is `bounds`."""

    name: str
    bounds: Annotated[list[float], Field(min_length=4, max_length=4)]

    def apply(self, negotiation: Negotiation) -> Negotiation:
        _require_unlocked(negotiation, self.name)
        shape = negotiation.execution.engine.scenario.regions[self.name]
        (low, high), (new_low, new_high) = np.reshape(
            [shapely.bounds(shape).tolist(), self.bounds], (2, 2, 2)
        )
        if shapely.is_empty(shape) or (new_high <= new_low).any():
            raise InputError("a region must keep a width and a height")
        scale = (new_high - new_low) / (high - low)
        stretched = shapely.transform(shape, lambda xy: new_low + (xy - low) * scale)
        return negotiation.update(MapChange(self.name, shapely.to_wkt(stretched, 9)))


class RemoveRegion(PageAction):
    """A region goes, and with it the demands to keep out of it."""

    name: str

    def apply(self, negotiation: Negotiation) -> Negotiation:
        _require_unlocked(negotiation, self.name)
        outside = (Literal(self.name, True),)
        needless = [
            Update(REMOVE_HOLD, number, outside)
            for number, task in _open_tasks(negotiation)
            if outside in task.hold
        ]
        return negotiation.update(MapChange(self.name), *needless)


class SetChance(PageAction):
    """Other figures for a chance region."""

    name: str
    chance: TypedChance

    def apply(self, negotiation: Negotiation) -> Negotiation:
        with located(self.name):
            self.chance.read()
        typed = self.chance.model_dump().items()
        return negotiation.update(*(NewSetting(f"chance.{self.name}.{k}", v) for k, v in typed))


def _avoiding(negotiation: Negotiation, name: str) -> Iterator[Update]:
    """A rule for the whole run covers all tasks. Without one, each needs the clause."""
    outside, tasks = (Literal(name, True),), _open_tasks(negotiation)
    rules = [each for each in tasks if each[0] - 1 in whole_run_rules(negotiation.specification)]
    for number, task in rules[:1] or tasks:
        if outside not in task.hold:
            yield Update(ADD_HOLD, number, outside)


def _open_tasks(negotiation: Negotiation) -> list[tuple[int, Task]]:
    tasks, closed = negotiation.specification.tasks, negotiation.execution.closed_tasks
    return [(index + 1, task) for index, task in enumerate(tasks) if index not in closed]


def _require_unlocked(negotiation: Negotiation, name: str) -> None:
    scenario = negotiation.execution.engine.scenario
    if name not in scenario.regions:
        raise InputError(f"unknown region {name!r}. {nearest_hint(name, scenario.regions)}")
    if name in names_in(scenario.locked):
        raise InputError(f"the scenario locks {name}, so it cannot be moved, resized or removed")
