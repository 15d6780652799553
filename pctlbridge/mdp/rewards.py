"""Reward structures: what a run earns in each state and for each choice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.runtime.arrays import Indices


@dataclass(frozen=True, eq=False)
class RewardStructure:
    """Exact rewards, none negative. Each `*_of` array indexes `numbers`. The name may be empty.

    A step earns the reward of the state that it leaves, plus that of its choice. If a choice's
    reward depends on the branch that is taken, `branch_reward_of` has the reward of every branch,
    and `choice_reward_of` their mean. Only a bound on the reward needs more than the mean.

    A structure that cannot be used holds zeros, and `refusal` says why. It keeps its place, so
    that the others keep their numbers.
    """

    name: str
    numbers: tuple[Fraction, ...]
    state_reward_of: Indices
    choice_reward_of: Indices
    branch_reward_of: Indices | None = None
    refusal: str | None = None

    def selected(
        self, states: NDArray[Any], choices: NDArray[Any], branches: NDArray[Any]
    ) -> "RewardStructure":
        """The rewards of a model whose states, choices and branches had these numbers here."""
        by_branch = self.branch_reward_of
        return replace(
            self,
            state_reward_of=self.state_reward_of[states],
            choice_reward_of=self.choice_reward_of[choices],
            branch_reward_of=None if by_branch is None else by_branch[branches],
        )

    @property
    def has_state_rewards(self) -> bool:
        return bool(self.positive(self.state_reward_of).any())

    @property
    def has_choice_rewards(self) -> bool:
        return bool(self.positive(self.choice_reward_of).any())

    def positive(self, reward_of: Indices) -> NDArray[np.bool_]:
        """Which entries of one of the `*_of` arrays stand for more than 0."""
        return np.array(list(map(bool, self.numbers)), np.bool_)[reward_of]


def find_rewards(structures: Sequence[RewardStructure], key: str | int | None) -> RewardStructure:
    """The structure with that name, or that number from 1. None is the first, as in PRISM."""
    found = _named(structures, key)
    if found.refusal:
        raise InputError(found.refusal)
    return found


def _named(structures: Sequence[RewardStructure], key: str | int | None) -> RewardStructure:
    if not structures:
        raise InputError("the model has no rewards")
    if isinstance(key, str):
        for each in structures:
            if each.name == key:
                return each
        names = [each.name for each in structures if each.name]
        raise InputError(f"unknown reward {key!r}. {nearest_hint(key, names)}")
    if key is not None and not 1 <= key <= len(structures):
        raise InputError(f"there is no reward number {key}: the model has 1 to {len(structures)}")
    return structures[(key or 1) - 1]
