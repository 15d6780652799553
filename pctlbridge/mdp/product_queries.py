"""A query that needs memory, as plain reachability on the product with an automaton."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pctlbridge.logic.automata import LtlAutomaton
from pctlbridge.logic.formulas import TRUE, Literal
from pctlbridge.logic.pctl import (
    AnyQuery,
    CoSafetyReward,
    LtlQuery,
    Query,
    ReachabilityReward,
    RewardBoundedQuery,
    RewardQuery,
    StateFormula,
    Until,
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
        path = query.objective.path
    automaton = LtlAutomaton(path)
    return ltl_table(mdp, automaton, list(map(truth, automaton.propositions)))
