"""What has been worked out for the last few states, so that it need not be waited for."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from pctlbridge.logic.updates import REMOVE_HOLD
from pctlbridge.negotiation.candidates import clause_relaxations
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.steps import Step
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.runtime.time_limit import limited_to
from pctlbridge.web.mission import View

_STATES_KEPT = 3
_MOST_PREPARED = 16


def step_limit(negotiation: Negotiation) -> AbstractContextManager[object]:
    """As in the dialogue, each step has the whole time limit."""
    return limited_to(negotiation.execution.solved.settings.time_limit)


@dataclass(frozen=True)
class CacheEntry:
    """`news` goes by topic. `prepared` has the negotiations that some events lead to."""

    news: dict[str, View | None] = field(default_factory=dict)
    prepared: dict[tuple[str, ...], Negotiation] = field(default_factory=dict)

    def after(self, negotiation: Negotiation, *events: str) -> Negotiation:
        if events in self.prepared:
            return self.prepared[events]
        with step_limit(negotiation):
            result = negotiation.update(*events)
        stop_if_cancelled()  # Work that was cut short may have given less than it could.
        if len(self.prepared) < _MOST_PREPARED:
            self.prepared[events] = result
        return result


class Cache:
    def __init__(self) -> None:
        self._by_step: dict[Step, CacheEntry] = {}

    def of(self, negotiation: Negotiation) -> CacheEntry:
        step = negotiation.steps[-1]
        entry = self._by_step.pop(step, CacheEntry())
        self._by_step[step] = entry
        if len(self._by_step) > _STATES_KEPT:
            del self._by_step[next(iter(self._by_step))]
        return entry


def prepare(negotiation: Negotiation, entry: CacheEntry, *, holds: bool) -> None:
    """Work out the removals of holds, or else the new goals, before they are asked for.

    These two rules need new states, and so take as long as a solve. The other four are quick.
    """
    relaxations = clause_relaxations(negotiation.plan, negotiation.execution.finished)
    for update in relaxations:
        if (update.rule == REMOVE_HOLD) == holds and len(entry.prepared) < _MOST_PREPARED:
            entry.after(negotiation, str(update))
