"""The least or greatest chance to reach a goal, in a model that may have cycles.

The graph decides the values 0 and 1, and each end component becomes one node. Every policy
leaves what remains, so its equations have one solution.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from pctlbridge.mdp.graph.attractors import (
    attractor,
    end_components,
    first_choices,
    staying_within,
)
from pctlbridge.mdp.graph.subgraphs import possible_graph, regrouped
from pctlbridge.mdp.model import Graph, Mdp, offsets, owners
from pctlbridge.mdp.solvers.equations import (
    ONE_NODE,
    ZERO_NODE,
    Reduction,
    collapsed,
    in_topological_order,
    unknown_nodes,
)
from pctlbridge.mdp.solvers.policy_iteration import Optimum, exact_optimum
from pctlbridge.mdp.values import Values, as_rational
from pctlbridge.runtime.arrays import Flags, Indices


@dataclass(frozen=True, eq=False)
class Reachability(Optimum):
    """The values, a policy that attains them, and the ranks that prove them.

    The ranks count the steps on `graph` to `goal`: by the policy, or for a minimum by every
    choice that is `enabled`. They are -1 where the value is 0.
    """

    graph: Graph
    goal: Flags
    enabled: Flags
    maximise: bool

    @cached_property
    def rank(self) -> Indices:
        if not self.maximise:
            return attractor(self.graph, self.goal, self.enabled, every=True).rank
        taken = np.zeros_like(self.enabled)
        taken[self.choice[self.choice >= 0]] = True
        return attractor(self.graph, self.goal, taken).rank


def until(mdp: Mdp, hold: Flags, goal: Flags, maximise: bool) -> Reachability:
    """The exact chance of `hold U goal` at every state."""
    reduction = reduced_until(mdp, hold, goal, maximise)
    optimum, enabled = exact_optimum(reduction), hold[owners(mdp.graph.first_choice)]
    return Reachability(optimum.values, optimum.choice, reduction.graph, goal, enabled, maximise)


def reduced_until(mdp: Mdp, hold: Flags, goal: Flags, maximise: bool) -> Reduction:
    """The equations of `hold U goal`."""
    probabilities = list(map(as_rational, mdp.probabilities))
    enabled = np.repeat(hold, np.diff(mdp.graph.first_choice))
    return _reduced(possible_graph(mdp), probabilities, enabled, goal, maximise)


def best_stop(mdp: Mdp, hold: Flags, gate: Flags, payoff: Values) -> Reachability:
    """The most that a policy can expect, if it may stop at any gate and take the payoff there.

    Stopping is one more choice, which wins with the payoff as its probability. The ranks count
    the steps to a state where the policy stops.
    """
    graph, states, stops = possible_graph(mdp), mdp.states, np.flatnonzero(gate)
    probabilities = [*map(as_rational, mdp.probabilities)]
    sides = len(probabilities) + 2 * payoff.value_of[stops, None] + np.arange(2)
    probabilities += [side for each in payoff.numbers for side in (each, 1 - each)]
    possible = np.array(list(map(bool, probabilities)))[sides]
    ends = np.broadcast_to([states, states + 1], sides.shape)
    longer = Graph(
        graph.first_choice,
        offsets(np.append(np.diff(graph.first_branch), possible.sum(axis=1))),
        np.append(graph.target, ends[possible]).astype(np.int32),
        np.append(graph.probability_of, sides[possible]).astype(np.int32),
    )
    state_of, everywhere = owners(graph.first_choice), np.arange(states + 2, dtype=np.int32)
    owner_of = np.append(np.where(hold[state_of], state_of, -1), stops).astype(np.int32)
    extended, origin = regrouped(longer, owner_of, everywhere, states + 2)
    enabled, won = np.ones(len(origin), np.bool_), everywhere == states
    found = exact_optimum(_reduced(extended, probabilities, enabled, won, True))

    chosen = np.append(origin, np.int32(-1))[found.choice[:states]]
    values = Values(found.values.numbers, found.values.value_of[:states])
    stopping, choice = chosen >= mdp.choices, np.where(chosen < mdp.choices, chosen, -1)
    return Reachability(values, choice, graph, stopping, hold[state_of], True)


def _reduced(
    graph: Graph, probabilities: Sequence[fmpq], enabled: Flags, goal: Flags, maximise: bool
) -> Reduction:
    counts = np.diff(graph.first_choice)
    # Where nothing is to choose the two agree, and a minimum has no end components to look for.
    maximise = maximise and bool(np.any(counts > 1))
    rank = attractor(graph, goal, enabled, every=not maximise).rank
    undecided = enabled & np.repeat(rank > 0, counts)
    if maximise:
        class_of, inner = end_components(graph, undecided)
    else:
        class_of, inner = np.arange(len(goal), dtype=np.int32), np.zeros_like(enabled)
    node_of = np.where(goal, ONE_NODE, unknown_nodes(rank > 0, class_of))
    nodes, exits = collapsed(graph, undecided & ~inner, node_of)

    # Without end components, a node is sure to win unless it can, or must, lead to node 0.
    everywhere = np.arange(len(nodes.first_choice) - 1, dtype=np.int32)
    always = np.ones(len(exits), np.bool_)
    sure = attractor(nodes, everywhere == ZERO_NODE, always, every=maximise).rank < 0
    best = np.zeros_like(enabled)
    best[exits[staying_within(nodes, sure) & sure[owners(nodes.first_choice)]]] = True
    if not maximise:
        best |= enabled & np.repeat(rank < 0, counts) & staying_within(graph, rank < 0)
    known = np.where(sure, ONE_NODE, everywhere)
    equations, place, origin = in_topological_order(nodes, known, maximise, probabilities)
    settled = first_choices(graph, best)
    return Reduction(equations, place[node_of], exits[origin], graph, inner, settled)
