"""Strongly connected components, and a numbering of the reachable states."""

from typing import NamedTuple

import numpy as np

from pctlbridge.mdp.model import owners
from pctlbridge.runtime.arrays import Indices
from pctlbridge.runtime.kernels import tiered


class Components(NamedTuple):
    """Strongly connected components, each of which leads only to earlier ones.

    Component c is `members[starts[c] : starts[c + 1]]`. `component_of` is -1 at a state that no
    root reaches.
    """

    members: Indices
    starts: Indices
    component_of: Indices


def components(first_successor: Indices, successor: Indices, roots: Indices) -> Components:
    """The components that the roots reach, in a graph whose successors are compressed rows."""
    states = len(first_successor) - 1
    found = Components(*(np.full(size, -1, np.int32) for size in (states, states + 1, states)))
    scratch = tuple(np.zeros((5, states + 1), np.int32))
    count = _tarjan(first_successor, successor, roots, scratch, found)
    starts = found.starts[: count + 1]
    return Components(found.members[: starts[-1]], starts, found.component_of)


def reachable_order(
    first_successor: Indices, successor: Indices, roots: Indices
) -> tuple[Indices, bool]:
    """The states that the roots reach, the first root first, and whether they count as cyclic.

    If they do not, every branch leads forwards. The given order is kept where it can be.
    """
    members, starts, component_of = components(first_successor, successor, roots)
    source, reached = owners(first_successor), component_of >= 0
    loops = reached[source[source == successor]].any()
    if loops or len(starts) <= len(members) or members[-1] != roots[0]:
        reached[roots[0]] = False
        return np.append(roots[0], np.flatnonzero(reached)).astype(np.int32), True
    if np.all(successor > source):
        return np.flatnonzero(reached).astype(np.int32), False
    return members[::-1].copy(), False


@tiered
def _tarjan(
    first_successor: Indices,
    successor: Indices,
    roots: Indices,
    scratch: tuple[Indices, ...],
    found: Components,
) -> int:
    """Tarjan's algorithm without recursion. Returns the number of components.

    `path` is the depth-first stack, and `cursor` each state's next successor. `stack` has the
    visited states that are in no component yet.
    """
    number, low, cursor, path, stack = scratch
    members, starts, component_of = found
    count = visited = height = placed = 0
    starts[0] = 0
    for root in roots:
        depth, path[0] = (-1 if number[root] else 0), root
        while depth >= 0:
            state = path[depth]
            if not number[state]:
                visited += 1
                number[state], low[state], cursor[state] = visited, visited, first_successor[state]
                stack[height], height = state, height + 1
            if cursor[state] < first_successor[state + 1]:
                following = successor[cursor[state]]
                if not number[following]:
                    depth += 1
                    path[depth] = following
                    continue
                if component_of[following] < 0:
                    low[state] = min(low[state], low[following])
                cursor[state] += 1
                continue
            depth -= 1
            if low[state] == number[state]:
                while component_of[state] < 0:
                    height -= 1
                    members[placed], component_of[stack[height]] = stack[height], count
                    placed += 1
                count += 1
                starts[count] = placed
    return count
