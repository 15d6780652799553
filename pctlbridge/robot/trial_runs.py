"""Trial runs, whichever kind of log they came from, and what is measured on each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.runtime.arrays import Floats

_TURN_BACK = 0.5  # Metres. A point of progress that goes back by less is only jittering.
_REVERSAL = -0.9  # The cosine between two steps below which the second goes back.
_LEAP, _LEAP_IN_STEPS = 0.5, 10  # A step is a leap if it is longer than both.


@dataclass(frozen=True, eq=False)
class TrialRun:
    """One path as it was driven. Row i of `points` is the point of progress at `times[i]`.

    `centres` are the robot's positions: true ones if `has_truth`, and else its own estimates.
    `place_of` names a row's place in the log, for messages.
    """

    times: Floats
    points: Floats
    centres: Floats
    has_truth: bool
    place_of: Callable[[int], str]

    @property
    def errors(self) -> Floats:
        return np.asarray(np.hypot(*(self.centres - self.points).T))

    @cached_property
    def distances(self) -> Floats:
        """The metres of path that lie behind each row.

        A point that was projected from a noisy pose jitters to and fro. Adding up its steps would
        make stretches too short and the robot too fast, so ground covered twice counts once.
        """
        distances, travelled, behind = [0.0], 0.0, 0.0
        forward_x = forward_y = 0.0
        for dx, dy in np.diff(self.points, axis=0).tolist():
            if length := math.hypot(dx, dy):
                sign = -1 if dx * forward_x + dy * forward_y < _REVERSAL * length else 1
                forward_x, forward_y = sign * dx / length, sign * dy / length
                behind -= sign * length
                if behind > _TURN_BACK:  # The path itself has turned back.
                    forward_x, forward_y, behind = -forward_x, -forward_y, -behind
                if behind < 0:
                    travelled, behind = travelled - behind, 0.0
            distances.append(travelled)
        return np.array(distances)

    def require_unbroken(self, max_gap: float) -> None:
        """Refuse a run with a hole in it, since the largest error may lie in the hole."""
        pauses, steps = np.diff(self.times), np.hypot(*np.diff(self.points, axis=0).T)
        if len(late := np.flatnonzero(pauses > max_gap * (1 + 1e-6))):
            if len(late) > len(pauses) / 2:
                raise InputError(
                    f"{self.place_of(late[0] + 1)}: the samples are {np.median(pauses):g} s apart, "
                    f"and a gap in time of more than {max_gap:g} s may hide an error. Log more "
                    "often. If the times are not seconds, name the unit, as in 'time (ms)'."
                )
            raise InputError(
                f"{self.place_of(late[0] + 1)}: there is a gap in time of {pauses[late[0]]:.3g} s, "
                "in which the error is unknown. If a new run begins there, mark it (in CSV, with "
                f"a column 'run'). To accept gaps of more than {max_gap:g} s, raise --max-gap."
            )
        if not steps.any():
            return
        # Over a gap that the user has accepted, the robot may have come further.
        usual = np.median(steps[steps > 0]) * np.maximum(1, pauses / (np.median(pauses) or 1))
        if len(leaps := np.flatnonzero(steps > np.maximum(_LEAP, _LEAP_IN_STEPS * usual))):
            raise InputError(
                f"{self.place_of(leaps[0] + 1)}: the point on the path jumps by "
                f"{steps[leaps[0]]:.3g} m. It must move along the path without jumps. If a new "
                "run begins there, mark it (in CSV, with a column 'run')."
            )
