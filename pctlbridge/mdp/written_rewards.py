"""From rewards as a reader finds them to checked reward structures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError
from pctlbridge.logic.specification import format_number
from pctlbridge.mdp.arranging import ArrangedModel
from pctlbridge.mdp.model import Graph, Mdp, owners, rows
from pctlbridge.mdp.probabilities import Probability, exact_number
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.runtime.arrays import Indices


@dataclass(frozen=True, eq=False)
class WrittenRewards:
    """One reward structure of a table of transitions. Each `*_of` array indexes `numbers`.

    `state_reward_of` has an entry for each state, and `row_reward_of` for each row of the table:
    a choice's reward is repeated on all its rows. None stands for rewards of 0.
    """

    name: str
    numbers: Sequence[Probability]
    state_reward_of: NDArray[Any] | None = None
    row_reward_of: NDArray[Any] | None = None

    def on(self, model: ArrangedModel) -> "WrittenRewards":
        """The rewards by state and branch of a model whose tags are the table's rows.

        A row past the table's end is the loop of a state without choices, and earns nothing.
        """
        by_state, by_row = self.state_reward_of, self.row_reward_of
        if by_row is not None:
            by_row = np.append(by_row, len(self.numbers)).take(model.tag_of, mode="clip")
        by_state = None if by_state is None else by_state[model.origin]
        return WrittenRewards(self.name, [*self.numbers, 0], by_state, by_row)


def exact_rewards(
    written: WrittenRewards, mdp: Mdp, describe: Callable[[int], str]
) -> RewardStructure:
    """The checked structure, from rewards whose rows are the model's branches."""
    graph, numbers = mdp.graph, {Fraction(0): 0}

    def numbered(written_of: NDArray[Any], state_at: Callable[[int], int]) -> Indices:
        renumber = np.zeros(len(written.numbers), np.int32)
        for index in np.flatnonzero(np.bincount(written_of)).tolist():
            try:
                reward = _checked(written.numbers[index])
            except InputError as error:
                state = describe(state_at(int(np.argmax(written_of == index))))
                name = f" {written.name!r}" if written.name else ""
                raise InputError(f"state {state}: the reward{name} {error}") from None
            renumber[index] = numbers.setdefault(reward, len(numbers))
        return np.take(renumber, written_of)

    by_state, by_choice = np.zeros(mdp.states, np.int32), np.zeros(mdp.choices, np.int32)
    by_branch = None
    if written.state_reward_of is not None:
        by_state = numbered(written.state_reward_of, int)
    if written.row_reward_of is not None:
        by_branch = numbered(
            written.row_reward_of,
            lambda branch: int(owners(graph.first_branch[graph.first_choice])[branch]),
        )
        by_choice, choice_of = by_branch[graph.first_branch[:-1]], owners(graph.first_branch)
        uneven = np.unique(choice_of[by_branch != by_choice[choice_of]])
        if len(uneven):
            by_choice[uneven] = _means(graph, mdp.probabilities, uneven, by_branch, numbers)
        else:
            by_branch = None
    return RewardStructure(written.name, tuple(numbers), by_state, by_choice, by_branch)


def _checked(written: Probability) -> Fraction:
    try:
        reward = exact_number(written)
    except InputError:
        raise InputError(f"is {written}, which is not a finite number") from None
    if reward < 0:
        raise InputError(f"is {format_number(reward)}, but rewards must not be negative")
    return reward


def _means(
    graph: Graph,
    probabilities: Sequence[Fraction],
    choices: Indices,
    reward_of: Indices,
    numbers: dict[Fraction, int],
) -> list[int]:
    """The expected reward of each of the choices, as an index into `numbers`, which grows."""
    starts, branches = rows(graph.first_branch, choices)
    terms, scale = np.ones(len(branches), object), 1
    for factors, index_of in ((probabilities, graph.probability_of), (list(numbers), reward_of)):
        unit = math.lcm(*(each.denominator for each in factors))
        terms *= np.array([int(each * unit) for each in factors], object)[index_of[branches]]
        scale *= unit
    totals = np.add.reduceat(terms, starts[:-1]).tolist()
    index = {
        total: numbers.setdefault(Fraction(total, scale), len(numbers))
        for total in dict.fromkeys(totals)
    }
    return [index[total] for total in totals]
