"""The least or greatest expected reward, until a goal or over a whole run.

The graph decides which values are infinite and which are 0. An end component in which nothing is
earned becomes one node, since staying in it for free would give the equations a false solution.
"""

from dataclasses import replace

import numpy as np
from flint import fmpq

from pctlbridge.mdp.graph.attractors import (
    almost_surely,
    attractor,
    end_components,
    first_choices,
    staying_for_ever,
    staying_in_class,
    staying_within,
)
from pctlbridge.mdp.graph.subgraphs import possible_graph
from pctlbridge.mdp.model import Mdp, owners
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.mdp.solvers.equations import (
    INFINITE_NODE,
    Reduction,
    collapsed,
    in_topological_order,
    unknown_nodes,
)
from pctlbridge.mdp.solvers.policy_iteration import Optimum, exact_optimum
from pctlbridge.mdp.values import as_rational
from pctlbridge.runtime.arrays import Flags, Indices


def reward_until(mdp: Mdp, reward: RewardStructure, goal: Flags, maximise: bool) -> Optimum:
    """`R [ F goal ]` at every state. A policy that may miss the goal has an infinite reward."""
    return exact_optimum(reduced_reward_until(mdp, reward, goal, maximise))


def total_reward(mdp: Mdp, reward: RewardStructure, maximise: bool) -> Optimum:
    """`R [ C ]` at every state: the reward of a run that never ends."""
    return exact_optimum(reduced_total_reward(mdp, reward, maximise))


def reduced_reward_until(
    mdp: Mdp, reward: RewardStructure, goal: Flags, maximise: bool
) -> Reduction:
    """The equations of `reward_until`."""
    if maximise or mdp.choices == mdp.states:
        return RewardProblem(mdp, reward).most_until(goal)
    return RewardProblem(mdp, reward).least_until(goal, np.ones(mdp.choices, np.bool_))


def reduced_total_reward(mdp: Mdp, reward: RewardStructure, maximise: bool) -> Reduction:
    """The equations of `total_reward`."""
    problem = RewardProblem(mdp, reward)
    return problem.most_in_total() if maximise else problem.least_in_total()


def step_rewards(mdp: Mdp, reward: RewardStructure) -> tuple[list[fmpq], Indices]:
    """What a step earns, with its state's reward: the numbers, and each choice's index in them."""
    numbers = list(map(as_rational, reward.numbers))
    if not reward.has_state_rewards:
        return numbers, reward.choice_reward_of
    by_state = np.repeat(reward.state_reward_of, np.diff(mdp.graph.first_choice))
    if not reward.has_choice_rewards:
        return numbers, by_state
    count = len(numbers)
    pairs = by_state.astype(np.int64) * count + reward.choice_reward_of
    distinct, index_of = np.unique(pairs, return_inverse=True)
    sums = [numbers[pair // count] + numbers[pair % count] for pair in distinct.tolist()]
    return sums, index_of.astype(np.int32)


class RewardProblem:
    """A model with one reward structure. Each public method reduces a question to equations."""

    def __init__(self, mdp: Mdp, reward: RewardStructure) -> None:
        self.mdp, self.graph = mdp, possible_graph(mdp)
        self.state_of = owners(mdp.graph.first_choice)
        self.rewards, self.reward_of = step_rewards(mdp, reward)
        self.earning: Flags = np.array(list(map(bool, self.rewards)), np.bool_)[self.reward_of]

    def most_until(self, goal: Flags) -> Reduction:
        """It is infinite where some policy may reach a state from which it can avoid the goal."""
        graph, before = self.graph, ~goal[self.state_of]
        avoiding = attractor(graph, goal, before, every=True).rank < 0
        infinite = attractor(graph, avoiding, before)
        staying = first_choices(graph, avoiding[self.state_of] & staying_within(graph, avoiding))
        return self._most(before, np.maximum(infinite.choice, staying), has_end_components=False)

    def most_in_total(self) -> Reduction:
        """It is infinite where some policy may reach an end component in which it can earn."""
        graph, always = self.graph, np.ones(self.mdp.choices, np.bool_)
        inner = end_components(graph, always)[1]
        earn = first_choices(graph, inner & self.earning)
        earn_again = np.maximum(earn, attractor(graph, earn >= 0, inner).choice)
        enter = attractor(graph, earn_again >= 0, always).choice
        return self._most(always, np.maximum(earn_again, enter), has_end_components=True)

    def least_until(self, goal: Flags, enabled: Flags) -> Reduction:
        """It is finite where some policy of enabled choices is sure to reach the goal."""
        sure, safe = almost_surely(self.graph, goal, enabled)
        free = almost_surely(self.graph, goal, safe & ~self.earning)[0]
        unknown = (sure.rank >= 0) & (free.rank < 0)
        kept = safe & unknown[self.state_of]
        class_of, inner = end_components(self.graph, kept & ~self.earning)
        # Paying to stay in a component that is free to cross never helps.
        kept &= ~staying_in_class(self.graph, class_of)
        return self._reduction(
            np.where(sure.rank < 0, INFINITE_NODE, unknown_nodes(unknown, class_of)),
            kept,
            inner,
            free.choice,
            maximise=False,
        )

    def least_in_total(self) -> Reduction:
        """It is the least reward until a state from which a run can go on for ever for free."""
        idle = first_choices(self.graph, staying_for_ever(self.graph, ~self.earning))
        reduction = self.least_until(idle >= 0, np.ones(self.mdp.choices, np.bool_))
        return replace(reduction, settled=np.maximum(reduction.settled, idle))

    def _most(self, enabled: Flags, to_infinity: Indices, has_end_components: bool) -> Reduction:
        """A maximum, given a choice for exactly those states whose value is infinite."""
        graph, infinite = self.graph, to_infinity >= 0
        enabled = enabled & ~infinite[self.state_of]
        earners = first_choices(graph, enabled & self.earning) >= 0
        unknown = attractor(graph, earners, enabled).rank >= 0
        kept = enabled & unknown[self.state_of]
        class_of, inner = end_components(graph, kept & has_end_components)
        node_of = np.where(infinite, INFINITE_NODE, unknown_nodes(unknown, class_of))
        return self._reduction(node_of, kept & ~inner, inner, to_infinity, maximise=True)

    def _reduction(
        self, node_of: Indices, kept: Flags, inner: Flags, settled: Indices, maximise: bool
    ) -> Reduction:
        nodes, exits = collapsed(self.graph, kept, node_of)
        everywhere = np.arange(len(nodes.first_choice) - 1, dtype=np.int32)
        probabilities = list(map(as_rational, self.mdp.probabilities))
        equations, place, origin = in_topological_order(nodes, everywhere, maximise, probabilities)
        origin = exits[origin]
        equations = replace(equations, rewards=self.rewards, reward_of=self.reward_of[origin])
        node_of = np.where(node_of == INFINITE_NODE, INFINITE_NODE, place[node_of])
        return Reduction(equations, node_of, origin, self.graph, inner, settled)
