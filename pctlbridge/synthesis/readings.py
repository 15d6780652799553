"""What the vehicle reports after a stage, and the record of a stage driven."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.geometry.motion import branch_of, split_branch
from pctlbridge.mdp.actions import control_action
from pctlbridge.mdp.histories import parse_history
from pctlbridge.runtime.arrays import Ints
from pctlbridge.world.noise import Noise
from pctlbridge.world.quantities import read_angle
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose, read_pose

Reading = float | Pose
"""The angular velocity that the gyroscope measured, or the pose that a fix reported."""

# What a reading may be off by through rounding alone, relative to its size.
_ROUNDING = 1e-12


class Driven(NamedTuple):
    """One stage: the index of its control, and what was read after it."""

    control: int
    reading: Reading


History = tuple[Driven, ...]


def as_reading(value: object) -> Reading:
    """A number or three, of any types that a user would pass."""
    if isinstance(value, Sequence | np.ndarray) and np.ndim(np.array(value, object)):
        with located("the pose"):
            x, y, heading = read_pose(value)
        return x, y, heading
    if isinstance(value, int | float) and not abs(value) < 1e300:
        return math.nan  # No noise model allows it, and `require_gyro` says what would do.
    with located("the reading"):
        return read_angle(value)


def require_pose(reading: Reading) -> Pose:
    if not isinstance(reading, tuple):
        raise InputError("this vehicle has a [fix], so it reads a pose [x, y, heading], not a gyro")
    return reading


def require_gyro(noise: Noise, rate: float, reading: Reading) -> None:
    """A reading is never clamped, since the guarantee would not cover it."""
    if isinstance(reading, tuple):
        raise InputError("this vehicle has no [fix], so it reads a gyroscope, not a pose")
    reach = noise.max + _ROUNDING * max(1.0, abs(rate) + noise.max)
    if not rate - reach <= reading <= rate + reach:
        raise InputError(
            f"the reading {reading} is outside the noise model: under the control {rate:.6g} "
            f"the gyroscope reads from {rate - noise.max:.12g} to {rate + noise.max:.12g}"
        )


def intervals_of(noise: Noise, rates: ArrayLike, readings: ArrayLike) -> Ints:
    """The interval that holds each reading. On a border either will do: they are closed."""
    errors = np.subtract(readings, rates, dtype=np.float64)
    if noise.max == 0:
        return np.full(errors.shape, noise.intervals // 2)
    place = np.maximum((errors + noise.max) / (2 * noise.half_width), 0)
    return np.asarray(np.minimum(place, noise.intervals - 1), np.int64)


def steps_of(scenario: Scenario, history: Iterable[Driven]) -> list[tuple[int, int]]:
    """The control and the gyroscope's interval of each stage."""
    rates, noise = scenario.vehicle.controls, scenario.noise
    return [(each, int(intervals_of(noise, rates[each], gyro))) for each, gyro in history]


def branches_of(scenario: Scenario, history: Iterable[Driven]) -> tuple[int, ...]:
    """The numbers by which kernels and saved negotiations know the stages."""
    return tuple(branch_of(*step, scenario.noise.intervals) for step in steps_of(scenario, history))


def as_driven(scenario: Scenario, stage: Driven | int) -> Driven:
    """A branch's number stands for the reading in the middle of its interval."""
    if isinstance(stage, Driven):
        if not 0 <= stage.control < len(scenario.vehicle.controls):
            raise InputError(f"there is no move {stage.control}")
        if scenario.fix is None:
            require_gyro(scenario.noise, scenario.vehicle.controls[stage.control], stage.reading)
        return stage if scenario.fix is None else Driven(stage.control, require_pose(stage.reading))
    if scenario.fix is not None:
        raise InputError("this vehicle has a [fix], so a stage is a move and a pose, not a number")
    rates, noise = scenario.vehicle.controls, scenario.noise
    control, interval = split_branch(int(stage), noise.intervals)
    if not 0 <= control < len(rates):
        raise InputError(f"a branch must be from 0 to {len(rates) * noise.intervals - 1}")
    return Driven(control, rates[control] + float(noise.midpoints[interval]))


def parse_driven(scenario: Scenario, history: str) -> list[Driven]:
    """The stages of a history such as "u0:1 u2:0", each a control and a gyroscope's interval."""
    actions = list(map(control_action, range(len(scenario.vehicle.controls))))
    noise, driven = scenario.noise, []
    for place, (action, interval) in enumerate(parse_history(history), 1):
        where = f"step {place} of the history"
        if action not in actions:
            raise InputError(f"{where}: no control {action!r}. {nearest_hint(action, actions)}")
        if interval >= noise.intervals:
            raise InputError(f"{where}: the gyroscope's intervals are 0 to {noise.intervals - 1}")
        driven.append(
            as_driven(scenario, branch_of(actions.index(action), interval, noise.intervals))
        )
    return driven
