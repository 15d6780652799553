"""The robot's pose on the map, from a localiser such as AMCL, from odometry, or from both."""

import cmath
import math
from collections import deque

from pctlbridge.world.vehicle import Pose

# nav2's AMCL publishes after each 0.25 m or 0.2 rad. This much without a word means it has failed.
MOST_DEAD_RECKONING = 0.75
_METRES_PER_RADIAN = 0.25
_ODOMETRY_KEPT = 400


class PoseEstimator:
    """AMCL is silent while the robot rests, so odometry carries its last fix forward.

    With `start`, there is no localiser: the first odometry is taken to be at that pose.
    Each method returns the robot's present pose, if the message gives one.
    """

    def __init__(self, start: Pose | None = None) -> None:
        self._odometry: deque[tuple[float, Pose]] = deque(maxlen=_ODOMETRY_KEPT)
        self._fix = start
        self._odometry_at_fix: Pose | None = None
        self._has_localiser = start is None

    def fixed(self, stamp: float, pose: Pose) -> Pose | None:
        """Take the localiser's pose for the moment `stamp`."""
        if not math.isfinite(sum(pose)):
            return None
        self._fix = pose
        if not self._odometry:
            return pose
        _, self._odometry_at_fix = min(self._odometry, key=lambda each: abs(each[0] - stamp))
        return self._carried_forward()

    def moved(self, stamp: float, odometry: Pose) -> Pose | None:
        """Take a pose in the odometry's own frame."""
        if not math.isfinite(sum(odometry)):
            return None
        self._odometry.append((stamp, odometry))
        if self._fix is not None and self._odometry_at_fix is None:
            self._odometry_at_fix = odometry
        return self._carried_forward()

    def _carried_forward(self) -> Pose | None:
        if self._fix is None or self._odometry_at_fix is None:
            return None
        (x, y, heading), then, now = self._fix, self._odometry_at_fix, self._odometry[-1][1]
        moved = complex(now[0] - then[0], now[1] - then[1]) * cmath.rect(1, heading - then[2])
        turned = math.remainder(now[2] - then[2], math.tau)
        reckoned = max(abs(moved), _METRES_PER_RADIAN * abs(turned))
        if self._has_localiser and reckoned > MOST_DEAD_RECKONING:
            return None
        return x + moved.real, y + moved.imag, heading + turned
