"""Simulated runs on the map, told apart by how they ended."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from pctlbridge.execution.simulation_result import Failure, PathSample, Sample
from pctlbridge.planning.plan import Plan
from pctlbridge.report.base_map import height_for, view_of
from pctlbridge.report.canvas import BLACK, ORANGE, RED, Picture, finish_with_legend, new_picture
from pctlbridge.report.paths import true_paths
from pctlbridge.report.scene import Scene
from pctlbridge.report.scene_drawing import draw_scene, way_of
from pctlbridge.runtime.arrays import Floats
from pctlbridge.world.scenario import Scenario

_CRASH_RESOLUTION = 0.01  # Metres.


class _Ending(NamedTuple):
    one: str
    many: str
    colour: str
    marker: str
    size: float


_SATISFYING = _Ending("satisfying", "satisfying", BLACK, "None", 0)
_STOP = _Ending("declared stop", "declared stops", ORANGE, "s", 5)
_CRASH = _Ending("crash or broken hold", "crashes or broken holds", RED, "X", 8)


def runs_picture(plan: Plan, scene: Scene, sample: Sample | PathSample, count: int) -> Picture:
    """The first runs of a simulation, from the present step on."""
    if isinstance(sample, PathSample):
        runs = zip(sample.traces[:count], sample.causes, strict=False)
        return _drawn(
            scene, [_up_to_crash(scene.scenario, *run) for run in runs], sample.causes, {}
        )
    scenario, now = scene.scenario, len(scene.history)
    versions = {
        mark.stage: replace(
            mark.after, specification=mark.after.specification.after(scene.finished)
        )
        for mark in scene.marks
        if mark.stage >= now
    }
    paths = true_paths(plan, sample, slice(count), versions)
    steps = (paths.shape[1] - 1) // scenario.vehicle.stages
    places = {stage: paths[:, stage * steps] for stage in versions}
    places = {stage: at[np.isfinite(at[:, 0])] for stage, at in places.items()}
    lines = [path[np.isfinite(path[:, 0])] for path in paths[:, now * steps :]]
    return _drawn(scene, lines, sample.causes, places)


def _up_to_crash(scenario: Scenario, trace: Floats, cause: Failure | None) -> Floats:
    """A simulated robot drives on after it touches a region, but its picture ends there."""
    region = scenario.regions.get(cause.region) if cause and cause.region else None
    if not region or len(trace) < 2:
        return trace
    edge = shapely.boundary(region)
    line = shapely.segmentize(shapely.LineString(trace), _CRASH_RESOLUTION)
    points, body = shapely.get_coordinates(line), scenario.vehicle.body_radius
    touches = shapely.distance(edge, shapely.points(points)) <= body + _CRASH_RESOLUTION / 2
    return points[: np.argmax(touches) + 1] if np.any(touches) else trace


def _drawn(
    scene: Scene,
    lines: list[Floats],
    causes: Sequence[Failure | None],
    places: Mapping[int, Floats],
) -> Picture:
    endings = [
        _SATISFYING if cause is None else _STOP if cause.region is None else _CRASH
        for cause in causes[: len(lines)]
    ]
    view = view_of(scene.scenario, np.vstack([*lines, way_of(scene)]))
    picture, keys = new_picture(height_for(view)), list[Artist]()
    axes = picture.add_subplot()
    scene_keys = draw_scene(axes, scene, view, places=places).keys
    for ending in (_SATISFYING, _STOP, _CRASH):
        drawn = [line for line, its in zip(lines, endings, strict=True) if its is ending]
        alpha = 0.9 if ending is not _SATISFYING else float(np.clip(20 / len(lines), 0.1, 0.9))
        axes.add_collection(LineCollection(drawn, colors=ending.colour, lw=0.5, alpha=alpha))
        label = f"{len(drawn):,} {ending.one if len(drawn) == 1 else ending.many}"
        look: dict[str, Any] = {"color": ending.colour, "marker": ending.marker, "ms": ending.size}
        keys.append(Line2D([], [], lw=1, label=label, mec="white", mew=0.5, **look))
        ends = np.array([line[-1] for line in drawn if len(line)]).reshape(-1, 2)
        axes.plot(*ends.T, ls="", zorder=6.5, mec="white", mew=0.5, **look)
    return finish_with_legend(picture, keys + scene_keys)
