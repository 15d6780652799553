"""What each operator does to single values, as in `prism -exact`.

Numbers are integers and fractions. A float arises only where that mode has no answer, from a
logarithm, a fractional power or trigonometry, or as the infinity or NaN of a division by zero.
"""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from typing import Any

Value = bool | int | Fraction | float

MAX_BITS = 100_000

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

TRANSCENDENTAL = (
    *("exp", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
"""JANI's functions of one real argument, which have the same names in `math`."""


class Undefined(ArithmeticError):
    """An operation has no value. The message follows the text of the expression."""


def apply(name: str, *values: Any) -> Value:
    """The value of the named operation. Raises `Undefined` if it has none."""
    try:
        return _OPERATIONS[name](*values)
    except OverflowError:
        raise Undefined("is too large for a double") from None


def _bits(value: Value) -> int:
    if isinstance(value, float):
        return 0
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _require_few_bits(bits: int) -> None:
    if bits > MAX_BITS:
        raise Undefined(f"needs more than the limit of {MAX_BITS:,} bits")


def _left_fold(operation: Callable[[Any, Any], Value], *values: Value) -> Value:
    def step(left: Value, right: Value) -> Value:
        _require_few_bits(_bits(result := operation(left, right)))
        return result

    return reduce(step, values)


def _is_nan(value: Value) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _compare(relation: str, left: Value, right: Value) -> bool:
    if isinstance(left, float) or isinstance(right, float):
        # PRISM's exact and floating-point modes agree on NaN only for strict comparisons.
        if relation not in ("<", ">") and (_is_nan(left) or _is_nan(right)):
            raise Undefined("compares something that is not a number, such as 0/0")
        left, right = float(left), float(right)
    return bool(RELATIONS[relation](left, right))


def _divide(top: Value, bottom: Value) -> Value:
    if bottom == 0:
        return math.inf if top > 0 else -math.inf if top < 0 else math.nan
    if abs(bottom) == math.inf:
        raise Undefined("divides by infinity")
    return _left_fold(operator.truediv, top if isinstance(top, float) else Fraction(top), bottom)


def _divide_or_refuse(top: Value, bottom: Value) -> Value:
    if bottom == 0:
        raise Undefined("divides by zero")
    return _divide(top, bottom)


def _extreme(choose: Callable[[Any], Value], *values: Value) -> Value:
    if any(map(_is_nan, values)):
        raise Undefined("has an argument that is not a number, such as 0/0")
    return choose(values)


def _rounded(rounding: Callable[[Any], int], value: Value) -> int:
    if isinstance(value, float) and not math.isfinite(value):
        raise Undefined("has an argument that is not finite")
    return rounding(value)


def _integer_power(base: int, exponent: int) -> int:
    if exponent < 0:
        raise Undefined("raises an integer to a negative power. Write the base as a decimal")
    _require_few_bits((_bits(base) - 1) * exponent)
    return int(base**exponent)


def _power(base: Value, exponent: Value) -> Value:
    if base == 0 and exponent < 0:
        return math.inf
    if isinstance(base, float) or isinstance(exponent, float) or exponent.denominator != 1:
        try:
            return math.pow(base, exponent)
        except ValueError:
            raise Undefined("takes a root of a negative number") from None
    _require_few_bits((_bits(base) - 1) * abs(exponent.numerator))
    return Fraction(base) ** exponent.numerator


def _modulo(value: int, divisor: int) -> int:
    if divisor <= 0:
        raise Undefined("has a divisor that is not positive")
    return value % divisor


def _remainder(value: Value, divisor: Value) -> Value:
    """The Euclidean remainder, which is never negative."""
    if divisor == 0:
        raise Undefined("divides by zero")
    return value % max(divisor, -divisor)


def _as_integer(value: Value) -> int:
    if (integer := _rounded(math.floor, value)) != value:
        raise Undefined(f"is {value}, but must be an integer")
    return integer


def _checked_index(index: int, length: int) -> int:
    if not 0 <= index < length:
        raise Undefined(f"is {index}, but the array has the indices 0..{length - 1}")
    return index


def _transcendental(name: str, value: Value) -> float:
    try:
        return float(getattr(math, name)(value))
    except ValueError:
        raise Undefined("has an argument outside the function's domain") from None


def _logarithm(value: Value, base: Value) -> float:
    number, radix = float(value), float(base)
    if not (number >= 0 and 0 < radix < math.inf and radix != 1):
        return math.nan
    return (math.log(number) if number else -math.inf) / math.log(radix)


_OPERATIONS: dict[str, Callable[..., Value]] = {
    **{relation: partial(_compare, relation) for relation in RELATIONS},
    "!": operator.not_,
    "negative": operator.neg,
    "+": partial(_left_fold, operator.add),
    "*": partial(_left_fold, operator.mul),
    "/": _divide,
    "checked /": _divide_or_refuse,
    "//": operator.floordiv,
    "min": partial(_extreme, min),
    "max": partial(_extreme, max),
    "floor": partial(_rounded, math.floor),
    "ceil": partial(_rounded, math.ceil),
    "round": partial(_rounded, lambda value: math.floor(Fraction(value) + Fraction(1, 2))),
    "integer pow": _integer_power,
    "pow": _power,
    "mod": _modulo,
    "remainder": _remainder,
    "log": _logarithm,
    "integer": _as_integer,
    "index": _checked_index,
    "element": lambda index, *elements: elements[index],
    **{name: partial(_transcendental, name) for name in TRANSCENDENTAL},
}
