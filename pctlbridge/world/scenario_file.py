"""The scenario file: TOML in, a validated scenario out."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError, located, nearest_hint
from pctlbridge.logic.normal_forms import format_cnf
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.time import time_window
from pctlbridge.storage.files import StrPath, read_text
from pctlbridge.world.layout import read_layout
from pctlbridge.world.maps.projection import coordinates, could_be_degrees
from pctlbridge.world.noise import Noise
from pctlbridge.world.scenario import Scenario, layout_fields
from pctlbridge.world.scenario_warnings import bare_degrees, ignored_obstacles
from pctlbridge.world.schema import (
    VERSION,
    PathFollowerTable,
    SavedSlackTable,
    StagedScenarioTable,
    TrackedScenarioTable,
    VehicleTable,
    require_version,
    scenario_table,
)
from pctlbridge.world.shapes import Layout, Shape, shape_from_data
from pctlbridge.world.vehicle import Vehicle

MAX_SCENARIO_BYTES = 16 * 2**20


def load_scenario(
    path: StrPath,
    specification: Specification | str | None = None,
    stages: int | None = None,
    *,
    any_start: bool = False,
) -> Scenario:
    """Read a scenario file. `specification` and `stages` take the place of the file's own.

    With `any_start`, a start that breaks the hold is only a warning, so that it can be drawn.
    """
    if isinstance(specification, str):
        specification = parse_specification(specification)
    text = read_text(path, MAX_SCENARIO_BYTES)
    with located(path):
        scenario = _scenario(_parse_toml(text), Path(path), specification, any_start)
    if stages is None:
        return scenario
    return replace(scenario, vehicle=replace(scenario.vehicle, stages=stages))


def scenario_to_data(scenario: Scenario) -> dict[str, Any]:
    """The scenario as JSON values that name no other file and lose no bit."""
    return {
        "version": VERSION,
        "specification": str(scenario.specification),
        "locked": [format_cnf((clause,)) for clause in scenario.locked],
        "stand_ins": {goal: list(others) for goal, others in scenario.stand_ins.items()},
        **_vehicle_and_errors(scenario),
        "regions": {name: _to_wkb(region) for name, region in scenario.regions.items()},
        "workspace": None if scenario.workspace is None else _to_wkb(scenario.workspace),
        "slack": scenario.layout.least_slack,
        "region_slack": {name: scenario.slack_of(name) for name in scenario.regions},
        "workspace_slack": scenario.workspace_slack,
    }


def scenario_from_data(data: object) -> Scenario:
    """The inverse of `scenario_to_data`."""
    require_version(data)
    if not isinstance(data, Mapping) or data.get("map"):
        raise InputError("a saved scenario must be a table of keys that names no map")
    added = SavedSlackTable.model_fields
    saved = SavedSlackTable.checked({key: data[key] for key in data if key in added})
    table = scenario_table({key: data[key] for key in data if key not in added})

    def shape(text: object, slack: float) -> Shape:
        try:
            return shape_from_data(shapely.from_wkb(str(text)), max(slack, saved.slack))
        except (shapely.errors.ShapelyError, NotImplementedError, ValueError):
            raise InputError("a saved region is damaged") from None

    own = saved.region_slack
    regions = {name: shape(text, own.get(name, 0)) for name, text in table.regions.items()}
    workspace = None if table.workspace is None else shape(table.workspace, saved.workspace_slack)
    return _assembled(table, None, Layout(regions, workspace, saved.slack))


def _vehicle_and_errors(scenario: Scenario) -> dict[str, Any]:
    vehicle, noise = scenario.vehicle, scenario.noise
    if scenario.tracking is None:
        return {
            "vehicle": _vehicle_data(vehicle),
            "fix": scenario.fix and asdict(scenario.fix),
            "noise": asdict(noise) | {"weights": noise.weights and list(map(str, noise.weights))},
        }
    follower = {key: getattr(vehicle, key) for key in PathFollowerTable.model_fields}
    return {
        "vehicle": follower | {"start": list(vehicle.start)},
        "tracking": scenario.tracking.to_data(),
        "chance": {name: chance.to_data() for name, chance in scenario.chance.items()},
    }


def _vehicle_data(vehicle: Vehicle) -> dict[str, Any]:
    data = {
        key: value for key, value in asdict(vehicle).items() if key in VehicleTable.model_fields
    }
    data |= {"start": list(vehicle.start), "controls": list(vehicle.controls)}
    if vehicle.moves is not None:
        data |= {"moves": list(map(list, vehicle.moves)), "controls": None, "speed": None}
    return data


def _to_wkb(region: Geometry) -> str:
    return str(shapely.to_wkb(region, hex=True, byte_order=1))


def _parse_toml(text: str) -> dict[str, Any]:
    # The parser's time is quadratic in the depth of a dotted key.
    if re.search(r"""(?<![\w"'.-])(?:[\w"'-]++\.){100}""", text):
        raise TooLargeError("a key is nested too deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise TooLargeError("lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_toml_hint(text, str(error))}") from None


def _toml_hint(text: str, message: str) -> str:
    """A sentence on a common cause of the parser's message, or nothing."""
    if text.lstrip().startswith("{") or re.search(r"(?m)^(resolution|image):", text):
        return ". If this is a map, name it in a scenario file, under [map]."
    found = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    for pattern, hint in (
        ("[“”„‘’]", "The line has curly quotes; TOML needs straight ones."),
        ("[\u00a0\u2009\u200b\u202f\ufeff]", "The line has a non-breaking or invisible space."),
        ("[−–]", "The line has a typographic minus; type it as -."),
        (r"\\", "Put text that has a backslash in 'single quotes'."),
        (r"= *-?\d+,\d", "Write decimals with a point."),
        (r"[=,\[] *-?[\d*]*pi\b", 'Put an angle such as "pi/3" in quotes.'),
    ):
        if re.search(pattern, line):
            return f". {hint}"
    return ""


def _scenario(
    data: dict[str, Any], path: Path, specification: Specification | None, any_start: bool
) -> Scenario:
    if not data:
        raise InputError("the file is empty. `pctlbridge init` writes a scenario to start from.")
    require_version(data)
    table = scenario_table(data)
    layout, maps, warnings = read_layout(table, path.parent)
    scenario = _assembled(table, specification, layout)
    _require_known_names(scenario)
    _refuse_degrees(scenario)
    try:
        scenario.require_clear_start()
    except InputError as error:
        if not any_start:
            raise
        warnings.append(str(error))
    warnings += [*bare_degrees(data), *ignored_obstacles(scenario, (each.regions for each in maps))]
    files = (path, *(file for each in maps for file in each.files))
    return replace(scenario, files=files, warnings=tuple(warnings))


def _assembled(
    table: StagedScenarioTable | TrackedScenarioTable, wanted: Specification | None, layout: Layout
) -> Scenario:
    if wanted is None and table.specification is None:
        raise InputError("the key 'specification' is missing")
    parts: dict[str, Any] = layout_fields(layout) | {
        "locked": table.locked,
        "stand_ins": table.stand_ins,
    }
    with located("vehicle"):
        parts["vehicle"] = table.vehicle.vehicle()
    if isinstance(table, TrackedScenarioTable):
        parts["tracking"] = dict(table.tracking)
        parts["chance"] = {name: dict(chance) for name, chance in table.chance.items()}
    else:
        parts["fix"] = table.fix and dict(table.fix)
        parts["noise"] = _noise(table)
    parts["specification"] = wanted or table.specification
    return Scenario(**parts)


def _noise(table: StagedScenarioTable) -> Noise:
    with located("noise"):
        if table.fix is None and table.noise.intervals is None and table.noise.weights is None:
            raise InputError("the key 'intervals' is missing. It may be left out only with [fix]")
        return Noise(**dict(table.noise))


def _require_known_names(scenario: Scenario) -> None:
    """Refuse unknown regions in `locked` and `stand_ins`: a misspelt lock protects nothing."""
    locked = (literal for clause in scenario.locked for literal in clause)
    named = [("locked", literal.atom) for literal in locked if not time_window(literal)]
    for goal, others in scenario.stand_ins.items():
        named += [("stand_ins", name) for name in (goal, *others)]
    for key, name in named:
        if name not in scenario.regions:
            hint = nearest_hint(str(name), scenario.regions)
            raise InputError(f"{key}: unknown region {str(name)!r}. {hint}")


def _refuse_degrees(scenario: Scenario) -> None:
    """Refuse a start and regions that are tiny and away from (0, 0): they were typed in degrees."""
    corners = coordinates(scenario.regions.values())
    points = np.vstack([corners, scenario.vehicle.start[:2]])
    step = scenario.tracking.stretch if scenario.tracking else scenario.vehicle.stage_length
    is_tiny = np.ptp(points, axis=0).max() < min(0.1, step / 100)
    if len(corners) and is_tiny and could_be_degrees(points) and np.abs(points).max() > 1:
        raise InputError(
            "the start and the regions look like longitude and latitude, but are read as metres. "
            "Put the regions in a GeoJSON or WKT file, and give its origin under [map]."
        )
