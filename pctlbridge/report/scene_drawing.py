"""A scene on a map: the regions, the way driven so far, and each update where it happened."""

import textwrap
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pctlbridge.report.base_map import View, add_shape, draw_map, draw_vehicle, map_keys
from pctlbridge.report.canvas import BLUE, GREY, MAGENTA, plain
from pctlbridge.report.labels import Labels
from pctlbridge.report.scene import Scene, UpdateMark
from pctlbridge.runtime.arrays import Floats

_MAX_MARKS_NAMED = 12


class DrawnScene(NamedTuple):
    keys: list[Artist]  # For the legend.
    labels: Labels


def way_of(scene: Scene) -> Floats:
    """The points that a view must hold for the scene's own sake."""
    return np.vstack([np.empty((0, 3)), *scene.trail])[:, :2]


def present_pose(scene: Scene) -> Floats:
    return scene.pose_after(len(scene.history))


def draw_scene(
    axes: Axes,
    scene: Scene,
    view: View,
    clear: Floats | None = None,
    places: Mapping[int, Floats] | None = None,
) -> DrawnScene:
    """Draw the scene, keeping its labels off the points of `clear`.

    `places` has, for the stage of an update to come, where the runs are then.
    """
    scenario, way, keys = scene.scenario, way_of(scene), list[Artist]()
    labels = draw_map(axes, scenario, view, way if clear is None else clear, scene.progress)
    if scene.history:
        keys += axes.plot(*way.T, color=BLUE, lw=1.8, zorder=4, label="driven so far")
        draw_vehicle(axes, scenario, present_pose(scene).tolist(), BLUE)
    if scene.ending:
        words = "complete" if scene.ending == "complete" else "no sure way left"
        here = shapely.Point(present_pose(scene)[:2])
        labels.add(f"after {scene.step_name} {len(scene.history)}:\n{words}", here, BLUE, BLUE)
    if scene.abandoned is not None:
        words = "route before the update"
        keys += axes.plot(*scene.abandoned.T, "--", color=GREY, lw=1.1, zorder=1.5, label=words)
    for mark in scene.marks:
        past = mark.stage <= len(scene.history)
        points = (
            scene.pose_after(mark.stage)[None, :2]
            if past
            else (places or {}).get(mark.stage, way[:0])
        )
        _draw_change(axes, mark)
        if not len(points):
            continue
        size, edge = (7, 0.7) if past else (3.5, 0.3)
        size += 4 * (mark.stage == len(scene.history))  # It shows from under the vehicle.
        axes.plot(*points.T, "D", color=MAGENTA, mec="white", mew=edge, ms=size, zorder=5.5)
        if mark in scene.marks[-_MAX_MARKS_NAMED:]:
            lines = [
                f"after {scene.step_name} {mark.stage}:",
                *textwrap.wrap(mark.words, 26, max_lines=3),
            ]
            labels.add("\n".join(map(plain, lines)), shapely.MultiPoint(points), MAGENTA, MAGENTA)
    if scene.marks:
        keys.append(Line2D([], [], ls="", marker="D", ms=5, color=MAGENTA, label="update"))
    return DrawnScene(keys + map_keys(scenario, scene.progress), labels)


def _draw_change(axes: Axes, mark: UpdateMark) -> None:
    """What a region gained is outlined, and what it lost is dashed."""
    for name, now in mark.after.regions.items():
        if (then := mark.before.regions.get(name, shapely.Polygon())) is not now:
            for shape, line in (
                (shapely.difference(now, then), "-"),
                (shapely.difference(then, now), "--"),
            ):
                add_shape(axes, shape, fill=False, ec=MAGENTA, lw=1.2, ls=line, zorder=1)
