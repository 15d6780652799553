"""Merging nodes whose equations are the same up to renaming, as symmetric processes give.

Exact arithmetic costs microseconds for each branch, and hashing nanoseconds. So nodes are first
coloured by hash codes of their equations. The classes are then checked without hashing, so that a
collision can cost time but never change a value.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctlbridge.mdp.graph.attractors import staying_in_class
from pctlbridge.mdp.graph.subgraphs import regrouped
from pctlbridge.mdp.model import Graph, owners, unsigned
from pctlbridge.mdp.solvers.equations import FIRST_UNKNOWN, Equations, in_topological_order
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.hashing import first_slot, mixed, next_slot
from pctlbridge.runtime.kernels import inlined, kernel

# A long cycle needs a round for each of its nodes. Past this many, its nodes all stay apart.
_MOST_ROUNDS = 150
_LOW_62_BITS = 2**62 - 1


@dataclass(frozen=True, eq=False)
class Bisimulation:
    """The merged `equations`, and the merged node of each node of the `original` ones.

    Choices of one kind have the same reward and lead to the same merged nodes. `kind_of` has
    the kinds of the original choices, and `merged_kind_of` those of the merged ones.
    """

    original: Equations
    equations: Equations
    node_of: Indices
    kind_of: Indices
    merged_kind_of: Indices

    def policy(self, merged_policy: Indices) -> Indices:
        """Each original node takes a choice of the kind that its merged node takes."""
        first_choice = self.original.graph.first_choice
        wanted = np.append([-1] * FIRST_UNKNOWN, self.merged_kind_of[merged_policy[FIRST_UNKNOWN:]])
        node_of, policy = owners(first_choice), first_choice[:-1].copy()
        matching = np.flatnonzero(self.kind_of == wanted[self.node_of][node_of])[::-1]
        policy[node_of[matching]] = matching
        return policy


class _Colouring(NamedTuple):
    """A colour for each node. An `alias` has one free, sure step, and its successor's colour."""

    graph: Graph
    reward_of: Indices
    alias: Flags
    colour: Ints
    next_colour: Ints
    seen: Ints


def bisimulation(equations: Equations) -> Bisimulation | None:
    """The merged equations, or None after a collision of hash codes."""
    graph, reward_of = equations.graph, equations.reward_of
    if reward_of is None:
        reward_of = np.zeros(len(graph.first_branch) - 1, np.int32)
    colour, alias = _colours(equations, reward_of)
    class_of, representative = _classes(colour)

    count = len(equations.probabilities)
    outcome = class_of[graph.target].astype(np.int64) * count + graph.probability_of
    by_branches = _equal_rows(graph.first_branch, outcome)
    kind_of = _classes(by_branches.astype(np.int64) * (len(equations.rewards) + 1) + reward_of)[0]
    by_choices = _equal_rows(graph.first_choice, kind_of)
    if not np.all(alias | (by_choices == by_choices[representative][class_of])):
        return None

    kept = np.repeat(
        representative[class_of] == np.arange(len(colour)), np.diff(graph.first_choice)
    )
    owner_of = np.where(kept & ~staying_in_class(graph, class_of), class_of[owners(graph[0])], -1)
    merged, origin = regrouped(graph, owner_of, class_of, len(representative))
    unknown = np.arange(len(representative), dtype=np.int32)
    small, place, moved = in_topological_order(
        merged, unknown, equations.maximise, equations.probabilities
    )
    if equations.reward_of is not None:
        small = replace(small, rewards=equations.rewards, reward_of=reward_of[origin[moved]])
    return Bisimulation(equations, small, place[class_of], kind_of, kind_of[origin[moved]])


def _colours(equations: Equations, reward_of: Indices) -> tuple[Ints, Flags]:
    """Each node's colour, and whether it is an alias."""
    graph, sizes = equations.graph, np.diff(equations.starts)
    alias = np.diff(graph.first_branch[graph.first_choice]) == 1
    alias[FIRST_UNKNOWN:] &= np.repeat(sizes == 1, sizes)
    if equations.reward_of is not None:
        free = np.array([not each for each in equations.rewards])
        alias[alias] = free[reward_of[graph.first_choice[:-1][alias]]]
    colour, next_colour = np.zeros((2, equations.nodes), np.int64)
    seen = np.zeros(4 * int(sizes.max(initial=1)), np.int64)
    colouring = _Colouring(unsigned(graph), reward_of, alias, colour, next_colour, seen)
    _colour_components(colouring, equations.starts)
    return colour, alias


