"""The probabilities of one command in one state, checked and exact."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.operators import Value
from pctlbridge.mdp.probabilities import LONG_DIGITS, Probability, exact_distributions


def exact_distribution(values: Sequence[Value], place: str) -> tuple[list[Fraction], bool]:
    """The probabilities, and whether rounded digits had to be mended to make them sum to 1."""
    doubles = [value for value in values if isinstance(value, float)]
    if not all(map(math.isfinite, doubles)):
        raise InputError(f"{place}: a probability is not finite. Does it divide by zero?")
    if not doubles and sum(values) == 1 and min(values) >= 0:
        return [Fraction(value) for value in values], False
    rows, written = np.array([0, len(values)], np.int32), list(map(_as_written, values))
    index_of, exact = exact_distributions(rows, np.arange(len(values)), written, lambda _: place)
    return [exact[index] for index in index_of], not doubles


def _as_written(value: Value) -> Probability:
    """A long decimal as a decimal again, so that three times 0.3333333333 can be mended."""
    if isinstance(value, float) or 10**25 % value.denominator or value > 1:
        return value
    decimal = Decimal(f"{max(value, 0) * 10**25}e-25").normalize()
    return decimal if len(decimal.as_tuple().digits) >= LONG_DIGITS else value
