"""What the user could give up for a higher probability, and what more could be asked for free."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field, computed_field

from pctlbridge.diagnosis.explanation import WhatIf
from pctlbridge.errors import InputError, OutOfTimeError
from pctlbridge.logic.specification import Specification, Task, Threshold
from pctlbridge.logic.syntax import parse_number
from pctlbridge.logic.updates import LOWER, RAISE, Update, apply_all
from pctlbridge.logic.wording import describe_updates
from pctlbridge.negotiation.appraisal import Appraiser, Extension, Step, Updates
from pctlbridge.negotiation.candidates import clause_relaxations, clause_tightenings
from pctlbridge.negotiation.combinations import every_relaxation, smallest_combinations
from pctlbridge.planning.plan import Plan
from pctlbridge.runtime.progress import working
from pctlbridge.storage.json_output import AS_TEXT, LEFT_OUT, JsonFraction, WithExact
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.stage_execution import StageExecution

THRESHOLDS_PER_TASK = 5


@dataclass(frozen=True)
class Suggestion(WithExact):
    """An offer: `updates`, and the whole mission and the probability after them."""

    updates: tuple[Annotated[Update, AS_TEXT], ...]
    specification: Annotated[Specification, AS_TEXT]
    probability: JsonFraction
    sentence: str
    puts_off: Annotated[bool, LEFT_OUT] = False

    @computed_field
    @property
    def rules(self) -> tuple[int, ...]:
        return tuple(update.rule for update in self.updates)


@dataclass(frozen=True)
class Suggestions(WithExact):
    """The offers for a plan with this `probability`. `relaxations` raise it, and come best first.

    With a `target`, they are the smallest combinations that reach it. If none does, `ceiling` is
    what all relaxations together would give. `smallest` is false if there were too many
    combinations to try. `satisfying` lowers the first task's threshold to its value, where the
    plan is not satisfied; like the `tightenings`, it leaves the probability as it is. If the time
    limit has `cut_short` the work, the offers hold, but others and milder ones may exist. On a
    roadmap, `improvements` say what wider gaps or a smaller tracking error would be worth.
    """

    probability: JsonFraction
    relaxations: Annotated[tuple[Suggestion, ...], Field(serialization_alias="suggestions")] = ()
    tightenings: tuple[Suggestion, ...] = ()
    satisfying: Suggestion | None = None
    target: JsonFraction | None = None
    ceiling: JsonFraction | None = None
    smallest: bool = True
    cut_short: bool = False
    improvements: tuple[WhatIf, ...] = ()

    @computed_field
    @property
    def reachable(self) -> bool:
        unknown = self.cut_short and not self.relaxations and self.probability < (self.target or 0)
        return self.ceiling is None and not unknown

    def to_json(self) -> dict[str, Any]:
        unasked = ("target", "reachable", "ceiling", "smallest") if self.target is None else ()
        return {key: each for key, each in super().to_json().items() if key not in unasked}


def suggest(
    plan: Plan, target: Fraction | float | str | None = None, *, finished: tuple[Task, ...] = ()
) -> Suggestions:
    """Relax by rules 1, 3 and 5, and tighten by rules 2, 4 and 6. Deadlines are put off too.

    Mid-run, `finished` holds the tasks that came before the plan's, so that numbers stay the same.
    """
    wanted = None if target is None else parse_target(target)
    plan = Plan(plan.mission)
    with working("Weighing updates") as advance:
        appraiser = Appraiser(plan, finished, advance)
        clauses = clause_relaxations(plan, len(finished))
        result = Suggestions(plan.probability, target=wanted)
        gains, free = list[Suggestion](), list[Suggestion]()
        try:
            result = replace(result, satisfying=_satisfying(appraiser))
            if wanted is None:
                # Each list keeps what it has got when the time limit ends the work.
                free.extend(_suggestion(appraiser, (x,)) for x in _free_tightenings(appraiser))
                gains.extend(_suggestion(appraiser, (x,)) for x in _gains(appraiser, clauses))
            elif plan.probability < wanted:
                pool = every_relaxation(appraiser, clauses)
                found, smallest = smallest_combinations(appraiser, pool, wanted)
                gains.extend(_suggestion(appraiser, steps) for steps in found)
                ceiling = None if found else appraiser.probability(pool)
                result = replace(result, smallest=smallest, ceiling=ceiling)
            if plan.scenario and plan.scenario.tracking and plan.probability < (wanted or 1):
                better = plan.engine.views.improvements()
                result = replace(result, improvements=tuple(WhatIf(*each[:2]) for each in better))
        except OutOfTimeError:
            appraiser.hurried = True
        gains.sort(key=lambda suggestion: -suggestion.probability)
        result = replace(result, relaxations=tuple(gains), tightenings=tuple(free))
        return replace(result, cut_short=appraiser.hurried)


def suggest_on(
    execution: ExecutionState, target: Fraction | float | str | None = None
) -> Suggestions:
    """Mid-run. A lost run may go on with one of several tasks, and each has its offers."""
    tasks, finished = execution.specification.tasks, execution.finished
    if not isinstance(execution, StageExecution) or execution.openings in ((), (finished,)):
        return suggest(Plan(execution.here), target, finished=tasks[:finished])
    parts = [
        suggest(Plan(execution.with_finished(count)), target, finished=tasks[:count])
        for count in execution.openings
    ]
    offers = {
        offer.updates: replace(offer, probability=execution.changed(offer.updates).probability)
        for part in parts
        for offer in filter(None, (*part.relaxations, part.satisfying))
    }
    wanted = parts[0].target
    good = [
        each
        for each in offers.values()
        if Threshold(wanted or Fraction(0)).met_by(each.probability)
    ]
    good.sort(key=lambda offer: (len(offer.updates), -offer.probability))
    ceiling = (
        max(part.ceiling or part.probability for part in parts) if wanted and not good else None
    )
    result = Suggestions(execution.probability, tuple(good), target=wanted, ceiling=ceiling)
    return replace(result, cut_short=any(part.cut_short for part in parts))


def parse_target(target: Fraction | float | str) -> Fraction:
    """A float counts as the decimal that it prints as, so 0.9 is 9/10."""
    wanted = parse_number(str(target).strip())
    if not 0 <= wanted <= 1:
        raise InputError(f"the target must be a probability from 0 to 1, not {target}")
    return wanted


def _gains(appraiser: Appraiser, clauses: list[Update]) -> Iterator[Step]:
    base = appraiser.plan.probability
    if base == 1:
        return
    appraiser.prepare_goals(clauses)
    yield from (update for update in clauses if appraiser.probability((update,)) > base)
    for task in appraiser.later_tasks():
        yield from _threshold_gains(appraiser, appraiser.lowerings(task))
    for furthest in appraiser.furthest_extensions():
        yield from _deadline_gains(appraiser, furthest)


def _deadline_gains(appraiser: Appraiser, furthest: Extension) -> Iterator[Extension]:
    """The least extension that helps at all, and the least that gives all there is to gain."""
    helps = Threshold(appraiser.plan.probability, strict=True)
    if least := appraiser.least_extension(furthest.deadline, helps):
        yield least
        best = appraiser.probability((furthest,))
        if best > appraiser.probability((least,)):
            yield appraiser.least_extension(furthest.deadline, Threshold(best)) or furthest


def _threshold_gains(appraiser: Appraiser, steps: list[Update]) -> Iterator[Update]:
    """The highest threshold for each probability that lowering can give.

    Of more than a few, it keeps the first, the last, and some evenly spread in between.
    """
    base = appraiser.plan.probability
    if not steps or (best := appraiser.probability(steps[-1:])) <= base:
        return
    changes, reached = list[int](), base
    while reached < best and len(changes) <= THRESHOLDS_PER_TASK:
        changes.append(appraiser.first_where(steps, reached.__lt__))
        reached = appraiser.probability((steps[changes[-1]],))
    if len(changes) > THRESHOLDS_PER_TASK:
        parts = THRESHOLDS_PER_TASK - 1
        levels = (base + (best - base) * part / parts for part in range(1, parts + 1))
        changes = [changes[0], *(appraiser.first_where(steps, level.__le__) for level in levels)]
    yield from (steps[index] for index in dict.fromkeys(changes))


def _free_tightenings(appraiser: Appraiser) -> Iterator[Update]:
    plan = appraiser.plan
    if plan.probability == 0 or not appraiser.open:
        return
    first = appraiser.open[0]
    threshold = appraiser.whole.tasks[first - 1].threshold
    # A positive probability meets `>0` by itself. Any other first threshold has to be asked.
    watched = plan.satisfied and threshold != Threshold()

    def stays_satisfied(update: Update) -> bool:
        return not watched or bool(plan.revised(appraiser.left_after((update,))).satisfied)

    for update in clause_tightenings(plan, appraiser.finished):
        if appraiser.is_free(update) and stays_satisfied(update):
            yield update
    highest = Threshold(plan.value or plan.probability)
    if appraiser.whole.is_chain and highest > threshold:
        yield Update(RAISE, first, threshold=highest)
    for task in appraiser.later_tasks():
        steps = appraiser.raisings(task)
        free = steps[: bisect_left(steps, True, key=lambda step: not appraiser.is_free(step))]
        if (hardest := next(filter(stays_satisfied, reversed(free)), None)) is not None:
            yield hardest


def _satisfying(appraiser: Appraiser) -> Suggestion | None:
    plan = appraiser.plan
    if plan.satisfied is not False or not plan.value or not appraiser.open:
        return None
    update = Update(LOWER, appraiser.open[0], threshold=Threshold(plan.value))
    return _suggestion(appraiser, (update,))


def _suggestion(appraiser: Appraiser, steps: Updates) -> Suggestion:
    updates, before = appraiser.as_updates(steps), appraiser.whole
    after, sentence = apply_all(updates, before), describe_updates(updates, before)
    puts_off = any(isinstance(step, Extension) for step in steps)
    return Suggestion(updates, after, appraiser.probability(steps), sentence, puts_off)
