"""The vehicle: its body, its moves, and the errors that are known only by their bounds."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.world.quantities import (
    LEFT_OUT,
    read_angle,
    read_count,
    read_fields,
    read_list,
    read_number,
    read_record,
)

MAX_STAGES = 1000
MAX_CONTROLS = 32
MAX_COORDINATE = 1e9
MAX_TURN_PER_STAGE = 100 * math.pi

Pose = tuple[float, float, float]


@dataclass(frozen=True)
class PoseError:
    """Bounds on the error of a pose: the distance `position`, and the angle `heading`."""

    position: float = 0.0
    heading: float = 0.0

    def __post_init__(self) -> None:
        read_fields(self, position=read_number, heading=read_angle)
        if not 0 <= self.position <= 1e6:
            raise InputError(f"position must be a distance from 0 to 1e6, not {self.position}")
        if not 0 <= self.heading <= math.pi:
            hint = f'. For degrees write "{self.heading:g} deg"' if self.heading > 0 else ""
            raise InputError(f"heading must be from 0 to pi radians, not {self.heading}{hint}")


@dataclass(frozen=True)
class Vehicle:
    """A robot: a disc of `body_radius` that starts within `start_error` of the pose `start`.

    In each stage it holds one move, a speed and an angular velocity. Give either `moves`, or the
    angular velocities as `controls` with one `speed`, by default 1. Either way `speeds` and
    `controls` then list the moves. The true speed is off by at most the share `speed_error`.

    A robot that follows paths has only `start`, `speed` and `body_radius`, and goes with a
    scenario's `tracking`. Its `speed` is its least mean speed along a path, and its `controls`,
    `stage_duration` and `stages` are None.
    """

    start: Pose
    controls: tuple[float, ...] = LEFT_OUT
    stage_duration: float = LEFT_OUT
    stages: int = LEFT_OUT
    speed: float = LEFT_OUT  # With `moves`, this reads back as the top speed.
    body_radius: float = 0.0
    speed_error: float = 0.0
    start_error: PoseError = PoseError()
    moves: tuple[tuple[float, float], ...] | None = None
    # The controls and speed that `moves` gave, since `replace` hands them back as if a user had.
    _implied: tuple[object, object] = field(default=(None, None), repr=False, compare=False)

    def __post_init__(self) -> None:
        read_fields(self, start=read_pose, body_radius=read_number, speed_error=read_number)
        read_fields(self, start_error=read_pose_error)
        if max(map(abs, self.start)) > MAX_COORDINATE:
            raise InputError("start must be x, y and heading, each finite and at most 1e9 in size")
        if not 0 <= self.body_radius <= 1e6:
            cause = "negative" if self.body_radius < 0 else "above 1e6"
            raise InputError(f"body_radius must not be {cause}, and is {self.body_radius}")
        if self.follows_paths:
            self._read_path_follower()
        else:
            self._read_stages()

    @property
    def follows_paths(self) -> bool:
        """Whether it has neither moves nor stages."""
        staged = (self.controls, self.moves, self.stage_duration, self.stages)
        return all(value is None for value in staged)

    def _read_path_follower(self) -> None:
        if self.speed is None:
            raise InputError(
                "give a speed, for a robot that follows paths, or else controls, stage_duration "
                "and stages"
            )
        read_fields(self, speed=read_number)
        _require_positive("speed", self.speed)
        if self.speed_error:
            raise beside_tracking("speed_error")
        if self.start_error != PoseError():
            raise beside_tracking("start_error")

    def _read_stages(self) -> None:
        if self.controls is None and self.moves is None and self.stage_duration is None:
            raise beside_tracking("stages")
        read_fields(self, stage_duration=read_number, stages=read_count)
        self._read_moves()
        _require_positive("stage_duration", self.stage_duration)
        _require_positive("the top speed of moves" if self.moves else "speed", self.speed)
        if self.stages < 1:
            raise InputError(f"stages must be at least 1, not {self.stages}")
        if self.stages > MAX_STAGES:
            raise TooLargeError(f"stages is {self.stages}; reduce it to {MAX_STAGES} or fewer")
        if max(map(abs, self.controls)) * self.stage_duration > MAX_TURN_PER_STAGE:
            raise InputError(
                "a control must be finite, and turn at most 50 circles in a stage. "
                'A bare number is radians a second; for degrees write "60 deg/s".'
            )
        if not 0 <= self.speed_error < 1:
            raise InputError(
                "speed_error is a share of the speed, such as 0.03 for 3%. "
                f"It must be at least 0 and below 1, not {self.speed_error}"
            )

    def _read_moves(self) -> None:
        if self.moves is None:
            read_fields(self, controls=lambda rates: read_list(rates, read_angle))
            read_fields(self, speed=lambda speed: 1.0 if speed is None else read_number(speed))
        else:
            read_fields(self, moves=lambda moves: read_list(moves, read_move))
            for name, implied in zip(("controls", "speed"), self._implied, strict=True):
                given = getattr(self, name)
                if given is not None and (type(given) is not type(implied) or given != implied):
                    raise beside_moves(name)
            controls = tuple(rate for _, rate in self.moves)
            top = max((abs(speed) for speed, _ in self.moves), default=0.0)
            vars(self).update(controls=controls, speed=top, _implied=(controls, top))
        name, choices = ("controls", self.controls) if self.moves is None else ("moves", self.moves)
        if not 1 <= len(choices) <= MAX_CONTROLS:
            raise InputError(f"there must be 1 to {MAX_CONTROLS} {name}")
        if len(set(choices)) < len(choices):
            raise InputError(f"{name} must differ from each other")

    @property
    def speeds(self) -> tuple[float, ...]:
        """The nominal speed of each move. It may be 0 or negative."""
        if self.moves is None:
            return (self.speed,) * len(self.controls)
        return tuple(speed for speed, _ in self.moves)

    @property
    def top_speed(self) -> float:
        """The largest absolute nominal speed."""
        return self.speed

    @property
    def stage_length(self) -> float:
        """The longest nominal arc."""
        return self.top_speed * self.stage_duration

    @property
    def range(self) -> float:
        """The length of the longest nominal path."""
        return self.stage_length * self.stages


def _require_positive(name: str, value: float) -> None:
    if not 1e-6 <= value <= 1e6:
        raise InputError(f"{name} must be positive, from 1e-6 to 1e6, not {value}")


def beside_tracking(key: str) -> InputError:
    """The error for a key that a robot which follows paths cannot have."""
    return InputError(
        f"{key} cannot go with [tracking]. A robot that follows paths has no moves or stages, "
        "and its tracking error covers all its other errors."
    )


def beside_moves(key: str) -> InputError:
    return InputError(f"moves cannot go with {key}: each move has its own speed and turn rate")


def read_pose(value: object) -> tuple[float, ...]:
    return read_record(value, x=read_number, y=read_number, heading=read_angle)


def read_move(value: object) -> tuple[float, ...]:
    return read_record(value, speed=read_number, angular_velocity=read_angle)


def read_pose_error(value: object) -> PoseError:
    if isinstance(value, Mapping) and value.keys() <= {"position", "heading"}:
        return PoseError(**value)
    if not isinstance(value, PoseError):
        raise InputError(f"expected a PoseError(position, heading), not {reprlib.repr(value)}")
    return value


def arc_end(
    pose: ArrayLike, rate: ArrayLike, speed: ArrayLike, time: ArrayLike
) -> NDArray[np.float64]:
    """The pose after `time` at a constant angular velocity. Poses lie along the last axis.

    The chord has length speed·time·sinc(turn/2), which stays accurate on a straight line.
    """
    x, y, heading = np.moveaxis(np.asarray(pose, np.float64), -1, 0)
    turn = np.multiply(rate, time)
    chord = np.multiply(speed, time) * np.sinc(turn / (2 * np.pi))
    direction = heading + turn / 2
    parts = x + chord * np.cos(direction), y + chord * np.sin(direction), heading + turn
    return np.stack(np.broadcast_arrays(*parts), axis=-1)
