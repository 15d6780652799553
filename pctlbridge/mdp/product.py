"""The product of a model with a deterministic automaton that reads its runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import TooLargeError
from pctlbridge.logic.automata import LtlAutomaton
from pctlbridge.logic.printing import format_path
from pctlbridge.mdp.graph.attractors import attractor, staying_within
from pctlbridge.mdp.model import Graph, Mdp, owners, spans
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.hashing import first_slot, mixed, next_slot
from pctlbridge.runtime.kernels import inlined, tiered
from pctlbridge.runtime.memory import memory_limit_in_bytes, require_memory
from pctlbridge.runtime.progress import stop_if_cancelled

MAX_PRODUCT_BRANCHES = 100_000_000

_BYTES_PER_BRANCH = 40  # While the product's arrays are gathered.


@dataclass(frozen=True, eq=False)
class AutomatonTable:
    """A deterministic automaton over the branches of one model. Its states are called memories.

    A run that starts in state s has the memory `start_of[s]`, and a branch b takes memory m to
    `step[m, letter_of[b]]`. The run is accepted if its memory stays `accepting` from some point
    on. A memory that is `decided` never changes. `describe` puts a memory into words.
    """

    step: Indices
    letter_of: Indices
    start_of: Indices
    accepting: Flags
    decided: Flags
    describe: Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Product:
    """The pairs of state and memory that the roots reach. Pair i is state i of `mdp`.

    The roots come first, in their order. Each pair has its state's labels, choices and rewards,
    except that a pair with a decided memory is a sink that earns nothing. `choice_of` gives each
    choice's number in the model, or -1 for the loop of such a sink.
    """

    mdp: Mdp
    automaton: AutomatonTable
    state_of: Indices
    memory_of: Indices
    choice_of: Indices

    @property
    def accepting(self) -> Flags:
        return self.automaton.accepting[self.memory_of]

    @property
    def decided(self) -> Flags:
        return self.automaton.decided[self.memory_of]

    def winning(self, accepted: bool = True) -> tuple[Flags, Indices]:
        """The pairs from which a policy can stay accepting for ever, and a choice that does so.

        A run ends up in an end component, whose memories all accept or all reject, and one that
        accepts lies within this set. So the greatest chance of acceptance is that of reaching it.
        With `accepted` false, all this is about rejection. The choice is -1 where none matters.
        """
        graph, everything = self.mdp.graph, np.ones(self.mdp.choices, np.bool_)
        inside = attractor(graph, self.accepting != accepted, everything, every=True).rank < 0
        pair_of = owners(graph.first_choice)
        staying = np.flatnonzero((inside & ~self.decided)[pair_of] & staying_within(graph, inside))
        choice = np.full(self.mdp.states, -1, np.int32)
        choice[pair_of[staying[::-1]]] = staying[::-1]
        return inside, choice


def ltl_table(mdp: Mdp, automaton: LtlAutomaton, truths: Sequence[Flags]) -> AutomatonTable:
    """The automaton, reading each state as it is entered. `truths` are its propositions' states."""
    letter_of_state, examples = classes_of(truths, mdp.states)
    letters = [sum(int(each[at]) << bit for bit, each in enumerate(truths)) for at in examples]
    step = np.array(automaton.table(letters), np.int32)
    memories = range(len(step))
    return AutomatonTable(
        step,
        letter_of_state[mdp.graph.target],
        step[automaton.initial, letter_of_state],
        np.array(list(map(automaton.is_accepting, memories))),
        np.array([automaton.is_satisfied(m) or automaton.is_violated(m) for m in memories]),
        lambda memory: format_path(automaton.remaining(memory)),
    )


def classes_of(columns: Sequence[NDArray[Any]], length: int) -> tuple[Indices, list[int]]:
    """A class for each position, shared where all columns agree, and one position of each class.

    The columns hold truths or small whole numbers.
    """
    class_of = np.zeros(length, np.int64)
    for column in columns:
        refined = class_of * (int(column.max()) + 1) + column
        class_of = np.unique(refined, return_inverse=True)[1]
    examples = np.zeros(class_of.max() + 1, np.int64)
    examples[class_of] = np.arange(length)
    return class_of.astype(np.int32), examples.tolist()


