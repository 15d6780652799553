"""The paper's reachability graph: every move with every noise interval, unpruned."""

from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.report.base_map import height_for, view_about, view_of
from pctlbridge.report.canvas import BLACK, BLUE, Picture, finish_with_legend, new_picture
from pctlbridge.report.paths import times_in_stage
from pctlbridge.report.scene import Scene
from pctlbridge.report.scene_drawing import draw_scene, present_pose
from pctlbridge.world.vehicle import arc_end

MAX_ARCS = 100_000
_DEFAULT_ARCS = 1000
_ALL_INTERVALS_UP_TO, _SOME_INTERVALS = 64, 3
_LEAST_SHARE = 1 / 4  # Of the view's width. A smaller tree gets a view of its own.


def tree_picture(scene: Scene, stage: int | None = None) -> Picture:
    """From the present pose, up to a stage of the whole mission."""
    vehicle, errors, now = (
        scene.scenario.vehicle,
        scene.scenario.noise.midpoints,
        len(scene.history),
    )
    some = ""
    if len(errors) > _ALL_INTERVALS_UP_TO:
        some = f"\nfor {_SOME_INTERVALS} of {len(errors):,} intervals"
        errors = errors[np.linspace(0, len(errors) - 1, _SOME_INTERVALS).round().astype(int)]
    rates = np.add.outer(vehicle.controls, errors).reshape(-1, 1)
    speeds = np.repeat(vehicle.speeds, len(errors))[:, None]
    if now == vehicle.stages:
        raise InputError("every stage has been driven, so there is no tree to draw")
    if stage is None:
        fitting = [n for n in (1, 2, 3) if len(rates) ** n <= _DEFAULT_ARCS]
        stage = min(now + max(fitting, default=1), vehicle.stages)
    if not now < stage <= vehicle.stages:
        raise InputError(f"the stage must be from {now + 1} to {vehicle.stages}")
    if len(rates) ** (stage - now) > MAX_ARCS:
        raise TooLargeError(f"stage {stage} has more than {MAX_ARCS:,} arcs; draw fewer stages")
    poses, levels, times = present_pose(scene)[None], [], times_in_stage(vehicle)
    for _ in range(stage - now):
        arcs = arc_end(poses[:, None, None], rates, speeds, times).reshape(-1, len(times), 3)
        poses = arcs[:, -1]
        levels.append(arcs[..., :2])
    lines = np.concatenate(levels)
    view, points = view_of(scene.scenario, lines), lines.reshape(-1, 2)
    if (size := np.ptp(points, axis=0).max()) < _LEAST_SHARE * (view[2] - view[0]):
        room = size * np.array([0.8, 0.35])
        view = view_about(np.vstack([points - room, points + room]), vehicle.stage_length)
    picture = new_picture(height_for(view))
    axes = picture.add_subplot()
    scene_keys = draw_scene(axes, replace(scene, abandoned=None), view).keys
    for depth, level in enumerate(levels, 1):
        axes.add_collection(LineCollection(list(level), colors=BLUE, linewidths=0.8 / depth))
        axes.plot(*level[:, -1].T, "o", color=BLACK, ms=3.5 / depth, mew=0)
    arcs_words = f"{len(lines):,} nominal arcs, to stage {stage}{some}"
    keys: list[Artist] = [
        Line2D([], [], color=BLUE, lw=0.8, label=arcs_words),
        Line2D([], [], color=BLACK, ls="", marker=".", label="pose after a stage"),
    ]
    return finish_with_legend(picture, keys + scene_keys)
