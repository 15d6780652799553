"""The fewest relaxations that reach a target probability.

More relaxations never give less, so one appraisal of a large set can rule out all of its subsets.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from pctlbridge.logic.specification import Threshold
from pctlbridge.logic.updates import LOWER, Update
from pctlbridge.negotiation.appraisal import Appraiser, Extension, Updates

MAX_APPRAISALS = 2000
MAX_COMBINATIONS = 20


class Combinations(NamedTuple):
    """Sets of updates that reach a target, with none to spare. Unless `smallest`, fewer might."""

    found: list[Updates]
    smallest: bool = True


def every_relaxation(appraiser: Appraiser, clauses: list[Update]) -> Updates:
    """The clause relaxations, each threshold lowered all the way, and each deadline put off."""
    lowest = Threshold()
    gating = (n for n in appraiser.later_tasks() if appraiser.whole.tasks[n - 1].threshold > lowest)
    lowered = (Update(LOWER, task, threshold=lowest) for task in gating)
    return (*clauses, *lowered, *appraiser.furthest_extensions())


def smallest_combinations(appraiser: Appraiser, pool: Updates, target: Fraction) -> Combinations:
    def reaches(updates: Updates) -> bool:
        return appraiser.reaches(updates, target)

    def completions(chosen: Updates, rest: Updates, more: int) -> Iterator[Updates]:
        if not more:
            yield from [chosen] if reaches(chosen) else []
            return
        for index in range(len(rest) - more + 1):
            if appraiser.appraisals > MAX_APPRAISALS or not reaches(chosen + rest[index:]):
                return
            yield from completions((*chosen, rest[index]), rest[index + 1 :], more - 1)

    # Single updates come first: they are the usual answer, and far cheaper than the whole pool.
    appraiser.prepare_goals(pool)
    found: list[Updates] = [(update,) for update in pool if reaches((update,))]
    if not found:
        appraiser.prepare(pool)
        if not reaches(pool):
            return Combinations([])
        # With the strongest first, what remains soon falls short.
        pool = tuple(sorted(pool, key=lambda update: -appraiser.probability((update,))))
    size, smallest = 1, True
    while not found and appraiser.appraisals <= MAX_APPRAISALS:
        size += 1
        found = list(completions((), pool, size))
    if not found:
        for update in reversed(pool):
            fewer = tuple(other for other in pool if other != update)
            pool = fewer if reaches(fewer) else pool
        found, smallest = [pool], len(pool) <= size
    found.sort(key=lambda updates: -appraiser.probability(updates))
    mildest = [_mildest(appraiser, updates, target) for updates in found[:MAX_COMBINATIONS]]
    return Combinations(mildest, smallest)


def _mildest(appraiser: Appraiser, updates: Updates, target: Fraction) -> Updates:
    """Put off each deadline, and lower each threshold, no further than the target needs.

    Later tasks go first, because their thresholds change the values of earlier ones.
    """
    for furthest in (each for each in updates if isinstance(each, Extension)):
        others = tuple(other for other in updates if other != furthest)
        least = appraiser.least_extension(furthest.deadline, Threshold(target), others)
        updates = (*others, least or furthest)
    rules = (each for each in updates if isinstance(each, Update))
    for update in sorted(rules, key=lambda update: -update.task):
        if update.rule == LOWER:
            others = tuple(other for other in updates if other != update)
            steps = appraiser.lowerings(update.task, others)
            index = appraiser.first_where(steps, lambda chance: chance >= target, others)
            updates = (*others, *steps[index : index + 1]) if index < len(steps) else updates
    return tuple(sorted(updates, key=lambda x: (x.task, x.rule) if isinstance(x, Update) else ()))
