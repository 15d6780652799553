"""What a scenario needs to know of a robot that follows paths: from a preset, a user or a log."""

from dataclasses import dataclass
from pathlib import Path

from pctlbridge.errors import InputError, located
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.tracking import Tracking
from pctlbridge.world.vehicle import Vehicle

ASSUMED = "The robot's tracking errors and mean speed are assumed, not measured."

# Of a small robot with lidar localisation that is good to about 6 cm.
_ASSUMED_TRACKING = {
    "position": 0.35,
    "risk": [(0.15, 0.07), (0.175, 0.02), (0.2, 0.006), (0.225, 0.002)],
    "delay": 3,
}
_SHARE_OF_TOP_SPEED = 0.6  # Turns and starts bring the mean speed down.


@dataclass(frozen=True)
class RobotProfile:
    """A robot's size, least mean speed and tracking error. `source` says where they come from."""

    title: str
    body_radius: float
    speed: float
    tracking: Tracking
    source: str
    is_assumed: bool = False
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        with located("the robot"):
            self.vehicle((0, 0, 0))

    def vehicle(self, start: tuple[float, float, float]) -> Vehicle:
        return Vehicle(start, speed=self.speed, body_radius=self.body_radius)

    @property
    def least_error(self) -> float:
        """The smallest radius that the planner may assume around a path."""
        return self.tracking.radii[0][0]

    @property
    def goal_radius(self) -> float:
        """Of a round goal that the robot can be sure to enter, even with its largest error."""
        return round(max(0.5, self.tracking.radii[-1][0] + 0.15), 2)


def _preset(title: str, body_radius: float, top_speed: float) -> RobotProfile:
    source = (
        f"The body's radius and the top speed of {top_speed:g} m/s are the maker's figures. "
        f"The mean speed is taken as {_SHARE_OF_TOP_SPEED:.0%} of the top speed."
    )
    speed = round(_SHARE_OF_TOP_SPEED * top_speed, 3)
    tracking = Tracking(**_ASSUMED_TRACKING)  # type: ignore[arg-type]
    return RobotProfile(title, body_radius, speed, tracking, source, is_assumed=True)


# docs/first-mission.md names the makers' pages.
PRESETS = {
    "turtlebot3": _preset("TurtleBot3 Burger", body_radius=0.105, top_speed=0.22),
    "turtlebot4": _preset("TurtleBot 4", body_radius=0.171, top_speed=0.31),
}


def has_assumed_errors(scenario: Scenario | None) -> bool:
    """Whether a scenario still has the very table that a preset gave it."""
    return scenario is not None and any(scenario.tracking == it.tracking for it in PRESETS.values())


def stated_profile(body_radius: float, speed: float, error: float) -> RobotProfile:
    """A robot whose user vouches that it never strays more than `error` from its path."""
    with located("the tracking error"):
        tracking = Tracking(position=error)
    source = "These figures are as you stated them. The guarantee holds only if they do."
    return RobotProfile("Your own robot", body_radius, speed, tracking, source)


def measured_profile(
    body_radius: float, log: Path, localisation_error: float | None = None
) -> RobotProfile:
    """A robot whose speed and errors are calibrated from a log of trial runs."""
    from pctlbridge.robot.calibration import calibrate

    if not log.is_file() and not log.is_dir():
        raise InputError(f"there is no log {str(log)!r}")
    found = calibrate(log, localisation_error=localisation_error)
    source = (
        f"Measured on {found.stretches:,} stretches of {log.name}, with "
        f"{found.confidence:.0%} confidence. {found.assumptions}"
    )
    title = "Your measured robot"
    return RobotProfile(
        title, body_radius, found.speed, found.tracking, source, warnings=found.warnings
    )
