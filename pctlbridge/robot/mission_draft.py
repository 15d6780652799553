"""A first mission on a bare map: what is wrong with it, and the scenario file that it becomes."""

import itertools
import json
import math
import os
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.logic.formulas import format_name
from pctlbridge.logic.parser import parse_specification
from pctlbridge.robot.profiles import ASSUMED, RobotProfile
from pctlbridge.storage.files import write_text
from pctlbridge.world.bare_map import BareMap
from pctlbridge.world.schema import VERSION
from pctlbridge.world.shapes import shape_from_data

_FAR = 1e4  # Metres around a map that has no edge.


class DraftGoal(NamedTuple):
    """A place to visit: a circle of x, y and radius, or else the map's region of that name."""

    name: str
    circle: tuple[float, float, float] | None = None


@dataclass(frozen=True)
class MissionDraft:
    """Visit the goals, and keep out of the map's regions, save the goals and those `allowed`.

    The start is x, y, and a heading in degrees.
    """

    map: BareMap
    robot: RobotProfile
    start: tuple[float, float, float] | None = None
    goals: tuple[DraftGoal, ...] = ()
    any_order: bool = False
    allowed: tuple[str, ...] = ()

    @property
    def avoided(self) -> tuple[str, ...]:
        open_to_it = {*self.allowed, *(goal.name for goal in self.goals if goal.circle is None)}
        return tuple(name for name in self.map.regions if name not in open_to_it)

    @property
    def specification(self) -> str:
        hold = " & ".join(f"!{format_name(name)}" for name in self.avoided)
        hold = f"({hold})" if len(self.avoided) > 1 else hold
        names = [format_name(goal.name) for goal in self.goals]
        if self.any_order and len(names) > 1:
            parts = [f"(G {hold})"] * bool(hold) + [f"(F {name})" for name in names]
            return f"Pmax=? [ {' & '.join(parts)} ]"
        until = f"{hold} U" if hold else "F"
        path = f"{until} {names[-1]}"
        for name in reversed(names[:-1]):
            path = f"{until} ({name} & P>0 [ {path} ])"
        return f"Pmax=? [ {path} ]"

    def start_fault(self) -> str | None:
        """Why the robot cannot start there, by the rule of `Scenario.require_clear_start`."""
        if self.start is None:
            return None
        centre, room = shapely.Point(self.start[:2]), self._room
        need = f"its centre needs more than {room:.3g} m, for the body and its tracking error"
        if (workspace := self.map.workspace) is not None and not shapely.intersects(
            workspace, centre
        ):
            return "the start is off the map"
        for name in self.avoided:
            if (gap := shapely.distance(centre, self.map.regions[name])) <= room:
                where = f"{gap:.2f} m from {name!r}, and {need}" if gap else f"inside {name!r}"
                return f"the start is {where}"
        if (
            workspace is not None
            and (gap := shapely.distance(shapely.boundary(workspace), centre)) < room
        ):
            return f"the start is {gap:.2f} m from the edge of the map, and {need}"
        return None

    def goal_fault(self, index: int) -> str | None:
        name, circle = self.goals[index]
        if circle is None:
            hint = nearest_hint(name, self.map.regions)
            return None if name in self.map.regions else f"the map has no region {name!r}. {hint}"
        if circle[2] <= 0:
            return "a goal's radius must be more than 0"
        if not name or name != name.strip() or not name.isprintable():
            return "a goal needs a name, with no space at either end"
        taken = [*self.map.regions, *(goal.name for goal in self.goals[:index])]
        if name.casefold() in (*map(str.casefold, taken), "locked", "workspace"):
            return f"the name {name!r} is taken"
        return None

    def reach_warning(self, index: int) -> str | None:
        """Why a goal would get a guarantee of 0. None is no promise: only the planner proves."""
        name, circle = self.goals[index]
        with located(f"the goal {name!r}"):
            shape = (
                shape_from_data({"circle": circle}).polygon if circle else self.map.regions[name]
            )
        error = self.robot.least_error
        if (core := shapely.buffer(shape, -error)).is_empty:
            return f"{name!r} is too small for a robot that may be {error:g} m off its path"
        rooms = [
            each for each in _rooms(self.map, self.avoided, self._room) if core.intersects(each)
        ]
        if not rooms:
            return f"there is no room for the robot in {name!r}"
        if self.start and not self.start_fault():
            centre = shapely.Point(self.start[:2])
            if not any(centre.intersects(each) for each in rooms):
                return f"no way from the start to {name!r} is wide enough for the robot"
        return None

    def require_valid(self) -> None:
        """Refuse what could not be loaded. A goal out of reach is valid, with a guarantee of 0."""
        for name in self.allowed:
            if name not in self.map.regions:
                hint = nearest_hint(name, self.map.regions)
                raise InputError(f"the map has no region {name!r}. {hint}")
        if self.start is None or not self.goals:
            raise InputError("a mission needs a start and at least one goal")
        with located("the start"):
            self.robot.vehicle(self.start)
        for fault in (self.start_fault(), *map(self.goal_fault, range(len(self.goals)))):
            if fault:
                raise InputError(fault)
        for name, circle in self.goals:
            with located(f"the goal {name!r}"):
                shape_from_data({"circle": circle} if circle else [])
        parse_specification(self.specification)

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        self.require_valid()
        require_new_scenario(path, overwrite=overwrite)
        write_text(path, self._text(path.parent))

    @property
    def _room(self) -> float:
        return self.robot.body_radius + self.robot.least_error

    def _text(self, folder: Path) -> str:
        assert self.start is not None
        robot, tracking = self.robot, self.robot.tracking
        table = {"file": _relative(self.map.path, folder), **self.map.keys}
        circles = [(name, circle) for name, circle in self.goals if circle]
        lines = [
            f"version = {VERSION}",
            f"specification = {_toml(self.specification)}",
            "# Suggestions never offer to give these up.",
            f"locked = {_toml([f'!{format_name(name)}' for name in self.avoided])}",
            "",
            *_comments(self.map.notes),
            "[map]",
            *(f"{key} = {_toml(value)}" for key, value in table.items()),
            "",
            "[regions]  # A circle is [x, y, radius], in metres.",
            *(f"{_toml_key(name)} = {{ circle = {_toml(circle)} }}" for name, circle in circles),
            "",
            *_comments([f"{robot.title}. {robot.source}"]),
            "[vehicle]",
            f"start = {start_as_toml(self.start)}",
            f"body_radius = {robot.body_radius!r}",
            f"speed = {robot.speed!r}  # The least mean speed along a path, turns included.",
            "",
        ]
        if robot.is_assumed:
            lines += [f"# {ASSUMED}", "# `pctlbridge calibrate` measures them."]
        lines.append("[tracking]")
        if tracking.position is not None:
            lines.append(f"position = {tracking.position!r}  # The error never passes this.")
        if tracking.risk:
            lines += [
                "# [r, q]: on any one stretch, the error passes r with a chance of at most q.",
                f"risk = {_toml([[radius, float(chance)] for radius, chance in tracking.risk])}",
                f"stretch = {tracking.stretch!r}  # Metres.",
            ]
        lines.append(f"delay = {tracking.delay!r}  # Seconds added for each path.")
        return "\n".join(lines) + "\n"


