"""The routes of a policy on a roadmap, with their margins coloured by risk."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pctlbridge.diagnosis.roadmap.losses import describe_seen
from pctlbridge.digits import floored
from pctlbridge.planning.plan import Plan
from pctlbridge.report.base_map import add_shape, height_for, view_of
from pctlbridge.report.branches import likeliest_run
from pctlbridge.report.canvas import (
    BLACK,
    BLUE,
    ORANGE,
    Picture,
    finish_with_legend,
    new_picture,
    percent,
    plain,
)
from pctlbridge.report.labels import Labels
from pctlbridge.report.scene import Scene
from pctlbridge.report.scene_drawing import draw_scene, way_of
from pctlbridge.synthesis.paths import PathPolicy, TrackedPath

_SURE, _BODY = "#8fb8e0", to_rgba(BLACK, 0.08)
_MOST_LABELS, _MOST_SIGHTS = 6, 3
_LOOK: dict[str, Any] = {"marker": "o", "mfc": "white", "mec": BLACK, "ms": 6}
_WAIT: dict[str, Any] = {"marker": "p", "mfc": BLUE, "mec": "white", "ms": 8}
_GIVE_UP: dict[str, Any] = {"marker": "s", "mfc": "none", "mec": ORANGE, "ms": 10, "mew": 1.5}
_FINISH: dict[str, Any] = {"marker": "*", "mfc": BLACK, "mec": "white", "ms": 11, "mew": 0.5}


def route_picture(plan: Plan, scene: Scene) -> Picture:
    """Every path that the policy may take. The likelier it is, the thicker its line."""
    policy: PathPolicy = plan.engine.policy()
    states = [(state, chance) for state, chance in policy.states() if chance]
    taken = defaultdict[TrackedPath, Fraction](Fraction)
    for state, chance in states:
        if state.step and state.step.path.length:
            taken[state.step.path] += chance
    points = np.vstack([way_of(scene), policy.position, *(path.corners for path in taken)])
    view = view_of(scene.scenario, points)
    picture = new_picture(height_for(view) + 0.25)
    axes = picture.add_subplot()
    scene_keys, labels = draw_scene(axes, replace(scene, abandoned=None), view)
    keys = _draw_margins(axes, list(taken), scene.scenario.vehicle.body_radius)
    for path, chance in taken.items():
        axes.plot(*np.transpose(path.corners), color=BLACK, lw=0.5 + 1.1 * float(chance), zorder=3)
    if taken:
        words = (
            "route, thicker if likelier"
            if min(taken.values()) < 1 and _branches(policy)
            else "route"
        )
        keys.insert(0, Line2D([], [], color=BLACK, lw=1.2, label=words))
    keys += _draw_events(axes, [state for state, _ in states])
    _label_branches(labels, states, apart=(view[2] - view[0]) / 8)
    title = (
        f"Guarantee {floored(plan.probability)}, expected time {float(policy.expected_time):.1f} s"
    )
    axes.set_title(title if plan.probability else "No path surely succeeds.", size=10)
    return finish_with_legend(picture, keys + scene_keys)


def _branches(policy: PathPolicy) -> bool:
    return any(len(state.outcomes) > 1 for state, _ in policy.states())


def _draw_margins(axes: Axes, paths: list[TrackedPath], body: float) -> list[Artist]:
    """Where the centre must stay, in one colour for each risk, and about it the body."""
    lines = defaultdict[tuple[Fraction, float], list[shapely.LineString]](list)
    for path in paths:
        for start, end, radius, risk in path.stretches:
            lines[risk, radius].append(shapely.LineString(path.between(start, end)))
    keys, swept = list[Artist](), []
    for (risk, radius), each in sorted(lines.items()):
        margin = shapely.union_all(shapely.buffer(each, radius, quad_segs=8))
        swept.append(shapely.buffer(margin, body, quad_segs=8))
        add_shape(axes, margin, facecolor=_colour(risk), edgecolor="none", zorder=1.2)
        words = f"risk {percent(risk)}" if risk else "no risk"
        keys.append(Patch(facecolor=_colour(risk), label=f"within {radius:g} m: {words}"))
    if body and swept:
        add_shape(axes, shapely.union_all(swept), facecolor=_BODY, edgecolor="none", zorder=1.1)
        keys.append(Patch(facecolor=_BODY, label="with the body"))
    return keys


def _colour(risk: Fraction) -> str:
    """Blue for none, and then from yellow at 0.1% or less to dark red at 100%."""
    if not risk:
        return _SURE
    return to_hex(
        colormaps["YlOrRd"](float(np.interp(np.log10(float(risk)), (-3, 0), (0.15, 0.9))))
    )


def _draw_events(axes: Axes, states: list[PathPolicy]) -> list[Artist]:
    """Mark where the robot looks, waits, gives up and finishes."""
    steps = [(state.position, state.step) for state in states if state.step]
    ends = [state for state in states if state.step is None]
    keys = list[Artist]()
    for words, look, places in (
        ("looks", _LOOK, [step.path.corners[-1] for _, step in steps if step.look]),
        ("may wait", _WAIT, [place for place, step in steps if step.not_before]),
        ("may give up", _GIVE_UP, [state.position for state in ends if not state.probability]),
        ("finishes", _FINISH, [state.position for state in ends if state.probability]),
    ):
        if places:
            keys += axes.plot(*np.transpose(places), ls="", zorder=6.5, label=words, **look)
    return keys


def _label_branches(
    labels: Labels, states: list[tuple[PathPolicy, Fraction]], apart: float
) -> None:
    """Say of the likeliest branches what is seen before each, and in how many runs it is taken."""
    forks = [
        (reached * state.step.path.success * outcome.chance, state, state.step.look, outcome)
        for state, reached in states
        if state.step and len(state.outcomes) > 1
        for outcome in state.outcomes
        if outcome.chance
    ]
    for chance, fork, look, (seen, _, state) in sorted(forks, key=lambda x: -x[0])[:_MOST_LABELS]:
        sights = [
            plain(describe_seen({name: there})) for name, there in zip(look, seen, strict=True)
        ]
        if len(sights) > _MOST_SIGHTS:
            sights[_MOST_SIGHTS:] = ["…"]
        ending = "" if state.step or state.probability else ": give up"
        words = "if " + ",\n".join(sights) + f"{ending}\n({percent(chance)} of runs)"
        others = [each.policy for each in fork.outcomes if each.policy is not state]
        labels.add(words, _own_point(state, others, apart), ink=BLUE)


def _own_point(state: PathPolicy, others: list[PathPolicy], apart: float) -> shapely.Geometry:
    """The first point of a branch that is well apart from the others, or else the farthest."""

    def line_from(start: PathPolicy) -> shapely.LineString:
        paths = (each.step.path.corners for each in likeliest_run(start) if each.step)
        return shapely.LineString(np.vstack([start.position, start.position, *paths]))

    points = shapely.line_interpolate_point(
        line_from(state), np.linspace(0, 1, 200), normalized=True
    )
    gaps = shapely.distance(points, shapely.GeometryCollection(list(map(line_from, others))))
    point: shapely.Geometry = points[np.minimum(np.nan_to_num(gaps), apart).argmax()]
    return point
