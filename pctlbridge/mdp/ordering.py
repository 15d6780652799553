"""Numbering the reachable states so that every branch leads forwards, or finding a cycle."""

import numpy as np

from pctlbridge.kernels import Indices, kernel

_NEW, _DONE = -1, -2


class CycleFound(Exception):
    """`states` lead to each other in turn, and the last one is the first again."""

    def __init__(self, states: list[int]) -> None:
        self.states = states


def forward_order(first_successor: Indices, successor: Indices, initial: int) -> Indices:
    """The states that `initial` reaches. An order that already leads forwards is kept."""
    states = len(first_successor) - 1
    cursor = np.full(states, _NEW, np.int32)
    stack, finished = np.empty(states + 1, np.int32), np.empty(states, np.int32)
    count, depth = _search(first_successor, successor, initial, cursor, stack, finished)
    if depth:
        path = stack[: depth + 1].tolist()
        raise CycleFound(path[path.index(path[-1]) :])
    if np.all(successor > np.repeat(np.arange(states, dtype=np.int32), np.diff(first_successor))):
        return np.flatnonzero(cursor == _DONE).astype(np.int32)
    return finished[:count][::-1].copy()


@kernel
def _search(
    first_successor: Indices,
    successor: Indices,
    initial: int,
    cursor: Indices,
    stack: Indices,
    finished: Indices,
) -> tuple[int, int]:
    """Depth first. Returns how many states finished and, at a cycle, the depth of the stack."""
    count, depth = 0, 0
    stack[0], cursor[initial] = initial, first_successor[initial]
    while depth >= 0:
        state = stack[depth]
        if cursor[state] == first_successor[state + 1]:
            cursor[state], finished[count] = _DONE, state
            count, depth = count + 1, depth - 1
            continue
        following = successor[cursor[state]]
        cursor[state] += 1
        if cursor[following] != _DONE:
            depth += 1
            stack[depth] = following
            if cursor[following] != _NEW:
                return count, depth
            cursor[following] = first_successor[following]
    return count, 0
