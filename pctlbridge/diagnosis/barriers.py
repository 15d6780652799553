"""The fewest things that would have to go for a way to exist."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import shapely

from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.explanation import Remedy, names_in
from pctlbridge.diagnosis.free_space import FreeSpace
from pctlbridge.diagnosis.remedies import is_locked, removing, without_hold
from pctlbridge.logic.formulas import Clause, Literal, format_name
from pctlbridge.logic.normal_forms import format_cnf
from pctlbridge.world.scenario import Scenario

Barrier = str | tuple[int, Clause] | None
"""A region to take away, a hold clause to drop from a task, or None for the workspace."""


def fewest_barriers(space: FreeSpace, index: int) -> list[Barrier]:
    """One that opens a way to a task's goal, or else several of which none is spare.

    Locked ones are blamed only if the others open no way. Without its workspace nearly any map
    opens, so that is blamed last.
    """
    scenario = space.scenario

    def opens(barriers: list[Barrier]) -> bool:
        legs = FreeSpace(_opened(scenario, barriers), space.pose, space.body).legs()
        return len(legs) > index and not shapely.is_empty(legs[index].goal)

    free = [each for each in _barriers(scenario, index) if not barrier_is_locked(scenario, each)]
    every = free + [each for each in _barriers(scenario, index) if each not in free]
    if (needed := next(filter(opens, (free, every, [None, *every])), None)) is None:
        return []
    for barrier in needed:
        if barrier is not None and opens([barrier]):
            return [barrier]
    for barrier in reversed(list(needed)):
        fewer = [each for each in needed if each != barrier]
        needed = fewer if opens(fewer) else needed
    return needed


def barrier_is_locked(scenario: Scenario, barrier: Barrier) -> bool:
    if isinstance(barrier, str):
        return barrier in names_in(scenario.locked)
    return barrier is not None and is_locked(scenario, barrier[1])


def describe_barrier(barrier: Barrier) -> str:
    if barrier is None:
        return "the edge of the workspace"
    if isinstance(barrier, str):
        return f"the region {format_name(barrier)}"
    return f"the clause {format_cnf((barrier[1],))}"


def clearing(context: DiagnosisContext, barriers: list[Barrier]) -> Remedy:
    """The change that takes them all away."""
    changes = [removing(each) for each in barriers if isinstance(each, str)]
    if None in barriers:
        changes.insert(0, Remedy("remove the workspace", {"workspace": None}))
    if clauses := [each for each in barriers if isinstance(each, tuple)]:
        changes.append(context.dropping(clauses))
    return reduce(Remedy.plus, changes)


def _barriers(scenario: Scenario, index: int) -> Iterator[Barrier]:
    """The easiest to do without come first: a door before its wall."""
    specification, tasks = scenario.specification, scenario.specification.tasks[: index + 1]
    named = names_in(tuple(clause for task in tasks for clause in task.hold + task.goal))
    obstacles = [name for name in named if Literal(name) not in specification.literals]
    yield from sorted(obstacles, key=lambda name: shapely.area(scenario.regions[name]))
    for number, task in reversed(list(enumerate(tasks))):
        yield from ((number, x) for x in task.hold if not set(names_in((x,))) <= set(obstacles))


def _opened(scenario: Scenario, barriers: list[Barrier]) -> Scenario:
    for barrier in barriers:
        if barrier is None:
            scenario = replace(scenario, workspace=None)
        elif isinstance(barrier, str):
            scenario = scenario.with_region(barrier, [])
        else:
            fewer = without_hold(scenario.specification, barrier[1], barrier[0])
            scenario = replace(scenario, specification=fewer)
    return scenario
