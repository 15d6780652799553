"""One step of a negotiation, and where it led."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from pctlbridge.digits import exact_text
from pctlbridge.execution.events import event_text
from pctlbridge.mdp.values import parse_exact
from pctlbridge.negotiation.negotiation_file import SavedStep, StepKind
from pctlbridge.negotiation.setting_changes import NewSetting
from pctlbridge.synthesis.changes import Event
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.paths import DrivenPath
from pctlbridge.synthesis.readings import Reading
from pctlbridge.synthesis.stored_paths import driven_to_data


@dataclass(frozen=True, eq=False)
class Step:
    """One step of a negotiation.

    A `change` has `events` or `settings`. A `drive` has a `move` and its reading, or a `path`.

    A loaded step that would cost a solve of its own has a function as its `outcome`. It states the
    figures of its `record`, and is solved only if the negotiation comes back to it.
    """

    kind: StepKind
    description: str
    outcome: ExecutionState | Callable[[], ExecutionState]
    events: tuple[Event, ...] = ()
    gyro: Reading | None = None
    move: int | None = None
    path: DrivenPath | None = None
    record: SavedStep | None = None
    settings: tuple[NewSetting, ...] = ()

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
            events=[*map(event_text, self.events), *map(str, self.settings)],
            gyro=list(self.gyro) if isinstance(self.gyro, tuple) else self.gyro,
            stage=self.stage,
            probability=exact_text(self.probability),
            move=self.move,
            path=self.path and driven_to_data(self.path),
            finished=self.execution.tasks_done if self.kind == "drive" else None,
        )
