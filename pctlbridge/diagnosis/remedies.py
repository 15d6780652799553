"""The changes that an explanation can advise, and which of them the user has ruled out."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from fractions import Fraction

import shapely
from shapely import Geometry

from pctlbridge.diagnosis.explanation import Remedy, metres, names_in, rounded, spoken
from pctlbridge.logic.deadlines import moved
from pctlbridge.logic.formulas import Clause, Literal, format_name
from pctlbridge.logic.normal_forms import format_cnf
from pctlbridge.logic.specification import Specification, format_number
from pctlbridge.logic.time import TimeWindow
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.tracking import Tracking
from pctlbridge.world.vehicle import MAX_STAGES, Vehicle


def is_locked(scenario: Scenario, clause: Clause) -> bool:
    return set(clause) in map(set, scenario.locked)


def respects_locks(change: Remedy, scenario: Scenario) -> bool:
    """Whether each locked clause stays in its holds, and the regions that it names as they are."""
    if any(f"regions.{name}" in change.edits for name in names_in(scenario.locked)):
        return False
    if "specification" not in change.edits or not scenario.locked:
        return True
    edited = Remedy("", {"specification": change.edits["specification"]}).apply(scenario)
    return all(
        set(clause) in map(set, new.hold)
        for old, new in zip(scenario.specification.tasks, edited.specification.tasks, strict=True)
        for clause in old.hold
        if is_locked(scenario, clause)
    )


def without_hold(specification: Specification, clause: Clause, index: int) -> Specification:
    task = specification.tasks[index]
    hold = tuple(each for each in task.hold if each != clause)
    return specification.with_task(index, replace(task, hold=hold))


def dropping(specification: Specification, clause: Clause, index: int, number: int) -> Remedy:
    """The task is at `index` in the specification, and the user knows it by its `number`."""
    text = str(without_hold(specification, clause, index))
    sentence = f"drop {format_cnf((clause,))} from the hold of task {number}"
    return Remedy(sentence, {"specification": text})


def without_time(specification: Specification, literals: Collection[Literal]) -> Remedy:
    """As if the time literals were always true."""
    for index, task in enumerate(specification.tasks):
        hold = tuple(clause for clause in task.hold if not set(clause) & set(literals))
        goal = tuple(tuple(x for x in clause if x not in literals) for clause in task.goal)
        specification = specification.with_task(index, replace(task, hold=hold, goal=goal))
    conditions = format_cnf(tuple((each,) for each in literals))
    return Remedy(f"drop the condition {conditions}", {"specification": str(specification)})


def putting_off(
    specification: Specification, deadline: TimeWindow, seconds: Fraction
) -> tuple[Remedy, Specification]:
    """The change that moves a deadline, and the specification that it gives."""
    later = moved(specification, deadline, seconds)
    old, new = map(format_number, (deadline.high or Fraction(0), seconds))
    sentence = f"put the deadline off from {old} s to {new} s"
    return Remedy(sentence, {"specification": str(later)}), later


def more_stages(vehicle: Vehicle, driven: int, left: int) -> Remedy:
    """So that so many are `left`. Past the largest number of stages, each lasts longer."""
    if (stages := driven + left) > MAX_STAGES:
        duration = rounded(1.1 * vehicle.stage_duration * stages / MAX_STAGES)
        edits = {"vehicle.stages": MAX_STAGES, "vehicle.stage_duration": duration}
        return Remedy(f"take {MAX_STAGES} stages of {duration:g} s", edits)
    return Remedy(f"take {stages} stages{' in all' * bool(driven)}", {"vehicle.stages": stages})


def tracking_as(sentence: str, tracking: Tracking) -> Remedy:
    """The change to other radii of the tracking error."""
    risk = [[radius, str(chance)] for radius, chance in tracking.risk]
    edits = {"tracking.position": tracking.position, "tracking.risk": risk or None}
    return Remedy(sentence, {key: value for key, value in edits.items() if value is not None})


def removing(name: str) -> Remedy:
    return Remedy(f"remove {format_name(name)}", {f"regions.{name}": None})


def growing(scenario: Scenario, names: tuple[str, ...], margin: float) -> Remedy:
    margin = rounded(margin)
    grown = {x: shapely.buffer(scenario.regions[x], margin, join_style="mitre") for x in names}
    return reshaping(f"grow {spoken(names)} by {metres(margin)} on every side", grown, margin)


def moving(scenario: Scenario, names: tuple[str, ...], shift: tuple[float, float]) -> Remedy:
    x, y = shift
    shapes = {n: shapely.transform(scenario.regions[n], lambda xy: xy + shift) for n in names}
    sentence = f"move {spoken(names)} by ({x + 0:g}, {y + 0:g}) m"
    return reshaping(sentence, shapes, math.hypot(x, y))


def reshaping(sentence: str, shapes: Mapping[str, Geometry], size: float) -> Remedy:
    """New shapes for regions, written with enough digits for a change of this size."""
    digits = max(0, 4 - math.floor(math.log10(size)))
    edits = {f"regions.{name}": shapely.to_wkt(shape, digits) for name, shape in shapes.items()}
    return Remedy(sentence, edits)
