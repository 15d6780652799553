"""Time atoms in labels, and the deadlines that they set. Instants are exact."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from pctlbridge.geometry.motion import Motion
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.specification import Task
from pctlbridge.logic.time import TimeWindow, stage_end, time_window
from pctlbridge.runtime.arrays import Records, record

# An instant at which time literals change. It lies a `share` above 0 into a `piece`, which counts
# from 1 at the mission's start. The literals' bits are `at` at that instant, and `after` next.
_TICK = record(piece=int, share=float, at=int, after=int)

Windows = Mapping[int, TimeWindow]
"""For each label bit of a time literal, when it holds."""


def bits_at(windows: Windows, instant: Fraction) -> int:
    return sum(bit for bit, window in windows.items() if instant in window)


def ticks_of(windows: Windows, motion: Motion) -> Records:
    """The instants at which time literals change, in order.

    The first is the start of the mission, which counts as the end of piece 0.
    """
    span = stage_end(1, motion.duration) / motion.pieces
    bounds = {bound for window in windows.values() for bound in (window.low, window.high) if bound}
    instants = sorted({Fraction(0), *(bound for bound in bounds if bound > 0)})
    ticks = []
    for instant, following in zip(instants, [*instants[1:], instants[-1] + 1], strict=True):
        if (piece := math.ceil(instant / span)) <= motion.stages * motion.pieces:
            share = instant / span - (piece - 1)
            rounded = 1.0 if share == 1 else min(float(share), math.nextafter(1, 0))
            after = bits_at(windows, (instant + following) / 2)
            ticks.append((piece, rounded, bits_at(windows, instant), after))
    return np.array(ticks, _TICK)


def goal_deadline(task: Task) -> Fraction | float:
    """The last instant at which the goal can be true."""
    return max((min(map(_latest, clause), default=math.inf) for clause in task.goal), default=0)


def hold_deadline(task: Task) -> Fraction | float:
    """The last instant at which the hold can be true."""
    return min((max(map(_latest, clause), default=0) for clause in task.hold), default=math.inf)


def _latest(literal: Literal) -> Fraction | float:
    """The last instant at which the literal holds. A bound too large for any run counts as none."""
    window = time_window(literal)
    if window is None or window.high is None or window.high > 1e18:
        return math.inf
    return max(window.high, Fraction(0))