def start_as_toml(start: tuple[float, float, float]) -> str:
    x, y, degrees = start
    return f'[{x!r}, {y!r}, "{round(math.remainder(degrees, 360), 3):g} deg"]'


def require_new_scenario(path: Path, *, overwrite: bool = False) -> None:
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a scenario's name must end in .toml")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists already. Choose another name.")


def unused_scenario_name(stem: Path) -> Path:
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    names = (stem.with_name(f"{stem.name[:200]}{ending}.toml") for ending in endings)
    return next(name for name in names if not os.path.lexists(name))


@lru_cache(maxsize=4)
def _rooms(map: BareMap, avoided: tuple[str, ...], room: float) -> list[Geometry]:
    """The connected parts of the floor where the robot's centre has this much room."""
    floor = map.workspace or shapely.box(*map.bounds).buffer(_FAR)
    free = shapely.difference(floor, shapely.union_all([map.regions[name] for name in avoided]))
    return list(shapely.get_parts(free.buffer(-room, quad_segs=4)))


def _relative(file: Path, folder: Path) -> str:
    """From the scenario's folder, so that the two can be moved together, unless they are apart."""
    file = (
        file.parent.resolve() / file.name
    )  # A linked YAML file may have its image beside the link.
    try:
        way = Path(os.path.relpath(file, folder.resolve()))
    except ValueError:  # They are on different drives.
        return file.as_posix()
    return (file if way.parts.count("..") > 1 else way).as_posix()


def _toml(value: object) -> str:
    """Text, numbers and lists are written alike in JSON and TOML, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _toml_key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _toml(name)


def _comments(paragraphs: Iterable[str]) -> list[str]:
    printable = ("".join(c if c.isprintable() else " " for c in each) for each in paragraphs)
    return [f"# {line}" for each in printable for line in textwrap.wrap(each, 98)]
