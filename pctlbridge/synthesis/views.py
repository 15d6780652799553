"""Material for pictures and explanations."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar, NamedTuple

from pctlbridge.mdp.model import Label
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.readings import Driven
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose


class Tube(NamedTuple):
    """One path from the start, as discs that hold the true position, and what is sure of each."""

    discs: Floats  # [stage, the end of each of its equal parts, x/y/radius]
    labels: list[Label]


class Outcome(NamedTuple):
    """A branch, the labels of its row of states, and the chance to finish after it."""

    probability: Fraction
    labels: tuple[Label, ...]
    chance: Fraction


class Action(NamedTuple):
    name: str
    outcomes: tuple[Outcome, ...]

    @property
    def chance(self) -> Fraction:
        return sum((each.probability * each.chance for each in self.outcomes), Fraction(0))


class Fragment(NamedTuple):
    """One state of a model. Unless labels are `two_valued`, they list negated literals too."""

    title: str
    label: Label
    actions: list[Action]
    two_valued: bool = False


class Loss(NamedTuple):
    """`task` counts from 1. `stages` are the first and the last after which the policy gives up."""

    probability: Fraction
    cause: str
    task: int | None = None
    stages: tuple[int, int] | None = None


class StageViews(ABC):
    """What is shown and told of a plan for a vehicle that holds its moves, stage by stage."""

    losses_mean: ClassVar[str]  # How to read the `losses`.

    @property
    @abstractmethod
    def pose(self) -> Pose:
        """Where the vehicle is, as far as it knows."""

    @abstractmethod
    def tube(self) -> Tube:
        """The discs along a typical successful path. If there is none, along the straightest."""

    @abstractmethod
    def fragment(self, stage: int | None) -> Fragment:
        """One state of a typical path, by default the one in which most is at stake."""

    @abstractmethod
    def losses(self) -> list[Loss]:
        """Where the rest of the probability goes, the largest part first."""

    @abstractmethod
    def uncertainty(self, way: Floats, scenario: Scenario) -> Floats:
        """The radius that must be kept clear at each point of a way from `pose`.

        Each row is x, y and the seconds since the mission began. The errors are the scenario's.
        """

    @abstractmethod
    def goal_margin(self, move: float) -> float:
        """How far a goal's radius must pass the uncertainty, for moves of this length."""

    @abstractmethod
    def tasks_after(self, driven: Sequence[Driven], task: int) -> list[int]:
        """The tasks that can surely be under way after these stages, whatever the thresholds.

        The last stage began during `task`. The list is empty if the hold may be broken, and ends
        in the number of tasks if all can be finished.
        """

    @abstractmethod
    def tasks_after_giving_up(self, driven: Sequence[Driven], task: int) -> list[int]:
        """The same for a stage after which the policy gave up, and so cannot have finished."""
