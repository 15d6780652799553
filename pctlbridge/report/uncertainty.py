"""One path with its discs of uncertainty, above what is sure of each region along it."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import MaxNLocator

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Atom, Literal
from pctlbridge.logic.time import time_window
from pctlbridge.planning.plan import Plan
from pctlbridge.report.base_map import add_shape, height_for, view_of
from pctlbridge.report.canvas import BLACK, BLUE, Picture, finish_with_legend, new_picture, plain
from pctlbridge.report.roles import roles_of
from pctlbridge.report.scene import Scene
from pctlbridge.report.scene_drawing import draw_scene
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.views import Tube

_TUBE, _BODY, _BAR = to_rgba(BLUE, 0.3), to_rgba(BLACK, 0.1), "#666666"
_MOST_CIRCLES = 30


def path_picture(plan: Plan, scene: Scene) -> Picture:
    scenario, tube = scene.scenario, plan.engine.views.tube()
    if not tube.labels:
        raise InputError("the mission is complete at the start, so there is no path to draw")
    discs, body = tube.discs.reshape(-1, 3), scenario.vehicle.body_radius
    centres, radii = discs[:, :2], discs[:, 2:]
    view = view_of(scenario, np.vstack([centres - radii - body, centres + radii + body]))
    heights = height_for(view), 0.22 * len(plan.specification.atoms) + 0.6
    picture = new_picture(sum(heights) + 0.1)
    above, below = picture.subplots(2, height_ratios=[height - 0.5 for height in heights])
    widest = _swept(centres, radii[:, 0] + body)
    edge = shapely.get_coordinates(shapely.segmentize(widest, (view[2] - view[0]) / 100))
    scene_keys = draw_scene(above, replace(scene, abandoned=None), view, edge).keys
    add_shape(above, widest if body else shapely.Polygon(), facecolor=_BODY, edgecolor="none")
    add_shape(above, _swept(centres, radii[:, 0]), facecolor=_TUBE, edgecolor="none")
    above.plot(*np.vstack([scenario.vehicle.start[:2], centres]).T, color=BLACK, lw=0.8)
    above.plot(*tube.discs[:, -1, :2].T, ".", color=BLACK, ms=3)
    for x, y, radius in tube.discs[:, -1] if len(tube.discs) <= _MOST_CIRCLES else ():
        above.add_patch(Circle((x, y), radius, fill=False, color=BLUE, lw=0.8))
    if not plan.probability:
        ahead = " This is the straightest." * (len(tube.discs) > len(plan.history))
        above.set_title(f"No path surely succeeds.{ahead}", size=10)
    _draw_timeline(below, plan, scene, tube)
    keys: list[Artist] = [
        Line2D([], [], marker=".", color=BLACK, lw=0.8, ms=3, label="nominal path, by stages"),
        Patch(facecolor=_TUBE, edgecolor=BLUE, label="uncertainty"),
        *[Patch(facecolor=_BODY, label="with the body")] * bool(body),
        *scene_keys,
        Patch(color=_BAR, label="below: surely true"),
        Patch(facecolor="white", edgecolor=_BAR, hatch="//////", label="below: not sure"),
    ]
    return finish_with_legend(picture, keys)


def _swept(centres: Floats, radii: Floats) -> shapely.Geometry:
    circles = shapely.buffer(shapely.points(centres), radii, quad_segs=12)
    return shapely.union_all(shapely.convex_hull(shapely.union(circles[:-1], circles[1:])))


def _draw_timeline(axes: Axes, plan: Plan, scene: Scene, tube: Tube) -> None:
    roles, atoms = roles_of(scene.scenario, scene.progress), plan.specification.atoms
    stages, duration = len(tube.discs), scene.scenario.vehicle.stage_duration
    for row, atom in enumerate(atoms):
        colour = roles[atom].colour if isinstance(atom, str) else _BAR
        for start, end, sure in _stretches(atom, tube, duration):
            fill, hatch = (colour, None) if sure else ("white", "//////")
            axes.barh(row, end - start, 0.7, start, color=fill, ec=colour, hatch=hatch, lw=0.6)
    axes.set_yticks(range(len(atoms)), map(plain, atoms))
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 5, 10]))
    axes.tick_params(labelsize=9)
    axes.set(xlim=(0, stages), ylim=(max(len(atoms), 1) - 0.4, -0.6), xlabel="stages driven")
    axes.set_axisbelow(True)
    axes.grid(axis="x", color="#dddddd", lw=0.6)


def _stretches(atom: Atom, tube: Tube, duration: float) -> list[tuple[float, float, bool]]:
    """From and to which stage the atom may be true, and whether it surely is."""
    (stages, samples, _), inside = tube.discs.shape, Literal(atom)
    if window := time_window(inside):
        low = 0 if window.low is None else max(window.low / duration, 0)
        high = stages if window.high is None else min(window.high / duration, stages)
        return [(low, high, True)] * (low < high)
    stretches, start = [], 0.0
    for (is_in, is_out), run in groupby((inside in x, ~inside in x) for x in tube.labels):
        end = start + len(list(run)) / samples
        stretches += [(start, end, is_in)] * (not is_out)
        start = end
    return stretches
