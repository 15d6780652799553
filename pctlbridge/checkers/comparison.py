"""The outcome of a cross-check, and how our values are held against a checker's."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, computed_field

from pctlbridge.checkers.answers import Answer
from pctlbridge.digits import exact_text
from pctlbridge.mdp.values import Extended
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.storage.json_output import Jsonable

TOLERANCE = 1e-9
"""The relative error allowed to a checker that computes in floating point."""

Value = Annotated[
    Fraction | bool | float, PlainSerializer(lambda x: x if isinstance(x, bool) else _text(x))
]
"""A float is the infinity of an expected reward."""


@dataclass(frozen=True)
class Disagreement(Jsonable):
    """One state that differs, and how many do."""

    state: int
    history: str
    ours: Value
    theirs: Value
    states: int = 1


@dataclass(frozen=True)
class Finding(Jsonable):
    """One quantity, compared at `compared` states. `ours` and `theirs` are at the initial state.

    If we have proved bounds in place of a value, `ours` is the lower and `upper` the upper one.
    """

    subject: str
    formula: str
    compared: int
    ours: Value
    theirs: Value
    disagreement: Disagreement | None = None
    note: str = ""
    upper: Value | None = None

    @computed_field
    @property
    def agreed(self) -> bool:
        return self.disagreement is None


@dataclass(frozen=True)
class CheckResult(Jsonable):
    """What a checker said. `version` is the checker's, and `exact` says how it computed."""

    checker: str
    details: tuple[Finding, ...]
    exact: bool = True
    version: str = ""
    notes: tuple[str, ...] = ()

    @computed_field
    @property
    def agreed(self) -> bool:
        """False if nothing was compared."""
        return bool(self.details) and all(finding.agreed for finding in self.details)

    @computed_field
    @property
    def comparisons(self) -> int:
        """How many pairs of values were compared."""
        return sum(finding.compared for finding in self.details)

    @computed_field
    @property
    def disagreements(self) -> tuple[str, ...]:
        """Each in words: the operator, the state, the history that leads there and both values."""
        return tuple(
            f"{each.subject}, {each.formula}: at state {found.state} "
            f"({f'history {found.history}' if found.history else 'the start'}) we have "
            f"{_text(found.ours)} and {self.checker} has {_text(found.theirs, self.exact)}."
            + (f" {found.states:,} states differ." if found.states > 1 else "")
            for each in self.details
            if (found := each.disagreement)
        )

    def extended(self, details: Iterable[Finding] = (), notes: Iterable[str] = ()) -> Self:
        """With more rows and notes. A note stands only once."""
        notes = tuple(dict.fromkeys((*self.notes, *notes)))
        return replace(self, details=(*self.details, *details), notes=notes)

    def __str__(self) -> str:
        if not self.agreed:
            return "\n".join((f"{self.checker} disagrees.", *self.disagreements))
        if any(each.upper is not None for each in self.details):
            return f"{self.checker} confirms all {self.comparisons:,} values and bounds."
        how = "exactly" if self.exact else f"to a relative error of {TOLERANCE:g}"
        return f"{self.checker} agrees {how} on all {self.comparisons:,} values."


def _text(value: Value, exact: bool = True) -> str:
    if isinstance(value, bool | float):
        return str(value).lower()
    return exact_text(value) if exact else repr(float(value))


def same(ours: Extended, theirs: Extended, exact: bool) -> bool:
    """Whether a checker's value confirms ours. Unless `exact`, it may be off by `TOLERANCE`."""
    if exact or math.inf in (ours, theirs):
        return ours == theirs
    return abs(Fraction(ours) - Fraction(theirs)) <= Fraction(TOLERANCE) * abs(Fraction(ours))


def _within(lower: Extended, upper: Extended, theirs: Extended, exact: bool) -> bool:
    return lower <= theirs <= upper or same(lower, theirs, exact) or same(upper, theirs, exact)


