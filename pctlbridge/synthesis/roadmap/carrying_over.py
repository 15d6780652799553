"""The state of a run, in the terms of a scenario that has changed."""

import math
from itertools import count

from pctlbridge.logic.specification import Specification, Task
from pctlbridge.synthesis.roadmap.alphabet import TICKS_PER_SECOND, Knowledge
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Situation
from pctlbridge.synthesis.roadmap.facts import clock_of
from pctlbridge.synthesis.roadmap.progress import NOT_BEGUN, OpenTask, Progress


def carried_over(here: Situation, old: Dynamics, new: Dynamics) -> Situation:
    """What has been done and seen stays so. A mission of another structure begins afresh."""
    if here == old.start:
        return new.start
    same_errors = old.scenario.tracking == new.scenario.tracking
    place = here.place if same_errors else new.place_at(here.place.point)
    knowledge = Knowledge(*(names.intersection(new.scenario.chance) for names in here.knowledge))
    return Situation(place, knowledge, _progress(here, old, new.scenario.specification), here.clock)


def _progress(here: Situation, old: Dynamics, new: Specification) -> Progress:
    before = old.scenario.specification
    if here.progress == NOT_BEGUN:
        return NOT_BEGUN
    if before.structure == new.structure:
        now = clock_of(here).earliest
        return frozenset(
            frozenset(
                _retimed(each, before.tasks[each.task], new.tasks[each.task], now) for each in owed
            )
            for owed in here.progress
        )
    if before.is_chain and new.is_chain and (left := old.automaton.remaining(here.progress)):
        done = next(task for task in count() if task in left)
        if done < len(new.tasks) and before.tasks[:done] == new.tasks[:done]:
            return frozenset({frozenset({OpenTask(done)})})
    return NOT_BEGUN


def _retimed(owed: OpenTask, old: Task, new: Task, now: int) -> OpenTask:
    """A time bound that changes still counts from when its task began, and a new one from now."""
    if (old.within, old.weak) == (new.within, new.weak):
        return owed
    if new.within is None:
        return OpenTask(owed.task)
    began = (
        now if old.within is None or owed.due is None else owed.due - old.within * TICKS_PER_SECOND
    )
    due = began + new.within * TICKS_PER_SECOND
    return OpenTask(owed.task, math.ceil(due) if new.weak else math.floor(due))
