"""Shortening a polyline while it keeps a given margin: string pulling and corner cutting."""

import numpy as np

from pctlbridge.geometry.edges import EdgeIndex
from pctlbridge.geometry.margins import margin
from pctlbridge.runtime.arrays import Floats, Records
from pctlbridge.runtime.kernels import kernel

_BISECTIONS = 7
_ROUNDS = 2
_LEAST_GAIN = 0.05  # Of the margin. A corner is not cut for less, so that paths have few corners.


def shortened(index: EdgeIndex, formula: Records, corners: Floats, least: float) -> Floats:
    """A polyline with the same ends. Each new segment has a margin of more than `least`."""
    gain = _LEAST_GAIN * (least + float(formula["offset"].max(initial=0)))
    for round_ in range(_ROUNDS):
        if round_:
            cut = np.empty((2 * len(corners), 2))
            corners = cut[: _cut_corners(index, formula, corners, least, gain, cut)]
        for _ in range(2):  # Once from each end.
            pulled = np.empty_like(corners)
            corners = pulled[: _pull(index, formula, corners, least, pulled)][::-1].copy()
        if len(corners) == 2:
            break
    return corners


@kernel
def _pull(index: EdgeIndex, formula: Records, corners: Floats, least: float, out: Floats) -> int:
    """From each new corner, go straight to the furthest point that it sees. Returns the count."""
    x, y, count = corners[0, 0], corners[0, 1], 1
    out[0, 0], out[0, 1] = x, y
    for seen in range(1, len(corners) - 1):
        x0, y0 = corners[seen, 0], corners[seen, 1]
        x1, y1 = corners[seen + 1, 0], corners[seen + 1, 1]
        if margin(index, formula, (x, y, x1, y1), 2 * least) > least:
            continue
        for _ in range(_BISECTIONS):
            middle_x, middle_y = (x0 + x1) / 2, (y0 + y1) / 2
            if margin(index, formula, (x, y, middle_x, middle_y), 2 * least) > least:
                x0, y0 = middle_x, middle_y
            else:
                x1, y1 = middle_x, middle_y
        x, y = x0, y0
        out[count, 0], out[count, 1] = x, y
        count += 1
    out[count, 0], out[count, 1] = corners[-1, 0], corners[-1, 1]
    return count + 1


@kernel
def _cut_corners(
    index: EdgeIndex, formula: Records, corners: Floats, least: float, gain: float, out: Floats
) -> int:
    """Replace each corner by the longest chord across it, if that saves `gain` metres."""
    out[0, 0], out[0, 1], count = corners[0, 0], corners[0, 1], 1
    for corner in range(1, len(corners) - 1):
        x, y = corners[corner, 0], corners[corner, 1]
        back_x, back_y = out[count - 1, 0] - x, out[count - 1, 1] - y
        on_x, on_y = corners[corner + 1, 0] - x, corners[corner + 1, 1] - y
        back, on = np.hypot(back_x, back_y) + 1e-300, np.hypot(on_x, on_y) + 1e-300
        back_x, back_y, on_x, on_y = back_x / back, back_y / back, on_x / on, on_y / on
        clear, blocked = 0.0, min(back, on)
        for _ in range(_BISECTIONS + 2):
            depth = (clear + blocked) / 2
            chord = x + depth * back_x, y + depth * back_y, x + depth * on_x, y + depth * on_y
            if margin(index, formula, chord, 2 * least) > least:
                clear = depth
            else:
                blocked = depth
        if clear * (2 - np.hypot(on_x - back_x, on_y - back_y)) > gain:
            out[count, 0], out[count, 1] = x + clear * back_x, y + clear * back_y
            x, y, count = x + clear * on_x, y + clear * on_y, count + 1
        out[count, 0], out[count, 1] = x, y
        count += 1
    out[count, 0], out[count, 1] = corners[-1, 0], corners[-1, 1]
    return count + 1
