"""Reshaping a polyline while it keeps a margin: string pulling, corner cutting, and easing."""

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


def eased(
    index: EdgeIndex, formula: Records, corners: Floats, wanted: float, most: float
) -> Floats:
    """A taut polyline with each corner moved outwards by up to `most`, towards a `wanted` margin.

    No segment's margin falls below both what it was and what is wanted.
    """
    moved = np.array(corners, np.float64)
    _ease_corners(index, formula, corners, wanted, most, moved)
    return moved


@kernel
def _ease_corners(
    index: EdgeIndex, formula: Records, corners: Floats, wanted: float, most: float, out: Floats
) -> None:
    """A corner stops where its own margin stops growing, which in a door is the middle."""
    for corner in range(1, len(corners) - 1):
        x, y = corners[corner, 0], corners[corner, 1]
        back_x, back_y = x - corners[corner - 1, 0], y - corners[corner - 1, 1]
        on_x, on_y = corners[corner + 1, 0] - x, corners[corner + 1, 1] - y
        back, on = np.hypot(back_x, back_y) + 1e-300, np.hypot(on_x, on_y) + 1e-300
        across_x, across_y = back_y / back + on_y / on, -back_x / back - on_x / on
        scale = np.sign(back_x * on_y - back_y * on_x) / (np.hypot(across_x, across_y) + 1e-300)
        x0, y0, x1, y1 = out[corner - 1, 0], out[corner - 1, 1], x + on_x, y + on_y
        own = margin(index, formula, (x, y, x, y), wanted)
        before = margin(index, formula, (x0, y0, x, y), wanted)
        after = margin(index, formula, (x, y, x1, y1), wanted)
        step = most / 2
        for _ in range(_BISECTIONS):
            new_x, new_y = x + step * scale * across_x, y + step * scale * across_y
            gained = margin(index, formula, (new_x, new_y, new_x, new_y), wanted)
            if (
                gained > own + step / 4
                and margin(index, formula, (x0, y0, new_x, new_y), wanted) >= before
                and margin(index, formula, (new_x, new_y, x1, y1), wanted) >= after
            ):
                x, y, own = new_x, new_y, gained
            step /= 2
        out[corner, 0], out[corner, 1] = x, y
