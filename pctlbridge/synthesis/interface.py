"""What every way of planning offers. Nothing above `synthesis/` needs to know more."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic, TypeVar

from pctlbridge.logic.specification import Specification
from pctlbridge.synthesis.changes import Schedule, Timed
from pctlbridge.synthesis.plan_model import PlanModel
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.readings import Driven
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.statistics import Statistics
from pctlbridge.synthesis.variants import Variants
from pctlbridge.synthesis.views import StageViews
from pctlbridge.world.scenario import Scenario

AnyStep = TypeVar("AnyStep")
AnyPolicy = TypeVar("AnyPolicy")
AnyViews = TypeVar("AnyViews")


@dataclass(frozen=True, eq=False, repr=False)
class SolvedMission(ABC):
    """A mission with its probability: all that a negotiation needs while nothing moves.

    It is immutable, so each change gives a new one. Tasks are counted from 0.
    """

    scenario: Scenario | None  # None if the tasks are posed on an imported model.
    settings: Settings

    @property
    @abstractmethod
    def specification(self) -> Specification: ...

    @property
    @abstractmethod
    def probability(self) -> Fraction:
        """The chance, in the model, that the policy finishes all tasks."""

    @property
    def upper_bound(self) -> Fraction:
        """A proved bound: no policy does better."""
        return self.probability

    @property
    @abstractmethod
    def statistics(self) -> Statistics: ...

    @property
    @abstractmethod
    def variants(self) -> Variants:
        """The answers to what-if questions."""

    @abstractmethod
    def revised(self, change: Specification) -> "SolvedMission":
        """The solve of other tasks, reusing all that the change leaves alone."""

    @abstractmethod
    def from_scratch(self) -> "SolvedMission":
        """The same mission solved again without reuse, to test that reuse changes nothing."""


@dataclass(frozen=True, eq=False, repr=False)
class Engine(SolvedMission, Generic[AnyStep, AnyPolicy, AnyViews]):
    """A scenario solved by one method, from the state that the steps in `history` lead to.

    A step is a stage for a vehicle that holds its moves, and a path for one that follows paths.
    """

    scenario: Scenario
    history: tuple[AnyStep, ...]

    @property
    def specification(self) -> Specification:
        return self.scenario.specification

    @abstractmethod
    def revised(self, change: Specification | Scenario) -> "Engine[AnyStep, AnyPolicy, AnyViews]":
        """The solve of other tasks, or of another map with its tasks, from the same state."""

    @abstractmethod
    def from_scratch(self) -> "Engine[AnyStep, AnyPolicy, AnyViews]": ...

    @abstractmethod
    def advanced(
        self, driven: Sequence[AnyStep], finished: int
    ) -> "Engine[AnyStep, AnyPolicy, AnyViews]":
        """The solve after more steps, perhaps none, without the first `finished` tasks.

        The steps are facts: they need not be those that the policy would have taken.
        """

    @abstractmethod
    def policy(self, name: str = "optimal") -> AnyPolicy:
        """The policy of that name, which is one of `model.policies`."""

    @abstractmethod
    def scheduled(self, changes: Sequence[Timed], name: str) -> Schedule[AnyPolicy]:
        """One policy for a whole run with these changes, which are valid and in order of step."""

    @property
    @abstractmethod
    def model(self) -> PlanModel:
        """The model behind the probability, to check and to export."""

    @property
    @abstractmethod
    def views(self) -> AnyViews:
        """Material for pictures and explanations."""


AnyEngine = Engine[Any, Any, Any]
StageEngine = Engine[Driven, Policy, StageViews]


def is_satisfied(mission: SolvedMission) -> bool | None:
    """Whether the first task meets its threshold, or None if the method cannot tell."""
    threshold = mission.specification.tasks[0].threshold
    if (value := mission.statistics.value) is not None:
        return threshold.met_by(value)
    # The value is at least the probability, and is zero only where that is.
    if threshold.met_by(mission.probability):
        return True
    return False if mission.upper_bound == 0 else None
