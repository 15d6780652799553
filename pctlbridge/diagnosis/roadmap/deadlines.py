"""A deadline as the cause on a roadmap, and how far it must be put off."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, reduce

from pctlbridge.diagnosis.explanation import Explanation, Remedy
from pctlbridge.diagnosis.remedies import putting_off
from pctlbridge.diagnosis.roadmap.context import PathContext
from pctlbridge.logic.deadlines import deadlines_in, deadlines_of
from pctlbridge.logic.specification import format_number
from pctlbridge.logic.time import TimeWindow
from pctlbridge.logic.wording import describe_time, listed
from pctlbridge.synthesis.paths import PathPolicy

Deadline = TimeWindow | int
"""That of a time atom, or the index of a task `F<=T`."""

_NEVER = Fraction(10**6)  # Seconds.


def tight_deadline(context: PathContext) -> Explanation | None:
    """The deadlines that hold the figure down, each put off as little as its gain needs."""
    specification, scenario = context.mission.specification, context.scenario
    limits: dict[Deadline, Fraction] = {
        x: x.high or Fraction(0) for x in deadlines_of(specification)
    }
    for index, task in enumerate(specification.tasks):
        limits |= {} if task.weak or task.within is None else {index: task.within}
    if not limits:
        return None

    def solved(times: Mapping[Deadline, Fraction]) -> PathPolicy:
        return context.path_engine.revised(_change(context, times).apply(scenario)).policy()

    unhurried = solved(dict.fromkeys(limits, _NEVER))
    if unhurried.probability <= context.mission.probability:
        return None
    longest = _longest_run(unhurried, context.now)
    step = Fraction(10) ** (math.floor(math.log10(max(longest, Fraction(1, 1000)))) - 1)
    times = {each: max(math.ceil(longest / step + 1) * step, limits[each]) for each in limits}
    for deadline, old in limits.items():
        others = {each: time for each, time in times.items() if each != deadline}
        if others and solved(others).probability >= unhurried.probability:
            times = others
            continue
        low, high = math.floor(old / step), math.ceil(times[deadline] / step)
        while high - low > 1:
            middle = (low + high) // 2
            gains = solved(others | {deadline: middle * step}).probability >= unhurried.probability
            low, high = (low, middle) if gains else (middle, high)
        times[deadline] = high * step
    return _explained(context, times)


def _explained(context: PathContext, times: Mapping[Deadline, Fraction]) -> Explanation:
    tasks, scenario = context.tasks, context.scenario

    def words(deadline: Deadline) -> str:
        if isinstance(deadline, TimeWindow):
            return describe_time(deadline)
        return f"within {format_number(tasks[deadline].within or Fraction(0))} s"

    first, several = next(iter(times)), len(times) > 1
    index = first if isinstance(first, int) else None
    for number, task in enumerate(tasks):
        index = number if first in deadlines_in(task.hold + task.goal) else index
    findings = [
        f"The deadline{'s' * several}, {listed(map(words, times))}, {'are' if several else 'is'} "
        f"too tight: at {scenario.vehicle.speed:g} m/s, the surest ways found need "
        f"{listed(f'{format_number(each)} s' for each in times.values())}."
    ]
    if any(each in deadlines_in(scenario.locked) for each in times):
        findings.append("That deadline is locked.")
    found = Explanation("deadline", None if index is None else index + 1, tuple(findings))
    return context.with_remedy(found, [_change(context, times)])


def _change(context: PathContext, times: Mapping[Deadline, Fraction]) -> Remedy:
    changes, specification = [], context.mission.specification
    # The latest first, so that none is moved onto another that is still to be moved.
    for deadline in sorted(times, key=lambda x: -(x.high or 0) if isinstance(x, TimeWindow) else 0):
        if isinstance(deadline, TimeWindow):
            change, specification = putting_off(specification, deadline, times[deadline])
        else:
            task = specification.tasks[deadline]
            specification = specification.with_task(deadline, replace(task, within=times[deadline]))
            old, new = map(format_number, (task.within or Fraction(0), times[deadline]))
            sentence = f"give task {deadline + 1} {new} s in place of {old} s"
            change = Remedy(sentence, {"specification": str(specification)})
        changes.append(change)
    return reduce(Remedy.plus, changes)


def _longest_run(policy: PathPolicy, now: Fraction) -> Fraction:
    """The latest mission time at which a run can end."""

    @cache
    def end_of(state: PathPolicy, time: Fraction) -> Fraction:
        if state.step is None:
            return time
        arrival = max(time, state.step.not_before) + state.step.path.seconds
        return max((end_of(each.policy, arrival) for each in state.outcomes), default=arrival)

    return end_of(policy, now)
