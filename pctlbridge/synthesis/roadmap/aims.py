"""What a robot could set out to do next, and what must be true on its way and at its end."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pctlbridge.logic.formulas import And, Literal
from pctlbridge.logic.specification import Arrangement, TaskNode
from pctlbridge.synthesis.roadmap.alphabet import IN_WORKSPACE, Condition, bits_in
from pctlbridge.synthesis.roadmap.progress import Progress, TaskAutomaton, in_order, tasks_in

_MOST_WAYS_TO_BEGIN = 16


class Aim(NamedTuple):
    """Finish `task` by reaching all the literals of `goal`, or else look at the region `look`.

    `hold` must be true on the way. `arrival` adds what the tasks that begin at the goal need.
    """

    task: int | None
    goal: int
    look: str | None
    hold: Condition
    arrival: Condition


def aims_of(automaton: TaskAutomaton, progress: Progress) -> tuple[Aim, ...]:
    """Each goal of a task under way, and each chance region that still matters."""
    aims, holds = list[Aim](), list[Condition]()
    for alternative in in_order(progress):
        holds.append(hold := automaton.hold_of(frozenset(alternative)))
        nodes = [automaton.nodes[each.task] for each in alternative]
        # A task inside a hold begins anew at every moment, so it is left until that hold is over.
        recurring = {inner.index for node in nodes for inner in tasks_in(node.during)}
        for node in nodes:
            for goal in automaton.goals[node.index] * (node.index not in recurring):
                arrivals = _ways_to_begin(automaton, node.then, hold | {*bits_in(goal)})
                aims += [Aim(node.index, goal, None, hold, arrival) for arrival in arrivals]
    holds.append(frozenset[int]().union(*holds))  # Keeps every alternative open until after a look.
    matters = automaton.remaining_bits(progress)
    for name, bits in automaton.alphabet.chance_bits.items():
        aims += [Aim(None, 0, name, hold, hold) for hold in holds if bits & matters]
    return tuple(dict.fromkeys(aims))


def _ways_to_begin(
    automaton: TaskAutomaton, part: Arrangement, given: Condition
) -> list[Condition]:
    """The weakest conditions, each including `given`, under which a part does not fail at once."""
    if isinstance(part, Literal):
        return [given | {automaton.alphabet.bit[part]}]
    if isinstance(part, And):
        ways = [given]
        for operand in part.operands:
            ways = _distinct(
                each for way in ways for each in _ways_to_begin(automaton, operand, way)
            )
        return ways
    if not isinstance(part, TaskNode):
        # A harder way may finish what an easier one only begins, as b does in b | (F a).
        return _distinct(
            w for each in part.operands for w in _ways_to_begin(automaton, each, given)
        )
    ways = _ways_to_begin(automaton, part.during, given | automaton.holds[part.index])
    if given not in ways:
        for goal in automaton.goals[part.index][:_MOST_WAYS_TO_BEGIN]:
            ways += _ways_to_begin(automaton, part.then, given | {*bits_in(goal)})
            if len(ways) > _MOST_WAYS_TO_BEGIN:
                break
    return _weakest(ways)


def _distinct(conditions: Iterable[Condition]) -> list[Condition]:
    return list(dict.fromkeys(conditions))[:_MOST_WAYS_TO_BEGIN]


def _weakest(conditions: Iterable[Condition]) -> list[Condition]:
    distinct = list(dict.fromkeys(conditions))
    weakest = [each for each in distinct if not any(other < each for other in distinct)]
    return weakest[:_MOST_WAYS_TO_BEGIN]


def common_hold(automaton: TaskAutomaton) -> Condition:
    """The clauses that every path must keep, whatever has been seen and whatever the time."""
    changing = automaton.alphabet.time_bits | sum(automaton.alphabet.chance_bits.values())
    return frozenset(each for each in lasting_hold(automaton) if each and not each & changing)


def lasting_hold(automaton: TaskAutomaton) -> Condition:
    """The clauses that must stay true for as long as any goal is still to be reached."""
    tasks, holds = automaton.tasks, automaton.holds
    untils = [hold for task, hold in zip(tasks, holds, strict=True) if task.goal or not task.weak]
    common = untils[0].intersection(*untils) if untils else frozenset()
    for node in _conjuncts(automaton.specification.structure):
        task = tasks[node.index]
        if task.weak and not task.goal and task.within is None:
            common |= holds[node.index]
    return frozenset({IN_WORKSPACE}) | common


def _conjuncts(part: Arrangement) -> Iterator[TaskNode]:
    if isinstance(part, TaskNode):
        yield part
    elif isinstance(part, And):
        for operand in part.operands:
            yield from _conjuncts(operand)
