"""The vehicle's control strategy, for many runs at once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pctlbridge.runtime.arrays import Floats, Indices, Ints
from pctlbridge.synthesis.readings import Reading, require_gyro
from pctlbridge.world.noise import Noise

DONE, LOST = -1, -2


class PolicyStates(NamedTuple):
    """Where each run stands in a policy. A `place`, in the singular, holds one run.

    A run is under way while its node is 0 or more, and ends in DONE or LOST. What else the node and
    the memory mean is the policy's own business.
    """

    node: Indices  # [run]
    memory: Floats  # [run, slot]

    def take(self, runs: Ints) -> "PolicyStates":
        return PolicyStates(self.node[runs], self.memory[runs])

    def put(self, runs: Ints, places: "PolicyStates") -> None:
        self.node[runs], self.memory[runs] = places


@dataclass(frozen=True, eq=False)
class Policy(ABC):
    """Each move has one of the `speeds` and one of the `controls`, which are angular velocities.

    `stage` counts the stages driven before `first`.
    """

    kind: ClassVar[str]  # Chooses the class when a policy file is read.

    controls: tuple[float, ...]
    noise: Noise
    stage: int
    speeds: tuple[float, ...] = field(kw_only=True)

    @abstractmethod
    def first(self, count: int) -> PolicyStates:
        """Where so many runs begin, in new arrays."""

    @abstractmethod
    def control_at(self, places: PolicyStates) -> Indices:
        """The index of the control that each run holds next. All must be under way."""

    @abstractmethod
    def task_at(self, places: PolicyStates) -> Indices:
        """How many tasks each run has finished. All must be under way."""

    @abstractmethod
    def after(self, places: PolicyStates, readings: Floats) -> PolicyStates:
        """One stage later. `readings` is [run] from a gyroscope, and [run, 3] from a fix."""

    @abstractmethod
    def probability_at(self, place: PolicyStates) -> Fraction:
        """The guaranteed chance of reaching DONE, which is 1 there and 0 at LOST."""

    @abstractmethod
    def to_stored(self) -> dict[str, Any]:
        """The keys of a policy file that belong to this kind."""

    @classmethod
    @abstractmethod
    def from_stored(
        cls,
        controls: tuple[float, ...],
        speeds: tuple[float, ...],
        noise: Noise,
        stage: int,
        data: dict[str, Any],
    ) -> Self:
        """The reverse of `to_stored`. Damage is an `InputError`."""

    @property
    def probability(self) -> Fraction:
        return self.probability_at(self.first(1))

    def version_at(self, places: PolicyStates) -> Indices:
        """Which version of a `Schedule` is in force for each run, ended ones too."""
        return np.zeros_like(places.node)

    def rate_at(self, place: PolicyStates) -> float:
        return float(self.controls[self.control_at(place)[0]])

    def speed_at(self, place: PolicyStates) -> float:
        return float(self.speeds[self.control_at(place)[0]])

    def require_possible(self, place: PolicyStates, reading: Reading) -> None:
        require_gyro(self.noise, self.rate_at(place), reading)

    def likely_readings(self, place: PolicyStates) -> list[Reading]:
        """A few that stand for all that may come next: the middle of each interval."""
        return list((self.rate_at(place) + self.noise.midpoints).tolist())

    def draw_reading(self, place: PolicyStates, generator: np.random.Generator) -> Reading:
        return self.rate_at(place) + float(self.noise.draw(generator, 1)[0][0])
