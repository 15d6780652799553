"""Where a mission stands, whichever kind of robot drives it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from fractions import Fraction

from pctlbridge.logic.specification import Specification
from pctlbridge.synthesis.changes import Event
from pctlbridge.synthesis.interface import AnyEngine, SolvedMission


class ExecutionState(ABC):
    """The state of a run: the plan in force, and how far the robot has followed its policy.

    It is immutable. A robot that holds its moves has a `StageExecution`, and one that follows
    paths a `PathExecution`.
    """

    @property
    @abstractmethod
    def solved(self) -> SolvedMission:
        """The last solve, which may lie some steps back."""

    @property
    @abstractmethod
    def engine(self) -> AnyEngine:
        """The last solve, for work that needs a vehicle."""

    @property
    @abstractmethod
    def here(self) -> SolvedMission:
        """The solve from the present state."""

    @property
    @abstractmethod
    def specification(self) -> Specification:
        """The whole mission, finished tasks included."""

    @property
    @abstractmethod
    def stage(self) -> int:
        """How many stages, or paths, have been driven."""

    @property
    @abstractmethod
    def probability(self) -> Fraction:
        """The guarantee from the present state."""

    @property
    @abstractmethod
    def is_under_way(self) -> bool:
        """Whether the policy has a next step."""

    @property
    @abstractmethod
    def complete(self) -> bool: ...

    @property
    @abstractmethod
    def lost(self) -> bool:
        """Whether the policy has given up. A change may yet revive the run."""

    @property
    @abstractmethod
    def finished(self) -> int:
        """How many leading tasks of the whole mission `here` leaves out, since they are done."""

    @property
    @abstractmethod
    def closed_tasks(self) -> frozenset[int]:
        """The tasks, from 0, that no rule may change any more."""

    @property
    def leading_tasks_done(self) -> int:
        """How many tasks of a chain are done. A new chain may leave those out."""
        return self.finished

    @property
    def tasks_done(self) -> int:
        return len(self.specification.tasks if self.complete else self.closed_tasks)

    @property
    def beyond_repair(self) -> bool:
        """Whether the mission was lost by what happened, and not merely by what lies ahead."""
        return False

    @property
    @abstractmethod
    def has_ended(self) -> bool:
        """Whether what was driven has completed the mission, or may have broken its hold."""

    @abstractmethod
    def following(self) -> Sequence["ExecutionState"]:
        """The states after the next step, for each of its likely outcomes."""

    @abstractmethod
    def changed(self, events: Iterable[Event]) -> "ExecutionState":
        """Replanned from the present state, once, after all of the events."""
