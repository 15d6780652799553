"""The map, as the ground of every picture that has one."""

import math
from itertools import cycle

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from shapely import Geometry

from pctlbridge.kernels import Floats
from pctlbridge.report.canvas import BLACK, GREY, WIDTH, plain
from pctlbridge.world.maps.projection import coordinates
from pctlbridge.world.scenario import Scenario

# No red and no black, which belong to the runs.
_COLOURS = ("#56b4e9", "#f0c419", "#009e73", "#b07cc6", "#e69f00", "#4c72d9", "#8fbf3f", "#4dd0c8")
_MAX_NAMES_SHOWN = 40
_NO_POINTS = np.empty((0, 2))

View = tuple[float, float, float, float]


def view_of(scenario: Scenario, paths: Floats = _NO_POINTS) -> View:
    """The regions near the vehicle, and the paths, without the blank frame of a grid map."""
    start, reach = np.array(scenario.vehicle.start[:2]), 2 * scenario.vehicle.range
    points = coordinates(scenario.regions.values())
    if (workspace := scenario.workspace) is not None:
        frame = shapely.boundary(workspace)
        if any(shapely.covers(each, frame) for each in scenario.regions.values()):
            points = points[~shapely.intersects_xy(frame, *points.T)]
        else:
            low, high = shapely.bounds(workspace).reshape(2, 2)
            points = np.vstack([np.clip(points, low, high), low, high])
    points = np.vstack([np.clip(points, start - reach, start + reach), start, paths.reshape(-1, 2)])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    longer = max(float((high - low).max()), scenario.vehicle.stage_length)
    margin = np.maximum(0.04 * longer, (0.3 * longer - (high - low)) / 2)
    (x0, y0), (x1, y1) = low - margin, high + margin
    return x0, y0, x1, y1


def height_for(view: View) -> float:
    """The inches that the map needs, with its axis labels."""
    x0, y0, x1, y1 = view
    return min((WIDTH - 0.7) * (y1 - y0) / (x1 - x0), WIDTH) + 0.6


def colours_of(scenario: Scenario) -> dict[str, str]:
    """Grey for obstacles: regions that are locked out, or else those that every task avoids."""
    holds = [set(task.hold) for task in scenario.specification.tasks]
    clauses = scenario.locked or set.intersection(*holds)
    obstacles = {each[0].atom for each in clauses if len(each) == 1 and each[0].negated}
    palette = cycle(_COLOURS)
    return {name: GREY if name in obstacles else next(palette) for name in scenario.regions}


def draw_ground(axes: Axes, scenario: Scenario, view: View, paths: Floats = _NO_POINTS) -> None:
    """Names keep clear of `paths` where their regions have room."""
    x0, y0, x1, y1 = view
    window = shapely.box(*view)
    if scenario.workspace is not None:
        outside = shapely.difference(window, scenario.workspace)
        add_shape(axes, outside, facecolor="none", edgecolor="#b5b5b5", hatch="////", lw=0.6)
    colours = colours_of(scenario)
    for name, region in scenario.regions.items():
        colour = colours[name]
        fill, layer = ("#cacaca", 0.9) if colour == GREY else (to_rgba(colour, 0.45), 0.8)
        add_shape(axes, region, facecolor=fill, edgecolor=colour, lw=0.8, zorder=layer)
    _name_regions(axes, scenario, view, paths)
    x, y, heading = scenario.vehicle.start
    dart = Path([(1, 0), (-0.8, 0.65), (-0.4, 0), (-0.8, -0.65), (1, 0)], closed=True)
    turn = np.array(
        [[math.cos(heading), math.sin(heading)], [-math.sin(heading), math.cos(heading)]]
    )
    marker = Path(np.asarray(dart.vertices) @ turn, dart.codes)
    axes.plot(x, y, marker=marker, ms=15, color=BLACK, mec="white", mew=0.7, zorder=6)
    axes.set(xlim=(x0, x1), ylim=(y0, y1), aspect="equal", xlabel="x (m)", ylabel="y (m)")


def add_shape(axes: Axes, shape: Geometry, **style: object) -> None:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    if len(rings):
        outlines = (Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
        patch = PathPatch(Path.make_compound_path(*outlines))
        patch.set(**style)
        # add_patch would walk every vertex in Python, to find limits that are set anyway.
        axes.add_artist(patch)


def _name_regions(axes: Axes, scenario: Scenario, view: View, paths: Floats) -> None:
    """Each name goes to the roomiest place in its region that is not yet taken."""
    x0, y0, x1, y1 = view
    size = max(x1 - x0, y1 - y0)
    points = np.vstack([paths.reshape(-1, 2), scenario.vehicle.start[:2]])
    cell = size / 50
    cells = np.unique(np.round(points[np.isfinite(points[:, 0])] / cell), axis=0) * cell
    taken = shapely.union_all(shapely.box(*(cells - 0.6 * cell).T, *(cells + 0.6 * cell).T))
    window = shapely.buffer(shapely.box(*view), -size / 100)
    wanted = dict.fromkeys((*map(str, scenario.specification.atoms), *scenario.regions))
    visible = {
        name: shapely.intersection(scenario.regions[name], window)
        for name in list(wanted)[:_MAX_NAMES_SHOWN]
    }
    colours = colours_of(scenario)
    obstacles = shapely.union_all([visible[name] for name in visible if colours[name] == GREY])
    for name in sorted(visible, key=lambda name: float(shapely.area(visible[name]))):
        if not shapely.area(visible[name]):
            continue
        covered = taken if colours[name] == GREY else shapely.union(taken, obstacles)
        (x, y), room = _roomiest(shapely.difference(visible[name], covered), size)
        if room < size / 100:
            (x, y), _ = _roomiest(visible[name], size)
        backing = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.7}
        text = Text(x, y, plain(name), ha="center", va="center", size=9, bbox=backing, zorder=7)
        axes.add_artist(text).set_in_layout(False)
        taken = shapely.union(taken, visible[name])


def _roomiest(shape: Geometry, size: float) -> tuple[Floats, float]:
    """The centre and radius of the largest ellipse inside that is twice as wide as high."""
    areas = [part for part in shapely.get_parts(shape) if part.area > 0]
    if not areas:
        return np.zeros(2), 0.0
    stretch = np.array([2.0, 1.0])
    narrow = shapely.transform(shapely.MultiPolygon(areas), lambda points: points / stretch)
    radius = shapely.maximum_inscribed_circle(narrow, size / 500)
    return shapely.get_coordinates(radius)[0] * stretch, float(shapely.length(radius))
