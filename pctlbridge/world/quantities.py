"""Numbers and angles as people write them. They are parsed, never evaluated."""

import math
import re
import reprlib
from fractions import Fraction

from pctlbridge.errors import InputError
from pctlbridge.logic.syntax import parse_number

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_ANGLE = re.compile(
    rf"(?P<sign>[+-]?) ?(?:(?P<factor>{_DECIMAL}) ?(?:\* ?(?=pi))?)?(?P<pi>pi)?"
    rf" ?(?:/ ?(?P<divisor>{_DECIMAL}))?"
    r" ?(?:(?:(?P<degrees>°|º|deg|degrees?)|rad|radians?)(?:/s)?)?"
)
_MAX_ANGLE_CHARACTERS = 100


def read_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"expected a number, not {reprlib.repr(value)}")
    if not abs(value) < 1e300:
        raise InputError("expected a finite number, not NaN or infinity")
    return float(value)


def read_angle(value: object) -> float:
    """Radians, from a number or from text such as "pi/3", "-2*pi/3", "60 deg" or "60°/s"."""
    if not isinstance(value, str):
        return read_number(value)
    text = " ".join(value.lower().replace("π", "pi").replace("−", "-").split())
    found = _ANGLE.fullmatch(text) if len(text) <= _MAX_ANGLE_CHARACTERS else None
    if not found or not (found["factor"] or found["pi"]) or (found["pi"] and found["degrees"]):
        raise InputError(
            f"{reprlib.repr(value)} is not an angle. "
            'Write a number of radians, or text such as "pi/3" or "60 deg".'
        )
    divisor = float(found["divisor"] or 1)
    if divisor == 0:
        raise InputError(f"{value!r} divides by zero")
    size = float(found["sign"] + (found["factor"] or "1")) * (math.pi if found["pi"] else 1)
    return read_number(math.radians(size / divisor) if found["degrees"] else size / divisor)


def read_fraction(value: object) -> Fraction:
    """The number as it was written: 0.1 is 1/10, and "1/3" is a third."""
    if isinstance(value, str):
        return parse_number(value)
    read_number(value)
    return Fraction(str(value))
