"""The state of a run, in the terms of a scenario that has changed."""

import math
from dataclasses import replace

import shapely

from pctlbridge.logic.formulas import And, Literal
from pctlbridge.logic.specification import Arrangement, Specification, Task, TaskNode
from pctlbridge.synthesis.roadmap.alphabet import TICKS_PER_SECOND, Knowledge
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Situation
from pctlbridge.synthesis.roadmap.facts import clock_of
from pctlbridge.synthesis.roadmap.progress import NOT_BEGUN, OpenTask, Progress, tasks_in
from pctlbridge.world.scenario import Scenario


def carried_over(here: Situation, old: Dynamics, new: Dynamics) -> Situation:
    """What has been done and seen stays so, as far as it still means the same."""
    if here == old.start:
        return new.start
    same_errors = old.scenario.tracking == new.scenario.tracking
    return Situation(
        here.place if same_errors else new.place_at(here.place.point),
        _knowledge(here.knowledge, old.scenario, new.scenario),
        _progress(here, old.scenario.specification, new.scenario.specification),
        here.clock,
    )


def _knowledge(known: Knowledge, old: Scenario, new: Scenario) -> Knowledge:
    """Good news about a region says nothing of ground that the region has gained since."""

    def still_known(names: frozenset[str], is_absent: bool) -> frozenset[str]:
        return frozenset(
            name
            for name in names.intersection(new.chance)
            if Literal(name, is_absent) not in new.specification.literals
            or shapely.is_empty(shapely.difference(new.regions[name], old.regions[name]))
        )

    return Knowledge(still_known(known.present, False), still_known(known.absent, True))


def _progress(here: Situation, old: Specification, new: Specification) -> Progress:
    """The alternatives whose finished tasks are no harder than they were, or else a fresh start."""
    both_chains = old.is_chain and new.is_chain
    if here.progress == NOT_BEGUN or not (both_chains or old.structure == new.structure):
        return NOT_BEGUN
    pairs, now = list(zip(old.tasks, new.tasks, strict=False)), clock_of(here).earliest
    still_met = {index for index, pair in enumerate(pairs) if _implies(*pair)}
    kept = [
        frozenset(_retimed(each, *pairs[each.task], now) for each in owed)
        for owed in here.progress
        if all(each.task < len(pairs) for each in owed)
        and _is_earned(new.structure, {each.task for each in owed}, still_met)
    ]
    is_same_mission = old.structure == new.structure and len(still_met) == len(pairs)
    return frozenset(kept) if kept or is_same_mission else NOT_BEGUN


def _implies(old: Task, new: Task) -> bool:
    if old.within != new.within:
        ours, theirs = (math.inf if each.within is None else each.within for each in (old, new))
        if (ours < theirs) == old.weak:
            return False
    return replace(old, within=new.within).demands_as_much_as(new)


def _is_earned(part: Arrangement, under_way: set[int], still_met: set[int]) -> bool:
    """Whether each task that was finished on the way to those under way is among `still_met`."""
    if isinstance(part, Literal):
        return True
    if isinstance(part, TaskNode):
        is_passed = part.index in still_met and _is_earned(part.then, under_way, still_met)
        return part.index in under_way or is_passed
    branches = part.operands
    if not isinstance(part, And):  # Of an `or` that is over, any branch may have been the one.
        taken = [b for b in branches if any(node.index in under_way for node in tasks_in(b))]
        branches = tuple(taken) or branches
    return all(_is_earned(each, under_way, still_met) for each in branches)


def _retimed(owed: OpenTask, old: Task, new: Task, now: int) -> OpenTask:
    """A time bound that changes still counts from when its task began, and a new one from now."""
    if (old.within, old.weak) == (new.within, new.weak):
        return owed
    if new.within is None:
        return OpenTask(owed.task)
    due = now + new.within * TICKS_PER_SECOND
    if old.within is not None and owed.due is not None and old.weak == new.weak:
        due = owed.due + (new.within - old.within) * TICKS_PER_SECOND
    return OpenTask(owed.task, math.ceil(due) if new.weak else math.floor(due))
