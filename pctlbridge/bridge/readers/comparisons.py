"""Comparisons such as `s=2` or `z/N<0.1`, decided exactly at every state."""

import math
import operator
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.kernels import Flags
from pctlbridge.logic.formulas import Comparison
from pctlbridge.logic.syntax import parse_number

Variables = Mapping[str, NDArray[Any] | Fraction | bool]
"""A column of integers or Booleans for each variable, and one value for each constant."""

_Ratio = tuple[Any, Any]

_RELATIONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPERATORS = ("+", "-", "*", "/")


def truth_of(comparison: Comparison, variables: Variables) -> Flags:
    words = [word for word in comparison.left + comparison.right if word not in _OPERATORS]
    operands = {word: _operand(word, comparison, variables) for word in words}
    # No numerator or denominator on the way can be larger than this product.
    bound = math.prod(int(np.abs(operands[word][0]).max()) + operands[word][1] for word in words)
    dtype = np.int64 if bound < 2**62 else object
    ratios = {
        word: (np.atleast_1d(top).astype(dtype), np.array([bottom], dtype))
        for word, (top, bottom) in operands.items()
    }
    left, right = _sum(comparison.left, ratios), _sum(comparison.right, ratios)
    top, bottom = _add(left, (-right[0], right[1]))
    if not np.all(bottom):
        raise InputError(f"{comparison} divides by zero")
    return np.asarray(_RELATIONS[comparison.relation](np.sign(top) * np.sign(bottom), 0), np.bool_)


def _operand(word: str, comparison: Comparison, variables: Variables) -> tuple[NDArray[Any], int]:
    if word in ("true", "false"):
        value = word == "true"
        return np.array([int(value)]), 1
    if word[0] in ".0123456789":
        found: NDArray[Any] | Fraction | bool = parse_number(word)
    elif word in variables:
        found = variables[word]
    elif variables:
        hint = nearest_hint(word, variables)
        raise InputError(f"unknown variable {word!r} in {comparison}. {hint}")
    else:
        raise InputError(f"{comparison} needs the variable {word!r}, but the model names none")
    if isinstance(found, np.ndarray):
        return found, 1
    return np.array([found.numerator], object), found.denominator


def _sum(words: tuple[str, ...], ratios: Mapping[str, _Ratio]) -> _Ratio:
    signed = words if words[0] == "-" else ("+", *words)
    total, term = (0, 1), (0, 1)
    for sign, word in zip(signed[::2], signed[1::2], strict=True):
        top, bottom = ratios[word]
        if sign == "*":
            term = (term[0] * top, term[1] * bottom)
        elif sign == "/":
            term = (term[0] * bottom, term[1] * top)
        else:
            total, term = _add(total, term), (top if sign == "+" else -top, bottom)
    return _add(total, term)


def _add(left: _Ratio, right: _Ratio) -> _Ratio:
    return left[0] * right[1] + right[0] * left[1], left[1] * right[1]
