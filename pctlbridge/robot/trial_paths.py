"""Paths to drive for a calibration: a random tour that keeps well clear of a map's obstacles."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, located
from pctlbridge.logic.formulas import Literal
from pctlbridge.robot.csv_table import METRES, read_csv
from pctlbridge.robot.progress import Point
from pctlbridge.storage.files import StrPath, write_text
from pctlbridge.world.maps.reading import read_maps
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.scenario_file import load_scenario
from pctlbridge.world.schema import MapTable

MAX_TOUR = 100_000.0
_PATH_LENGTHS = 4.0, 12.0
_SEGMENT_LENGTHS = 0.4, 4.0
_SHARPEST_TURN = 2.1  # Radians. A planned path never doubles back either.
_CANDIDATES = 64


def trial_paths(
    source: Scenario | StrPath,
    *,
    length: float = 1000.0,
    clearance: float = 0.45,
    start: Sequence[float] | None = None,
    seed: int = 0,
) -> list[list[Point]]:
    """Paths of `length` metres in all, each from the end of the one before.

    `source` is a ROS map, or a scenario, of which all is avoided that its mission ever avoids.
    Paths keep `clearance` from it, which must cover the robot's body and its tracking error.
    """
    if not (0 < length <= MAX_TOUR and 0 < clearance < math.inf and seed >= 0):
        raise InputError(
            f"the length must be from 0 to {MAX_TOUR:,.0f} m, the clearance positive, and the seed "
            "at least 0"
        )
    floor, own_start = _floor(source)
    room, here = _room(floor, clearance, own_start if start is None else start)
    generator, paths = np.random.default_rng(seed), list[list[Point]]()
    while length > 0:
        path, wanted = [here], generator.uniform(*_PATH_LENGTHS)
        while wanted > 0 and (corner := _next_corner(room, path, generator)):
            step = math.dist(path[-1], corner)
            path, wanted, length = [*path, corner], wanted - step, length - step
        if len(path) == 1:
            raise InputError(f"there is no room to drive with a clearance of {clearance:g} m")
        paths.append(path)
        here = path[-1]
    return paths


def save_trial_paths(paths: list[list[Point]], file: StrPath) -> None:
    rows = (f"{run},{x},{y}\n" for run, path in enumerate(paths, 1) for x, y in path)
    write_text(file, "run,x,y\n" + "".join(rows))


def load_trial_paths(file: StrPath) -> list[list[Point]]:
    table = read_csv(file, ("run", "x", "y", "time"))
    with located(file):
        if table.cells.keys() != {"run", "x", "y"} or not table.lines:
            raise InputError("trial paths are rows of run, x and y, with no column time")
        paths: dict[str, list[Point]] = {}
        columns = table.cells["run"], table.numbers("x", METRES), table.numbers("y", METRES)
        for line, run, x, y in zip(table.lines, *columns, strict=True):
            if math.isnan(x + y):
                raise InputError(f"line {line}: a corner needs both x and y")
            paths.setdefault(run.strip(), []).append((float(x), float(y)))
    return list(paths.values())


def _floor(source: Scenario | StrPath) -> tuple[Geometry, Sequence[float] | None]:
    """Where the robot may be, and where it starts if the source says so."""
    if not isinstance(source, Scenario) and Path(source).suffix.lower() in (".yaml", ".yml"):
        table = MapTable(file=Path(source).name, unexplored="obstacle", mask=False)
        [found] = read_maps([table], Path(source).parent)
        assert found.extent is not None
        return shapely.difference(found.extent, found.regions["obstacle"].polygon), None
    scenario = source if isinstance(source, Scenario) else load_scenario(source)
    literals, start = scenario.specification.literals, scenario.vehicle.start[:2]
    avoided = [shape for name, shape in scenario.regions.items() if Literal(name, True) in literals]
    everything = shapely.GeometryCollection([*scenario.regions.values(), shapely.Point(start)])
    bounds = everything.envelope if scenario.workspace is None else scenario.workspace
    return shapely.difference(bounds, shapely.union_all(avoided)), start


def _room(
    floor: Geometry, clearance: float, start: Sequence[float] | None
) -> tuple[Geometry, Point]:
    """The connected part of the floor that has the clearance, and a start in it."""
    # A buffer's arcs are chords, which come up to 0.5% nearer.
    parts = [
        part for part in shapely.get_parts(shapely.buffer(floor, -1.01 * clearance)) if part.area
    ]
    if not parts:
        raise InputError(f"no place on the map has a clearance of {clearance:g} m")
    if start is None:
        widest = shapely.maximum_inscribed_circle(max(parts, key=shapely.area), 0.01)
        start = np.round(widest.coords[0], 3).tolist()
    for part in parts:
        if shapely.intersects_xy(part, start[0], start[1]):
            shapely.prepare(part)
            return part, (float(start[0]), float(start[1]))
    raise InputError(
        f"the start ({start[0]:g}, {start[1]:g}) is not on free floor with a clearance of "
        f"{clearance:g} m. Give another --start, or a smaller --clearance."
    )


def _next_corner(room: Geometry, path: list[Point], generator: np.random.Generator) -> Point | None:
    """A corner in plain view of the last. Long segments are preferred, so that the tour spreads."""
    here = np.array(path[-1])
    if len(path) > 1:
        dx, dy = here - path[-2]
        angles = math.atan2(dy, dx) + generator.uniform(-1, 1, _CANDIDATES) * _SHARPEST_TURN
    else:
        angles = generator.uniform(0, math.tau, 16 * _CANDIDATES)
    lengths = generator.uniform(*_SEGMENT_LENGTHS, len(angles))
    ends = np.round(here + lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]), 3)
    segments = shapely.linestrings(np.stack([np.broadcast_to(here, ends.shape), ends], axis=1))
    weights = lengths**2 * shapely.covers(room, segments)
    if not weights.any():
        return None
    x, y = generator.choice(ends, p=weights / weights.sum()).tolist()
    return x, y
