"""A query's best policy, if one choice for each state, or pair of state and memory, will do."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pctlbridge.logic.formulas import FALSE, TRUE, And, Atom, Literal, Not, Or
from pctlbridge.logic.pctl import (
    AnyQuery,
    CoSafetyReward,
    LtlQuery,
    LtlUntil,
    PathFormula,
    Query,
    ReachabilityReward,
    RewardQuery,
    StateFormula,
    is_state_formula,
)
from pctlbridge.mdp.building import Transitions, assemble
from pctlbridge.mdp.model import Mdp, owners, rows
from pctlbridge.mdp.product import Product, product
from pctlbridge.mdp.product_queries import needs_product
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.mdp.solvers.evaluation import Evaluation, last_step
from pctlbridge.mdp.written_rewards import WrittenRewards
from pctlbridge.runtime.arrays import Flags, Indices, Ints


@dataclass(frozen=True, eq=False)
class OptimalPolicy:
    """A `choice` for each state of the model, or of the `product`. It is -1 where none matters."""

    choice: Indices
    product: Product | None = None


def counts_steps(query: AnyQuery) -> bool:
    """Whether the best choice in a state may depend on the step."""
    if not isinstance(query, Query | RewardQuery):
        return False
    return last_step(query) is not None or (isinstance(query, Query) and query.path.first > 0)


def optimal_policy(evaluation: Evaluation, query: AnyQuery, starts: Ints) -> OptimalPolicy:
    """Of a query without a last step, from the step on at which it may be fulfilled."""
    if needs_product(query):
        reduced, on_product = evaluation.product(query, starts)
        choice = optimal_policy(on_product, reduced.query, reduced.roots).choice
        return OptimalPolicy(
            np.where(reduced.staying < 0, choice, reduced.staying), reduced.product
        )
    if isinstance(query, RewardQuery):
        return OptimalPolicy(evaluation.expected(query).choice)
    assert isinstance(query, Query)
    return OptimalPolicy(evaluation.reach(query).choice)


def under_policy(evaluation: Evaluation, query: AnyQuery) -> tuple[Mdp, AnyQuery]:
    """The Markov chain of the best policy from state 0, and the same query on that.

    The query must not count steps. Its state formulas become labels, since nested operators would
    mean something else on the chain.
    """
    mdp, start = evaluation.mdp, np.zeros(1, np.int64)
    policy, state_of = optimal_policy(evaluation, query, start), np.arange(mdp.states)
    if policy.product:
        pairs = product(mdp, policy.product.automaton, start)  # This one has all the rewards.
        mdp, state_of = pairs.mdp, pairs.state_of.astype(np.int64)
    labels: dict[Atom, Flags] = {}
    names = ("hold", "goal") if isinstance(query, Query) else ()

    def as_label(operand: StateFormula) -> StateFormula:
        name = names[len(labels)] if names else f"operand{len(labels) + 1}"
        labels[name] = evaluation.truth(operand)[state_of]
        return Literal(name)

    asked = _with_operands(query, as_label)
    taken = np.where(policy.choice < 0, mdp.graph.first_choice[:-1], policy.choice)
    first_branch, branches = rows(mdp.graph.first_branch, taken)
    source = owners(first_branch)
    table = Transitions(
        mdp.states,
        source,
        np.zeros_like(source),
        mdp.graph.target[branches],
        mdp.graph.probability_of[branches],
        mdp.probabilities,
        mdp.action_of[taken][source],
        mdp.actions,
    )
    rewards = [_on_rows(each, taken[source], branches) for each in mdp.rewards]
    return assemble(replace(table, rewards=rewards), labels, 0)[0], asked


def _on_rows(reward: RewardStructure, choices: Ints, branches: Ints) -> WrittenRewards:
    by_branch = reward.branch_reward_of
    of_rows = reward.choice_reward_of[choices] if by_branch is None else by_branch[branches]
    return WrittenRewards(reward.name, reward.numbers, reward.state_reward_of, of_rows)


def _with_operands(query: AnyQuery, change: Callable[[StateFormula], StateFormula]) -> AnyQuery:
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
