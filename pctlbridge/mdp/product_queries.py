"""A query that needs memory, as plain reachability on the product with an automaton."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pctlbridge.logic.automata import LtlAutomaton
from pctlbridge.logic.formulas import FALSE, TRUE, And, Literal, Not, Or
from pctlbridge.logic.pctl import (
    AnyQuery,
    CoSafetyReward,
    LtlQuery,
    LtlUntil,
    PathFormula,
    Query,
    ReachabilityReward,
    RewardBoundedQuery,
    RewardQuery,
    StateFormula,
    Until,
    is_state_formula,
)
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.product import AutomatonTable, Product, ltl_table, product
from pctlbridge.mdp.product_counter import counter_table
from pctlbridge.mdp.rewards import find_rewards
from pctlbridge.runtime.arrays import Flags, Indices, Ints

Truth = Callable[[StateFormula], Flags]


@dataclass(frozen=True, eq=False)
class ProductQuery:
    """`query` on `mdp` has the value of the original query, at the states `roots`.

    `mdp` is the product's, with the query's goal as its one label. Reaching the goal may not be
    the end: a run must then take the choices `staying`, where those are not -1.
    """

    product: Product
    mdp: Mdp
    query: Query | RewardQuery
    roots: Ints
    staying: Indices


def needs_product(query: AnyQuery) -> bool:
    if isinstance(query, RewardQuery):
        return isinstance(query.objective, CoSafetyReward)
    return not isinstance(query, Query)


def on_product(mdp: Mdp, query: AnyQuery, truth: Truth, roots: Ints) -> ProductQuery:
    """`truth` gives the states at which a state formula holds."""
    rewards = (find_rewards(mdp.rewards, query.reward),) if isinstance(query, RewardQuery) else ()
    pairs = product(replace(mdp, rewards=rewards), _table(mdp, query, truth), roots)
    # If only sinks accept, or only sinks reject, those are the goal for a minimum as well.
    undecided = pairs.accepting[~pairs.decided]
    accepted = not undecided.any() or (query.maximise and not undecided.all())
    flags, staying = pairs.winning(accepted)
    goal = Literal("accepting" if accepted else "rejecting")
    labels = frozenset[Literal](), frozenset((goal,))
    labelled = replace(pairs.mdp, label_of=flags.astype(np.int32), labels=labels, two_valued=True)
    reduced = (
        RewardQuery(query.maximise, ReachabilityReward(goal))
        if isinstance(query, RewardQuery)
        else Query(query.maximise, Until(TRUE, goal, negated=not accepted))
    )
    return ProductQuery(pairs, labelled, reduced, np.arange(len(roots)), staying)


def _table(mdp: Mdp, query: AnyQuery, truth: Truth) -> AutomatonTable:
    if isinstance(query, RewardBoundedQuery):
        until = query.path
        return counter_table(mdp, until, query.limits, truth(until.hold), truth(until.goal))
    if isinstance(query, LtlQuery):
        path = query.path
    else:
        assert isinstance(query, RewardQuery) and isinstance(query.objective, CoSafetyReward)
        path = _with_distinct_atoms(query.objective.path, truth)
    automaton = LtlAutomaton(path)
    truths = list(map(truth, automaton.propositions))
    return ltl_table(mdp, automaton, truths, good_prefixes=isinstance(query, RewardQuery))


def _with_distinct_atoms(path: PathFormula, truth: Truth) -> PathFormula:
    """With one formula for all that hold in the same states, or in opposite ones.

    A reward stops once the formula is sure to hold, and PRISM judges that with such atoms.
    """
    everywhere = truth(TRUE)
    known: dict[bytes, StateFormula] = {everywhere.tobytes(): TRUE, (~everywhere).tobytes(): FALSE}

    def distinct(operand: StateFormula) -> StateFormula:
        flags = truth(operand)
        known.setdefault((~flags).tobytes(), Not(operand))
        return known.setdefault(flags.tobytes(), operand)

    return _with_state_formulas(path, distinct)


def with_operands(query: AnyQuery, change: Callable[[StateFormula], StateFormula]) -> AnyQuery:
    """The query with the change made to the greatest state formulas in it, from left to right."""
    if isinstance(query, LtlQuery):
        return replace(query, path=_with_state_formulas(query.path, change))
    if not isinstance(query, RewardQuery):
        hold, goal = change(query.path.hold), change(query.path.goal)
        return replace(query, path=replace(query.path, hold=hold, goal=goal))
    match query.objective:
        case ReachabilityReward(target):
            return replace(query, objective=ReachabilityReward(change(target)))
        case CoSafetyReward(path):
            return replace(query, objective=CoSafetyReward(_with_state_formulas(path, change)))
    return query


def _with_state_formulas(
    path: PathFormula, change: Callable[[StateFormula], StateFormula]
) -> PathFormula:
    if is_state_formula(path):
        return path if path in (TRUE, FALSE) else change(path)
    if isinstance(path, Not):
        return Not(_with_state_formulas(path.operand, change))
    if isinstance(path, And | Or):
        return type(path)(tuple(_with_state_formulas(each, change) for each in path.operands))
    assert isinstance(path, LtlUntil)
    hold, goal = (_with_state_formulas(each, change) for each in (path.hold, path.goal))
    return replace(path, hold=hold, goal=goal)
