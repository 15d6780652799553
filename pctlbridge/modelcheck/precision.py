"""Proved bounds in place of exact values, at the speed of floating point."""

import math
import sys
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from pctlbridge.logic.pctl import (
    RELATIONS,
    AnyQuery,
    Bound,
    Filter,
    InstantaneousReward,
    Pctl,
    Query,
    ReachabilityReward,
    RewardQuery,
)
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.product_queries import needs_product
from pctlbridge.mdp.rewards import find_rewards
from pctlbridge.mdp.solvers.evaluation import last_step
from pctlbridge.mdp.solvers.intervals import (
    Intervals,
    reward_until_bounds,
    total_reward_bounds,
    until_bounds,
)
from pctlbridge.mdp.solvers.stepped_intervals import enclosing, stepped_bounds
from pctlbridge.mdp.values import Extended, Values, as_rational
from pctlbridge.modelcheck.model_evaluation import (
    TRANSPARENT_FILTERS,
    Column,
    ModelEvaluation,
    folded,
)
from pctlbridge.runtime.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from pctlbridge.languages.model import ImportedModel

_MIRRORED = {">=": "<=", ">": "<", "<=": ">=", "<": ">"}


class _DoubleBounds(NamedTuple):
    """Bounds on the values at some states, or if `negated` on 1 minus the values."""

    lower: Floats
    upper: Floats
    negated: bool = False


class IntervalEvaluation(ModelEvaluation):
    """Solves in floating point wherever proved bounds say enough, and otherwise exactly.

    So truths are always exact. The methods that return exact values still do so.
    """

    def __init__(self, mdp: Mdp, source: "ImportedModel | None", precision: float) -> None:
        super().__init__(mdp, source)
        self.precision = precision
        self._intervals: dict[tuple[Query | RewardQuery, float], Intervals] = {}

    def on(self, mdp: Mdp) -> Self:
        return type(self)(mdp, None, self.precision)

    def bounds(self, formula: Pctl, states: Ints) -> tuple[Column, Column]:
        """A lower and an upper bound at each state, with upper - lower ≤ precision · upper."""
        if isinstance(formula, Filter) and formula.kind in TRANSPARENT_FILTERS:
            return self.bounds(formula.operand, states)
        if isinstance(formula, Filter) and formula.kind not in ("count", "range"):
            ends = self.bounds(formula.operand, self.selected(formula))
            lower, upper = (np.full(len(states), folded(formula.kind, x), object) for x in ends)
            return lower, upper
        # The complement of a value near 1 needs more of that value's digits.
        for precision in (self.precision, self.precision / 10**4):
            if not isinstance(formula, AnyQuery):
                break
            found = self._solve(formula, states, precision)
            lower, upper = (np.array(list(map(_exact, x.tolist())), object) for x in found[:2])
            lower, upper = (1 - upper, 1 - lower) if found.negated else (lower, upper)
            if all(is_close(*each, self.precision) for each in zip(lower, upper, strict=True)):
                return lower, upper
            if not found.negated:
                break
        exact = self.column(formula, states)
        return exact, exact

    def meets(self, bound: Bound, states: Ints | None) -> Flags:
        found = self._solve(bound.query, states, self.precision)
        relation, threshold = bound.relation, bound.threshold
        if found.negated:
            relation, threshold = _MIRRORED[relation], 1 - threshold
        at_lower, at_upper = (_compared(end, relation, threshold) for end in found[:2])
        return at_lower if np.array_equal(at_lower, at_upper) else super().meets(bound, states)

    def _solve(self, query: AnyQuery, states: Ints | None, precision: float) -> _DoubleBounds:
        """The bounds are always true, but wider than asked where doubles cannot do better."""
        if needs_product(query):
            reduced, evaluation = self.product(query, states)
            return evaluation._solve(reduced.query, reduced.roots, precision)
        assert isinstance(query, Query | RewardQuery)
        if (query, precision) not in self._intervals:
            self._intervals[query, precision] = (
                self._of_path(query, precision)
                if isinstance(query, Query)
                else self._of_reward(query, precision)
            )
        found, at = self._intervals[query, precision], slice(None) if states is None else states
        negated = isinstance(query, Query) and query.path.negated
        return _DoubleBounds(found.lower[at], found.upper[at], negated)

    def _of_path(self, query: Query, precision: float) -> Intervals:
        """Of the until without its negation."""
        mdp, path, maximise = self.mdp, query.path, query.maximise != query.path.negated
        hold, goal = self.truth(path.hold), self.truth(path.goal)
        if path.last is None:
            found = until_bounds(mdp, hold, goal, maximise, precision / (2 if path.first else 1))
        else:
            start, steps = enclosing(Values.indicating(goal)), path.last - path.first
            found = stepped_bounds(mdp, start, hold & ~goal, goal, steps, maximise)
        if path.first:
            found = stepped_bounds(mdp, found, hold, np.zeros_like(hold), path.first, maximise)
        return found

    def _of_reward(self, query: RewardQuery, precision: float) -> Intervals:
        mdp, maximise, steps = self.mdp, query.maximise, last_step(query)
        reward, objective = find_rewards(mdp.rewards, query.reward), query.objective
        if isinstance(objective, ReachabilityReward):
            return reward_until_bounds(mdp, reward, self.truth(objective.goal), maximise, precision)
        if steps is None:
            return total_reward_bounds(mdp, reward, maximise, precision)
        every, none = np.ones(mdp.states, np.bool_), np.zeros(mdp.states, np.bool_)
        if isinstance(objective, InstantaneousReward):
            start = Values(list(map(as_rational, reward.numbers)), reward.state_reward_of)
            return stepped_bounds(mdp, enclosing(start), every, none, steps, maximise)
        nothing = enclosing(Values.indicating(none))
        return stepped_bounds(mdp, nothing, every, none, steps, maximise, reward)


def is_close(lower: Extended, upper: Extended, precision: float) -> bool:
    # As a double, 1e-6 may be a little more than what the user wrote.
    allowed = min(Fraction(precision), Fraction(repr(precision)))
    return lower == upper or (upper != math.inf and upper - lower <= allowed * upper)


def _exact(double: float) -> Extended:
    return math.inf if double == math.inf else Fraction(double)


def _compared(doubles: Floats, relation: str, threshold: Fraction) -> Flags:
    """Exactly, by way of the double beside the threshold that decides all doubles alike."""
    beside = float(min(threshold, Fraction(sys.float_info.max)))
    if relation in (">=", "<") and beside < threshold:
        beside = math.nextafter(beside, math.inf)
    elif relation in (">", "<=") and beside > threshold:
        beside = math.nextafter(beside, -math.inf)
    return np.asarray(RELATIONS[relation](doubles, beside))
