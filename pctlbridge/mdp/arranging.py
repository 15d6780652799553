"""From exact compressed rows in a reader's numbering to the form that `Mdp` promises."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pctlbridge.logic.formulas import Atom, Literal
from pctlbridge.mdp.graph.scc import reachable_order
from pctlbridge.mdp.model import Graph, Mdp, offsets
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.runtime.kernels import tiered


@dataclass(frozen=True, eq=False)
class ExactRows:
    """Checked transitions: every state has a choice, whose branches are positive and sum to 1.

    `tag_of` is empty, or has a number for each branch that tells where its rewards are. A state
    whose loops have different tags may have a choice of rewards, so it does not count as a sink.
    """

    graph: Graph
    probabilities: tuple[Fraction, ...]
    action_of: Indices
    actions: tuple[str, ...]
    tag_of: Indices

    @property
    def states(self) -> int:
        return len(self.graph.first_choice) - 1


class ArrangedModel(NamedTuple):
    """A model, the number that each of its states had, and the tag of each of its branches."""

    mdp: Mdp
    origin: Indices
    tag_of: Indices


def arranged(rows: ExactRows, labels: Mapping[Atom, Flags], roots: Indices) -> ArrangedModel:
    """The states that the roots reach, the first root first, in topological order if there is one.

    Every sink gets the same form: its first choice, cut down to one sure branch.
    """
    origin, is_sink, cyclic = _order(rows, roots)
    renumber = np.zeros(rows.states, np.int32)
    renumber[origin] = np.arange(len(origin), dtype=np.int32)
    probabilities = tuple(dict.fromkeys((*rows.probabilities, Fraction(1))))
    old = _Arrays(*rows.graph, rows.action_of, rows.tag_of)
    new = _Arrays._make(np.empty(len(each), np.int32) for each in old)
    choices, branches = _gather(old, origin, renumber, is_sink, probabilities.index(1), new)
    probability_of, probabilities = only_used(new.probability_of[:branches], probabilities)
    action_of, actions = only_used(new.action_of[:choices], rows.actions)
    starts = new.first_choice[: len(origin) + 1], new.first_branch[: choices + 1]
    graph = Graph(*starts, new.target[:branches], probability_of)
    unlabelled = np.zeros(len(origin), np.int32), (frozenset[Literal](),)
    mdp = Mdp(graph, probabilities, action_of, actions, *unlabelled, True, cyclic)
    masks = {atom: mask[origin] for atom, mask in labels.items()}
    return ArrangedModel(with_labels(mdp, masks), origin, new.tag_of[:branches])


def with_labels(mdp: Mdp, masks: Mapping[Atom, Flags]) -> Mdp:
    """The model with more atoms among its labels, each of which holds where its mask does."""
    label_of, labels = mdp.label_of, mdp.labels
    known = frozenset[Literal]().union(*labels, map(Literal, masks))
    for atom, mask in masks.items():
        split = tuple(part for label in labels for part in (label, label | {Literal(atom)}))
        label_of, labels = only_used(2 * label_of + mask, split)
    # A label that no state has keeps the atoms that hold nowhere known.
    nowhere = known.difference(*labels)
    return replace(mdp, label_of=label_of, labels=(*labels, nowhere) if nowhere else labels)


def only_used(index_of: Indices, items: tuple[Any, ...]) -> tuple[Indices, tuple[Any, ...]]:
    """The items that some index points to, and the indices into those."""
    used = np.zeros(len(items), np.bool_)
    used[index_of] = True
    if used.all():
        return index_of, items
    return offsets(used)[index_of], tuple(items[index] for index in np.flatnonzero(used))


class _Arrays(NamedTuple):
    """All that has an entry for each state, choice or branch."""

    first_choice: Indices
    first_branch: Indices
    target: Indices
    probability_of: Indices
    action_of: Indices
    tag_of: Indices


def _order(rows: ExactRows, roots: Indices) -> tuple[Indices, Flags, bool]:
    """The states in their new order, which of the old ones are sinks, and whether it is cyclic."""
    first_successor = np.zeros(rows.states + 1, np.int32)
    successor = np.empty(len(rows.graph.target), np.int32)
    _list_successors(rows.graph, rows.tag_of, first_successor, successor)
    origin, cyclic = reachable_order(first_successor, successor[: first_successor[-1]], roots)
    return origin, first_successor[1:] == first_successor[:-1], cyclic


@tiered
def _list_successors(
    graph: Graph, tag_of: Indices, first_successor: Indices, successor: Indices
) -> None:
    """The targets of each state's branches, but none for a sink."""
    count = 0
    for state in range(len(first_successor) - 1):
        start = graph.first_branch[graph.first_choice[state]]
        stop = graph.first_branch[graph.first_choice[state + 1]]
        is_sink = True
        for branch in range(start, stop):
            successor[count + branch - start] = graph.target[branch]
            if graph.target[branch] != state or (len(tag_of) and tag_of[branch] != tag_of[start]):
                is_sink = False
        if not is_sink:
            count += stop - start
        first_successor[state + 1] = count


@tiered
def _gather(
    old: _Arrays, origin: Indices, renumber: Indices, is_sink: Flags, sure: int, new: _Arrays
) -> tuple[int, int]:
    """Copy the states `origin` in that order. Returns the numbers of choices and branches."""
    choices = branches = 0
    for position in range(len(origin)):
        state = origin[position]
        new.first_choice[position], first = choices, old.first_choice[state]
        for choice in range(first, first + 1 if is_sink[state] else old.first_choice[state + 1]):
            new.first_branch[choices], new.action_of[choices] = branches, old.action_of[choice]
            choices += 1
            start = old.first_branch[choice]
            for branch in range(
                start, start + 1 if is_sink[state] else old.first_branch[choice + 1]
            ):
                new.target[branches] = renumber[old.target[branch]]
                new.probability_of[branches] = (
                    sure if is_sink[state] else old.probability_of[branch]
                )
                if len(old.tag_of):
                    new.tag_of[branches] = old.tag_of[branch]
                branches += 1
    new.first_choice[len(origin)], new.first_branch[choices] = choices, branches
    return choices, branches
