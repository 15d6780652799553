"""One step of a negotiation, and where it led."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from pctlbridge.digits import exact_text
from pctlbridge.execution.events import event_text
from pctlbridge.mdp.values import parse_exact
from pctlbridge.negotiation.negotiation_file import SavedStep, StepKind
from pctlbridge.synthesis.changes import Event
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.readings import Reading


@dataclass(frozen=True, eq=False)
class Step:
    """One step of a negotiation. A `change` has `events`, and a `drive` its `move` and reading.

    A loaded step that would cost a solve of its own has a function as its `outcome`. It states the
    figures of its `record`, and is solved only if the negotiation comes back to it.
    """

    kind: StepKind
    description: str
    outcome: ExecutionState | Callable[[], ExecutionState]
    events: tuple[Event, ...] = ()
    gyro: Reading | None = None
    move: int | None = None
    record: SavedStep | None = None

    @cached_property
    def execution(self) -> ExecutionState:
        return self.outcome() if callable(self.outcome) else self.outcome

    @property
    def stage(self) -> int:
        return self.record.stage if self.record else self.execution.stage

    @property
    def probability(self) -> Fraction:
        return parse_exact(self.record.probability) if self.record else self.execution.probability

    def saved(self) -> SavedStep:
        return self.record or SavedStep(
            kind=self.kind,
            description=self.description,
            events=list(map(event_text, self.events)),
            gyro=list(self.gyro) if isinstance(self.gyro, tuple) else self.gyro,
            stage=self.stage,
            probability=exact_text(self.probability),
            move=self.move,
            finished=self.execution.tasks_done if self.kind == "drive" else None,
        )


def describe_stage(rate: float, reading: Reading) -> str:
    if isinstance(reading, tuple):
        read = "the fix read ({:.4g}, {:.4g}, {:.4g})".format(*reading)
    else:
        read = f"the gyroscope read {reading:.4g}"
    return f"steered {rate:.4g}, and {read}"
