"""What the graph alone decides: attractors, almost-sure reachability and end components."""

from typing import NamedTuple

import numpy as np

from pctlbridge.mdp.graph.scc import components
from pctlbridge.mdp.graph.subgraphs import regrouped
from pctlbridge.mdp.model import Graph, owners
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.runtime.kernels import tiered


class Attractor(NamedTuple):
    """`rank` counts the steps to a seed, and `choice` takes the first. Both are -1 for none."""

    rank: Indices
    choice: Indices


class _Predecessors(NamedTuple):
    """For each state, a linked list of the branches into it. -1 ends a list.

    `links[branch]` has the next branch of the list, and the branch's own choice and state.
    """

    head: Indices
    links: Indices


def attractor(graph: Graph, seeds: Flags, enabled: Flags, *, every: bool = False) -> Attractor:
    """The states from which some enabled choice, or `every` one, may lead closer to a seed."""
    states = len(seeds)
    found = Attractor(seeds.astype(np.int32) - 1, np.full(states, -1, np.int32))
    if seeds.any():
        head, links = np.full(states, -1, np.int32), np.empty((len(graph.target), 3), np.int32)
        missing, queue = np.zeros((2, states), np.int32)
        _attract(graph, enabled.copy(), every, _Predecessors(head, links), missing, queue, found)
    return found


def almost_surely(graph: Graph, goal: Flags, enabled: Flags) -> tuple[Attractor, Flags]:
    """The states from which some policy of enabled choices reaches the goal with probability 1.

    The attractor's choices are such a policy. The flags are the enabled choices outside the goal
    that keep this possible, without those that only loop.
    """
    state_of = owners(graph.first_choice)
    safe = enabled & ~goal[state_of] & ~self_loops(graph)
    found = attractor(graph, goal, safe)
    safe &= found.rank[state_of] > 0
    if staying_within(graph, found.rank >= 0)[safe].all():
        return found, safe
    # With each end component as one state, a run that never has to risk failure reaches the goal.
    class_of, inner = end_components(graph, safe)
    owner_of = np.where(safe & ~inner, class_of[state_of], -1)
    merged, exits = regrouped(graph, owner_of, class_of, len(goal))
    failed = np.zeros_like(goal)
    failed[class_of[found.rank < 0]] = True
    at_risk = attractor(merged, failed, np.ones(len(exits), np.bool_), every=True).rank >= 0
    safe &= staying_within(graph, ~at_risk[class_of])
    return attractor(graph, goal, safe), safe


def staying_for_ever(graph: Graph, enabled: Flags) -> Flags:
    """The enabled choices after which a run can go on for ever by enabled choices."""
    stuck = first_choices(graph, enabled) < 0
    return enabled & staying_within(graph, attractor(graph, stuck, enabled, every=True).rank < 0)


def end_components(graph: Graph, enabled: Flags) -> tuple[Indices, Flags]:
    """A class for each state, and the enabled choices that stay in a maximal end component.

    The states of one such component share a class. Any other state is alone in its own.
    """
    first_successor = graph.first_branch[graph.first_choice]
    everywhere = np.arange(len(first_successor) - 1, dtype=np.int32)
    # A loop joins no states, and would keep its state from being dropped in the same round.
    loops = enabled & self_loops(graph)
    inner = enabled & ~loops
    while (inner := staying_for_ever(graph, inner)).any():
        used = np.repeat(inner, np.diff(graph.first_branch))
        successor = np.where(used, graph.target, owners(first_successor))
        class_of = components(first_successor, successor, everywhere).component_of
        closed = staying_in_class(graph, class_of)
        if closed[inner].all():
            return class_of, inner | loops
        inner &= closed
    return everywhere, loops


def staying_within(graph: Graph, inside: Flags) -> Flags:
    """The choices whose branches all lead to states `inside`."""
    return _leading_to(graph, inside.astype(np.int32), np.ones(len(inside), np.int32))


def staying_in_class(graph: Graph, class_of: Indices) -> Flags:
    """The choices whose branches all lead to the class of their own state."""
    return _leading_to(graph, class_of, class_of)


def self_loops(graph: Graph) -> Flags:
    """The choices that never leave their state."""
    return staying_in_class(graph, np.arange(len(graph.first_choice) - 1, dtype=np.int32))


def first_choices(graph: Graph, flags: Flags) -> Indices:
    """For each state, the first of its choices that has the flag, or -1."""
    first = np.full(len(graph.first_choice) - 1, -1, np.int32)
    flagged = np.flatnonzero(flags)[::-1]
    first[owners(graph.first_choice)[flagged]] = flagged
    return first


def _leading_to(graph: Graph, class_of: Indices, wanted: Indices) -> Flags:
    """The choices whose branches all lead to the class that is `wanted` at their state."""
    result = np.ones(len(graph.first_branch) - 1, np.bool_)
    _compare_classes(graph, class_of, wanted, result)
    return result


@tiered
def _compare_classes(graph: Graph, class_of: Indices, wanted: Indices, result: Flags) -> None:
    first_choice, first_branch, target, _ = graph
    for state in range(len(wanted)):
        for choice in range(first_choice[state], first_choice[state + 1]):
            for branch in range(first_branch[choice], first_branch[choice + 1]):
                if class_of[target[branch]] != wanted[state]:
                    result[choice] = False


@tiered
def _attract(
    graph: Graph,
    unused: Flags,
    every: bool,
    predecessors: _Predecessors,
    missing: Indices,
    queue: Indices,
    found: Attractor,
) -> None:
    """Breadth first, backwards. A state joins when `missing` of its choices lead to members."""
    first_choice, first_branch, target, _ = graph
    (head, links), (rank, chosen) = predecessors, found
    done = waiting = 0
    for state in range(len(queue)):
        if rank[state] == 0:
            queue[waiting], waiting = state, waiting + 1
            continue
        for choice in range(first_choice[state], first_choice[state + 1]):
            if unused[choice]:
                missing[state] = missing[state] + 1 if every else 1
                for branch in range(first_branch[choice], first_branch[choice + 1]):
                    links[branch, 0], head[target[branch]] = head[target[branch]], branch
                    links[branch, 1], links[branch, 2] = choice, state
    while done < waiting:
        branch = head[queue[done]]
        while branch >= 0:
            branch, choice, state = links[branch, 0], links[branch, 1], links[branch, 2]
            if missing[state] and unused[choice]:
                unused[choice] = False
                missing[state] -= 1
                if not missing[state]:
                    rank[state], chosen[state] = rank[queue[done]] + 1, choice
                    queue[waiting], waiting = state, waiting + 1
        done += 1
