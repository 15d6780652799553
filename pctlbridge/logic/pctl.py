"""The formula tree: PCTL with rewards, LTL paths and filters, as immutable values.

There is one class of query for each way of solving it. Each says outright whether it minimises.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypeGuard, TypeVar, cast

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import TRUE, And, Atom, Expression, Literal, Not, Or
from pctlbridge.logic.specification import (
    format_number,
)

RELATIONS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}


@dataclass(frozen=True)
class Until:
    """`hold U[first,last] goal`, or with `negated` the paths that fail it.

    `last` is None for no limit. X, F, G, W and R are the functions below.
    """

    hold: "StateFormula"
    goal: "StateFormula"
    first: int = 0
    last: int | None = None
    negated: bool = False

    def __post_init__(self) -> None:
        if self.first < 0 or (self.last is not None and self.last < self.first):
            raise InputError("no number of steps lies within this bound")

    def __invert__(self) -> "Until":
        return replace(self, negated=not self.negated)


@dataclass(frozen=True)
class LtlUntil:
    """`hold U[first,last] goal` over path formulas: LTL's only temporal operator.

    `ltl_operator` writes the others with it. In a mission, `last` counts seconds, not steps.
    """

    hold: "PathFormula"
    goal: "PathFormula"
    first: int = 0
    last: int | Fraction | None = None


@dataclass(frozen=True)
class Query:
    """`Pmax=? [ path ]` or `Pmin=? [ path ]`. It is `implied` if it was written as a plain P."""

    maximise: bool
    path: Until
    implied: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class LtlQuery:
    """The greatest or least probability of a path formula that is more than one `Until`."""

    maximise: bool
    path: "PathFormula"
    implied: bool = field(default=False, compare=False)


RewardKey = str | int | None
"""A reward structure: its name, its number counted from 1, or None for the first."""
STEP_REWARD = "1 (steps)"
"""The structure that every imported model has, with a reward of 1 for each step."""


@dataclass(frozen=True)
class RewardLimit:
    """`{"name"}<=k`: a condition on the reward that a path has gathered when it is at its goal."""

    reward: RewardKey
    relation: str
    threshold: Fraction


@dataclass(frozen=True)
class RewardBoundedQuery:
    """`Pmax=? [ hold U{"name"}<=k goal ]`. The limits and the path's steps must all be met at once.

    If the path is `negated`, it stands for the paths that fail the until with its limits.
    """

    maximise: bool
    path: Until
    limits: tuple[RewardLimit, ...]
    implied: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class ReachabilityReward:
    """`F goal`: the reward gathered before the goal, which is infinite on a path that misses it."""

    goal: "StateFormula"


@dataclass(frozen=True)
class CoSafetyReward:
    """The reward gathered until the steps so far show that a co-safety formula holds."""

    path: "PathFormula"


@dataclass(frozen=True)
class CumulativeReward:
    """`C<=steps`, or `C` for the total reward if `steps` is None."""

    steps: int | None = None


@dataclass(frozen=True)
class InstantaneousReward:
    """`I=step`: the state reward after exactly that many steps."""

    step: int


RewardObjective = ReachabilityReward | CoSafetyReward | CumulativeReward | InstantaneousReward


@dataclass(frozen=True)
class RewardQuery:
    """`R{reward}max=? [ objective ]` or the same with min: an expected reward."""

    maximise: bool
    objective: RewardObjective
    reward: RewardKey = None
    implied: bool = field(default=False, compare=False)


AnyQuery = Query | LtlQuery | RewardBoundedQuery | RewardQuery


@dataclass(frozen=True)
class Bound:
    """A state formula that holds where the query's value stands in `relation` to the threshold."""

    query: AnyQuery
    relation: str
    threshold: Fraction

    def __post_init__(self) -> None:
        if not isinstance(self.query, RewardQuery) and not 0 <= self.threshold <= 1:
            raise InputError(f"the threshold {format_number(self.threshold)} is outside [0, 1]")


@dataclass(frozen=True)
class Filter:
    """PRISM's `filter(kind, operand, states)`, such as the `max` of a query over some states."""

    kind: str
    operand: "Pctl"
    states: "StateFormula" = TRUE


@dataclass(frozen=True)
class Calculation:
    """An expression over a model's variables and other formulas, such as `1 - P=? [ F a ]`.

    In the expression, the variable `placeholder(i)` stands for the value of `operands[i]`.
    """

    expression: Expression
    operands: tuple["Pctl", ...]
    is_boolean: bool


StateFormula = (
    Literal
    | Not["StateFormula"]
    | And["StateFormula"]
    | Or["StateFormula"]
    | Bound
    | Filter
    | Calculation
)
"""A filter or a calculation may also be a number, but not inside a connective or a path."""
PathFormula = StateFormula | LtlUntil | Not["PathFormula"] | And["PathFormula"] | Or["PathFormula"]
Pctl = AnyQuery | StateFormula
"""Any property."""
_Same = TypeVar("_Same", bound=Pctl | PathFormula)


def placeholder(index: int) -> str:
    return f"<{index}>"


def is_boolean(formula: Pctl) -> bool:
    """Whether the property's value is a truth. Otherwise it is a number, or a range of them."""
    if isinstance(formula, Filter):
        if formula.kind in ("state", "first", "print", "printall", "store"):
            return is_boolean(formula.operand)
        return formula.kind in ("forall", "exists", "argmin", "argmax")
    if isinstance(formula, Calculation):
        return formula.is_boolean
    return not isinstance(formula, AnyQuery)


def is_state_formula(path: PathFormula) -> TypeGuard[StateFormula]:
    """Whether the first state of a path decides it."""
    if isinstance(path, Not):
        return is_state_formula(path.operand)
    if isinstance(path, And | Or):
        return all(map(is_state_formula, path.operands))
    return not isinstance(path, LtlUntil)


