"""Events as text and as JSON."""

import re
from collections.abc import Mapping

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.parser import parse_proposition, parse_specification
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.syntax import parse_number
from pctlbridge.logic.updates import LOWER, VERBS, parse_update, update_from
from pctlbridge.storage.stored_json import parse_json
from pctlbridge.synthesis.changes import Event, MapChange, NewStart, NewTasks
from pctlbridge.world.quantities import read_angle, read_number
from pctlbridge.world.tracking import Chance

MAP_VERBS = ("add-region", "add-chance-region", "set-region", "remove-region")
EVENT_VERBS = (*VERBS, "rule", "spec", *MAP_VERBS, "move-region", "move-start")

_NAME_AND_SHAPE = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*'|\S+)\s*(.*)""", re.S)


def event_text(event: Event) -> str:
    """The line that `parse_event` reads back."""
    return f"spec {event}" if isinstance(event, Specification) else str(event)


def as_event(event: Event | str) -> Event:
    return parse_event(event) if isinstance(event, str) else event


def parse_event(text: str) -> Event:
    """Read a rule, `spec FORMULA`, or a change of the map."""
    verb, rest = re.findall(r"^\s*(\S*)\s*(.*?)\s*$", text, re.S)[0]
    if verb == "spec":
        part, formula = re.findall(r"^(?:(whole|left)\s*:)?(.*)", rest, re.S)[0]
        specification = parse_specification(formula)
        return NewTasks(specification, part == "whole") if part else specification
    if verb in ("move-region", "move-start"):
        return _parse_move(verb, rest)
    if verb not in MAP_VERBS:
        if verb and verb not in VERBS and not verb.startswith("rule"):
            raise InputError(f"unknown update {verb[:40]!r}. {nearest_hint(verb, EVENT_VERBS)}")
        return parse_update(text)
    found = _NAME_AND_SHAPE.fullmatch(rest)
    if found is None or bool(found[2]) == (verb == "remove-region"):
        raise _misspelt(verb)
    (name, shape), chance = found.groups(), None
    if verb == "add-chance-region":
        if len(parts := shape.split(maxsplit=2)) < 3:
            raise _misspelt(verb)
        chance, shape = (
            Chance(parse_number(parts[0]), read_number(parse_number(parts[1]))),
            parts[2],
        )
    value = parse_json(shape) if shape[:1] in tuple('[{"') else shape or None
    return MapChange(_region_name(name), value, verb.startswith("add"), chance=chance)


def _misspelt(verb: str) -> InputError:
    chance = " PROBABILITY SEEN_FROM" * (verb == "add-chance-region")
    shape = " POLYGON ((0 0, 1 0, 0 1))" * (verb != "remove-region")
    return InputError(f"write it as: {verb} NAME{chance}{shape}")


def event_from_data(data: Mapping[str, object]) -> Event:
    """Read an event in the JSON form of `drive`."""
    match dict(data):
        case {"update": str(text), **rest} if not rest:
            return parse_event(text)
        case {"specification": str(text), **rest} if not rest:
            return parse_specification(text)
        case {"region": str(name), "shape": shape, **rest} if not rest:
            return MapChange(name, shape)
        case {"region": str(name), "add": shape, **rest} if not rest and shape is not None:
            return MapChange(name, shape, add=True)
        case {"rule": int(rule), "task": int(task), **rest} if type(rule) is type(task) is int:
            key = "threshold" if rule >= LOWER else "clause"
            if not 1 <= rule <= len(VERBS):
                raise InputError(f"there is no rule {rule}; the rules are 1 to 6")
            if set(rest) != {key} or type(rest[key]) not in (str, int, float):
                raise InputError(f'rule {rule} takes the keys "rule", "task" and "{key}"')
            return update_from(rule, task, str(rest[key]))
    raise InputError(
        'expected {"gyro": NUMBER}, {"pose": [X, Y, HEADING]}, '
        '{"arrived": true, "seen": {NAME: BOOLEAN}}, {"reset": true}, '
        '{"update": TEXT}, {"specification": TEXT}, '
        '{"rule": N, "task": N, "clause" or "threshold": TEXT} '
        'or {"region": NAME, "shape" or "add": SHAPE}'
    )


def _parse_move(verb: str, rest: str) -> Event:
    named = _NAME_AND_SHAPE.fullmatch(rest) if verb == "move-region" else None
    parts = (named[2] if named else rest).strip("[]()").replace(",", " ").split(maxsplit=2)
    if len(parts) < 2 or (named and len(parts) > 2):
        form = "NAME DX DY" if verb == "move-region" else "X Y [HEADING]"
        raise InputError(f"write it as: {verb} {form}")
    x, y = (read_number(parse_number(part)) for part in parts[:2])
    if named:
        return MapChange(_region_name(named[1]), shift=(x, y))
    return NewStart(x, y, *map(read_angle, parts[2:]))


def _region_name(text: str) -> str:
    if text[0] not in "\"'":
        return text
    literal = parse_proposition(text)
    if not isinstance(literal, Literal):
        raise InputError(f"{text} is not the name of a region")
    return str(literal.atom)
