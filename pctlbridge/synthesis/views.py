"""What engines hand to pictures and tables."""

from fractions import Fraction
from typing import NamedTuple

from pctlbridge.mdp.model import Label
from pctlbridge.runtime.arrays import Floats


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


class Trial(NamedTuple):
    """Unless `final`, a full solve may find more. `stages` are those that the policy takes."""

    probability: Fraction
    final: bool = True
    stages: int | None = None
