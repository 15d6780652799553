"""What has been worked out for the last few states, so that it need not be waited for."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from pctlbridge.logic.updates import REMOVE_HOLD
from pctlbridge.negotiation.candidates import clause_relaxations
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.setting_changes import step_time_limit
from pctlbridge.negotiation.steps import Step
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.runtime.time_limit import limited_to
from pctlbridge.synthesis.path_execution import PathExecution
from pctlbridge.web.mission import View

_STATES_KEPT = 3
_MOST_PREPARED = 16


def step_limit(negotiation: Negotiation, *events: str) -> AbstractContextManager[object]:
    """The time limit of one step. As in the dialogue, each has the whole of it."""
    return limited_to(step_time_limit(negotiation.execution, events))


@dataclass(frozen=True)
class CacheEntry:
    """What is known of one state: `news` by topic, and the negotiations that events lead to."""

    news: dict[str, View | None] = field(default_factory=dict)
    prepared: dict[tuple[str, ...], Negotiation] = field(default_factory=dict)

    def after(self, negotiation: Negotiation, *events: str) -> Negotiation:
        if events in self.prepared:
            return self.prepared[events]
        with step_limit(negotiation, *events):
            result = negotiation.update(*events)
        stop_if_cancelled()  # Work that was cut short may have given less than it could.
        if len(self.prepared) < _MOST_PREPARED:
            self.prepared[events] = result
        return result


class Cache:
    """An entry for each of the states that were last shown."""

    def __init__(self) -> None:
        self._entries: dict[tuple[Step, int], CacheEntry] = {}

    def of(self, negotiation: Negotiation) -> CacheEntry:
        state = negotiation.steps[-1], negotiation.seed
        entry = self._entries.pop(state, CacheEntry())
        self._entries[state] = entry
        if len(self._entries) > _STATES_KEPT:
            del self._entries[next(iter(self._entries))]
        return entry


def prepare(negotiation: Negotiation, entry: CacheEntry, *, holds: bool) -> None:
    """Work out the removals of holds, or else the new goals, before they are asked for.

    These two rules need new states, and so take as long as a solve. The other four are quick.
    """
    if isinstance(negotiation.execution, PathExecution):
        return  # A roadmap is solved too quickly for this to pay.
    relaxations = clause_relaxations(negotiation.plan, negotiation.execution.finished)
    for update in relaxations:
        if (update.rule == REMOVE_HOLD) == holds and len(entry.prepared) < _MOST_PREPARED:
            entry.after(negotiation, str(update))
