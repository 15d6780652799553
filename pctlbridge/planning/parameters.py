"""The numbers of a scenario, by their keys in its file, and how one of them is set."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.logic.deadlines import with_deadline
from pctlbridge.logic.specification import Threshold
from pctlbridge.logic.syntax import parse_number
from pctlbridge.world.quantities import read_angle
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Vehicle

_SHORT_NAMES = {"noise": "noise.max", "intervals": "noise.intervals", "stages": "vehicle.stages"}
_OF_A_TASK = ("threshold", "deadline")
_POSE, _MOVE = ("x", "y", "heading"), ("speed", "turn_rate")
_LARGEST = Fraction(10**12)
_UNITS = {
    **dict.fromkeys(("x", "y", "position", "body_radius", "stretch", "seen_from"), "m"),
    **dict.fromkeys(("max", "sigma", "turn_rate", "controls"), "rad/s"),
    **dict.fromkeys(("deadline", "stage_duration", "delay"), "s"),
    "heading": "rad",
    "speed": "m/s",
}


def parameters_of(scenario: Scenario) -> Iterator[str]:
    vehicle = scenario.vehicle
    if scenario.tracking:
        yield from _OF_A_TASK
        yield from (f"vehicle.{key}" for key in ("speed", "body_radius", "start.x", "start.y"))
        yield from (f"tracking.{key}" for key in ("position", "stretch", "delay"))
        for name in scenario.chance:
            yield from (f"chance.{name}.probability", f"chance.{name}.seen_from")
        return
    yield from (*_SHORT_NAMES, *_OF_A_TASK)
    for key in ("stages", "stage_duration", *_MOVE, "body_radius", "speed_error"):
        yield f"vehicle.{key}"
    yield from (f"vehicle.start.{key}" for key in _POSE)
    for table in ("vehicle.start_error", *(["fix"] if scenario.fix else [])):
        yield from (f"{table}.position", f"{table}.heading")
    yield from ("noise.max", "noise.intervals", "noise.sigma")
    for number in range(1, len(vehicle.controls) + 1):
        if vehicle.moves:
            yield from (f"vehicle.moves.{number}.{key}" for key in _MOVE)
        else:
            yield f"vehicle.controls.{number}"


def require_parameter(scenario: Scenario, parameter: str) -> None:
    if parameter in ("fix.position", "fix.heading") and not scenario.fix:
        raise InputError(f"{parameter} cannot be varied, since the scenario has no [fix]")
    if parameter not in (known := list(parameters_of(scenario))):
        ending = [name for name in known if name.split(".", 1)[-1] == parameter]
        hint = nearest_hint(ending[0] if ending else parameter, known)
        raise InputError(f"{parameter!r} cannot be varied. {hint}")


def unit_of(parameter: str) -> str:
    keys = _SHORT_NAMES.get(parameter, parameter).split(".")
    return _UNITS.get(keys[-2] if keys[-1].isdigit() else keys[-1], "")


def is_count(parameter: str) -> bool:
    return parameter.endswith(("stages", "intervals"))


def read_value(parameter: str, value: Fraction | float | str) -> Fraction:
    """In the unit of `unit_of`. An angle may be written as in a scenario file."""
    text, unit = str(value).strip(), unit_of(parameter)
    if not unit.startswith("rad"):
        return parse_number(text.removesuffix(unit).strip())
    with suppress(InputError):
        return parse_number(text)
    return Fraction(str(read_angle(text)))


def varied(scenario: Scenario, parameter: str, at: Fraction, task: int | None = None) -> Scenario:
    """`task` counts from 1, and says whose threshold or deadline is meant."""
    specification, tasks = scenario.specification, scenario.specification.tasks
    if parameter == "deadline":
        return replace(scenario, specification=with_deadline(specification, at, task))
    if parameter == "threshold":
        if not specification.is_chain:
            raise InputError("only the tasks of a chain have thresholds")
        if task is None or not 1 <= task <= len(tasks):
            raise InputError(f"say whose threshold to vary: give a task from 1 to {len(tasks)}")
        changed = replace(tasks[task - 1], threshold=Threshold(at))
        return replace(scenario, specification=specification.with_task(task - 1, changed))
    if task is not None:
        raise InputError("a task goes only with a threshold or a deadline")
    if is_count(parameter) and at.denominator != 1:
        raise InputError("it must be a whole number")
    number = (int if is_count(parameter) else float)(max(-_LARGEST, min(at, _LARGEST)))
    table, *keys = _SHORT_NAMES.get(parameter, parameter).split(".")
    if table == "chance":
        name, value = ".".join(keys[:-1]), at if keys[-1] == "probability" else number
        chance = {**scenario.chance, name: _with(scenario.chance[name], keys[-1], value)}
        return replace(scenario, chance=chance)
    if table == "vehicle":
        return replace(scenario, vehicle=_varied_vehicle(scenario.vehicle, keys, number))
    return replace(scenario, **{table: _with(getattr(scenario, table), keys[0], number)})


def _varied_vehicle(vehicle: Vehicle, keys: list[str], number: float) -> Vehicle:
    """The top speed and the top turn rate take the other moves along, in proportion."""
    match keys:
        case ["start", key]:
            return replace(vehicle, start=_with_item(vehicle.start, _POSE.index(key), number))
        case ["start_error", key]:
            return replace(vehicle, start_error=_with(vehicle.start_error, key, number))
        case ["controls", index]:
            return replace(vehicle, controls=_with_item(vehicle.controls, int(index) - 1, number))
        case ["moves", index, key] if vehicle.moves:
            move = _with_item(vehicle.moves[int(index) - 1], _MOVE.index(key), number)
            return replace(vehicle, moves=_with_item(vehicle.moves, int(index) - 1, move))
        case ["speed"] if vehicle.moves:
            speeds = _scaled(vehicle.speeds, number)
            return replace(vehicle, moves=tuple(zip(speeds, vehicle.controls, strict=True)))
        case ["turn_rate"]:
            rates = _scaled(vehicle.controls, number)
            if vehicle.moves:
                return replace(vehicle, moves=tuple(zip(vehicle.speeds, rates, strict=True)))
            return replace(vehicle, controls=rates)
    changed: Vehicle = _with(vehicle, keys[0], number)
    return changed


def _scaled(numbers: tuple[float, ...], top: float) -> tuple[float, ...]:
    if top <= 0 or not (largest := max(map(abs, numbers))):
        raise InputError("it must be positive, both in the scenario and here")
    return tuple(number / largest * top for number in numbers)


def _with(record: Any, key: str, value: object) -> Any:
    return replace(record, **{key: value})


def _with_item(items: tuple[object, ...], index: int, item: object) -> Any:
    return (*items[:index], item, *items[index + 1 :])
