"""Exact policy iteration, on each strongly connected component of the equations in turn.

It starts from a policy that floating point suggests, so one exact round usually confirms it.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from flint import fmpq

from pctlbridge.mdp.model import owners, rows, unsigned
from pctlbridge.mdp.solvers.bisimulation import bisimulation
from pctlbridge.mdp.solvers.equations import FIRST_UNKNOWN, INFINITE_NODE, Equations, Reduction
from pctlbridge.mdp.solvers.floating_point import (
    Iterate,
    as_double,
    as_doubles,
    guessed_policy,
    iterate_policies,
    policy_components,
)
from pctlbridge.mdp.solvers.iterative_refinement import refined
from pctlbridge.mdp.solvers.state_elimination import Row, eliminated
from pctlbridge.mdp.values import INFINITY, ONE, ZERO, Values, require_room
from pctlbridge.runtime.arrays import Floats, Indices, Ints
from pctlbridge.runtime.progress import stop_if_cancelled

_WORTH_MERGING = 10_000
_WORTH_SPLITTING = 30
_WORTH_REFINING = 150
_NODES_PER_CHECK = 1024
_GUIDED_ROUNDS = 10
# Far more than one operation on doubles can lose.
_ROUNDING, _UNDERFLOW = 1e-12, 1e-300


@dataclass(frozen=True, eq=False)
class Optimum:
    """The value of each state, and a policy that attains it. `choice` is -1 where none matters."""

    values: Values
    choice: Indices


def exact_optimum(reduction: Reduction) -> Optimum:
    """Solve the equations, and carry the solution back to the states."""
    equations, node_of = reduction.equations, reduction.node_of
    if equations.nodes >= _WORTH_MERGING and (merged := bisimulation(equations)):
        numbers, policy = optimal_values(merged.equations)
        node_of = np.append(merged.node_of, np.int32(INFINITE_NODE))[node_of]
        policy = merged.policy(policy)
    else:
        numbers, policy = optimal_values(equations)
    if node_of.min() == INFINITE_NODE:
        numbers.append(INFINITY)  # Where the infinite node, -1, finds it.
    # A value that was handed on unchanged is one object, so most repeats are found cheaply.
    _, first, value_of = np.unique(list(map(id, numbers)), return_index=True, return_inverse=True)
    distinct = [numbers[each] for each in first.tolist()]
    values = Values(distinct, value_of.astype(np.int32)[node_of])
    return Optimum(values, reduction.choices(policy))


def optimal_values(equations: Equations) -> tuple[list[fmpq], Indices]:
    """The value and a best choice of each node."""
    iteration = _PolicyIteration(equations)
    for low, high in pairwise(equations.starts.tolist()):
        if high - low == 1:
            iteration.decide(low)
        else:
            iteration.optimise(low, high)
        if not low % _NODES_PER_CHECK:
            stop_if_cancelled()
            require_room(low // 2, iteration.values[low].height_bits())
    return iteration.values, iteration.policy_array


class _PolicyIteration:
    """The values and the policy so far. Single items are read through memoryviews, for speed."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.graph = equations, equations.graph
        self.sign = 1 if equations.maximise else -1
        self.better = operator.gt if equations.maximise else operator.lt
        self.rounded = as_doubles(equations.probabilities)
        self.rounded_rewards = as_doubles(equations.rewards)
        self.policy_array = self.graph.first_choice[:-1].copy()
        if equations.has_cycles and equations.has_choices:
            self.policy_array = guessed_policy(equations)
        self.policy = self.policy_array.data
        self.first_choice, self.first_branch, self.target, self.probability_of = (
            array.data for array in self.graph
        )
        self.probabilities = equations.probabilities
        self.rewards = [each or ZERO for each in equations.rewards]
        self.reward_of = None if equations.reward_of is None else equations.reward_of.data
        self.values = [ZERO, ONE] + [ZERO] * (equations.nodes - FIRST_UNKNOWN)

    def decide(self, node: int) -> None:
        """Solve a node whose successors are all solved, but for itself."""
        first = self.first_choice[node]
        best, self.policy[node] = self._expected(node, first), first
        for choice in range(first + 1, self.first_choice[node + 1]):
            if self.better(value := self._expected(node, choice), best):
                best, self.policy[node] = value, choice
        self.values[node] = best

    def optimise(self, low: int, high: int) -> None:
        """Solve the component of the nodes from `low` up to `high`."""
        self._evaluate(low, high)
        if self.first_choice[high] - self.first_choice[low] == high - low:
            return
        for _ in range(_GUIDED_ROUNDS if high - low >= _WORTH_REFINING else 0):
            if not self._guess_again(low, high):
                return
            self._evaluate(low, high)
        while self._improve(low, high):
            self._evaluate(low, high)

    def _guess_again(self, low: int, high: int) -> bool:
        """Unless the values are optimal, guess the policy that gains the most over them.

        Doubles that could not tell two values apart can still hold their difference.
        """
        choices = np.arange(self.first_choice[low], self.first_choice[high])
        node_of = owners(self.graph.first_choice[low : high + 1]) + low
        gain, error = self._rounded_gains(choices, node_of)
        policy = self.policy_array
        gain[policy[low:high] - choices[0]] = 0
        improving = gain > error
        for index in np.flatnonzero(~(abs(gain) > error) & (choices != policy[node_of])).tolist():
            node = int(node_of[index])
            exact = self.sign * (self._expected(node, int(choices[index])) - self.values[node])
            gain[index], improving[index] = as_double(exact) if exact else 0, exact > 0
        if not improving.any():
            return False
        policy[node_of[improving]] = choices[improving]
        reward = np.zeros(self.first_choice[-1])
        reward[choices] = gain
        gains = Iterate(unsigned(self.graph), self.rounded, reward, np.zeros(len(policy)), policy)
        iterate_policies(self.equations, gains, low, high, quiet_rounds=3)
        self.equations.make_proper(policy, low, high)
        return True

    def _rounded_gains(self, choices: Ints, node_of: Indices) -> tuple[Floats, Floats]:
        """How much better each choice is than its node's value, and a bound on the rounding.

        Doubles are dense near 0, so probabilities near 1 are compared by what they lack of it.
        """
        starts, branches = rows(self.graph.first_branch, choices)
        used, at = np.unique(np.append(node_of, self.graph.target[branches]), return_inverse=True)
        exact = [self.values[node] for node in used.tolist()]
        with np.errstate(all="ignore"):
            gain, size = self._gains_over(as_doubles(exact), at, starts, branches)
            if (reward_of := self.equations.reward_of) is not None:
                reward = self.rounded_rewards[reward_of[choices]]
                gain, size = gain + reward, size + reward
            else:
                lacking = as_doubles([1 - each for each in exact])
                loss, other_size = self._gains_over(lacking, at, starts, branches)
                gain, size = np.where(size < other_size, gain, -loss), np.minimum(size, other_size)
        return self.sign * gain, (np.diff(starts) + 3) * (_ROUNDING * size + _UNDERFLOW)

    def _gains_over(
        self, values: Floats, at: Ints, starts: Indices, branches: Ints
    ) -> tuple[Floats, Floats]:
        """Σ P·x(n') − x(n) and their sum. `at` indexes `values`: for each choice, then branch."""
        count = len(starts) - 1
        terms = self.rounded[self.graph.probability_of[branches]] * values[at[count:]]
        ours, theirs = values[at[:count]], np.add.reduceat(terms, starts[:-1])
        return theirs - ours, theirs + ours

    def _improve(self, low: int, high: int) -> bool:
        """Switch to every choice that is strictly better. If none is, the values are optimal.

        A gain is passed on at once, so that one round can carry it along a whole path.
        """
        values, policy, first_choice, switched = self.values, self.policy, self.first_choice, False
        for node in range(low, high):
            current = policy[node]
            for choice in range(first_choice[node], first_choice[node + 1]):
                if choice != current or switched:
                    value = self._expected(node, choice)
                    if self.better(value, values[node]):
                        values[node], policy[node], switched = value, choice, True
        return switched

    def _evaluate(self, low: int, high: int) -> None:
        """Put in the policy's values. Under one policy, a component often falls into many."""
        stop_if_cancelled()
        if high - low < _WORTH_SPLITTING:
            self._solve(range(low, high))
            return
        parts = policy_components(self.graph, self.policy_array[low:high], low)
        members = parts.members.tolist()
        for start, stop in pairwise(parts.starts.tolist()):
            if stop - start == 1:
                node = members[start]
                self.values[node] = self._expected(node, self.policy[node])
            else:
                self._solve(members[start:stop])

    def _expected(self, node: int, choice: int) -> fmpq:
        """The value of repeating the choice until it leaves the node."""
        start, stop = self.first_branch[choice], self.first_branch[choice + 1]
        values, total, leaving = self.values, self._reward(choice), ONE
        if stop - start == 1:
            return (
                values[self.target[start]] if total is ZERO else total + values[self.target[start]]
            )
        for branch in range(start, stop):
            target, probability = (
                self.target[branch],
                self.probabilities[self.probability_of[branch]],
            )
            if target == node:
                leaving = leaving - probability
            elif target:
                term = probability * values[target]
                total = term if total is ZERO else total + term
        return total if leaving is ONE else total / leaving

    def _reward(self, choice: int) -> fmpq:
        return ZERO if self.reward_of is None else self.rewards[self.reward_of[choice]]

    def _solve(self, nodes: Sequence[int]) -> None:
        """Put in the policy's values at nodes whose other successors are solved."""
        place = {node: index for index, node in enumerate(nodes)}
        staying: list[Row] = []
        constants = []
        for node in nodes:
            row: Row = {}
            choice = self.policy[node]
            constant = self._reward(choice)
            for branch in range(self.first_branch[choice], self.first_branch[choice + 1]):
                target, chance = (
                    self.target[branch],
                    self.probabilities[self.probability_of[branch]],
                )
                if (column := place.get(target)) is None:
                    constant = constant + chance * self.values[target]
                else:
                    row[column] = row[column] + chance if column in row else chance
            staying.append(row)
            constants.append(constant)
        solved = refined(staying, constants) if len(nodes) >= _WORTH_REFINING else None
        for node, value in zip(nodes, solved or eliminated(staying, constants), strict=True):
            self.values[node] = value
