"""What the roadmap offers to the code above `synthesis/`, beyond what every engine does."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any, NamedTuple

from pctlbridge.synthesis.interface import Engine
from pctlbridge.synthesis.paths import DrivenPath, PathPolicy
from pctlbridge.world.scenario import Scenario


class Improvement(NamedTuple):
    """A change to the robot or its surroundings, in words, and the probability that it gives."""

    text: str
    probability: Fraction
    scenario: Scenario


class PathViews(ABC):
    """The state of a run on a roadmap, and material for explanations."""

    @property
    @abstractmethod
    def finished(self) -> frozenset[int]:
        """The tasks, counted from 0, that no longer matter: done, or an alternative not taken."""

    @property
    @abstractmethod
    def clock(self) -> Fraction:
        """The latest that the mission time can be."""

    @abstractmethod
    def improvements(self) -> list[Improvement]:
        """What wider gaps or a smaller tracking error would be worth. Each takes a few solves."""

    @abstractmethod
    def to_stored(self) -> dict[str, Any]:
        """The scenario, the state and the policy as JSON values, for `stored_path_engine`."""


PathEngine = Engine[DrivenPath, PathPolicy, PathViews]
