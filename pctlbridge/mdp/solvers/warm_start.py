"""A good policy, found in floating point. No result depends on its being the best.

The graph is that of `improvement.py`.
"""

from typing import NamedTuple

import numpy as np

from pctlbridge.mdp.model import Graph, owners, rows
from pctlbridge.runtime.arrays import Floats, Indices
from pctlbridge.runtime.kernels import inlined, kernel

_SWEEPS = 100
_ROUNDS = 60
# Rounds that move only tiny values may be chasing the rounding of the large ones.
_QUIET_ROUNDS = 3
_NOISE = 1e-13
# In a smaller component, exact rounds cost less than calling a sparse solver.
_WORTH_FACTORING = 30


class Guess(NamedTuple):
    """Maximises x(s) = reward(a) + Σ P·x(s'), by changing `values` and `policy` in place."""

    graph: Graph
    chances: Floats
    reward: Floats
    values: Floats
    policy: Indices


def guessed_policy(graph: Graph, chances: Floats, starts: Indices, maximise: bool) -> Indices:
    """Value iteration in each component, and policy iteration where that is slow to settle."""
    reward, values = np.zeros(len(graph.first_branch) - 1), np.zeros(starts[-1])
    values[1] = 1.0 if maximise else -1.0
    guess, component = Guess(graph, chances, reward, values, graph.first_choice[:-1].copy()), -1
    while (component := _iterate_values(guess, starts, component + 1)) < len(starts) - 1:
        iterate_policies(guess, int(starts[component]), int(starts[component + 1]))
    return guess.policy


def iterate_policies(guess: Guess, low: int, high: int) -> None:
    """On the nodes from `low` to `high`, for as long as floating point can solve them."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    graph, size, quiet = guess.graph, high - low, 0
    for _ in range(_ROUNDS):
        policy = guess.policy[low:high].copy()
        starts, branches = rows(graph.first_branch, policy)
        row, target = owners(starts), graph.target[branches]
        chance, inside = guess.chances[graph.probability_of[branches]], target >= low
        staying = csc_array((chance[inside], (row[inside], target[inside] - low)), (size, size))
        leaving = np.bincount(row, np.where(inside, 0, chance * guess.values[target]), size)
        try:
            # Pivots on the diagonal cancel nothing, so that tiny values keep their digits.
            factors = splu(eye_array(size, format="csc") - staying, diag_pivot_thresh=0)
        except RuntimeError:
            return
        solved = factors.solve(leaving + guess.reward[policy])
        if not np.all(np.abs(solved) < 1.001):
            return
        quiet += np.abs(solved - guess.values[low:high]).max() <= _NOISE * np.abs(solved).max()
        guess.values[low:high] = solved
        _sweep(guess, low, high)
        if quiet == _QUIET_ROUNDS or np.array_equal(policy, guess.policy[low:high]):
            return


@kernel
def _iterate_values(guess: Guess, starts: Indices, first: int) -> int:
    """Sweep each component from `first` on. Stops at a large one that does not settle."""
    for component in range(first, len(starts) - 1):
        low, high = starts[component] + 0, starts[component + 1] + 0  # As 64 bits, like Python's.
        sweeps = 0
        while sweeps < _SWEEPS and _sweep(guess, low, high):
            sweeps += 1
        if sweeps == _SWEEPS and high - low >= _WORTH_FACTORING:
            return component
    return len(starts) - 1


@kernel
def _sweep(guess: Guess, low: int, high: int) -> bool:
    """One Gauss–Seidel pass. Returns whether any value moved by more than rounding."""
    moved, values, policy = False, guess.values, guess.policy
    for node in range(low, high):
        best = _expected(guess, policy[node])
        for choice in range(guess.graph.first_choice[node], guess.graph.first_choice[node + 1]):
            if choice != policy[node]:
                value = _expected(guess, np.int32(choice))
                if value - best > _NOISE * abs(best):
                    best, policy[node] = value, choice
        moved |= abs(best - values[node]) > _NOISE * abs(best)
        values[node] = best
    return moved


@inlined
def _expected(guess: Guess, choice: np.int32) -> float:
    graph, total = guess.graph, float(guess.reward[choice])
    for branch in range(graph.first_branch[choice], graph.first_branch[choice + 1]):
        total += guess.chances[graph.probability_of[branch]] * guess.values[graph.target[branch]]
    return total
