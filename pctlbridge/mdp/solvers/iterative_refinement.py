"""x = P·x + b for a large sparse chain, by floating-point solves of exact residuals.

One factorisation serves throughout, and each solve adds up to 50 correct bits. Once
there are enough, continued fractions give the denominator, and the result is put to the test.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpz

from pctlbridge.mdp.arithmetic import Numerators
from pctlbridge.mdp.model import offsets, owners
from pctlbridge.mdp.solvers.factorisation import factorised
from pctlbridge.mdp.solvers.state_elimination import Row
from pctlbridge.mdp.values import require_room
from pctlbridge.runtime.arrays import Floats

_MANTISSA = 52
_LEAST_GAIN = 4
_MARGIN = 8

_Scaled = tuple[Numerators, int]
"""Integers, and the power of 2 that they are to be multiplied by."""


def refined(staying: list[Row], constants: list[fmpq]) -> list[fmpq] | None:
    """The exact solution, or None if the system is too ill-conditioned for doubles."""
    system = _LinearSystem(staying)
    if (solve := system.factorised()) is None:
        return None
    scale = math.lcm(*{int(each.q) for each in constants})
    wanted = np.array([int((each * scale).p) * system.unit for each in constants], object)
    # The residual is that of the sum of all corrections, times 2**shift.
    residual, shift, error, next_try = wanted, 0, math.inf, 64
    corrections: list[_Scaled] = [(np.zeros(len(wanted), object), 0)]
    while size := int(np.abs(residual).max()).bit_length():
        if size - shift > error - _LEAST_GAIN:
            return None
        error, dropped = size - shift, max(0, size - 2 * _MANTISSA)
        step = solve((residual >> dropped if dropped else residual).astype(float))
        if not np.isfinite(step).all():
            return None
        power = math.frexp(np.abs(step).max())[1] - _MANTISSA
        digits = np.rint(np.ldexp(step, -power)).astype(np.int64)
        power += dropped - system.unit.bit_length()
        corrections.append((digits, power - shift))
        if power < 0:
            residual, shift = (residual << -power) - system.times(digits), shift - power
        else:
            residual = residual - (system.times(digits) << power)
        # The last correction is larger than the error that it leaves.
        if (known := -corrections[-1][1] - _MANTISSA) >= next_try:
            require_room(len(wanted), known)
            corrections, next_try = [_total(corrections)], known * 3 // 2
            numerators, denominator = _fractions(corrections[0], known)
            if denominator and np.all(system.times(numerators) == wanted * denominator):
                return [fmpq(each, denominator * scale) for each in numerators]
    total, power = _total(corrections)
    return [fmpq(each, scale << -power) for each in total]


class _LinearSystem:
    """I − P, as integers over `unit`."""

    def __init__(self, staying: list[Row]) -> None:
        self.starts = offsets(np.array(list(map(len, staying))))
        self.column = np.array([column for row in staying for column in row], np.int32)
        by_identity = {id(each): each for row in staying for each in row.values()}
        self.unit = math.lcm(*{int(each.q) for each in by_identity.values()})
        weights = {key: int((each * self.unit).p) for key, each in by_identity.items()}
        self.weights = np.array(
            [weights[id(each)] for row in staying for each in row.values()], object
        )

    def times(self, vector: Numerators) -> Numerators:
        # Each row has an entry, since the states are strongly connected.
        small = vector.dtype != object and self.unit < 2 ** (61 - _MANTISSA)
        vector = vector if small else vector.astype(object)
        terms = self.weights.astype(vector.dtype, copy=False) * vector[self.column]
        product = vector * self.unit - np.add.reduceat(terms, self.starts[:-1])
        return np.asarray(product, object)

    def factorised(self) -> Callable[[Floats], Floats] | None:
        """Solves in floating point, with `unit` scaled by a power of 2 to just under 1."""
        size, chances = len(self.starts) - 1, (self.weights / self.unit).astype(float)
        solve = factorised(size, owners(self.starts), self.column, chances)
        scale = 2 ** self.unit.bit_length() / self.unit
        return solve and (lambda constants: solve(constants) * scale)


def _total(terms: list[_Scaled]) -> _Scaled:
    """By halves, so that most additions are of short numbers."""
    if len(terms) == 1:
        return terms[0][0].astype(object), terms[0][1]
    halves = _total(terms[: len(terms) // 2]), _total(terms[len(terms) // 2 :])
    (fine, low), (coarse, high) = sorted(halves, key=lambda half: half[1])
    return fine + (coarse << high - low), low


def _fractions(close: _Scaled, known: int) -> tuple[Numerators, int]:
    """Fractions within 2**-known of the numbers, over a denominator that is 0 if none shows."""
    cut = -close[1] - known
    numbers, one = [fmpz(each >> cut) for each in close[0]], 1 << known
    denominator, mask, half = fmpz(1), fmpz(one - 1), fmpz(one >> 1)
    for number in numbers:
        offset = ((number * denominator + half) & mask) - half
        if abs(offset) <= 2 * denominator:
            continue
        room = (known - denominator.bit_length()) // 2 - _MARGIN
        rest = Fraction(int(offset), one)
        simple = rest.limit_denominator(1 << max(0, room))
        if abs(simple - rest) * one > 2 * int(denominator):
            return close[0], 0
        denominator *= simple.denominator
    numerators = [int((number * denominator + half) >> known) for number in numbers]
    return np.array(numerators, object), int(denominator)
