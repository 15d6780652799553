"""The picture of why a probability is low: the place on the map, under the explanation."""

import textwrap
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from pctlbridge.diagnosis.explaining import explain
from pctlbridge.diagnosis.explanation import Bottleneck, Explanation, metres
from pctlbridge.digits import floored
from pctlbridge.planning.plan import Plan
from pctlbridge.report.base_map import add_shape, height_for, view_of
from pctlbridge.report.canvas import BLACK, BLUE, RED, Picture, finish_with_legend, new_picture
from pctlbridge.report.scene import Scene
from pctlbridge.report.scene_drawing import draw_scene, way_of

_LETTERS_IN_A_LINE, _MOST_LINES = 92, 12
_LINE_HEIGHT = 0.17
_MARKS = {
    "no way": "where the way is closed",
    "too long": "where the horizon ends",
    "deadline": "due here",
    "turn": "as far as it gets",
    "too early": "as far as it gets",
    "risk": "the riskiest stretch",
}
_OUTLINED = {"no way": "closes the way", "chance": "decides the outcome"}


def why_picture(plan: Plan, scene: Scene, finished: int) -> Picture:
    scenario, found = plan.engine.scenario, explain(plan, finished=finished)
    place = found.place if found else None
    way = np.array(place.way if place else []).reshape(-1, 2)
    points = np.vstack([way_of(scene), way, *_corners(place)])
    not_low = f"The probability is {floored(plan.probability)}, which is not low."
    text = "".join(x for x in " ".join(found.sentences) if x.isprintable()) if found else not_low
    lines = textwrap.wrap(text, _LETTERS_IN_A_LINE, max_lines=_MOST_LINES)
    view = view_of(scenario, points)
    picture = new_picture(height_for(view) + _LINE_HEIGHT * len(lines))
    axes = picture.add_subplot()
    keys = draw_scene(axes, scene, view, points).keys
    picture.suptitle("\n".join(lines), x=0.02, ha="left", size=9, parse_math=False)
    handles: list[Artist] = []
    if len(way):
        label = "the riskiest path" if scenario.tracking else "quickest path without errors"
        handles += axes.plot(*way.T, color=BLUE, lw=1, ls="--", label=label)
    if found and place:
        handles += _draw_place(axes, found, place) if found.cause != "chance" else []
        if found.cause in _OUTLINED and place.regions:
            closing = shapely.union_all([scenario.regions[name] for name in place.regions])
            add_shape(axes, closing, facecolor="none", edgecolor=RED, lw=1.2, zorder=2)
            handles.append(Patch(facecolor="none", edgecolor=RED, label=_OUTLINED[found.cause]))
    return finish_with_legend(picture, handles + keys)


def _draw_place(axes: Axes, found: Explanation, place: Bottleneck) -> list[Artist]:
    """A cross, or else the room there is and the room needed, as circles to scale."""
    if place.width is None or place.needed is None:
        label = _MARKS.get(found.cause, "the place")
        return [
            *axes.plot(place.x, place.y, "X", color=RED, mec="white", ms=11, label=label, zorder=8)
        ]
    handles: list[Artist] = []
    for size, name, colour, style in (
        (place.width, "room", BLACK, ":"),
        (place.needed, "needed", RED, "-"),
    ):
        look: dict[str, Any] = {"color": colour, "ls": style, "lw": 1.3}
        axes.add_artist(Circle((place.x, place.y), size / 2, fill=False, zorder=8, **look))
        handles.append(Line2D([], [], label=f"{name}: {metres(size)} across", **look))
    return handles


def _corners(place: Bottleneck | None) -> list[tuple[float, float]]:
    if place is None:
        return []
    radius = (place.needed or 0) / 2
    return [(place.x - radius, place.y - radius), (place.x + radius, place.y + radius)]
