"""The clause updates that are worth putting to a user."""

from collections.abc import Iterator
from itertools import chain, filterfalse

from pctlbridge.logic.formulas import And, Clause, Clauses, Literal
from pctlbridge.logic.specification import Specification, Task, TaskNode
from pctlbridge.logic.time import time_window
from pctlbridge.logic.updates import ADD_GOAL, ADD_HOLD, REMOVE_GOAL, REMOVE_HOLD, Update
from pctlbridge.planning.plan import Plan
from pctlbridge.world.scenario import Scenario


def clause_relaxations(plan: Plan, finished: int = 0) -> list[Update]:
    """Rules 3 and 1, on tasks numbered as if `finished` others came before the plan's."""
    updates = []
    for number, task in open_tasks(plan, finished):
        free = (clause for clause in task.hold if not is_locked(plan.scenario, clause))
        updates += [Update(REMOVE_HOLD, number, clause) for clause in _distinct(tuple(free))]
        # A rule for the whole run has no goal, and no place could stand in for one.
        goals = () if task.weak else _distinct(tuple(_stand_in_clauses(plan, task)))
        updates += [Update(ADD_GOAL, number, clause) for clause in goals]
    return updates


def clause_tightenings(plan: Plan, finished: int = 0) -> list[Update]:
    """Rules 2 and 4: do without one goal clause, or avoid one more region."""
    updates = []
    before: Clauses = ()
    for number, task in open_tasks(plan, finished):
        if len(task.goal) > 1:
            updates += [Update(REMOVE_GOAL, number, clause) for clause in _distinct(task.goal)]
        goals = {literal.atom for clause in task.goal for literal in clause if not literal.negated}
        # A task cannot avoid the region that it surely begins in.
        goals |= {x.atom for x in chain(*before) if all(Literal(x.atom) in each for each in before)}
        before = task.goal if plan.specification.is_sequence else ()
        for name in plan.mission.variants.names:
            if name not in goals and (Literal(name, True),) not in task.hold:
                updates.append(Update(ADD_HOLD, number, (Literal(name, True),)))
    return updates


def open_tasks(plan: Plan, finished: int = 0) -> list[tuple[int, Task]]:
    """The tasks that a rule may still change, with their numbers in the whole mission."""
    closed = plan.engine.views.finished if plan.scenario and plan.scenario.tracking else ()
    tasks = enumerate(plan.specification.tasks)
    return [(finished + index + 1, task) for index, task in tasks if index not in closed]


def is_locked(scenario: Scenario | None, clause: Clause) -> bool:
    return scenario is not None and set(clause) in map(set, scenario.locked)


def _stand_in_clauses(plan: Plan, task: Task) -> Iterator[Clause]:
    """Each goal clause with one region replaced, and with the safety literals of all of them.

    If the scenario names stand-ins, there are no others. Otherwise any region will do that the
    task need not avoid and that is not locked out. A clause keeps its times.
    """
    named = plan.scenario.stand_ins if plan.scenario else {}
    locked = plan.scenario.locked if plan.scenario else ()

    def is_time(literal: Literal) -> bool:
        return plan.scenario is not None and time_window(literal) is not None

    regions = (literal for clause in task.goal for literal in clause if not is_time(literal))
    safety = [literal for literal in regions if literal.negated]
    holds = (*task.hold, *locked, *_rules_for_the_whole_run(plan.specification))
    barred = [*safety, *(clause[0] for clause in holds if len(clause) == 1)]
    anywhere = [name for name in plan.mission.variants.names if Literal(name, True) not in barred]
    # A goal that has lost its last clause has nothing to replace, so any region may become one.
    if not task.goal:
        avoided = [each for each in barred if each.negated and not is_time(each)]
        yield from ((*avoided, Literal(name)) for name in anywhere)
    for sibling in task.weakest_goals if any(map(is_time, chain(*task.goal))) else task.goal:
        wanted = [literal for literal in sibling if is_time(literal) or not literal.negated]
        for old in filterfalse(is_time, wanted):
            for name in named.get(str(old.atom), ()) if named else anywhere:
                places = [Literal(name) if literal == old else literal for literal in wanted]
                clause = tuple(dict.fromkeys((*safety, *places)))
                possible = not any(~literal in clause for literal in places)
                if possible and not task.goal_in(clause):
                    yield clause


def _rules_for_the_whole_run(mission: Specification) -> Iterator[Clause]:
    """The hold clauses of each G that nothing limits, and that is no alternative."""
    top = mission.structure
    for part in top.operands if isinstance(top, And) else (top,):
        task = mission.tasks[part.index] if isinstance(part, TaskNode) else None
        if task and task.weak and not task.goal and task.within is None:
            yield from task.hold


def _distinct(clauses: Clauses) -> list[Clause]:
    first: dict[frozenset[Literal], Clause] = {}
    for clause in clauses:
        first.setdefault(frozenset(clause), clause)
    return list(first.values())
