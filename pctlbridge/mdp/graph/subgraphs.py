"""Graphs made of some of another's choices."""

import numpy as np

from pctlbridge.mdp.model import Graph, Mdp, offsets
from pctlbridge.runtime.arrays import Indices
from pctlbridge.runtime.kernels import tiered


def possible_graph(mdp: Mdp) -> Graph:
    """The model's graph without its branches of probability 0. Choices keep their numbers."""
    graph = mdp.graph
    if all(mdp.probabilities):
        return graph
    possible = np.array(list(map(bool, mdp.probabilities)))[graph.probability_of]
    first_branch, target = offsets(possible)[graph.first_branch], graph.target[possible]
    return Graph(graph.first_choice, first_branch, target, graph.probability_of[possible])


def regrouped(
    graph: Graph, owner_of: Indices, renumber: Indices, states: int
) -> tuple[Graph, Indices]:
    """A graph of `states` states, and the number that each of its choices had.

    Each choice moves to the state `owner_of[choice]`, or is dropped if that is negative.
    Targets are mapped through `renumber`.
    """
    choices, branches = int(np.count_nonzero(owner_of >= 0)), len(graph.target)
    # Memory that is never written costs nothing, so there is room for all branches.
    new = Graph(*(np.zeros(n, np.int32) for n in (states + 2, choices + 1, branches, branches)))
    origin = np.empty(choices, np.int32)
    _regroup(graph, owner_of, renumber, new, origin)
    used = new.first_branch[-1]
    target, probability_of = new.target[:used], new.probability_of[:used]
    return Graph(new.first_choice[:-1], new.first_branch, target, probability_of), origin


@tiered
def _regroup(
    graph: Graph, owner_of: Indices, renumber: Indices, new: Graph, origin: Indices
) -> None:
    """A counting sort of the choices. While it runs, `first_choice` is shifted by one place."""
    first_choice = new.first_choice
    for owner in owner_of:
        if owner >= 0:
            first_choice[owner + 2] += 1
    for state in range(1, len(first_choice)):
        first_choice[state] += first_choice[state - 1]
    for choice in range(len(owner_of)):
        if owner_of[choice] >= 0:
            origin[first_choice[owner_of[choice] + 1]] = choice
            first_choice[owner_of[choice] + 1] += 1
    used = 0
    for choice in range(len(origin)):
        old = origin[choice]
        for branch in range(graph.first_branch[old], graph.first_branch[old + 1]):
            new.target[used] = renumber[graph.target[branch]]
            new.probability_of[used] = graph.probability_of[branch]
            used += 1
        new.first_branch[choice + 1] = used
