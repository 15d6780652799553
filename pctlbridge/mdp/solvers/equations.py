"""Bellman equations with one solution, to which every unbounded question is reduced.

Their unknowns are *nodes*. A node is a state whose value the graph alone does not decide, or a
whole end component in which nothing is earned.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from pctlbridge.mdp.graph.attractors import attractor
from pctlbridge.mdp.graph.scc import components
from pctlbridge.mdp.graph.subgraphs import regrouped
from pctlbridge.mdp.model import Graph, owners
from pctlbridge.runtime.arrays import Flags, Indices

ZERO_NODE, ONE_NODE, FIRST_UNKNOWN = 0, 1, 2
INFINITE_NODE = -1


@dataclass(frozen=True, eq=False)
class Equations:
    """x(n) = the best, over the choices a of n, of reward(a) + Σ P·x(n'); x(0) = 0 and x(1) = 1.

    Strongly connected component c has the nodes from `starts[c]` up to `starts[c + 1]`, and leads
    only to itself and to earlier nodes. No choice only loops. A policy is *proper* if it reaches
    node 0 or 1 with probability 1. All are, except in a least expected reward, where the others
    earn an infinite one.
    """

    graph: Graph
    starts: Indices
    maximise: bool
    probabilities: Sequence[fmpq]
    rewards: Sequence[fmpq] = ()
    reward_of: Indices | None = None

    @property
    def nodes(self) -> int:
        return int(self.starts[-1])

    @property
    def has_choices(self) -> bool:
        return bool(self.graph.first_choice[-1] > self.nodes - FIRST_UNKNOWN)

    @property
    def has_cycles(self) -> bool:
        return len(self.starts) - 1 < self.nodes - FIRST_UNKNOWN

    def make_proper(self, policy: Indices, low: int, high: int) -> None:
        """Change the policy at those nodes from `low` up to `high` that never get below `low`."""
        if self.maximise or self.reward_of is None or not self.has_choices:
            return
        # In this part of the graph, state 0 stands for all earlier nodes.
        first_choice = self.graph.first_choice[low : high + 1]
        first_branch = self.graph.first_branch[first_choice[0] : first_choice[-1] + 1]
        branches = slice(first_branch[0], first_branch[-1])
        part = Graph(
            np.append(np.int32(0), first_choice - first_choice[0]),
            first_branch - first_branch[0],
            np.maximum(self.graph.target[branches] - np.int32(low - 1), 0),
            self.graph.probability_of[branches],
        )
        taken = np.zeros(len(first_branch) - 1, np.bool_)
        taken[policy[low:high] - first_choice[0]] = True
        leaving = attractor(part, np.arange(high - low + 1) == 0, taken).rank >= 0
        if not leaving.all():
            closer = attractor(part, leaving, np.ones_like(taken)).choice + first_choice[0]
            policy[low:high] = np.where(leaving[1:], policy[low:high], closer[1:])


@dataclass(frozen=True, eq=False)
class Reduction:
    """Equations for a question on a graph, and the way back from their solution.

    `node_of` has each state's node, and `origin` each choice's number in the graph. `inner` flags
    the choices within the end components that became nodes. `settled` has a best choice for
    states that are no unknowns, or -1.
    """

    equations: Equations
    node_of: Indices
    origin: Indices
    graph: Graph
    inner: Flags
    settled: Indices

    def choices(self, policy: Indices) -> Indices:
        """A choice for each state, or -1 where none matters, from a choice for each node."""
        choice, exits = self.settled.copy(), self.origin[policy[FIRST_UNKNOWN:]]
        choice[owners(self.graph.first_choice)[exits]] = exits
        if not self.inner.any():
            return choice
        # Inside an end component all choices look alike, but only some lead to its exit.
        return np.maximum(choice, attractor(self.graph, choice >= 0, self.inner).choice)


def in_topological_order(
    graph: Graph, known: Indices, maximise: bool, probabilities: Sequence[fmpq]
) -> tuple[Equations, Indices, Indices]:
    """The equations of a graph's nodes, each node's place in them, and their choices' origins.

    `known` maps each node to itself if it is an unknown, and else to node 0 or 1.
    """
    roots = np.flatnonzero(known == np.arange(len(known))).astype(np.int32)
    first_successor = graph.first_branch[graph.first_choice]
    members, starts, _ = components(first_successor, known[graph.target], roots)
    place = np.empty(len(known), np.int32)
    place[members] = np.arange(len(members), dtype=np.int32)
    place = place[known]
    owner_of = np.repeat(np.where(place < FIRST_UNKNOWN, -1, place), np.diff(graph.first_choice))
    ordered, origin = regrouped(graph, owner_of, place, len(members))
    return Equations(ordered, starts[FIRST_UNKNOWN:], maximise, probabilities), place, origin


def collapsed(graph: Graph, kept: Flags, node_of: Indices) -> tuple[Graph, Indices]:
    """The graph of the nodes, with the `kept` choices, and the number that each of those had."""
    owner_of = np.where(kept, np.repeat(node_of, np.diff(graph.first_choice)), -1)
    return regrouped(graph, owner_of, node_of, int(node_of.max(initial=ONE_NODE)) + 1)


def unknown_nodes(unknown: Flags, class_of: Indices) -> Indices:
    """Consecutive nodes for the classes of the unknown states. Other states get node 0."""
    used = np.zeros(len(class_of), np.bool_)
    used[class_of[unknown]] = True
    number = np.cumsum(used, dtype=np.int32) + np.int32(FIRST_UNKNOWN - 1)
    return np.where(unknown, number[class_of], ZERO_NODE)
