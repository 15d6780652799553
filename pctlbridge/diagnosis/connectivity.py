"""Causes that the map alone decides: no way exists, or the body does not fit through it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import shapely
from shapely import Geometry

from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.explanation import (
    Bottleneck,
    Explanation,
    Remedy,
    dropping,
    metres,
    names_in,
    rounded,
    spoken,
    without_hold,
)
from pctlbridge.diagnosis.places import FreeSpace, Gap, joined, narrowest
from pctlbridge.logic.formulas import Clause, Literal, format_name
from pctlbridge.logic.normal_forms import format_cnf
from pctlbridge.world.scenario import Scenario

# A region to take away, a hold clause to drop from a task, or None for the workspace.
Barrier = str | tuple[int, Clause] | None


def closure(inquiry: DiagnosisContext) -> Explanation | None:
    if not shapely.is_empty(inquiry.legs[-1].goal):
        return None
    point = FreeSpace(inquiry.scenario, inquiry.places.pose, body=0)
    legs = point.legs() if inquiry.places.body else inquiry.legs
    if not shapely.is_empty(legs[-1].goal):
        return _too_wide(inquiry, point)
    index, tasks = len(legs) - 1, inquiry.scenario.specification.tasks
    task, leg = tasks[index], legs[index]
    barriers = _fewest_barriers(inquiry.scenario, point, index)
    names = tuple(each for each in barriers if isinstance(each, str))
    cause, goal, hold = "contradiction", point.goal(task.goal), format_cnf(task.hold)
    place: Bottleneck | None = Bottleneck.at(leg.source, *names)
    if shapely.is_empty(goal):
        wanted = names_in(task.goal, negated=False)
        shape = shapely.union_all([inquiry.scenario.regions[name] for name in wanted])
        place = None if shapely.is_empty(shape) else Bottleneck.at(shape, *wanted)
        finding = "That goal is true nowhere" + " in the workspace" * (None in barriers) + "."
    elif shapely.is_empty(leg.reach) and index:
        finding = inquiry.contradiction(index)
    elif shapely.is_empty(leg.reach):
        verb = "is" if inquiry.stage else "starts"
        finding = f"Its hold, {hold}, is not surely true where the vehicle {verb}."
    else:
        told = [_barrier_text(each) for each in barriers] or [f"its hold, {hold},"]
        cause = "no way"
        finding = f"No way exists: {' and '.join(told)} close{'s' * (len(told) == 1)} it."
        place = Bottleneck.at(_closing_point(inquiry.scenario, names, leg.reach, goal), *names)
    found = Explanation(cause, inquiry.number(index), inquiry.told(index, finding), place)  # type: ignore[arg-type]
    return inquiry.helped(found, [_opening(inquiry, barriers)]) if barriers else found


def gap_place(
    inquiry: DiagnosisContext, index: int, gap: Gap, clearance: float
) -> tuple[Bottleneck, str]:
    """With the words for it. `clearance` is measured from the true edges."""
    scenario = inquiry.scenario
    names = names_in(scenario.specification.tasks[index].hold)
    near = tuple(
        name
        for name in names
        if shapely.dwithin(shapely.boundary(scenario.regions[name]), gap.point, 1.2 * clearance)
    )
    place = replace(Bottleneck.at(gap.point, *near), width=rounded(2 * clearance, 3))
    return place, f"the gap at {place}" + (f", beside {spoken(near)}," if near else "")


def _too_wide(inquiry: DiagnosisContext, point: FreeSpace) -> Explanation:
    index, scenario, body = len(inquiry.legs) - 1, inquiry.scenario, inquiry.places.body
    task, source = scenario.specification.tasks[index], inquiry.legs[index].source

    goal = point.goal(task.goal)

    def free_at(radius: float) -> Geometry:
        """The goal is cut out if the body does not fit into it."""
        places = FreeSpace(scenario, point.pose, radius)
        reach = joined(places.hold(task.hold), source)
        if shapely.intersects(reach, places.goal(task.goal)):
            return reach
        return shapely.difference(reach, shapely.buffer(goal, 1e-6 * body))

    gap = narrowest(free_at, source, goal, body) or Gap(shapely.point_on_surface(goal), body)
    place, words = gap_place(inquiry, index, gap, gap.clearance)
    finding = (
        f"The vehicle does not fit: it is {metres(2 * body)} wide, and {words} is "
        f"{metres(2 * gap.clearance)} wide."
    )
    place = replace(place, needed=2 * body)
    found = Explanation("fit", inquiry.number(index), inquiry.told(index, finding), place)
    radii = (rounded(gap.clearance * share) for share in (0.6, 0.2))
    changes = (
        Remedy(f"set vehicle.body_radius to {x:g}", {"vehicle.body_radius": x}) for x in radii
    )
    return inquiry.helped(found, inquiry.past(index, place) if inquiry.stage else changes)


def _fewest_barriers(scenario: Scenario, places: FreeSpace, index: int) -> list[Barrier]:
    """One that opens a way to the task's goal, or else several of which none is spare."""

    def opens(barriers: list[Barrier]) -> bool:
        legs = FreeSpace(_opened(scenario, barriers), places.pose, 0).legs()
        return len(legs) > index and not shapely.is_empty(legs[index].goal)

    candidates = list(_barriers(scenario, index))
    for barrier in candidates:
        if opens([barrier]):
            return [barrier]
    # Without its workspace nearly any map opens, so that is blamed last.
    if not opens(candidates):
        candidates.insert(0, None)
        if not opens(candidates):
            return []
    for barrier in reversed(list(candidates)):
        fewer = [each for each in candidates if each != barrier]
        candidates = fewer if opens(fewer) else candidates
    return candidates


def _barriers(scenario: Scenario, index: int) -> Iterator[Barrier]:
    """The easiest to do without come first: a door before its wall."""
    specification, tasks = scenario.specification, scenario.specification.tasks[: index + 1]
    named = names_in(tuple(clause for task in tasks for clause in task.hold + task.goal))
    obstacles = [name for name in named if Literal(name) not in specification.literals]
    locked = names_in(scenario.locked)
    yield from sorted(obstacles, key=lambda x: (x in locked, shapely.area(scenario.regions[x])))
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


def _opening(inquiry: DiagnosisContext, barriers: list[Barrier]) -> Remedy:
    changes, specification = [], inquiry.scenario.specification
    for barrier in barriers:
        if barrier is None:
            changes.append(Remedy("remove the workspace", {"workspace": None}))
        elif isinstance(barrier, str):
            changes.append(Remedy(f"remove {format_name(barrier)}", {f"regions.{barrier}": None}))
        else:
            index, clause = barrier
            changes.append(dropping(specification, clause, index, inquiry.number(index)))
            specification = without_hold(specification, clause, index)
    return reduce(Remedy.plus, changes)


def _barrier_text(barrier: Barrier) -> str:
    if barrier is None:
        return "the edge of the workspace"
    if isinstance(barrier, str):
        return f"the region {format_name(barrier)}"
    return f"the clause {format_cnf((barrier[1],))}"


def _closing_point(
    scenario: Scenario, names: tuple[str, ...], reach: Geometry, goal: Geometry
) -> Geometry:
    """Where the vehicle comes nearest to the goal, at the regions that close the way."""
    regions = shapely.union_all([scenario.regions[name] for name in names])
    edge = shapely.intersection(shapely.buffer(regions, 1e-6 * scenario.vehicle.range), reach)
    return shapely.get_point(shapely.shortest_line(edge or reach, goal), 0)
