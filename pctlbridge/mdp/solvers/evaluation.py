"""Model checking of formulas, from the innermost operator outwards."""

from typing import Self

import numpy as np

from pctlbridge.logic.formulas import And, Literal, Not, Or
from pctlbridge.logic.pctl import (
    RELATIONS,
    AnyQuery,
    Bound,
    CumulativeReward,
    InstantaneousReward,
    Pctl,
    Query,
    ReachabilityReward,
    RewardQuery,
    StateFormula,
)
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.product_queries import ProductQuery, needs_product, on_product
from pctlbridge.mdp.rewards import find_rewards
from pctlbridge.mdp.solvers.acyclic import acyclic_until
from pctlbridge.mdp.solvers.bounded_until import (
    Listener,
    cumulative_reward,
    instantaneous_reward,
    stepped,
)
from pctlbridge.mdp.solvers.expected_reward import reward_until, total_reward
from pctlbridge.mdp.solvers.policy_iteration import Optimum
from pctlbridge.mdp.solvers.reachability import Reachability, until
from pctlbridge.mdp.values import Values
from pctlbridge.runtime.arrays import Flags, Ints


def evaluate(mdp: Mdp, formula: Pctl) -> Values | Flags:
    """The value of a query, or the truth of any other formula, at every state."""
    return Evaluation(mdp).of(formula)


class Evaluation:
    """Formulas on one model. An operator that recurs is solved once.

    Where a method takes `states`, which must all differ, its result has one entry for each of
    them. None means every state. Asking for few keeps a product with an automaton small.
    """

    def __init__(self, mdp: Mdp) -> None:
        self.mdp = mdp
        self._values: dict[AnyQuery, Values] = {}
        self._reaches: dict[tuple[bytes, bytes, bool], Reachability] = {}
        self._rewards: dict[RewardQuery, Optimum] = {}
        self._products: dict[tuple[AnyQuery, bytes], tuple[ProductQuery, Self]] = {}

    def of(self, formula: Pctl, states: Ints | None = None) -> Values | Flags:
        if isinstance(formula, AnyQuery):
            return self.values(formula, states)
        return self.truth(formula, states)

    def truth(self, formula: StateFormula, states: Ints | None = None) -> Flags:
        match formula:
            case Literal():
                flags = self.mdp.where(formula)
                return flags if states is None else flags[states]
            case Not(operand):
                return ~self.truth(operand, states)
            case And(operands) | Or(operands):
                count = self.mdp.states if states is None else len(states)
                result = np.full(count, isinstance(formula, And))
                for flags in (self.truth(each, states) for each in operands):
                    result = result & flags if isinstance(formula, And) else result | flags
                return result
        assert isinstance(formula, Bound), "filters and calculations need a ModelEvaluation"
        return self.meets(formula, states)

    def meets(self, bound: Bound, states: Ints | None) -> Flags:
        return self.values(bound.query, states).compared(RELATIONS[bound.relation], bound.threshold)

    def values(self, query: AnyQuery, states: Ints | None = None) -> Values:
        if needs_product(query):
            reduced, evaluation = self.product(query, states)
            return evaluation.values(reduced.query, reduced.roots)
        if query not in self._values:
            assert isinstance(query, Query | RewardQuery)
            self._values[query] = self.solved(query)
        return self._values[query] if states is None else gathered(self._values[query], states)

    def product(self, query: AnyQuery, states: Ints | None) -> tuple[ProductQuery, Self]:
        """For a query that `needs_product`: the same on the product, and an evaluation of that."""
        roots = np.arange(self.mdp.states) if states is None else np.asarray(states, np.int64)
        if (key := (query, roots.tobytes())) not in self._products:
            reduced = on_product(self.mdp, query, self.truth, roots)
            self._products[key] = reduced, self.on(reduced.mdp)
        return self._products[key]

    def on(self, mdp: Mdp) -> Self:
        """An evaluation of the same kind on another model."""
        return type(self)(mdp)

    def reach(self, query: Query) -> Reachability:
        """The query's until without its bounds and its negation, in the direction that it needs."""
        hold, goal = self.truth(query.path.hold), self.truth(query.path.goal)
        return self.until(hold, goal, query.maximise != query.path.negated)

    def until(self, hold: Flags, goal: Flags, maximise: bool) -> Reachability:
        maximise = maximise and self.mdp.choices > self.mdp.states
        key = (hold.tobytes(), goal.tobytes(), maximise)
        if key not in self._reaches:
            self._reaches[key] = until(self.mdp, hold, goal, maximise)
        return self._reaches[key]

    def expected(self, query: RewardQuery) -> Optimum:
        """A reward until a goal or in total, with a policy that attains it."""
        if query not in self._rewards:
            reward, objective = find_rewards(self.mdp.rewards, query.reward), query.objective
            self._rewards[query] = (
                reward_until(self.mdp, reward, self.truth(objective.goal), query.maximise)
                if isinstance(objective, ReachabilityReward)
                else total_reward(self.mdp, reward, query.maximise)
            )
        return self._rewards[query]

    def solved(
        self,
        query: Query | RewardQuery,
        waiting: Listener | None = None,
        seeking: Listener | None = None,
    ) -> Values:
        """The listeners follow the steps before a path's `first`, and those up to the last."""
        if isinstance(query, RewardQuery):
            return self._reward(query, seeking)
        mdp, path, maximise = self.mdp, query.path, query.maximise != query.path.negated
        hold, goal = self.truth(path.hold), self.truth(path.goal)
        if path.last is None and mdp.has_short_values:
            values = acyclic_until(mdp, hold, goal, maximise)
        elif path.last is None:
            values = self.until(hold, goal, maximise).values
        else:
            start, steps = Values.indicating(goal), path.last - path.first
            values = stepped(mdp, start, hold & ~goal, goal, steps, maximise, seeking)
        values = stepped(mdp, values, hold, np.zeros_like(hold), path.first, maximise, waiting)
        return values.complement() if path.negated else values

    def _reward(self, query: RewardQuery, listener: Listener | None) -> Values:
        reward = find_rewards(self.mdp.rewards, query.reward)
        match query.objective:
            case CumulativeReward(int(steps)):
                return cumulative_reward(self.mdp, reward, steps, query.maximise, listener)
            case InstantaneousReward(step):
                return instantaneous_reward(self.mdp, reward, step, query.maximise, listener)
        return self.expected(query).values


def gathered(values: Values, states: Ints) -> Values:
    """The values of those states, without the numbers that only others have."""
    used, value_of = np.unique(values.value_of[states], return_inverse=True)
    return Values([values.numbers[each] for each in used.tolist()], value_of.astype(np.int32))


def last_step(query: Query | RewardQuery) -> int | None:
    """How many steps of a run the query looks at, or None for all."""
    if isinstance(query, Query):
        return query.path.last
    if isinstance(query.objective, InstantaneousReward):
        return query.objective.step
    return query.objective.steps if isinstance(query.objective, CumulativeReward) else None