def _classes(keys: NDArray[Any]) -> tuple[Indices, Indices]:
    """A class for each key, numbered in order of appearance, and the first member of each."""
    order = np.argsort(keys)
    opens = np.append(True, np.diff(keys[order]) != 0)[: len(keys)]
    first = np.empty(len(keys), np.int32)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(opens))[np.cumsum(opens) - 1]
    is_first = first == np.arange(len(keys))
    return (np.cumsum(is_first, dtype=np.int32) - 1)[first], np.flatnonzero(is_first).astype(
        np.int32
    )


def _equal_rows(starts: Indices, keys: NDArray[Any]) -> Indices:
    """For each of the compressed rows, the first that has the same keys in any order."""
    rows = len(starts) - 1
    first, slots = np.empty(rows, np.int32), np.zeros(2 << rows.bit_length(), np.int32)
    _find_equal_rows(starts, keys.astype(np.int64), slots, first)
    return first


@kernel
def _find_equal_rows(starts: Indices, keys: Ints, slots: Indices, first: Indices) -> None:
    for row in range(len(first)):
        ours, code = keys[starts[row] : starts[row + 1]], 0
        _sort(ours)
        for key in ours:
            code = mixed(code + 1, key)
        slot = first_slot(code, len(slots))
        while slots[slot] and not _same(ours, keys[starts[slots[slot] - 1] : starts[slots[slot]]]):
            slot = next_slot(slot, len(slots))
        if not slots[slot]:
            slots[slot] = row + 1
        first[row] = slots[slot] - 1


@inlined
def _same(ours: Ints, theirs: Ints) -> bool:
    same = len(ours) == len(theirs)
    for index in range(len(ours) if same else 0):
        same &= ours[index] == theirs[index]
    return same


@inlined
def _sort(keys: Ints) -> None:
    """Shell's sort. Numba's own allocates, which a kernel cannot."""
    gap = len(keys)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 8 else 1
        for end in range(gap, len(keys)):
            key, at = keys[end], end
            while at >= gap and keys[at - gap] > key:
                keys[at], at = keys[at - gap], at - gap
            keys[at] = key


@kernel
def _colour_components(colouring: _Colouring, starts: Indices) -> None:
    graph, colour = colouring.graph, colouring.colour
    for node in range(FIRST_UNKNOWN):
        colour[node] = mixed(mixed(1, node), 1)
    for component in range(len(starts) - 1):
        low, high = starts[component] + 0, starts[component + 1] + 0  # As 64-bit integers.
        if colouring.alias[low]:
            colour[low] = colour[graph.target[graph.first_branch[graph.first_choice[low]]]]
        elif high - low == 1:
            colour[low] = _signature(colouring, low)
        else:
            _refine(colouring, low, high)


@inlined
def _refine(colouring: _Colouring, low: int, high: int) -> None:
    """Recolour a component's nodes by their signatures, until no more of them come apart.

    Last, each colour takes in all of the component's. So two components share colours only if
    they share all.
    """
    colour, seen, slots, before = colouring.colour, colouring.seen, 2, 0
    while slots < 2 * (high - low):
        slots *= 2
    for _ in range(_MOST_ROUNDS):
        seen[:slots] = 0
        count = palette = 0
        for node in range(low, high):
            code = colouring.next_colour[node] = _signature(colouring, node) | 1
            slot = first_slot(code, slots)
            while seen[slot] and seen[slot] != code:
                slot = next_slot(slot, slots)
            if not seen[slot]:
                seen[slot], count, palette = code, count + 1, palette + code & _LOW_62_BITS
        for node in range(low, high):
            colour[node] = mixed(colouring.next_colour[node], palette if count == before else 0)
        if count == before:
            return
        before = count
    for node in range(low, high):
        colour[node] = mixed(mixed(2, node), 1)


@inlined
def _signature(colouring: _Colouring, node: int) -> int:
    """A hash code of the node's colour and equation, whatever the order of its terms."""
    graph, colour, of_node = colouring.graph, colouring.colour, 0
    for choice in range(graph.first_choice[node], graph.first_choice[node + 1]):
        of_choice = 0
        for branch in range(graph.first_branch[choice], graph.first_branch[choice + 1]):
            outcome = mixed(colour[graph.target[branch]], graph.probability_of[branch] + 1)
            of_choice = of_choice + mixed(outcome, 0) & _LOW_62_BITS
        of_node += mixed(mixed(of_choice, colouring.reward_of[choice] + 0), 0)
        of_node &= _LOW_62_BITS
    return mixed(of_node, colour[node])