def product(mdp: Mdp, automaton: AutomatonTable, roots: Sequence[int] | Ints = (0,)) -> Product:
    """The product from each of the `roots`, which must all differ."""
    state_of, memory_of, target = _explored(mdp.graph, automaton, np.array(roots, np.int32))
    graph, ended = mdp.graph, automaton.decided[memory_of]
    counts = np.where(ended, 1, np.diff(graph.first_choice)[state_of])
    first_choice, choices = spans(graph.first_choice[state_of], counts)
    loops = first_choice[:-1][ended]
    counts = np.diff(graph.first_branch)[choices]
    counts[loops] = 1
    first_branch, branches = spans(graph.first_branch[choices], counts)

    probabilities = tuple(dict.fromkeys((*mdp.probabilities, Fraction(1))))
    probability_of = graph.probability_of[branches]
    probability_of[first_branch[loops]] = probabilities.index(Fraction(1))
    rewards = (each.selected(state_of, choices, branches) for each in mdp.rewards)
    model = replace(
        mdp,
        graph=Graph(first_choice, first_branch, target, probability_of),
        probabilities=probabilities,
        action_of=mdp.action_of[choices],
        label_of=mdp.label_of[state_of],
        cyclic=True,
        rewards=tuple(_without_gain(each, ended, loops, first_branch[loops]) for each in rewards),
    )
    choices[loops] = -1
    return Product(model, automaton, state_of, memory_of, choices.astype(np.int32))


def _without_gain(
    reward: RewardStructure, states: Flags, choices: Indices, branches: Indices
) -> RewardStructure:
    """The reward with 0 in those places. Its arrays are changed."""
    numbers = reward.numbers if 0 in reward.numbers else (*reward.numbers, Fraction(0))
    reward.state_reward_of[states] = reward.choice_reward_of[choices] = numbers.index(Fraction(0))
    if reward.branch_reward_of is not None:
        reward.branch_reward_of[branches] = numbers.index(Fraction(0))
    return replace(reward, numbers=numbers)


def _explored(
    graph: Graph, automaton: AutomatonTable, roots: Indices
) -> tuple[Indices, Indices, Indices]:
    """The state and the memory of each pair, and the target of each of the product's branches."""
    first_branch = graph.first_branch[graph.first_choice]
    room = 2 * len(graph.target)
    most = int(min(MAX_PRODUCT_BRANCHES, memory_limit_in_bytes() / _BYTES_PER_BRANCH))
    while True:
        stop_if_cancelled()
        pairs, target = np.empty((2, room + len(roots)), np.int32), np.empty(room, np.int32)
        pairs[:, : len(roots)] = roots, automaton.start_of[roots]
        slots = np.zeros(1 << (3 * pairs.shape[1] // 2).bit_length(), np.int32)
        tables = automaton.step, automaton.letter_of, automaton.decided
        found, branches = _explore(
            first_branch, graph.target, *tables, len(roots), pairs, slots, target
        )
        if found:
            return pairs[0, :found].copy(), pairs[1, :found].copy(), target[:branches].copy()
        if room >= most:
            what = "the product of the model with the formula's automaton, so far,"
            require_memory((room + 1) * _BYTES_PER_BRANCH, what, "Lower the formula's bounds.")
            raise TooLargeError(
                f"the product of the model with the formula's automaton of "
                f"{len(automaton.step):,} states passes the limit of {MAX_PRODUCT_BRANCHES:,} "
                "transitions. Lower the formula's bounds, or take a smaller model."
            )
        room = min(4 * room, most)


@tiered
def _explore(
    first_branch: Indices,
    successor: Indices,
    step: Indices,
    letter_of: Indices,
    decided: Flags,
    roots: int,
    pairs: Indices,
    slots: Indices,
    target: Indices,
) -> tuple[int, int]:
    """Breadth first from the first `roots` pairs. Counts pairs and branches; 0 if room runs out."""
    for root in range(roots):
        slots[_slot_of(pairs[0, root], pairs[1, root], pairs, slots)] = root + 1
    found, branches, pair = roots, 0, 0
    while pair < found:
        state, memory = pairs[0, pair], pairs[1, pair]
        if branches + first_branch[state + 1] - first_branch[state] > len(target):
            return 0, 0
        if decided[memory]:
            target[branches] = pair
            branches += 1
        else:
            for branch in range(first_branch[state], first_branch[state + 1]):
                following = step[memory, letter_of[branch]]
                slot = _slot_of(successor[branch], following, pairs, slots)
                if not slots[slot]:
                    pairs[0, found], pairs[1, found] = successor[branch], following
                    found += 1
                    slots[slot] = found
                target[branches] = slots[slot] - 1
                branches += 1
        pair += 1
    return found, branches


@inlined
def _slot_of(state: int, memory: int, pairs: Indices, slots: Indices) -> int:
    """The slot that holds the pair, or else the free one where it belongs."""
    slot = first_slot(mixed(mixed(0, state), memory), len(slots))
    while slots[slot] and (
        pairs[0, slots[slot] - 1] != state or pairs[1, slots[slot] - 1] != memory
    ):
        slot = next_slot(slot, len(slots))
    return slot