def without_start_filter(formula: Pctl) -> Pctl:
    """The same property of a model that has one initial state, where such a filter does nothing."""
    if not isinstance(formula, Filter) or formula.states != Literal("init"):
        return formula
    kinds = ("state", "first", "min", "max", "sum", "avg", "forall", "exists", "range")
    return formula.operand if formula.kind in kinds else formula


def ltl_operator(
    name: str, *operands: PathFormula, first: int = 0, last: int | Fraction | None = None
) -> PathFormula:
    """X, F or G of one operand, or U, W or R of two."""
    left, right = operands[0], operands[-1]
    match name:
        case "X":
            return LtlUntil(TRUE, right, 1, 1)
        case "F":
            return LtlUntil(TRUE, right, first, last)
        case "G":
            return Not(LtlUntil(TRUE, Not(right), first, last))
        case "W":
            return Not(LtlUntil(Not(right), And((Not(left), Not(right))), first, last))
        case "R":
            return Not(LtlUntil(Not(left), Not(right), first, last))
    return LtlUntil(left, right, first, last)


def as_ltl(path: Until) -> PathFormula:
    until = LtlUntil(path.hold, path.goal, path.first, path.last)
    return Not(until) if path.negated else until


def as_until(path: PathFormula) -> Until | None:
    """The same paths in PCTL, or None if that takes more than one operator."""
    if is_state_formula(path):
        return eventually(path, 0, 0)
    if isinstance(path, Not):
        inner = as_until(path.operand)
        return inner and ~inner
    if not isinstance(path, LtlUntil) or isinstance(path.last, Fraction):
        return None
    if is_state_formula(path.hold) and is_state_formula(path.goal):
        return Until(path.hold, path.goal, path.first, path.last)
    return None


def probability_query(maximise: bool, path: PathFormula, implied: bool = False) -> Query | LtlQuery:
    """A plain `Query` wherever PCTL can say it."""
    until = as_until(path)
    return Query(maximise, until, implied) if until else LtlQuery(maximise, path, implied)


def following(goal: StateFormula) -> Until:
    """`X goal`: the goal holds after one step."""
    return Until(TRUE, goal, 1, 1)


def eventually(goal: StateFormula, first: int = 0, last: int | None = None) -> Until:
    """`F goal`: the goal holds at some step from `first` to `last`."""
    return Until(TRUE, goal, first, last)


def always(hold: StateFormula, first: int = 0, last: int | None = None) -> Until:
    """`G hold`: it holds at every step from `first` to `last`."""
    return ~Until(TRUE, Not(hold), first, last)


def weak_until(
    hold: StateFormula, goal: StateFormula, first: int = 0, last: int | None = None
) -> Until:
    """`hold W goal`: an until that is also met if the hold never fails."""
    return ~Until(Not(goal), And((Not(hold), Not(goal))), first, last)


def release(
    trigger: StateFormula, hold: StateFormula, first: int = 0, last: int | None = None
) -> Until:
    """`trigger R hold`: the hold lasts up to and including the first trigger, or for ever."""
    return ~Until(Not(trigger), Not(hold), first, last)


def parts_of(formula: Pctl | PathFormula) -> Iterator[Pctl]:
    """The formula and all queries and state formulas inside it, inner ones first."""
    return cast(Iterator[Pctl], filter(_is_property, _nodes(formula)))


def rewritten(formula: _Same, change: Callable[[StateFormula], StateFormula]) -> _Same:
    """With the change made to each state formula, inner ones first."""
    node: Any = formula
    for name in _CHILDREN.get(type(node), ()):
        old = getattr(node, name)
        if isinstance(old, tuple):
            node = replace(node, **{name: tuple(rewritten(each, change) for each in old)})
        else:
            node = replace(node, **{name: rewritten(old, change)})
    is_changed = _is_property(node) and not isinstance(node, AnyQuery)
    return cast(_Same, change(node) if is_changed else node)


# The fields of each kind of node that hold other nodes.
_CHILDREN: dict[type, tuple[str, ...]] = {
    Not: ("operand",),
    **dict.fromkeys((And, Or, Calculation), ("operands",)),
    **dict.fromkeys((Until, LtlUntil), ("hold", "goal")),
    **dict.fromkeys((Query, LtlQuery, RewardBoundedQuery, CoSafetyReward), ("path",)),
    RewardQuery: ("objective",),
    ReachabilityReward: ("goal",),
    Bound: ("query",),
    Filter: ("operand", "states"),
}


def _nodes(node: object) -> Iterator[object]:
    for name in _CHILDREN.get(type(node), ()):
        children = getattr(node, name)
        for child in children if isinstance(children, tuple) else (children,):
            yield from _nodes(child)
    yield node


def _is_property(node: Any) -> bool:
    return not isinstance(node, Until | RewardObjective) and is_state_formula(node)


def rewards_of(formula: Pctl) -> tuple[RewardKey, ...]:
    """The reward structures that the property needs, each once."""
    keys: list[RewardKey] = []
    for part in parts_of(formula):
        if isinstance(part, RewardQuery):
            keys.append(part.reward)
        elif isinstance(part, RewardBoundedQuery):
            keys += [limit.reward for limit in part.limits]
    return tuple(dict.fromkeys(keys))


def literals_of(formula: Pctl | PathFormula) -> tuple[Literal, ...]:
    return tuple(dict.fromkeys(each for each in parts_of(formula) if isinstance(each, Literal)))


def atoms_of(formula: Pctl | PathFormula) -> tuple[Atom, ...]:
    return tuple(dict.fromkeys(literal.atom for literal in literals_of(formula)))
