"""Merging equal subtrees, and unfolding them again."""

from dataclasses import replace

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.mdp.model import Graph, Mdp, rows
from pctlbridge.runtime.arrays import Floats, Indices
from pctlbridge.runtime.hashing import first_slot, mixed, next_slot
from pctlbridge.runtime.kernels import inlined, tiered


def quotient(mdp: Mdp) -> tuple[Mdp, Indices]:
    """The model with equal subtrees merged, and the merged state of each state.

    A model with cycles or rewards stays as it is.
    """
    if mdp.cyclic or mdp.rewards:
        return mdp, np.arange(mdp.states, dtype=np.int32)
    representative = np.empty(mdp.states, np.int32)
    slots = np.zeros(1 << (2 * mdp.states).bit_length(), np.int32)
    _find_representatives(mdp.graph, mdp.action_of, mdp.label_of, slots, representative)
    kept = representative == np.arange(mdp.states)
    merged_of = (np.cumsum(kept, dtype=np.int32) - 1)[representative]
    return select(mdp, np.flatnonzero(kept).astype(np.int32), merged_of), merged_of


def select(mdp: Mdp, states: Indices, renumber: Indices) -> Mdp:
    """The given states in the given order, with targets mapped through `renumber`."""
    first_choice, choices = rows(mdp.graph.first_choice, states)
    first_branch, branches = rows(mdp.graph.first_branch, choices)
    target = renumber[mdp.graph.target[branches]]
    graph = Graph(first_choice, first_branch, target, mdp.graph.probability_of[branches])
    return replace(
        mdp,
        graph=graph,
        action_of=mdp.action_of[choices],
        label_of=mdp.label_of[states],
        rewards=tuple(each.selected(states, choices, branches) for each in mdp.rewards),
    )


def tree_size(mdp: Mdp) -> tuple[float, float, float]:
    """The states, choices and branches of the unfolded tree. Exact below 2**53."""
    if mdp.cyclic:
        raise InputError("a model with cycles does not unfold into a finite tree")
    return _count_copies(mdp.graph, np.zeros(mdp.states))


def unfold(mdp: Mdp) -> tuple[Mdp, Indices]:
    """The tree, numbered breadth first, and the merged state of each of its states."""
    states, choices, branches = map(int, tree_size(mdp))
    graph = Graph(*(np.zeros(n, np.int32) for n in (states + 1, choices + 1, branches, branches)))
    action_of, merged_of = np.empty(choices, np.int32), np.zeros(states, np.int32)
    _unfold(mdp.graph, mdp.action_of, graph, action_of, merged_of)
    tree = replace(mdp, graph=graph, action_of=action_of, label_of=mdp.label_of[merged_of])
    if mdp.rewards:
        tree = replace(tree, rewards=select(mdp, merged_of, merged_of).rewards)
    return tree, merged_of


@tiered
def _find_representatives(
    graph: Graph, action_of: Indices, label_of: Indices, slots: Indices, representative: Indices
) -> None:
    """Hash-consing from the leaves up. A state's representative is the last state equal to it."""
    for state in range(len(label_of) - 1, -1, -1):
        representative[state] = -1  # How a sink sees itself, so that sinks compare equal.
        code = mixed(1, label_of[state])
        start, stop = _branch_span(graph, state)
        for branch in range(start, stop):
            code = mixed(code, representative[graph.target[branch]])
            code = mixed(code, graph.probability_of[branch])
        slot = first_slot(code, len(slots))
        while slots[slot] and not (
            label_of[slots[slot] - 1] == label_of[state]
            and _same_choices(graph, action_of, representative, state, slots[slot] - 1)
        ):
            slot = next_slot(slot, len(slots))
        if not slots[slot]:
            slots[slot] = state + 1
        representative[state] = slots[slot] - 1


@inlined
def _branch_span(graph: Graph, state: int) -> tuple[int, int]:
    return (
        graph.first_branch[graph.first_choice[state]],
        graph.first_branch[graph.first_choice[state + 1]],
    )


@inlined
def _same_choices(
    graph: Graph, action_of: Indices, representative: Indices, state: int, other: int
) -> bool:
    ours, theirs = graph.first_choice[state], graph.first_choice[other]
    choices = graph.first_choice[state + 1] - ours
    if graph.first_choice[other + 1] - theirs != choices:
        return False
    shift = graph.first_branch[theirs] - graph.first_branch[ours]
    for index in range(choices):
        if action_of[ours + index] != action_of[theirs + index]:
            return False
        if graph.first_branch[ours + index + 1] + shift != graph.first_branch[theirs + index + 1]:
            return False
    start, stop = _branch_span(graph, state)
    for branch in range(start, stop):
        if graph.probability_of[branch] != graph.probability_of[branch + shift]:
            return False
        target = graph.target[branch + shift]
        if representative[graph.target[branch]] != (
            -1 if target == other else representative[target]
        ):
            return False
    return True


@tiered
def _count_copies(graph: Graph, copies: Floats) -> tuple[float, float, float]:
    copies[0] = 1.0
    states = choices = branches = 0.0
    for state in range(len(copies)):
        start, stop = _branch_span(graph, state)
        states += copies[state]
        choices += copies[state] * (graph.first_choice[state + 1] - graph.first_choice[state])
        branches += copies[state] * (stop - start)
        for branch in range(start, stop):
            if graph.target[branch] != state:
                copies[graph.target[branch]] += copies[state]
    return states, choices, branches


@tiered
def _unfold(
    merged: Graph, merged_action_of: Indices, tree: Graph, action_of: Indices, merged_of: Indices
) -> None:
    states, choices, branches = 1, 0, 0
    for state in range(len(merged_of)):
        source = merged_of[state]
        for choice in range(merged.first_choice[source], merged.first_choice[source + 1]):
            for branch in range(merged.first_branch[choice], merged.first_branch[choice + 1]):
                if merged.target[branch] == source:
                    tree.target[branches] = state
                else:
                    tree.target[branches] = states
                    merged_of[states] = merged.target[branch]
                    states += 1
                tree.probability_of[branches] = merged.probability_of[branch]
                branches += 1
            action_of[choices] = merged_action_of[choice]
            choices += 1
            tree.first_branch[choices] = branches
        tree.first_choice[state + 1] = choices
