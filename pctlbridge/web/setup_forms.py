"""What the setup page shows, checks and saves. It comes before there is a scenario to solve."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Protocol

import shapely
from pydantic import Field
from shapely import Geometry

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.report.base_map import view_about, view_of
from pctlbridge.robot.mission_draft import (
    DraftGoal,
    MissionDraft,
    require_new_scenario,
    start_as_toml,
    unused_scenario_name,
)
from pctlbridge.robot.profiles import (
    ASSUMED,
    PRESETS,
    RobotProfile,
    measured_profile,
    stated_profile,
)
from pctlbridge.storage.files import read_text, write_text
from pctlbridge.storage.stored_json import Stored
from pctlbridge.web.coordinates import rings_of
from pctlbridge.world.bare_map import BareMap
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import MAX_COORDINATE

_Metres = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
_Triple = Annotated[list[_Metres], Field(min_length=3, max_length=3)]


class _RobotEntries(Stored):
    kind: str
    body_radius: float | None = None
    speed: float | None = None
    error: float | None = None
    log: str = ""
    localisation_error: float | None = None


class _GoalEntries(Stored):
    name: str
    circle: _Triple | None


class Entries(Stored):
    """All that the user has entered. The start is x, y, and a heading in degrees."""

    file: str
    start: _Triple | None
    robot: _RobotEntries
    goals: list[_GoalEntries]
    any_order: bool
    allowed: list[str]


class SetupForm(Protocol):
    def view(self) -> dict[str, Any]:
        """The map, and the entries to begin with."""

    def check(self, entries: Entries) -> dict[str, Any]:
        """The robot's size, and what is wrong with each entry."""

    def save(self, entries: Entries) -> Path:
        """Write a new scenario file."""


class MissionForm:
    """A robot, a start and goals on a bare map."""

    def __init__(self, bare_map: BareMap) -> None:
        self._map = bare_map

    def view(self) -> dict[str, Any]:
        corners = shapely.get_coordinates(shapely.box(*self._map.bounds))
        return _ground(self._map.regions, self._map.workspace, view_about(corners, 1)) | {
            "title": self._map.path.name,
            "file": str(unused_scenario_name(Path(self._map.path.stem))),
            "notes": self._map.notes,
            "presets": [{"kind": kind, "title": each.title} for kind, each in PRESETS.items()],
            "has_named_regions": self._map.workspace is None and "region" not in self._map.keys,
        }

    def check(self, entries: Entries) -> dict[str, Any]:
        try:
            draft = self._draft(entries)
        except InputError as error:
            return {"robot_fault": str(error)}
        robot, faults = draft.robot, list(map(draft.goal_fault, range(len(draft.goals))))
        return {
            "body_radius": robot.body_radius,
            "least_error": robot.least_error,
            "goal_radius": robot.goal_radius,
            "figures": _figures(robot),
            "source": robot.source,
            "cautions": [*[ASSUMED] * robot.is_assumed, *robot.warnings],
            "start_fault": draft.start_fault(),
            "goals": [
                {"fault": fault, "warning": None if fault else draft.reach_warning(index)}
                for index, fault in enumerate(faults)
            ],
            "formula": draft.specification if draft.goals and not any(faults) else "",
        }

    def save(self, entries: Entries) -> Path:
        path = _scenario_path(entries)
        self._draft(entries).save(path)
        return path

    def _draft(self, entries: Entries) -> MissionDraft:
        goals = tuple(DraftGoal(goal.name, _triple(goal.circle)) for goal in entries.goals)
        robot, start = _profile(entries.robot), _triple(entries.start)
        return MissionDraft(self._map, robot, start, goals, entries.any_order, (*entries.allowed,))


