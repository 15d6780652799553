"""The map beneath every picture that has one: the view, the regions and the start."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from shapely import Geometry

from pctlbridge.report.canvas import BLACK, GREY, WIDTH, plain
from pctlbridge.report.labels import Labels
from pctlbridge.report.roles import FORBIDDEN, WALL, Progress, Role, roles_of
from pctlbridge.runtime.arrays import Floats
from pctlbridge.world.maps.projection import coordinates
from pctlbridge.world.scenario import Scenario

_MAX_NAMES_SHOWN = 40
_NO_POINTS = np.empty((0, 2))
_DART = Path([(1, 0), (-0.8, 0.65), (-0.4, 0), (-0.8, -0.65), (1, 0)], closed=True)
_WALLS = "fixed obstacles"
_ENDLESS = 1000  # So many times the vehicle's range away, a corner only stands for "no end".
_LONG_WAY = 10.0  # Metres: in place of the range, for a robot that follows paths.

View = tuple[float, float, float, float]


def view_of(scenario: Scenario, paths: Floats = _NO_POINTS, *, whole: bool = False) -> View:
    """The box that holds the paths, and the regions near the vehicle or the `whole` map.

    The blank frame of a grid map is left out.
    """
    vehicle, start = scenario.vehicle, np.array(scenario.vehicle.start[:2])
    # A robot that follows paths has no stages, and can go anywhere.
    least = 1.0 if scenario.tracking else vehicle.stage_length
    reach, whole = (1.0, True) if scenario.tracking else (2 * vehicle.range, whole)
    points = coordinates(scenario.regions.values())
    if (workspace := scenario.workspace) is not None:
        frame = shapely.boundary(workspace)
        if any(shapely.covers(each, frame) for each in scenario.regions.values()):
            points = points[~shapely.intersects_xy(frame, *points.T)]
        else:
            low, high = shapely.bounds(workspace).reshape(2, 2)
            points = np.vstack([np.clip(points, low, high), low, high])
    if whole:
        distances = np.abs(points - start).max(axis=1)
        limit = _ENDLESS * (_LONG_WAY if scenario.tracking else vehicle.range)
        limit = limit if workspace is None else np.inf
        reach = distances[distances < limit].max(initial=reach)
    points = np.vstack([np.clip(points, start - reach, start + reach), start, paths.reshape(-1, 2)])
    return view_about(points, least)


def view_about(points: Floats, least: float) -> View:
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    longer = max(float((high - low).max()), least)
    margin = np.maximum(0.03 * longer, (0.3 * longer - (high - low)) / 2)
    (x0, y0), (x1, y1) = low - margin, high + margin
    return x0, y0, x1, y1


def height_for(view: View) -> float:
    """The inches that the map needs, with its axis labels."""
    x0, y0, x1, y1 = view
    return min((WIDTH - 0.7) * (y1 - y0) / (x1 - x0), WIDTH) + 0.6


def draw_map(
    axes: Axes, scenario: Scenario, view: View, paths: Floats, progress: Progress
) -> Labels:
    """Draw the regions. Their names keep clear of `paths`, and of all lines and markers."""
    x0, y0, x1, y1 = view
    window = shapely.box(*view)
    outside = window - (window if scenario.workspace is None else scenario.workspace)
    add_shape(axes, outside, facecolor="#e4e6e9", edgecolor=GREY, lw=0.5, zorder=0.6)
    roles, regions = roles_of(scenario, progress), scenario.regions
    for name, role in roles.items():
        for style in _styles(role):
            add_shape(axes, regions[name], **style)
        if role.goal_of:  # It stays in sight under an obstacle.
            add_shape(axes, regions[name], fill=False, ec=role.colour, lw=0.7, zorder=0.95)
    walls = [name for name in roles if roles[name].is_wall]
    labels = Labels(axes, paths, [outside, *(regions[name] for name in walls)])
    # The legend names a map's only wall, which is often too thin and too long to point at.
    named = [name for name in roles if [name] != walls and window.intersects(regions[name])]
    for name in named[:_MAX_NAMES_SHOWN]:
        role = roles[name]
        labels.add(role.label, regions[name], role.colour if role.goal_of else None)
    draw_vehicle(axes, scenario, scenario.vehicle.start, BLACK)
    axes.set(xlim=(x0, x1), ylim=(y0, y1), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.tick_params(labelsize=9)
    axes.locator_params(steps=[1, 2, 5, 10])
    return labels


def draw_vehicle(axes: Axes, scenario: Scenario, pose: Sequence[float], colour: str) -> None:
    """A dart that points ahead, in the body at its true size."""
    x, y, heading = pose
    dart = _DART.transformed(Affine2D().rotate(heading))
    axes.plot(x, y, marker=dart, ms=12, color=colour, mec="white", mew=0.6, zorder=6)
    if radius := scenario.vehicle.body_radius:
        fill = to_rgba(colour, 0.15)
        axes.add_artist(Circle((x, y), radius, fc=fill, ec=colour, lw=0.6, zorder=5))


def map_keys(scenario: Scenario, progress: Progress) -> list[Artist]:
    """The legend of the kinds of region that there are."""
    keys: dict[str, Artist] = {}
    roles = roles_of(scenario, progress).values()
    for role in roles:
        if shapely.is_empty(scenario.regions[role.name]):
            continue
        for style in _styles(role):
            keys.setdefault(style["label"], Patch(**style))
    if len(walls := [role.name for role in roles if role.is_wall]) == 1 and _WALLS in keys:
        keys[_WALLS].set_label(f"keep out: {plain(walls[0])}")
    return [keys[label] for label in sorted(keys)]


def _styles(role: Role) -> list[dict[str, Any]]:
    def style(label: str, colour: str, alpha: float, layer: float, **more: Any) -> dict[str, Any]:
        fill = to_rgba(colour, alpha)
        return {"label": label, "fc": fill, "ec": colour, "lw": 0.7, "zorder": layer} | more

    if role.is_wall:
        return [style(_WALLS, WALL, 1, 0.9, fc="#a4aab3", lw=0.6)]
    if role.chance == 0:
        return [style("not there", role.colour, 0, 0.85, ls=":", lw=1)]
    if role.chance is not None and role.chance < 1:
        tint = to_rgba(role.colour)[:3]
        fill = tuple(0.75 + 0.25 * each for each in tint)
        name = "goal that may be there" if role.goal_of else "may be there"
        return [style(name, role.colour, 1, 0.85, fc=fill, ls="--", lw=1.1, hatch="....")]
    styles = []
    if role.goal_of:
        styles.append(
            style("goal, numbered by task", role.colour, 0.15 if role.done else 0.35, 0.8)
        )
    elif role.kept_in:
        styles.append(style("stay inside", role.colour, 0.2, 0.7))
    # In SVG a hatch is as faint as its fill, so these fills are opaque or absent.
    if role.always:
        styles.append(style("forbidden", FORBIDDEN, 1, 0.85, fc="#f6d5d2", hatch="xxxxx"))
    elif role.barred:
        styles.append(style("forbidden at times", FORBIDDEN, 0, 0.85, hatch="/////"))
    return styles or [style("not in the mission", GREY, 0.15, 0.7, ls=":")]


def add_shape(axes: Axes, shape: Geometry, **style: object) -> None:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    if len(rings):
        outlines = (Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
        patch = PathPatch(Path.make_compound_path(*outlines))
        patch.set(**style)
        # add_patch would walk every vertex in Python, to find limits that are set anyway.
        axes.add_artist(patch)
