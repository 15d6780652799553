"""Bellman equations solved in floating point. The result is a guess, which others must confirm.

Each strongly connected component gets a few sweeps of value iteration. If that does not settle
it, policy iteration takes over. Under one policy a component usually falls into many small ones,
so evaluating a policy is mostly one pass; the parts that mix slowly are factorised.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from pctlbridge.mdp.graph.scc import Components, components
from pctlbridge.mdp.model import Graph, owners, rows, unsigned
from pctlbridge.mdp.solvers.equations import ONE_NODE, Equations
from pctlbridge.mdp.solvers.factorisation import DENSE_SIZE, factorised
from pctlbridge.runtime.arrays import Floats, Indices
from pctlbridge.runtime.kernels import inlined, tiered
from pctlbridge.runtime.progress import stop_if_cancelled

NOISE = 1e-13

_ROUNDS = 200
_SWEEPS_PER_ROUND = 2
_FIRST_TOLERANCE, _SHARE_OF_CHANGE = 1e-3, 0.01
# A component gets this many sweeps, and more if it is so small that they cost less than a call.
_FEWEST_SWEEPS, _MOST_SWEEPS, _CHEAP_UPDATES = 3, 100, 2000
# A sparse factorisation can fill up, so a large part is swept if this many sweeps will do.
_SWEEPS_BEFORE_FACTORISING, _SWEEPS_PER_BATCH, _BATCHES_PER_ESTIMATE = 3000, 30, 3


class Iterate(NamedTuple):
    """Maximises x(n) = factor · (reward(a) + Σ P·x(n')), changing `values` and `policy` in place.

    A minimum is the maximum of the negated values. A choice that may loop is repeated until it
    leaves its node, as one step. Relative changes up to `tolerance` count as none.
    """

    graph: Graph
    probabilities: Floats
    reward: Floats
    values: Floats
    policy: Indices
    factor: float = 1.0
    tolerance: float = NOISE


def as_doubles(numbers: Sequence[fmpq]) -> Floats:
    return np.array(list(map(as_double, numbers)), np.float64)


def as_double(number: fmpq) -> float:
    """The nearest double. A number that is too large becomes infinite."""
    try:
        return int(number.p) / int(number.q)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def first_iterate(equations: Equations) -> Iterate:
    """The equations in doubles, with 0 for every unknown."""
    graph, sign = equations.graph, 1.0 if equations.maximise else -1.0
    reward, values = np.zeros(len(graph.first_branch) - 1), np.zeros(equations.nodes)
    if equations.reward_of is not None:
        reward = (sign * as_doubles(equations.rewards))[equations.reward_of]
    values[ONE_NODE] = sign
    policy = graph.first_choice[:-1].copy()
    return Iterate(unsigned(graph), as_doubles(equations.probabilities), reward, values, policy)


def guessed_policy(equations: Equations) -> Indices:
    """A proper policy that is probably the best."""
    iterate = first_iterate(equations)
    optimise(equations, iterate, quiet_rounds=3)
    equations.make_proper(iterate.policy, int(equations.starts[0]), equations.nodes)
    return iterate.policy


def optimise(equations: Equations, iterate: Iterate, quiet_rounds: int = 30) -> None:
    """Find the best policy and its values, one component after another."""
    order, starts, at = np.arange(equations.nodes, dtype=np.int32), equations.starts, -1
    while (at := _settle_components(iterate, order, starts, at + 1, True)) < len(starts) - 1:
        iterate_policies(equations, iterate, int(starts[at]), int(starts[at + 1]), quiet_rounds)


def evaluate(equations: Equations, iterate: Iterate) -> None:
    """Find the policy's values, one component after another."""
    order, starts, at = np.arange(equations.nodes, dtype=np.int32), equations.starts, -1
    while (at := _settle_components(iterate, order, starts, at + 1, False)) < len(starts) - 1:
        _evaluate_component(equations, iterate, int(starts[at]), int(starts[at + 1]))


def iterate_policies(
    equations: Equations, iterate: Iterate, low: int, high: int, quiet_rounds: int
) -> None:
    """Policy iteration on the nodes from `low` up to `high`, while floating point can go on.

    A round is quiet if it moves only tiny values, and so may be chasing the rounding of large ones.
    """
    nodes, values = np.arange(low, high, dtype=np.int32), iterate.values[low:high]
    policy = iterate.policy[low:high]
    tolerance = _FIRST_TOLERANCE if equations.has_choices and len(nodes) > DENSE_SIZE else 0.0
    for _ in range(_ROUNDS):
        before, tolerance = values.copy(), max(tolerance, iterate.tolerance)
        equations.make_proper(iterate.policy, low, high)
        if not _evaluate_component(equations, iterate._replace(tolerance=tolerance), low, high):
            return
        quiet_rounds -= bool(np.abs(values - before).max() <= NOISE * np.abs(values).max())
        evaluated = policy.copy()
        change = _sweep(iterate, nodes, _SWEEPS_PER_ROUND, True)
        stable = tolerance == iterate.tolerance and np.array_equal(policy, evaluated)
        if change <= iterate.tolerance or stable or not quiet_rounds:
            return
        # A policy that is about to change need not be evaluated closely.
        tolerance = min(tolerance / 2, change * _SHARE_OF_CHANGE)


def _evaluate_component(equations: Equations, iterate: Iterate, low: int, high: int) -> bool:
    """Put in the policy's values from `low` up to `high`. False if floating point cannot."""
    stop_if_cancelled()
    members, starts, _ = policy_components(equations.graph, iterate.policy[low:high], low)
    at = -1
    while (at := _settle_components(iterate, members, starts, at + 1, False)) < len(starts) - 1:
        nodes = members[starts[at] : starts[at + 1]]
        if not (_swept_until_settled(iterate, nodes) or _solved(equations.graph, iterate, nodes)):
            return False
    return bool(np.isfinite(iterate.values[low:high]).all())


def policy_components(graph: Graph, choices: Indices, low: int) -> Components:
    """The components of the nodes from `low` on, if they take those choices."""
    first_successor, branches = rows(graph.first_branch, choices)
    target = graph.target[branches] - np.int32(low)
    successor = np.where(target < 0, owners(first_successor), target)
    parts = components(first_successor, successor, np.arange(len(choices), dtype=np.int32))
    return parts._replace(members=parts.members + np.int32(low))


def _swept_until_settled(iterate: Iterate, nodes: Indices) -> bool:
    """Sweep a large part of the policy's chain, for as long as it converges quickly enough."""
    if len(nodes) <= DENSE_SIZE:
        return False
    changes: list[float] = []  # Since the last extrapolation.
    values, last_move = iterate.values, np.zeros(len(nodes))
    for batches_left in range(_SWEEPS_BEFORE_FACTORISING // _SWEEPS_PER_BATCH, 0, -1):
        stop_if_cancelled()
        before = values[nodes]
        changes.append(_sweep(iterate, nodes, _SWEEPS_PER_BATCH, False))
        if changes[-1] <= iterate.tolerance:
            return bool(np.isfinite(values[nodes]).all())
        move = values[nodes] - before
        if len(changes) > 1 and (ratio := _common_ratio(last_move, move)):
            values[nodes] += move * (ratio / (1 - ratio))
            changes.clear()
        elif len(changes) > _BATCHES_PER_ESTIMATE:
            rate = min(1.0, changes[-1] / changes[-2])
            if changes[-1] * rate**batches_left > iterate.tolerance:
                break
        last_move = move
    return False


def _common_ratio(earlier: Floats, later: Floats) -> float | None:
    """The ratio of two moves, if they begin a geometric series whose sum can be trusted.

    They do where a chain mixes quickly and is left rarely. That is also where a factorisation
    fills up, so the rest of the series is added at once, as in Aitken's extrapolation.
    """
    with np.errstate(all="ignore"):
        ratio = float(np.sum(later * earlier) / np.sum(earlier * earlier))
        misfit = np.abs(later - ratio * earlier).max() / np.abs(later).max()
    return ratio if 0 < ratio < 1 and misfit < (1 - ratio) / 4 else None


def _solved(graph: Graph, iterate: Iterate, nodes: Indices) -> bool:
    """Solve a strongly connected part of the policy's chain by factorising it."""
    nodes = np.sort(nodes)
    choices, size = iterate.policy[nodes], len(nodes)
    starts, branches = rows(graph.first_branch, choices)
    row, target = owners(starts), graph.target[branches]
    weight = np.where(
        target == nodes[row], 0, iterate.probabilities[graph.probability_of[branches]]
    )
    column = np.minimum(np.searchsorted(nodes, target), size - 1).astype(np.int32)
    inside = nodes[column] == target
    with np.errstate(all="ignore"):
        scale = iterate.factor / np.bincount(row, weight, size)
        leaving = np.bincount(row, np.where(inside, 0, weight * iterate.values[target]), size)
        solve = factorised(size, row[inside], column[inside], (weight * scale[row])[inside])
        if solve is None:
            return False
        iterate.values[nodes] = solve((leaving + iterate.reward[choices]) * scale)
    return True


@tiered
def _settle_components(
    iterate: Iterate, order: Indices, starts: Indices, first: int, improve: bool
) -> int:
    """Sweep each component of `order` from `first` on. Returns the first that does not settle."""
    for component in range(first, len(starts) - 1):
        low, high = starts[component], starts[component + 1]
        if high - low == 1:
            _update(iterate, order[low], improve)
            continue
        sweeps = min(_MOST_SWEEPS, _FEWEST_SWEEPS + _CHEAP_UPDATES // (high - low))
        if not _sweep(iterate, order[low:high], sweeps, improve) <= iterate.tolerance:
            return component
    return len(starts) - 1


@tiered
def _sweep(iterate: Iterate, nodes: Indices, sweeps: int, improve: bool) -> float:
    """Gauss–Seidel passes until one changes nothing. Returns the last's largest relative change."""
    largest = 0.0
    for _ in range(sweeps):
        largest = 0.0
        for node in nodes:
            old = iterate.values[node]
            new = _update(iterate, node, improve)
            size = max(abs(old), abs(new))
            if abs(new - old) > largest * size:
                largest = abs(new - old) / size
        if largest <= iterate.tolerance:
            break
    return largest


@inlined
def _update(iterate: Iterate, node: int, improve: bool) -> float:
    """Give the node the value of its choice. To `improve` is to switch to a better one first."""
    first_choice, current = iterate.graph.first_choice, iterate.policy[node]
    best = expected(iterate, node, current)
    if improve:
        for choice in range(first_choice[node], first_choice[node + 1]):
            if choice != current:
                value = expected(iterate, node, choice)
                if value - best > iterate.tolerance * abs(best):
                    best, iterate.policy[node] = value, choice
    iterate.values[node] = best * iterate.factor
    return best * iterate.factor


@inlined
def expected(iterate: Iterate, node: int, choice: int) -> float:
    """The value of repeating the choice until it leaves the node, without the factor."""
    _, first_branch, target, probability_of = iterate.graph
    total, leaving, loops = iterate.reward[choice], 0.0, False
    for branch in range(first_branch[choice], first_branch[choice + 1]):
        if target[branch] == node:
            loops = True
        else:
            probability = iterate.probabilities[probability_of[branch]]
            total += probability * iterate.values[target[branch]]
            leaving += probability
    return float(total / leaving if loops and leaving else total)
