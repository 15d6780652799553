"""What-if questions about a solved mission, which suggestions and explanations ask."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import shapely

from pctlbridge.logic.formulas import Atom
from pctlbridge.logic.specification import Specification, Threshold
from pctlbridge.world.scenario import Scenario

if TYPE_CHECKING:
    from pctlbridge.checkers.comparison import Finding


class Trial(NamedTuple):
    """The result of a brief solve. Unless `final`, a full solve may find more.

    `stages` are those that the policy takes.
    """

    probability: Fraction
    final: bool = True
    stages: int | None = None


class Allowance(NamedTuple):
    """How much is spent on suggestions that nobody asked for, such as a report's."""

    drawn: int = 8
    seconds: float | None = None
    when_sure: bool = True  # Whether tightenings are sought at a probability of 1.


class _Revisable(Protocol):
    @property
    def scenario(self) -> Scenario | None: ...

    @property
    def probability(self) -> Fraction: ...

    def revised(self, change: Specification) -> "_Revisable": ...


@dataclass(frozen=True, eq=False)
class Variants:
    """Answers each question by solving the variant. A method overrides what it can do sooner."""

    allowance: ClassVar[Allowance] = Allowance()

    mission: _Revisable

    @property
    def names(self) -> list[Atom]:
        """What an update may speak of."""
        regions = self.mission.scenario.regions if self.mission.scenario else {}
        return [name for name, shape in regions.items() if not shapely.is_empty(shape)]

    def covering(self, specification: Specification) -> "Variants":
        """The same, made ready for variants as easy as this one, if that is cheap."""
        return self

    def probability_of(self, specification: Specification) -> Fraction:
        return self.mission.revised(specification).probability

    def reaches(self, specification: Specification, target: Fraction) -> bool:
        """Whether the probability of a variant is at least the positive `target`."""
        return self.probability_of(specification) >= target

    def can_afford(self, specification: Specification) -> bool:
        """Whether a harder variant is known to have the same probability."""
        return self.probability_of(specification) >= self.mission.probability

    def fewest_stages(
        self, variant: Callable[[int], Specification], stages: range, wanted: Threshold
    ) -> int | None:
        """The first of `stages` whose variant has the wanted probability. Later ones are easier.

        They also cost more, so the steps start small and double.
        """

        def works(count: int) -> bool:
            return wanted.met_by(self.probability_of(variant(count)))

        step = 1
        while stages:
            if works((next_few := stages[:step])[-1]):
                return next_few[bisect_left(next_few[:-1], True, key=works)]
            stages, step = stages[step:], 2 * step
        return None

    def values_at_handover(self, specification: Specification, task: int) -> list[Fraction] | None:
        """The positive values that a variant's task has where the one before it may end.

        They are ascending, or None if the method keeps no values.
        """
        return None

    def trial(self, scenario: Scenario) -> Trial | None:
        """What another scenario gives from the present state, if a few seconds' work can tell.

        The work is bounded by a count, so the result is the same on every run. Under way, the
        scenario has the same moves and errors.
        """
        return None

    def compared_with(self, before: Specification, relaxed: bool) -> Iterable["Finding"]:
        """Whether the values that are kept for each state moved the promised way since `before`."""
        return ()
