"""A strategy as the vehicle follows it."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.runtime.arrays import Floats, Indices, Ints
from pctlbridge.synthesis.grid.cells import MAX_HEADING
from pctlbridge.synthesis.grid.stencil import FIRST_MOVE, ONE
from pctlbridge.synthesis.grid.storing import read_strategy, stored_strategy
from pctlbridge.synthesis.grid.strategy import Strategy
from pctlbridge.synthesis.policy import DONE, LOST, Policy, PolicyStates
from pctlbridge.synthesis.readings import Reading, intervals_of, require_pose
from pctlbridge.world.noise import Noise
from pctlbridge.world.vehicle import PoseError, Vehicle, arc_end

# A run's memory is its pose, as reported or else nominal, its task in the strategy, and its stage.
POSE, TASK, STAGE = slice(3), 3, 4
_LIKELY_READINGS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class GridPolicy(Policy):
    """A strategy with the state of a run in it.

    A run's node is an entry of the strategy, and the one after the last is its opening. Runs begin
    at `place`, where the strategy's first `shift` tasks are done, with the `stated` guarantee.
    That is in parts of ONE, and no more than the strategy has there.
    """

    kind = "grid"

    vehicle: Vehicle
    fix: PoseError | None
    strategy: Strategy | None
    place: PolicyStates
    stated: int
    shift: int = 0

    @classmethod
    def of(
        cls,
        vehicle: Vehicle,
        noise: Noise,
        fix: PoseError | None,
        strategy: Strategy | None,
        stage: int,
        pose: Floats,
    ) -> Self:
        """The policy from the strategy's origin. Without a strategy, the vehicle stops."""
        node, task = LOST, 0
        if strategy and strategy.opening:
            task = strategy.opening.task
            node = DONE if task == strategy.tasks else len(strategy.entries.choices)
        place = PolicyStates(
            np.array([node], np.int32), np.array([[*pose, task, stage]], np.float64)
        )
        return cls(
            vehicle.controls,
            noise,
            stage,
            speeds=vehicle.speeds,
            vehicle=vehicle,
            fix=fix,
            strategy=strategy,
            place=place,
            stated=strategy.value if strategy else 0,
        )

    @property
    def was_sure(self) -> bool:
        """Whether the strategy had the guarantee 1 where it began."""
        return self.strategy is not None and self.strategy.value == ONE

    def first(self, count: int) -> PolicyStates:
        return self.place.take(np.zeros(count, np.int64))

    def control_at(self, places: PolicyStates) -> Indices:
        strategy = self.strategy
        moves = np.full(
            len(places.node), strategy.opening.move if strategy and strategy.opening else 0
        )
        if strategy:
            listed = places.node < len(strategy.entries.choices)
            moves[listed] = strategy.entries.choices[places.node[listed]] - FIRST_MOVE
        return moves.astype(np.int32)

    def task_at(self, places: PolicyStates) -> Indices:
        return places.memory[:, TASK].astype(np.int32) - np.int32(self.shift)

    def after(self, places: PolicyStates, readings: Floats) -> PolicyStates:
        memory = places.memory.copy()
        memory[:, POSE] = self.poses_after(memory[:, POSE], self.control_at(places), readings)
        memory[:, STAGE] += 1
        return self.entered(memory)

    def poses_after(self, poses: Floats, moves: Ints | Indices, readings: Floats) -> Floats:
        if self.fix is not None:
            return readings
        rates, speeds = np.take(self.controls, moves), np.take(self.speeds, moves)
        middles = self.noise.midpoints[intervals_of(self.noise, rates, readings)]
        return arc_end(poses, rates + middles, speeds, self.vehicle.stage_duration)

    def entered(self, memory: Floats) -> PolicyStates:
        """The places of runs that have just taken a reading."""
        if (strategy := self.strategy) is None:
            return PolicyStates(np.full(len(memory), LOST, np.int32), memory)
        stages, tasks = (memory[:, column].astype(np.int64) for column in (STAGE, TASK))
        entries, memory[:, TASK] = strategy.look_up(stages, tasks, memory[:, POSE])
        ended = np.where(memory[:, TASK] == strategy.tasks, DONE, LOST)
        return PolicyStates(np.where(entries >= 0, entries, ended).astype(np.int32), memory)

    def value_at(self, place: PolicyStates) -> int:
        node = int(place.node[0])
        if node < 0 or self.strategy is None:
            return ONE * (node == DONE)
        begins = place.memory[0, STAGE] == self.stage
        return self.stated if begins else int(self.strategy.entries.chances[node])

    def probability_at(self, place: PolicyStates) -> Fraction:
        return Fraction(self.value_at(place), ONE)

    def from_place(self, place: PolicyStates) -> Self:
        stage, task = int(place.memory[0, STAGE]), int(place.memory[0, TASK])
        return replace(self, stage=stage, place=place, stated=self.value_at(place), shift=task)

    def require_possible(self, place: PolicyStates, reading: Reading) -> None:
        if self.fix is None:
            return super().require_possible(place, reading)
        pose, before = np.array(require_pose(reading)), place.memory[0, POSE]
        vehicle, move = self.vehicle, int(self.control_at(place)[0])
        error = self.fix if place.memory[0, STAGE] else vehicle.start_error
        duration, speed = vehicle.stage_duration, self.speeds[move]
        expected = arc_end(before, self.controls[move], speed, duration)
        turn = self.noise.max * duration
        way = abs(speed) * duration * (vehicle.speed_error + error.heading + turn / 2)
        limits = way + error.position + self.fix.position, turn + error.heading + self.fix.heading
        off = np.hypot(*(pose - expected)[:2]), abs(np.angle(np.exp(1j * (pose - expected)[2])))
        for name, unit, found, limit in zip(
            ("position", "heading"), ("m", "rad"), off, limits, strict=True
        ):
            if found > limit + 1e-9 * (1 + np.abs(pose).max()):
                x, y, heading = expected.tolist()
                raise InputError(
                    f"the reading is outside the vehicle's model: its {name} is {found:.4g} {unit} "
                    f"from the expected pose [{x:.6g}, {y:.6g}, {heading:.6g}], and the errors "
                    f"allow {limit:.4g} {unit}"
                )
        return self.require_near(reading)

    def require_near(self, reading: Reading) -> None:
        """Refuse a pose so far off that it could be rounded into the wrong cell."""
        if self.fix is None:
            return
        (*position, heading), vehicle = require_pose(reading), self.vehicle
        if not abs(heading) <= abs(vehicle.start[2]) + MAX_HEADING:
            raise InputError(
                f"the heading {heading:g} is too large; report it within a turn or two"
            )
        farthest = 2 * vehicle.range + vehicle.start_error.position + self.fix.position
        if not math.dist(position, vehicle.start[:2]) <= farthest:
            raise InputError(f"the vehicle cannot get as far from its start as {position}")

    def likely_readings(self, place: PolicyStates) -> list[Reading]:
        errors = np.linspace(-1, 1, 2 * _LIKELY_READINGS + 1)[1::2] * self.noise.max
        return [self.reading_with(place, error) for error in errors.tolist()]

    def draw_reading(self, place: PolicyStates, generator: np.random.Generator) -> Reading:
        """A random reading. A fix is taken to be exact, so there is nothing else to remember."""
        return self.reading_with(place, float(self.noise.draw(generator, 1)[0][0]))

    def reading_with(self, place: PolicyStates, noise: float) -> Reading:
        """The reading after a stage with this noise and no other error."""
        rate = self.rate_at(place) + noise
        if self.fix is None:
            return rate
        speed = self.speeds[self.control_at(place)[0]]
        x, y, heading = arc_end(place.memory[0, POSE], rate, speed, self.vehicle.stage_duration)
        return float(x), float(y), float(heading)

    def to_stored(self) -> dict[str, Any]:
        pose, task = self.place.memory[0, POSE].tolist(), int(self.place.memory[0, TASK])
        here = {"pose": pose, "task": task, "shift": self.shift, "stated": self.stated}
        return stored_strategy(self.vehicle, self.fix, self.strategy) | here

    @classmethod
    def from_stored(
        cls,
        controls: tuple[float, ...],
        speeds: tuple[float, ...],
        noise: Noise,
        stage: int,
        data: dict[str, Any],
    ) -> Self:
        saved, vehicle, fix, strategy = read_strategy(data, controls, speeds, noise, stage)
        policy = cls.of(vehicle, noise, fix, strategy, stage, np.array(saved.pose))
        if strategy and stage > strategy.origin.stage:
            place = policy.entered(np.array([[*saved.pose, saved.task, stage]], np.float64))
            policy = replace(policy, stage=strategy.origin.stage).from_place(place)
        if saved.stated > policy.value_at(policy.place):
            raise InputError("the table does not give the probability that the file states")
        return replace(policy, stated=saved.stated, shift=saved.shift)
