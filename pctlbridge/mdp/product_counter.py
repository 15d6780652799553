"""The automaton of a reward-bounded until: it counts what a run has earned."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.logic.pctl import RELATIONS, RewardLimit, Until
from pctlbridge.logic.specification import format_number
from pctlbridge.mdp.model import Mdp, owners
from pctlbridge.mdp.product import AutomatonTable, classes_of
from pctlbridge.mdp.rewards import RewardStructure, find_rewards
from pctlbridge.runtime.arrays import Flags, Indices

MAX_COUNTS = 200_000

_REACHED, _FAILED = 0, 1
_Count = tuple[Fraction, ...]


def counter_table(
    mdp: Mdp, path: Until, limits: Sequence[RewardLimit], hold: Flags, goal: Flags
) -> AutomatonTable:
    """Accepts the runs that keep `hold` until a `goal` at which the limits and steps are met.

    A memory is the sum so far of each limited reward, and of the steps if the path limits them.
    """
    counter = _Counter(mdp, path, limits)
    kind_of_state = hold + 2 * goal.astype(np.int32)
    kinds = kind_of_state[mdp.graph.target]
    columns = [_branch_columns(mdp, reward) for reward in counter.rewards]
    letter_of, examples = classes_of(
        [kinds, *(each for two in columns for each in two)], len(kinds)
    )
    gains = [
        tuple(
            reward.numbers[of_state[branch]] + reward.numbers[of_branch[branch]]
            for reward, (of_state, of_branch) in zip(counter.rewards, columns, strict=True)
        )
        for branch in examples
    ]
    starts = [counter.memory(counter.nothing, kind) for kind in range(4)]
    step = [[_REACHED] * len(examples), [_FAILED] * len(examples)]
    letters = list(zip(gains, kinds[examples].tolist(), strict=True))
    for count in counter.counts:
        step.append([counter.memory(counter.added(count, gain), kind) for gain, kind in letters])
    memories = np.arange(len(step))
    return AutomatonTable(
        np.array(step, np.int32),
        letter_of,
        np.array(starts, np.int32)[kind_of_state],
        (memories == _REACHED) != path.negated,
        memories <= _FAILED,
        counter.describe,
    )


def _branch_columns(mdp: Mdp, reward: RewardStructure) -> tuple[Indices, Indices]:
    """For each branch, the reward of the state that it leaves and its own, as indices."""
    choice_of = owners(mdp.graph.first_branch)
    of_state = reward.state_reward_of[owners(mdp.graph.first_choice)[choice_of]]
    own = reward.branch_reward_of
    return of_state, reward.choice_reward_of[choice_of] if own is None else own


class _Counter:
    """Numbers the counts as they are met. Memory 2 + i stands for `counts[i]`."""

    def __init__(self, mdp: Mdp, path: Until, limits: Sequence[RewardLimit]) -> None:
        tests = [(find_rewards(mdp.rewards, x.reward), x.relation, x.threshold) for x in limits]
        nowhere, everywhere = np.zeros(mdp.states, np.int32), np.ones(mdp.choices, np.int32)
        steps = RewardStructure("steps", (Fraction(0), Fraction(1)), nowhere, everywhere)
        tests += [(steps, ">=", Fraction(path.first))] if path.first else []
        tests += [(steps, "<=", Fraction(path.last))] if path.last is not None else []
        self.rewards = list(dict.fromkeys(reward for reward, _, _ in tests))
        self.tests = [(self.rewards.index(reward), sign, bound) for reward, sign, bound in tests]
        self.ceilings = [
            max(threshold for each, _, threshold in tests if each is reward)
            for reward in self.rewards
        ]
        self.nothing: _Count = (Fraction(0),) * len(self.rewards)
        self.counts: list[_Count] = []
        self._memories: dict[_Count, int] = {}

    def added(self, count: _Count, gain: _Count) -> _Count:
        """All sums above the highest threshold pass the same tests, so they become one."""
        sums = (old + new for old, new in zip(count, gain, strict=True))
        return tuple(
            each if each <= ceiling else ceiling + 1
            for each, ceiling in zip(sums, self.ceilings, strict=True)
        )

    def memory(self, count: _Count, kind: int) -> int:
        """On entering a state of this kind: bit 0 is set in `hold`, and bit 1 in `goal`."""
        failed = [sign for at, sign, bound in self.tests if not RELATIONS[sign](count[at], bound)]
        if kind & 2 and not failed:
            return _REACHED
        if not kind & 1 or any(sign[0] == "<" for sign in failed):
            return _FAILED
        if count not in self._memories:
            if len(self.counts) >= MAX_COUNTS:
                raise TooLargeError(
                    f"the bounded rewards add up to more than the limit of {MAX_COUNTS:,} "
                    "different sums. Lower the bounds, or round the rewards."
                )
            self._memories[count] = 2 + len(self.counts)
            self.counts.append(count)
        return self._memories[count]

    def describe(self, memory: int) -> str:
        if memory <= _FAILED:
            return "reached" if memory == _REACHED else "failed"
        parts = zip(self.rewards, self.counts[memory - 2], self.ceilings, strict=True)
        return " & ".join(
            (reward.name or "reward")
            + (f">{format_number(ceiling)}" if earned > ceiling else f"={format_number(earned)}")
            for reward, earned, ceiling in parts
        )