def compare_figure(
    subject: str, formula: str, ours: Extended, theirs: Extended, exact: bool, note: str = ""
) -> Finding:
    """The row for one number at the initial state."""
    found = None if same(ours, theirs, exact) else Disagreement(0, "", ours, theirs)
    return Finding(subject, formula, 1, ours, theirs, found, note)


def compare_states(
    subject: str,
    formula: str,
    ours: NDArray[Any],
    scale: int,
    answer: Answer,
    number_of: Indices,
    exact: bool,
    history_to: Callable[[int], str],
) -> Finding:
    """The row for a quantity at every state.

    `ours` holds truth values, or numerators over `scale`. `number_of` gives the checker's number
    for each of our states, or -1 to skip it.
    """
    truth = ours.dtype == np.bool_
    value_of, compared = answer.value_of[number_of], number_of >= 0
    differs = _differs(ours, 1 if truth else scale, answer, value_of, exact or truth) & compared

    def pair(state: int) -> tuple[Value, Value]:
        theirs = answer.values[value_of[state]]
        if truth:
            return bool(ours[state]), bool(theirs)
        return Fraction(int(ours[state]), scale), theirs

    found = None
    if differs.any():
        # Errors spread towards the root, so the last state is nearest to their cause.
        state = int(np.flatnonzero(differs)[-1])
        found = Disagreement(state, history_to(state), *pair(state), int(differs.sum()))
    return Finding(subject, formula, int(compared.sum()), *pair(0), found)


@dataclass(frozen=True, eq=False)
class OurValues:
    """Our side at some `states`: entry i lies between the `lower` and the `upper` of `index_of[i]`.

    An exact value or a truth has no `upper`.
    """

    states: Ints
    index_of: Indices
    lower: Sequence[Extended | bool]
    upper: Sequence[Extended] | None = None


def compare_values(
    subject: str,
    formula: str,
    ours: OurValues,
    answer: Answer,
    number_of: Indices,
    exact: bool,
    history_to: Callable[[int], str],
) -> Finding:
    """Like `compare_states`, for numbers without a common denominator. Each pair is judged once."""
    lower, upper = ours.lower, ours.upper or ours.lower
    their_index, width = answer.value_of[number_of[ours.states]], len(answer.values)
    pairs, pair_of = np.unique(ours.index_of * np.int64(width) + their_index, return_inverse=True)
    agrees = [
        _within(lower[mine], upper[mine], answer.values[theirs], exact)
        for mine, theirs in (divmod(pair, width) for pair in pairs.tolist())
    ]
    differing = np.flatnonzero(~np.array(agrees)[pair_of])

    def pair_at(entry: int) -> tuple[Value, Value]:
        index, theirs = ours.index_of[entry], answer.values[their_index[entry]]
        if isinstance(lower[index], bool):
            return lower[index], bool(theirs)
        # Of two bounds, a disagreement shows the one that the checker's value has passed.
        return upper[index] if theirs > upper[index] else lower[index], theirs

    found = None
    if len(differing):
        state = int(ours.states[differing[-1]])
        found = Disagreement(state, history_to(state), *pair_at(differing[-1]), len(differing))
    first = ours.index_of[0]
    highest = ours.upper[first] if ours.upper else None
    return Finding(
        subject, formula, len(ours.states), lower[first], pair_at(0)[1], found, "", highest
    )


def _differs(
    ours: NDArray[Any], scale: int, answer: Answer, value_of: Indices, exact: bool
) -> Flags:
    if not exact:
        mine = np.asarray(ours / scale, np.float64)
        theirs = np.array(list(map(float, answer.values)))[value_of]
        return np.asarray(~(np.abs(mine - theirs) <= TOLERANCE * mine))
    # A value that is no multiple of 1/scale becomes -1, which equals none of ours.
    scaled = (Fraction(value) * scale for value in answer.values)
    numerators = [
        int(each) if each.denominator == 1 and 0 <= each <= scale else -1 for each in scaled
    ]
    table = np.array(numerators, np.int64 if scale < 2**63 else object)
    return np.asarray(table[value_of] != ours, np.bool_)
