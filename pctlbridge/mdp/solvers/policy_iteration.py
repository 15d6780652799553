"""Exact policy iteration, on each strongly connected component in turn.

Node 0 has lost and node 1 has won. Each component is a run of nodes that leads only to itself
and to earlier ones, and every policy leaves it.
"""

import operator
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from flint import fmpq

from pctlbridge.mdp.graph.scc import components
from pctlbridge.mdp.model import Graph, owners, rows
from pctlbridge.mdp.solvers.iterative_refinement import refined
from pctlbridge.mdp.solvers.state_elimination import Row, eliminated
from pctlbridge.mdp.solvers.warm_start import Guess, guessed_policy, iterate_policies
from pctlbridge.mdp.values import ONE, ZERO, require_room
from pctlbridge.runtime.arrays import Floats, Indices, Ints
from pctlbridge.runtime.progress import stop_if_cancelled

_WORTH_SPLITTING = 30
_WORTH_REFINING = 150
_LOOK_AT_SIZE = 1024
_GUIDED_ROUNDS = 10
# Far more than one operation on doubles can lose.
_ROUNDING, _UNDERFLOW = 1e-12, 1e-300


def optimal_values(
    graph: Graph, chances: Sequence[fmpq], starts: Indices, maximise: bool
) -> tuple[list[fmpq], Indices]:
    """The value and a best choice of each node. Components begin at `starts`, the first at 2."""
    iteration = _Iteration(graph, chances, starts, maximise)
    for low, high in pairwise(starts.tolist()):
        if high - low == 1:
            iteration.decide(low)
        else:
            iteration.optimise(low, high)
        if not low % _LOOK_AT_SIZE:
            stop_if_cancelled()
            require_room(low // 2, iteration.values[low].height_bits())
    return iteration.values, np.array(iteration.policy, np.int32)


class _Iteration:
    def __init__(
        self, graph: Graph, chances: Sequence[fmpq], starts: Indices, maximise: bool
    ) -> None:
        self.graph, self.sign = graph, 1 if maximise else -1
        self.better = operator.gt if maximise else operator.lt
        self.rounded = np.array(list(map(float, chances)))
        nodes, policy = int(starts[-1]) - 2, graph.first_choice[:-1]
        if len(starts) - 1 < nodes < graph.first_choice[-1]:  # There are cycles, and choices.
            policy = guessed_policy(graph, self.rounded, starts, maximise)
        self.first_choice: list[int] = graph.first_choice.tolist()
        self.first_branch: list[int] = graph.first_branch.tolist()
        self.target: list[int] = graph.target.tolist()
        self.chance = [chances[index] for index in graph.probability_of.tolist()]
        self.policy: list[int] = policy.tolist()
        self.values = [ZERO, ONE] + [ZERO] * (len(policy) - 2)

    def decide(self, node: int) -> None:
        """Solve a node whose successors are all solved, but for itself."""
        first = self.first_choice[node]
        best, self.policy[node] = self._expected(node, first), first
        for choice in range(first + 1, self.first_choice[node + 1]):
            if self.better(value := self._expected(node, choice), best):
                best, self.policy[node] = value, choice
        self.values[node] = best

    def optimise(self, low: int, high: int) -> None:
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
        policy = np.array(self.policy, np.int32)
        gain[policy[low:high] - choices[0]], improving = 0, gain > error
        for index in np.flatnonzero((abs(gain) <= error) & (choices != policy[node_of])).tolist():
            node = int(node_of[index])
            exact = self.sign * (self._expected(node, int(choices[index])) - self.values[node])
            gain[index], improving[index] = float(exact) if exact else 0, exact > 0
        if not improving.any():
            return False
        policy[node_of[improving]] = choices[improving]
        reward = np.zeros(self.first_choice[-1])
        reward[choices] = gain
        iterate_policies(
            Guess(self.graph, self.rounded, reward, np.zeros(len(policy)), policy), low, high
        )
        self.policy[low:high] = policy[low:high].tolist()
        return True

    def _rounded_gains(self, choices: Ints, node_of: Indices) -> tuple[Floats, Floats]:
        """How much better each choice is than its node's value, and a bound on the rounding.

        Doubles are dense near 0, so values near 1 are compared by what they lack of it.
        """
        starts, branches = rows(self.graph.first_branch, choices)
        used, at = np.unique(np.append(node_of, self.graph.target[branches]), return_inverse=True)
        exact = [self.values[node] for node in used.tolist()]
        sides = np.array([list(map(float, exact)), [float(1 - each) for each in exact]])
        terms = self.rounded[self.graph.probability_of[branches]] * sides[:, at[len(choices) :]]
        ours, theirs = sides[:, at[: len(choices)]], np.add.reduceat(terms, starts[:-1], axis=1)
        size = ours + theirs
        gain = np.where(size[0] < size[1], theirs[0] - ours[0], ours[1] - theirs[1])
        return self.sign * gain, (np.diff(starts) + 3) * (_ROUNDING * size.min(0) + _UNDERFLOW)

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
        first_successor, branches = rows(self.graph.first_branch, np.array(self.policy[low:high]))
        target = self.graph.target[branches] - np.int32(low)
        successor = np.where(target < 0, owners(first_successor), target)
        parts = components(first_successor, successor, np.arange(high - low, dtype=np.int32))
        members = (parts.members + low).tolist()
        for start, stop in pairwise(parts.starts.tolist()):
            if stop - start == 1:
                node = members[start]
                self.values[node] = self._expected(node, self.policy[node])
            else:
                self._solve(members[start:stop])

    def _expected(self, node: int, choice: int) -> fmpq:
        """The value of repeating the choice until it leaves the node."""
        start, stop = self.first_branch[choice], self.first_branch[choice + 1]
        values, target, chance = self.values, self.target, self.chance
        if stop - start == 1:
            return values[target[start]]
        total, leaving = ZERO, ONE
        for branch in range(start, stop):
            if target[branch] == node:
                leaving = leaving - chance[branch]
            elif target[branch]:
                total = total + chance[branch] * values[target[branch]]
        return total if leaving is ONE else total / leaving

    def _solve(self, nodes: Sequence[int]) -> None:
        place = {node: index for index, node in enumerate(nodes)}
        staying: list[Row] = []
        constants = []
        for node in nodes:
            row: Row = {}
            constant, choice = ZERO, self.policy[node]
            for branch in range(self.first_branch[choice], self.first_branch[choice + 1]):
                target, chance = self.target[branch], self.chance[branch]
                if (column := place.get(target)) is None:
                    constant = constant + chance * self.values[target]
                else:
                    row[column] = row[column] + chance if column in row else chance
            staying.append(row)
            constants.append(constant)
        solved = refined(staying, constants) if len(nodes) >= _WORTH_REFINING else None
        for node, value in zip(nodes, solved or eliminated(staying, constants), strict=True):
            self.values[node] = value
