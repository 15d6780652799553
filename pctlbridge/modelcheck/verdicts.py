"""What a property comes to at the initial states: a truth, a number, a range, or proved bounds."""

import math
import sys
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Any, cast

from pctlbridge.digits import exact_text
from pctlbridge.logic.pctl import Bound, Calculation, Filter, Pctl, RewardQuery, is_boolean
from pctlbridge.mdp.values import Extended
from pctlbridge.modelcheck.model_evaluation import ModelEvaluation
from pctlbridge.runtime.arrays import Ints


@dataclass(frozen=True)
class Enclosure:
    """Proved bounds on one number."""

    lower: Extended
    upper: Extended


Verdict = bool | Extended | tuple[Extended, Extended] | Enclosure
"""A tuple is the least and the greatest of several states' numbers, or bounds around them all."""


def verdict_of(
    evaluation: ModelEvaluation, formula: Pctl, starts: Ints, precision: float | None = None
) -> Verdict:
    """As in PRISM, a truth must hold at every start, and differing numbers give a range.

    A `precision` needs an `IntervalEvaluation`.
    """
    if isinstance(formula, Filter) and formula.kind == "range":
        starts, formula = evaluation.selected(formula), formula.operand
    if is_boolean(formula):
        return bool(evaluation.column(formula, starts).all())
    if precision is None:
        values = evaluation.column(formula, starts)
        low, high = values.min(), values.max()
        return cast(Extended, low) if low == high else (low, high)
    from pctlbridge.modelcheck.precision import IntervalEvaluation, is_close

    assert isinstance(evaluation, IntervalEvaluation)
    lower, upper = evaluation.bounds(formula, starts)
    low, high = lower.min(), upper.max()
    return Enclosure(low, high) if is_close(low, high, precision) else (low, high)


def is_reward(formula: Pctl) -> bool:
    """Whether the property's number, or the one that it bounds, comes from an expected reward."""
    match formula:
        case Bound(query):
            return is_reward(query)
        case Filter(_, operand):
            return not is_boolean(operand) and is_reward(operand)
        case Calculation(_, operands):
            return any(is_reward(each) for each in operands if not is_boolean(each))
    return isinstance(formula, RewardQuery)


def differ(one: Verdict, other: Verdict) -> bool:
    """Whether the two are surely not the same."""
    if isinstance(one, Enclosure) and isinstance(other, Enclosure):
        return one.upper < other.lower or other.upper < one.lower
    return one != other


def as_json(verdict: Verdict) -> Any:
    """A truth as it is, a number as a fraction or "inf", and two numbers as a list."""
    if isinstance(verdict, Enclosure):
        return as_json((verdict.lower, verdict.upper))
    if isinstance(verdict, tuple):
        return list(map(as_json, verdict))
    if isinstance(verdict, bool):
        return verdict
    return "inf" if isinstance(verdict, float) else exact_text(verdict)


def as_double(number: Extended | None) -> float | None:
    """None for a number that JSON cannot hold."""
    if number is None or not -sys.float_info.max <= number <= sys.float_info.max:
        return None
    return float(number)


def as_outer_doubles(
    lower: Extended | None, upper: Extended | None
) -> tuple[float | None, float | None]:
    """Two bounds, each rounded away from the other so that it stays a bound."""
    low, high = as_double(lower), as_double(upper)
    if low is not None and lower is not None and low > lower:
        low = math.nextafter(low, -math.inf)
    if high is not None and upper is not None and high < upper:
        high = math.nextafter(high, math.inf)
    return low, high


def shown(verdict: Verdict, digits: int = 10) -> str:
    """For a sentence. A long fraction is rounded to so many digits, and bounds outwards."""
    if isinstance(verdict, Enclosure):
        if verdict.lower == verdict.upper:
            return shown(verdict.lower, digits)
        lower = decimal(verdict.lower, digits, ROUND_FLOOR)
        return f"between {lower} and {decimal(verdict.upper, digits, ROUND_CEILING)}"
    if isinstance(verdict, tuple):
        return " to ".join(shown(each, digits) for each in verdict)
    if isinstance(verdict, Fraction) and max(verdict.denominator, abs(int(verdict))) >= 10**20:
        return f"about {decimal(verdict, digits)}"
    return str(verdict).lower()


def decimal(number: Extended, digits: int = 10, rounding: str = ROUND_HALF_EVEN) -> str:
    """The number with at most so many significant digits, however large or small it is."""
    if not isinstance(number, Fraction):
        return "inf"
    context = Context(digits, rounding, Emin=-(10**9), Emax=10**9)
    rounded = context.divide(Decimal(number.numerator), Decimal(number.denominator))
    return format(rounded, "f" if -5 < rounded.adjusted() < digits else "e")
