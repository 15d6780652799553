"""An MDP as flat arrays."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.kernels import tiered

Label = frozenset[Literal]

WIDE_LAYER = 20_000
"""The fewest states that are worth sharing between threads."""


class Graph(NamedTuple):
    """The transitions of an MDP, as compressed rows.

    State s has the choices from `first_choice[s]` up to `first_choice[s + 1]`, and `first_branch`
    likewise gives each choice its branches. State 0 is initial, and a sink has one choice with one
    branch to itself.

    Branches of a choice may share a target, so that their position can keep a meaning.
    """

    first_choice: Indices
    first_branch: Indices
    target: Indices
    probability_of: Indices


@dataclass(frozen=True, eq=False, repr=False)
class Mdp:
    """A Markov decision process. Each `*_of` array indexes the tuple after it.

    In a `two_valued` model, labels list what is true and negation is the ordinary one.
    Otherwise a negated literal is a proposition of its own, and is listed where it holds.

    Unless the model is `cyclic`, every branch but a sink's leads to a later state, and state 0
    reaches all others.
    """

    graph: Graph
    probabilities: tuple[Fraction, ...]
    action_of: Indices
    actions: tuple[str, ...]
    label_of: Indices
    labels: tuple[Label, ...]
    two_valued: bool = False
    cyclic: bool = False
    rewards: tuple[RewardStructure, ...] = ()

    @property
    def states(self) -> int:
        return len(self.label_of)

    @property
    def choices(self) -> int:
        return len(self.action_of)

    @cached_property
    def denominator(self) -> int:
        """The least common denominator of the probabilities."""
        return math.lcm(*(probability.denominator for probability in self.probabilities))

    @cached_property
    def weights(self) -> list[int]:
        """The probabilities as numerators over `denominator`."""
        return [int(probability * self.denominator) for probability in self.probabilities]

    @cached_property
    def scale(self) -> int:
        """A common denominator of the probabilities of all paths, if they are acyclic."""
        assert not self.cyclic
        exponent = self._shape[0]
        if exponent * (self.denominator - 1).bit_length() <= 2048:
            return int(self.denominator**exponent)
        # With many different denominators, that power is far larger than what paths need.
        scales = [1] * self.states
        for state in reversed(range(self.states)):
            for choice in self.choices_of(state):
                needs = (p.denominator * scales[target] for target, p in self.branches_of(choice))
                scales[state] = math.lcm(scales[state], *needs)
        return scales[0]

    @property
    def has_short_values(self) -> bool:
        """Whether the backward pass can solve it in machine integers."""
        return not self.cyclic and (self._shape[0] + 1) * math.log2(self.denominator) < 62.9

    @property
    def wide_layers(self) -> list[list[int]]:
        """Long runs [start, stop) of states that do not lead to each other, the last first."""
        return self._shape[1]

    @cached_property
    def _shape(self) -> tuple[int, list[list[int]]]:
        layers = np.empty((self.states // WIDE_LAYER + 1, 2), np.int64)
        steps, found = _find_shape(unsigned(self.graph), np.zeros(self.states, np.int32), layers)
        return steps, layers[:found].tolist()

    def labels_over(self, literals: tuple[Literal, ...]) -> list[Label]:
        """For each label, those of the given literals that hold in it."""
        if not self.two_valued:
            return [label.intersection(literals) for label in self.labels]
        return [
            frozenset(each for each in literals if (Literal(each.atom) in label) != each.negated)
            for label in self.labels
        ]

    def where(self, literal: Literal) -> Flags:
        """The states at which the literal holds."""
        return np.array([bool(label) for label in self.labels_over((literal,))])[self.label_of]

    def projected(self, literals: tuple[Literal, ...]) -> "Mdp":
        """The same model, labelled with nothing but what the given literals need."""
        if self.two_valued:
            literals = tuple(Literal(literal.atom) for literal in literals)
        numbers: dict[Label, int] = {}
        renumber = [numbers.setdefault(label, len(numbers)) for label in self.labels_over(literals)]
        label_of = np.array(renumber, np.int32)[self.label_of]
        return replace(self, label_of=label_of, labels=tuple(numbers))

    def choices_of(self, state: int) -> range:
        return range(self.graph.first_choice[state], self.graph.first_choice[state + 1])

    def branches_of(self, choice: int) -> list[tuple[int, Fraction]]:
        """The target and the probability of each branch."""
        graph = self.graph
        return [
            (int(graph.target[branch]), self.probabilities[graph.probability_of[branch]])
            for branch in range(graph.first_branch[choice], graph.first_branch[choice + 1])
        ]

    def __repr__(self) -> str:
        return f"<Mdp with {self.states:,} states and {self.choices:,} choices>"


def unsigned(graph: Graph) -> Graph:
    """The same arrays, as indices that a kernel need not test for counting from the end."""
    return Graph._make(array.view(np.uint32) for array in graph)


@tiered
def _find_shape(graph: Graph, steps: Indices, layers: Ints) -> tuple[int, int]:
    """The most random steps on any path, and how many wide layers were put in `layers`."""
    found, layer_end = 0, len(steps)
    for state in range(len(steps) - 1, -1, -1):
        most, inside_layer = 0, False
        for choice in range(graph.first_choice[state], graph.first_choice[state + 1]):
            start, stop = graph.first_branch[choice], graph.first_branch[choice + 1]
            for branch in range(start, stop):
                most = max(most, steps[graph.target[branch]] + (stop - start > 1))
                inside_layer |= (state < graph.target[branch]) & (graph.target[branch] < layer_end)
        steps[state] = most
        if inside_layer:
            if layer_end - state > WIDE_LAYER:
                layers[found, 0], layers[found, 1] = state + 1, layer_end
                found += 1
            layer_end = state + 1
    return int(steps[0]), found


def offsets(counts: NDArray[Any]) -> Indices:
    """Row starts, with the total at the end, from row lengths."""
    starts = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=starts[1:])
    return starts


def rows(starts: Indices, wanted: NDArray[Any]) -> tuple[Indices, Ints]:
    """Gather compressed rows: the new row starts, and where each entry comes from."""
    return spans(starts[wanted], starts[wanted + 1] - starts[wanted])


def spans(starts: Indices, counts: NDArray[Any]) -> tuple[Indices, Ints]:
    """Like `rows`, for the first `counts` entries from each start."""
    gathered = offsets(counts)
    return gathered, np.arange(gathered[-1]) + np.repeat(starts - gathered[:-1], counts)


def owners(starts: Indices) -> Indices:
    """For each entry of compressed rows, its row."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
