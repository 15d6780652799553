"""What every way of solving offers. Nothing above `engines/` needs to know more.

An engine must give the abstract members. The others have a default, or say that it cannot.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import shapely

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Atom, Clauses
from pctlbridge.logic.specification import Specification, Threshold
from pctlbridge.mdp.policies import Chain, PaperFigures
from pctlbridge.modelcheck.decisions import Decision
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.changes import Schedule, Timed
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.readings import Driven, History
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.views import Fragment, Loss, Trial, Tube
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult, Finding
    from pctlbridge.modelcheck.export import Export

INTERRUPTED = "Ctrl-C"  # As what ended the work.
NO_VEHICLE = "an imported model has no vehicle and no map; this needs a scenario file"


@dataclass(frozen=True, eq=False, repr=False)
class Engine(ABC):
    """A mission solved from the state that `history` leads to. Each change gives a new engine.

    Tasks are counted from 0, within `specification`. A policy's name is "optimal" or "paper".
    """

    method: ClassVar[str]
    ends_tasks_between_stages: ClassVar[bool] = False
    solves_variants_anew: ClassVar[bool] = False  # So that each one costs as much as the first.
    losses_mean: ClassVar[str] = (
        "The policy gives up once a reading leaves no sure way. The cause is what would go wrong "
        "first if it steered on as after a good reading."
    )

    scenario: Scenario | None
    settings: Settings
    history: History

    @property
    def world(self) -> Scenario:
        """The scenario, for work that needs one."""
        if self.scenario is None:
            raise InputError(NO_VEHICLE)
        return self.scenario

    @property
    def specification(self) -> Specification:
        return self.world.specification

    @property
    def formula(self) -> str:
        """What was asked, for those who need no chain of tasks."""
        return str(self.specification)

    @property
    def names(self) -> list[Atom]:
        """What an update may speak of."""
        return [name for name, shape in self.world.regions.items() if not shapely.is_empty(shape)]

    @property
    def is_mission(self) -> bool:
        """Whether what was asked is a chain of tasks, so that there is a `specification`."""
        return True

    def as_mission(self) -> "Engine":
        """The same in the paper's reading, where every bound asks for some policy."""
        return self

    def cannot(self, what: str) -> InputError:
        return InputError(f"the method {self.method!r} cannot {what}")

    # Figures. One that an engine cannot give is None.

    @property
    @abstractmethod
    def probability(self) -> Fraction:
        """The chance, in the model, that the policy finishes all tasks."""

    @property
    @abstractmethod
    def states(self) -> int: ...

    @property
    def has_probability(self) -> bool:
        """Some properties of an imported model give only a truth value, or a range."""
        return True

    @property
    def details(self) -> dict[str, Any]:
        """More keys for `--json`."""
        return {}

    @property
    def upper_bound(self) -> Fraction:
        """No policy does better in the model."""
        return self.probability

    @property
    def complete(self) -> bool:
        """Whether the work ran to its end, so that a solve from scratch gives the same figures."""
        return True

    @property
    def value(self) -> Fraction | None:
        return None

    @property
    def paper(self) -> PaperFigures | None:
        return None

    @property
    def satisfied(self) -> bool | None:
        threshold = self.specification.tasks[0].threshold
        if self.value is not None:
            return threshold.met_by(self.value)
        # The value is at least the probability, and is zero only where that is.
        if threshold.met_by(self.probability):
            return True
        return False if self.upper_bound == 0 else None

    @property
    def size(self) -> str:
        """Of the model, in words."""
        text, settings = f"{self.states:,} states", self.settings
        pieces = f"; {settings.radius} radius, {settings.pieces} pieces a stage"
        return text + pieces * (self.scenario is not None)

    @property
    def is_slow_to_check(self) -> bool:
        """Whether Storm would take a minute or more."""
        return False

    @property
    def remarks(self) -> list[str]:
        """What the user should be told about how it was solved."""
        return []

    def values_at_handover(self, task: int) -> list[Fraction] | None:
        """The positive values that a task has where the one before it may end, ascending."""
        return None

    # Changes.

    @abstractmethod
    def revised(self, specification: Specification) -> "Engine":
        """For another specification, reusing all that the change leaves alone."""

    @abstractmethod
    def advanced(self, driven: Sequence[Driven], finished: int) -> "Engine":
        """After more stages, perhaps none, with the first `finished` tasks done."""

    @abstractmethod
    def on_map(self, scenario: Scenario) -> "Engine":
        """For other regions and tasks, from the same pose and uncertainty."""

    def from_scratch(self) -> "Engine":
        return self.on_map(self.world)

    def covering(self, specification: Specification) -> "Engine":
        """The same, made ready to appraise variants as easy as this one, if that is cheap."""
        return self

    def probability_of(self, specification: Specification) -> Fraction:
        """The probability of a variant, by the cheapest way."""
        return self.revised(specification).probability

    def reaches(self, specification: Specification, target: Fraction) -> bool:
        """Whether the probability of a variant is at least the positive `target`."""
        return self.probability_of(specification) >= target

    def can_afford(self, specification: Specification) -> bool:
        """Whether a harder variant is known to have the same probability."""
        return self.probability_of(specification) >= self.probability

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

    # Driving.

    @abstractmethod
    def policy(self, name: str = "optimal") -> Policy: ...

    def tasks_after(self, driven: Sequence[Driven], task: int) -> list[int]:
        """The tasks that can be under way, whatever the thresholds, when the policy has given up.

        The last of `driven` began during `task`. The list is empty if the hold may be broken. The
        default suits a policy that stops before that can happen.
        """
        return [task]

    def scheduled(self, changes: Sequence[Timed], name: str) -> Schedule:
        """One policy for a whole run. The changes are valid, and in order of stage."""
        raise self.cannot("take updates at given stages")

    def history_is_immaterial(self, changes: Sequence[Timed]) -> bool:
        """Whether runs at one node of the policy fare alike under these changes."""
        return False

    # Model checkers.

    @abstractmethod
    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        """One finding is "policy: reaches done", and confirms `probability`."""

    @abstractmethod
    def export(
        self, folder: Path, format: str, merge: bool, history: str, policy: str | None
    ) -> "Export":
        """The arguments are those of `pctlbridge.export`."""

    def certify(self, folder: Path, merge: bool) -> "Export":
        """Write the model with a certificate of its figures."""
        raise self.cannot("give a certificate")

    def decisions(self, name: str = "optimal", forced: bool = True) -> Iterable[Decision]:
        """Without `forced`, only at states that offer a choice."""
        raise InputError("only the policy of an imported model is a table of its states")

    def chain(self, name: str = "optimal") -> Chain:
        """The Markov chain that a policy induces."""
        raise self.cannot("give its policy as a Markov chain")

    def compared_with(self, before: Specification, relaxed: bool) -> Iterable["Finding"]:
        """Whether the figures at every state moved the promised way since `before`."""
        return ()

    # Pictures.

    def tube(self) -> Tube:
        """Along a typical successful path. If there is none, along the straightest."""
        raise self.cannot("draw a path with its labels")

    def fragment(self, stage: int | None) -> Fragment:
        """By default at the stage of a typical path in which the labels change most."""
        raise self.cannot("draw a fragment of its model")

    def losses(self) -> list[Loss]:
        """Where the rest of the probability goes, the largest part first, if that is known."""
        return []

    # The explanation of a low figure.

    @property
    def ended_by(self) -> str | None:
        """What ended the work before it was complete, if a limit or Ctrl-C did."""
        return None

    @property
    def pose(self) -> Pose:
        """Where the vehicle is, as far as it knows."""
        raise InputError(NO_VEHICLE)

    def uncertainty(self, way: Floats, scenario: Scenario) -> Floats:
        """The radius that must be kept clear at each point of a way from `pose`.

        Each row is x, y and the seconds since the mission began. The errors are the scenario's.
        """
        raise InputError(NO_VEHICLE)

    def trial(self, scenario: Scenario) -> Trial | None:
        """What another scenario gives from the present state, if a few seconds' work can tell.

        The work is bounded by a count, so the result is the same on every run. Under way, the
        scenario has the same moves and errors.
        """
        return None

    def can_hold(self, goal: Clauses, hold: Clauses) -> bool:
        """Whether both are true in some state of an imported model."""
        return True
