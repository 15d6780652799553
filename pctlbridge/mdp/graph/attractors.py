"""What the graph alone decides: attractors and end components."""

from typing import NamedTuple

import numpy as np

from pctlbridge.mdp.graph.scc import components
from pctlbridge.mdp.model import Graph, owners
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.runtime.kernels import tiered


class Attractor(NamedTuple):
    """`rank` counts the steps to a seed, and `choice` takes the first. Both are -1 for none."""

    rank: Indices
    choice: Indices


def attractor(graph: Graph, seeds: Flags, enabled: Flags, *, every: bool = False) -> Attractor:
    """The states from which some enabled choice, or `every` one, may lead closer to a seed."""
    states, state_of = len(seeds), owners(graph.first_choice)
    missing = np.bincount(state_of[enabled], minlength=states) if every else np.ones(states)
    found = Attractor(seeds.astype(np.int32) - 1, np.full(states, -1, np.int32))
    last_into, queue = np.full((2, states), -1, np.int32)
    _attract(
        graph,
        state_of,
        owners(graph.first_branch),
        enabled.copy(),
        missing.astype(np.int32),
        last_into,
        np.empty_like(graph.target),
        queue,
        found,
    )
    return found


def staying_within(graph: Graph, inside: Flags) -> Flags:
    """The choices whose branches all lead to states `inside`."""
    return all_branches(graph, inside[graph.target])


def all_branches(graph: Graph, flags: Flags) -> Flags:
    """The choices whose branches all have the flag."""
    result = np.ones(len(graph.first_branch) - 1, np.bool_)
    result[owners(graph.first_branch)[~flags]] = False
    return result


def end_components(graph: Graph, enabled: Flags) -> tuple[Indices, Flags]:
    """A class for each state, and the enabled choices that stay in a maximal end component.

    The states of one such component share a class. Any other state is alone in its own.
    """
    state_of, choice_of = owners(graph.first_choice), owners(graph.first_branch)
    source, first_successor = state_of[choice_of], graph.first_branch[graph.first_choice]
    everywhere = np.arange(len(first_successor) - 1, dtype=np.int32)
    # A loop joins no states, and would keep its state from being dropped in the same round.
    loops = enabled & all_branches(graph, graph.target == source)
    inner = enabled & ~loops
    while True:
        stuck = np.bincount(state_of[inner], minlength=len(everywhere)) == 0
        inner &= staying_within(graph, attractor(graph, stuck, inner, every=True).rank < 0)
        successor = np.where(inner[choice_of], graph.target, source)
        class_of = components(first_successor, successor, everywhere).component_of
        closed = all_branches(graph, class_of[graph.target] == class_of[source])
        if closed[inner].all():
            return class_of, inner | loops
        inner &= closed


@tiered
def _attract(
    graph: Graph,
    state_of: Indices,
    choice_of: Indices,
    unused: Flags,
    missing: Indices,
    last_into: Indices,
    earlier: Indices,
    queue: Indices,
    found: Attractor,
) -> None:
    """Breadth first, backwards. A state joins when `missing` of its choices lead to members."""
    for branch in range(len(choice_of)):
        if unused[choice_of[branch]]:
            earlier[branch] = last_into[graph.target[branch]]
            last_into[graph.target[branch]] = branch
    head = tail = 0
    for state in range(len(queue)):
        if found.rank[state] == 0:
            queue[tail], tail = state, tail + 1
    while head < tail:
        branch = last_into[queue[head]]
        while branch >= 0:
            choice = choice_of[branch]
            state = state_of[choice]
            if unused[choice] and found.rank[state] < 0:
                unused[choice] = False
                missing[state] -= 1
                if not missing[state]:
                    found.rank[state], found.choice[state] = found.rank[queue[head]] + 1, choice
                    queue[tail], tail = state, tail + 1
            branch = earlier[branch]
        head += 1
