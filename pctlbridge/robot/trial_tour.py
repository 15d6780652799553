"""Trial paths, handed out one after another as a controller hands out a mission's paths."""

import math
from collections.abc import Mapping
from fractions import Fraction

from pctlbridge.errors import InputError
from pctlbridge.execution.controller import Status
from pctlbridge.robot.progress import Point, Polyline
from pctlbridge.synthesis.paths import PathStep, TrackedPath
from pctlbridge.world.vehicle import Pose

# Trials are there to measure the error, so only a robot that is plainly astray is stopped.
MOST_STRAYING = 0.5


class TrialTour:
    """There is no map and no guarantee. The status's `probability` is 1 and means nothing."""

    def __init__(self, paths: list[list[Point]]) -> None:
        self._paths, self._driven = list(paths), 0
        self.status = self._status()

    def arrive(self, seen: Mapping[str, bool], time: float) -> None:
        self._driven += 1
        self.status = self._status()

    def relocate(self, pose: Pose, time: float) -> None:
        """Go on from the nearest point of the path, if the robot is near it."""
        line = Polyline(self._paths[self._driven])
        along, point = line.nearest(pose[0], pose[1])
        if (gap := math.dist(pose[:2], point)) > MOST_STRAYING:
            raise InputError(
                f"it is {gap:.2f} m from trial path {self._driven + 1}. Bring it to "
                f"({point[0]:.2f}, {point[1]:.2f})."
            )
        self._paths[self._driven] = [point, *line.corners[line.segment_at(along) + 1 :]]
        self.status = self._status()

    def _status(self) -> Status:
        step = None
        if self._driven < len(self._paths):
            corners = tuple(self._paths[self._driven])
            step = PathStep(TrackedPath(corners, (), MOST_STRAYING, Fraction(0)))
        return Status(self._driven, None, Fraction(1), step=step)
