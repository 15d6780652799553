"""A path follower for a robot that can turn on the spot: pose in, speed and turn rate out."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from pctlbridge.errors import InputError
from pctlbridge.robot.progress import PathProgress, Point, Polyline
from pctlbridge.storage.files import StrPath, write_text

# Gains are in 1/s, and low enough for a dead time of 0.3 s.
_TURN_GAIN, _APPROACH_GAIN = 2.0, 1.5
_CREEP_SPEED = 0.04  # m/s. Without a least speed, a stop would be approached for ever.
_ALIGNED, _MISALIGNED = 0.12, 0.9  # Radians, at which turning on the spot ends and begins.
_LONGEST_STEP = 0.25  # Seconds. A late call must not allow a leap in speed.


class Velocity(NamedTuple):
    """A command: m/s forward, and rad/s anticlockwise."""

    speed: float = 0.0
    turn_rate: float = 0.0


class PathFollower:
    """Pure pursuit, which steers for the point `lookahead` metres ahead on the path.

    At a corner that turns by more than `sharp_corner` radians it stops and turns on the spot.
    Commands stay within the limits, which default to nav2's for a TurtleBot. With `log`, each step
    is kept for `save_log`.
    """

    def __init__(
        self,
        max_speed: float = 0.26,
        max_turn_rate: float = 1.0,
        max_acceleration: float = 2.5,
        max_turn_acceleration: float = 3.2,
        *,
        lookahead: float | None = None,
        sharp_corner: float = 0.5,
        log: bool = False,
    ) -> None:
        self.max_speed, self.max_turn_rate = max_speed, max_turn_rate
        self.max_acceleration, self.max_turn_acceleration = max_acceleration, max_turn_acceleration
        self.lookahead = max(0.25, max_speed) if lookahead is None else lookahead  # One second.
        self.sharp_corner = sharp_corner
        for name, value in vars(self).items():
            if not 0 < value < math.inf:
                raise InputError(f"{name} must be a positive number, not {value}")
        self._rows: list[tuple[int, float, Point, Point, Point | None]] | None = [] if log else None
        self._progress: PathProgress | None = None
        self._stops: list[int] = []  # The corners still ahead at which to stop, last first.
        self._velocity, self._is_turning, self._paths_begun = Velocity(), True, 0
        self._time: float | None = None

    def follow(self, path: Iterable[Sequence[float]]) -> None:
        """Begin a path of corners [x, y], in place of any that is under way."""
        line = Polyline(path)
        turns = (_angle_between(*pair) for pair in pairwise(line.directions))
        sharp = [corner for corner, turn in enumerate(turns, 1) if turn > self.sharp_corner]
        self._stops = [len(line.directions), *reversed(sharp)]
        self._progress, self._is_turning = PathProgress(line), True
        self._paths_begun += 1

    def stop(self) -> None:
        """Drop the path. The caller commands zero, and the next path starts from rest."""
        self._progress, self._stops, self._velocity = None, [], Velocity()

    @property
    def arrived(self) -> bool:
        """Whether nothing is left of the path, and the command has come down to zero."""
        return not self._stops and self._velocity == (0, 0)

    @property
    def progress(self) -> float:
        """The metres of the path that lie behind."""
        return self._progress.distance if self._progress else 0.0

    @property
    def point(self) -> Point | None:
        """The point of progress, from which the tracking error is measured."""
        return self._progress.point if self._progress else None

    def step(
        self, time: float, pose: Sequence[float], truth: Sequence[float] | None = None
    ) -> Velocity:
        """The command for a robot that believes itself at `pose`, [x, y, heading], at `time`.

        Call it ten times a second or more. `truth` is the true [x, y], and only goes into the log.
        """
        if len(pose) != 3 or not math.isfinite(time + sum(pose)):
            raise InputError("a step needs a finite time and a finite pose [x, y, heading]")
        elapsed = 0.0 if self._time is None else min(max(time - self._time, 0.0), _LONGEST_STEP)
        self._time, (x, y, heading) = time, pose
        if self._progress is None or self.arrived:
            return self._velocity
        point = self._progress.advance(x, y)
        if self._rows is not None:
            centre = None if truth is None else (truth[0], truth[1])
            self._rows.append((self._paths_begun, time, point, (x, y), centre))
        wanted, last = self._wanted(self._progress, x, y, heading), self._velocity
        self._velocity = Velocity(
            _towards(last.speed, wanted.speed, self.max_acceleration * elapsed),
            _towards(last.turn_rate, wanted.turn_rate, self.max_turn_acceleration * elapsed),
        )
        return self._velocity

    def save_log(self, path: StrPath) -> None:
        """Write the steps so far as CSV for `calibrate`, with one run for each path."""
        if self._rows is None:
            raise InputError("this follower keeps no log. Make it with log=True.")
        has_truth = any(truth for *_, truth in self._rows)
        lines = ["run,time,path_x,path_y,estimate_x,estimate_y" + ",x,y" * has_truth]
        for run, time, point, estimate, truth in self._rows:
            cells = [f"{number:.6f}" for number in (time, *point, *estimate, *(truth or ()))]
            lines.append(",".join([str(run), *cells]) + ",," * (has_truth and not truth))
        write_text(path, "\n".join(lines) + "\n")

    def _wanted(self, progress: PathProgress, x: float, y: float, heading: float) -> Velocity:
        """The command before the limits of acceleration are applied."""
        path = progress.path
        while self._stops and progress.distance >= path.starts[self._stops[-1]]:
            self._stops.pop()
            self._is_turning = True
        if not self._stops:
            return Velocity()
        # The target runs straight on past a stop, so the heading stays steady on the way in.
        stop, ahead = self._stops[-1], progress.distance + self.lookahead
        target_x, target_y = path.point_on(min(path.segment_at(ahead), stop - 1), ahead)
        bearing = math.remainder(math.atan2(target_y - y, target_x - x) - heading, math.tau)
        self._is_turning = abs(bearing) > (_ALIGNED if self._is_turning else _MISALIGNED)
        if self._is_turning:
            rate = _approach(abs(bearing), _TURN_GAIN, self.max_turn_acceleration)
            return Velocity(0.0, math.copysign(min(rate, self.max_turn_rate), bearing))
        left = path.starts[stop] - progress.distance
        speed = max(_approach(left, _APPROACH_GAIN, self.max_acceleration), _CREEP_SPEED)
        distance = max(math.hypot(target_x - x, target_y - y), self.lookahead / 2)
        curvature = 2 * math.sin(bearing) / distance
        speed = min(speed, self.max_speed, self.max_turn_rate / max(abs(curvature), 1e-9))
        return Velocity(speed, _towards(0.0, speed * curvature, self.max_turn_rate))


def _approach(left: float, gain: float, acceleration: float) -> float:
    """A rate from which half of the acceleration is enough to stop within what is `left`."""
    return min(gain * left, math.sqrt(acceleration * left))


def _towards(value: float, wanted: float, most: float) -> float:
    return min(max(wanted, value - most), value + most)


def _angle_between(a: Point, b: Point) -> float:
    return abs(math.atan2(a[0] * b[1] - a[1] * b[0], a[0] * b[0] + a[1] * b[1]))