class StartForm:
    """A scenario whose start is in a wall. It is saved as a copy with the start moved."""

    def __init__(self, scenario: Scenario, file: Path) -> None:
        self._scenario, self._file = scenario, file

    def view(self) -> dict[str, Any]:
        scenario, (x, y, heading) = self._scenario, self._scenario.vehicle.start
        barred = {literal.atom for literal in scenario.specification.literals if literal.negated}
        return _ground(scenario.regions, scenario.workspace, view_of(scenario, whole=True)) | {
            "title": self._file.name,
            "file": str(unused_scenario_name(self._file.with_suffix(""))),
            "notes": [],
            "start": [x, y, round(math.degrees(heading), 3)],
            "allowed": [name for name in scenario.regions if name not in barred],
        }

    def check(self, entries: Entries) -> dict[str, Any]:
        vehicle, tracking = self._scenario.vehicle, self._scenario.tracking
        size = {
            "body_radius": vehicle.body_radius,
            "least_error": tracking and tracking.radii[0][0],
        }
        try:
            self._clear_start(entries)
        except InputError as error:
            return size | {"start_fault": str(error).removeprefix("vehicle: ")}
        return size

    def save(self, entries: Entries) -> Path:
        start, path = self._clear_start(entries), _scenario_path(entries)
        require_new_scenario(path)
        if path.parent.resolve() != self._file.parent.resolve():
            raise InputError(f"the copy must lie beside {self._file}, to find the same maps")
        write_text(path, _with_start(read_text(self._file), start_as_toml(start)))
        return path

    def _clear_start(self, entries: Entries) -> tuple[float, float, float]:
        if (start := _triple(entries.start)) is None:
            raise InputError("the start is missing")
        vehicle = replace(self._scenario.vehicle, start=(*start[:2], math.radians(start[2])))
        replace(self._scenario, vehicle=vehicle).require_clear_start()
        return start


def _with_start(text: str, start: str) -> str:
    """The scenario's text with another start, and with its comments and layout kept."""
    wanted = tomllib.loads(text)
    wanted["vehicle"] |= tomllib.loads(f"start = {start}")
    for found in re.finditer(r"""\bstart["']?\s*=\s*(\[[^\]]*\])""", text):
        changed = text[: found.start(1)] + start + text[found.end(1) :]
        try:
            if tomllib.loads(changed) == wanted:
                return changed
        except ValueError:
            continue
    raise InputError(f"the start cannot be found in the file. Write start = {start} there.")


def _ground(
    regions: Mapping[str, Geometry], workspace: Geometry | None, window: tuple[float, ...]
) -> dict[str, Any]:
    grain = max(window[2] - window[0], window[3] - window[1]) / 3000
    return {
        "window": list(map(float, window)),
        "workspace": None if workspace is None else rings_of(workspace, grain),
        "regions": [
            {
                "name": name,
                "rings": rings_of(shape, grain),
                "inside": shapely.point_on_surface(shape).coords[0],
            }
            for name, shape in regions.items()
            if not shapely.is_empty(shape)
        ],
    }


def _profile(entries: _RobotEntries) -> RobotProfile:
    if entries.kind in PRESETS:
        return PRESETS[entries.kind]
    radius, speed, error = entries.body_radius, entries.speed, entries.error
    if entries.kind == "own":
        if radius is None or speed is None or error is None:
            raise InputError("enter all three figures")
        return stated_profile(radius, speed, error)
    if entries.kind != "log":
        raise InputError(f"unknown robot {entries.kind!r}. {nearest_hint(entries.kind, PRESETS)}")
    if radius is None or not entries.log.strip():
        raise InputError("enter the body's radius, and where the log is on this computer")
    log = _typed_path(entries.log)
    try:
        changed = log.stat().st_mtime_ns
    except (OSError, ValueError):
        raise InputError(f"there is no log {str(log)!r}") from None
    return _measured(radius, log, entries.localisation_error, changed)


@lru_cache(maxsize=4)
def _measured(radius: float, log: Path, error: float | None, _changed: int) -> RobotProfile:
    return measured_profile(radius, log, error)


def _figures(robot: RobotProfile) -> str:
    radii, stretch = robot.tracking.radii, robot.tracking.stretch
    bounds = (
        f"passes {radius:g} m with a chance of at most {float(chance):g} in each {stretch:g} m"
        if chance
        else f"never passes {radius:g} m"
        for radius, chance in dict.fromkeys([radii[0], radii[-1]])
    )
    return (
        f"Radius {robot.body_radius:g} m, mean speed at least {robot.speed:g} m/s. "
        f"Its distance from its path {', and '.join(bounds)}."
    )


def _triple(numbers: list[float] | None) -> tuple[float, float, float] | None:
    return None if numbers is None else (numbers[0], numbers[1], numbers[2])


def _typed_path(text: str) -> Path:
    """A file manager's "copy as path" puts it in quotes."""
    path = Path(text.strip().strip("\"'"))
    return path.expanduser() if path.parts[:1] == ("~",) else path


def _scenario_path(entries: Entries) -> Path:
    if not (path := _typed_path(entries.file)).name or not entries.file.isprintable():
        raise InputError("the scenario needs a file name")
    return path if path.suffix else path.with_suffix(".toml")
