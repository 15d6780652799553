"""The scenario file: TOML in, a validated scenario out."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError, located, nearest_hint
from pctlbridge.files import StrPath, read_text
from pctlbridge.logic.formulas import Clauses
from pctlbridge.logic.normal_forms import format_cnf, to_cnf
from pctlbridge.logic.parser import parse_proposition, parse_specification
from pctlbridge.logic.specification import Specification
from pctlbridge.world.layout import read_layout
from pctlbridge.world.maps.projection import coordinates, could_be_degrees
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.schema import VERSION, ScenarioTable, require_version

MAX_SCENARIO_BYTES = 16 * 2**20


def load_scenario(
    path: StrPath, specification: Specification | str | None = None, stages: int | None = None
) -> Scenario:
    """Read a scenario file. `specification` and `stages` take the place of the file's own."""
    if isinstance(specification, str):
        specification = parse_specification(specification)
    text = read_text(path, MAX_SCENARIO_BYTES)
    with located(path):
        scenario = _scenario(_parse_toml(text), Path(path), specification)
    if stages is None:
        return scenario
    return replace(scenario, vehicle=replace(scenario.vehicle, stages=stages))


def scenario_to_data(scenario: Scenario) -> dict[str, Any]:
    """The scenario as JSON values that name no other file and lose no bit."""
    vehicle, noise = scenario.vehicle, scenario.noise
    return {
        "version": VERSION,
        "specification": str(scenario.specification),
        "locked": [format_cnf((clause,)) for clause in scenario.locked],
        "stand_ins": {goal: list(others) for goal, others in scenario.stand_ins.items()},
        "vehicle": {
            "start": [float(part) for part in vehicle.start],
            "controls": [float(rate) for rate in vehicle.controls],
            "speed": float(vehicle.speed),
            "stage_duration": float(vehicle.stage_duration),
            "stages": vehicle.stages,
        },
        "noise": {
            "max": float(noise.max),
            "intervals": noise.intervals,
            "distribution": noise.distribution,
            "sigma": noise.sigma,
            "weights": noise.weights and [str(weight) for weight in noise.weights],
        },
        "regions": {name: _to_wkb(region) for name, region in scenario.regions.items()},
        "workspace": None if scenario.workspace is None else _to_wkb(scenario.workspace),
        "slack": scenario.slack,
    }


def scenario_from_data(data: object) -> Scenario:
    """The inverse of `scenario_to_data`."""
    if not isinstance(data, Mapping):
        raise InputError("a saved scenario must be a table of keys")
    require_version(data)
    table = ScenarioTable.checked({key: data[key] for key in data if key != "slack"})
    slack = data.get("slack")
    if not isinstance(slack, int | float) or table.map:
        raise InputError("this is not a saved scenario")
    regions = {name: _from_wkb(text) for name, text in table.regions.items()}
    workspace = None if table.workspace is None else _from_wkb(table.workspace)
    return _assembled(table, None, regions, workspace, slack)


def _to_wkb(region: Geometry) -> str:
    return str(shapely.to_wkb(region, hex=True, byte_order=1))


def _from_wkb(text: object) -> Geometry:
    try:
        region = shapely.from_wkb(str(text))
    except (shapely.errors.ShapelyError, NotImplementedError, UnicodeError):
        region = None
    # Checked but not rebuilt, since a union may reorder the vertices.
    if not isinstance(region, shapely.Polygon | shapely.MultiPolygon) or not region.is_valid:
        raise InputError("a saved region is damaged")
    return region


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


def _scenario(data: dict[str, Any], path: Path, specification: Specification | None) -> Scenario:
    if not data:
        raise InputError("the file is empty. `pctlbridge init` writes a scenario to start from.")
    require_version(data)
    table = ScenarioTable.checked(data)
    layout = read_layout(table, path.parent)
    scenario = _assembled(table, specification, layout.regions, layout.workspace, layout.slack)
    _require_known_names(scenario)
    _refuse_degrees(scenario)
    return replace(scenario, files=(path, *layout.files))


def _assembled(
    table: ScenarioTable,
    specification: Specification | None,
    regions: Mapping[str, Geometry],
    workspace: Geometry | None,
    slack: float,
) -> Scenario:
    with located("vehicle"):
        vehicle = table.vehicle.vehicle()
    with located("noise"):
        noise = table.noise.noise()
    locked: Clauses = ()
    with located("locked"):
        for text in table.locked:
            locked += to_cnf(parse_proposition(text))
    stand_ins = {goal: tuple(others) for goal, others in table.stand_ins.items()}
    if specification is None and table.specification is None:
        raise InputError("the key 'specification' is missing")
    with located("specification"):
        wanted = specification or parse_specification(table.specification or "")
        return Scenario(vehicle, noise, regions, wanted, workspace, locked, stand_ins, slack)


def _require_known_names(scenario: Scenario) -> None:
    """A misspelt lock would protect nothing."""
    named = [("locked", literal.atom) for clause in scenario.locked for literal in clause]
    for goal, others in scenario.stand_ins.items():
        named += [("stand_ins", name) for name in (goal, *others)]
    for key, name in named:
        if name not in scenario.regions:
            hint = nearest_hint(str(name), scenario.regions)
            raise InputError(f"{key}: unknown region {str(name)!r}. {hint}")


def _refuse_degrees(scenario: Scenario) -> None:
    """A start and regions that are together a speck, away from (0, 0), were typed in degrees."""
    corners = coordinates(scenario.regions.values())
    points = np.vstack([corners, scenario.vehicle.start[:2]])
    speck = np.ptp(points, axis=0).max() < min(0.1, scenario.vehicle.stage_length / 100)
    if len(corners) and speck and could_be_degrees(points) and np.abs(points).max() > 1:
        raise InputError(
            "the start and the regions look like longitude and latitude, but are read as metres. "
            "Put the regions in a GeoJSON or WKT file, and give its origin under [map]."
        )
