"""The formulas that shrinking tries in place of a formula. Each lacks an operand or a step."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pctlbridge.logic.formulas import TRUE, And, Not, Or
from pctlbridge.logic.pctl import (
    AnyQuery,
    Bound,
    CumulativeReward,
    InstantaneousReward,
    LtlQuery,
    LtlUntil,
    Pctl,
    Query,
    ReachabilityReward,
    RewardBoundedQuery,
    RewardQuery,
    Until,
    probability_query,
)


def simpler_formulas(formula: Pctl) -> Iterator[Pctl]:
    """Formulas of the same type, query or state formula, that are one step simpler."""
    if isinstance(formula, AnyQuery):
        return _simpler_queries(formula)
    return _simpler_operands(formula)


def _simpler_queries(query: AnyQuery) -> Iterator[AnyQuery]:
    match query:
        case Query(_, path) | RewardBoundedQuery(_, path):
            yield from (replace(query, path=each) for each in _simpler_untils(path) if each != path)
        case LtlQuery(maximise, formula):
            yield from (probability_query(maximise, each) for each in _simpler_operands(formula))
        case RewardQuery(_, ReachabilityReward(goal)):
            for each in _simpler_operands(goal):
                yield replace(query, objective=ReachabilityReward(each))
        case RewardQuery(_, CumulativeReward(steps) | InstantaneousReward(steps)) if steps:
            yield replace(query, objective=type(query.objective)(steps // 2))  # type: ignore[arg-type]


def _simpler_untils(path: Until) -> Iterator[Until]:
    yield from (replace(path, hold=hold) for hold in (TRUE, *_simpler_operands(path.hold)))
    yield from (replace(path, goal=goal) for goal in _simpler_operands(path.goal))
    yield from (replace(path, first=0), replace(path, negated=False))
    if path.last:
        yield replace(path, last=(path.first + path.last) // 2)


def _simpler_operands(formula: object) -> Iterator[Any]:
    """State formulas for a state formula, and path formulas for a path formula."""
    match formula:
        case Not(operand):
            yield operand
            yield from map(Not, _simpler_operands(operand))
        case And(operands) | Or(operands):
            yield from operands
            for index, operand in enumerate(operands):
                for each in _simpler_operands(operand):
                    yield type(formula)((*operands[:index], each, *operands[index + 1 :]))
        case LtlUntil(hold, goal):
            yield goal
            yield from (replace(formula, hold=each) for each in _simpler_operands(hold))
            yield from (replace(formula, goal=each) for each in _simpler_operands(goal))
        case Bound(query):
            yield from (replace(formula, query=each) for each in _simpler_queries(query))
