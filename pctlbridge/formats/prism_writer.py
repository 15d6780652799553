"""The PRISM language.

A small model gets a command for each choice, from `prism_listing.py`. But both tools try every
command in every state, so that form takes quadratic time to load. In a large model, a few commands
look up their guards, successors and rewards in balanced `?:` tables.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.formats.matrix import without_zeros
from pctlbridge.formats.naming import STATE_VARIABLE, NamedModel, Names, quoted
from pctlbridge.formats.prism_listing import listing
from pctlbridge.logic.printing import prism_number
from pctlbridge.mdp.model import Mdp, owners
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.runtime.arrays import Indices
from pctlbridge.runtime.kernels import tiered
from pctlbridge.storage.files import atomic_writer
from pctlbridge.storage.resources import template

MOST_LISTED_CHOICES = 1000
"""Storm loads that many commands in about a tenth of a second."""

_ENTRIES_PER_LINE = 6
_ENTRIES_PER_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class StepFunction:
    """A function of the state: `values[i]` from state `starts[i]` until the next start."""

    starts: NDArray[Any]
    values: NDArray[Any]
    spell: Callable[[Any], str] = str

    @classmethod
    def of(
        cls, states: NDArray[Any], values: NDArray[Any], spell: Callable[[Any], str] = str
    ) -> "StepFunction":
        changes = np.concatenate([[True], values[1:] != values[:-1]])
        return cls(states[changes], values[changes], spell)

    @classmethod
    def of_set(cls, members: NDArray[Any], states: int) -> "StepFunction":
        """Whether the state is one of the ascending `members`."""
        first, last = np.diff(members, prepend=-2) > 1, np.diff(members, append=states + 1) > 1
        starts = np.concatenate([[0], np.stack([members[first], members[last] + 1], 1).ravel()])
        used = np.diff(starts, append=states) > 0
        return cls(starts[used], (np.arange(len(starts)) % 2)[used], ("false", "true").__getitem__)

    @property
    def constant(self) -> str | None:
        return self.spell(self.values.tolist()[0]) if len(self.values) == 1 else None

    def text(self, low: int = 0, high: int | None = None) -> Iterator[str]:
        high = len(self.values) if high is None else high
        if high - low <= _ENTRIES_PER_BLOCK:
            values = list(map(self.spell, self.values[low:high].tolist()))
            yield _search(self.starts[low:high].tolist(), values, 0, high - low)
            return
        middle = (low + high) // 2
        yield f"({STATE_VARIABLE}<{self.starts[middle]} ? "
        yield from self.text(low, middle)
        yield " :\n  "
        yield from self.text(middle, high)
        yield ")"


def _search(starts: list[int], values: list[str], low: int, high: int) -> str:
    if high - low == 1:
        return values[low]
    middle = (low + high) // 2
    gap = "\n  " if high - low > _ENTRIES_PER_LINE else " "
    below, above = _search(starts, values, low, middle), _search(starts, values, middle, high)
    return f"({STATE_VARIABLE}<{starts[middle]} ? {below} :{gap}{above})"


@dataclass(frozen=True)
class WrittenCommand:
    """Each branch is a probability and a successor. `formulas` defines the names that they use.

    `rewards` has the reward of the command in each structure that gives it one.
    """

    action: str
    guard: str
    branches: list[tuple[str, str]]
    formulas: dict[str, StepFunction]
    rewards: dict[str, str]


def write_language(model: NamedModel, path: Path, notes: Sequence[str] = ()) -> None:
    with atomic_writer(path) as stream:
        stream.writelines(part.encode() for part in _commented(model, notes))


def program_text(model: NamedModel) -> str:
    """The program for a reader who knows nothing of pctlbridge: a small one has no comments."""
    return listing(model) if _is_small(model) else "".join(_commented(model, ()))


def _is_small(model: NamedModel) -> bool:
    return model.mdp.choices <= MOST_LISTED_CHOICES


def _commented(model: NamedModel, notes: Sequence[str]) -> Iterator[str]:
    renamed = {new: quoted(old) for new, old in zip(model.actions, model.mdp.actions, strict=True)}
    return template("model.prism.j2").generate(
        model=model,
        notes=notes,
        renamed={new: old for new, old in renamed.items() if old != quoted(new)},
        averaged=[
            name for name, each in model.rewards.items() if each.branch_reward_of is not None
        ],
        **({"listing": listing(model)} if _is_small(model) else _tables(model)),
    )


def _tables(model: NamedModel) -> dict[str, Any]:
    mdp = without_zeros(model.mdp)
    return {
        "listing": None,
        "commands": list(_commands(model, mdp)),
        "initial": StepFunction.of_set(np.sort(model.initial), mdp.states),
        "labels": [
            (each, StepFunction.of_set(np.flatnonzero(each.truth[mdp.label_of]), mdp.states))
            for each in model.propositions
        ],
        "state_rewards": {
            name: _reward_table(each, np.arange(mdp.states), each.state_reward_of)
            for name, each in model.rewards.items()
        },
    }


def _reward_table(
    rewards: RewardStructure, states: NDArray[Any], reward_of: Indices
) -> StepFunction:
    return StepFunction.of(states, reward_of, lambda index: prism_number(rewards.numbers[index]))


def _commands(model: NamedModel, mdp: Mdp) -> Iterator[WrittenCommand]:
    """One command for each action and number of branches, and more where a state repeats them."""
    graph, state_of = mdp.graph, owners(mdp.graph.first_choice)
    width = np.diff(graph.first_branch)
    repeat = np.zeros(mdp.choices, np.int32)
    _count_repeats(graph.first_choice, mdp.action_of, np.zeros(len(mdp.actions), np.int32), repeat)
    kind = (mdp.action_of * (repeat.max() + np.int64(1)) + repeat) * (width.max() + 1) + width
    # NumPy sorts narrow integers in linear time.
    order = np.argsort(kind.astype(np.min_scalar_type(kind.max())), kind="stable")
    names = Names([*model.actions, *(proposition.name for proposition in model.propositions)])
    chances = [prism_number(probability) for probability in mdp.probabilities]
    for choices in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
        action, states = model.actions[mdp.action_of[choices[0]]], state_of[choices]
        if repeat[choices[0]] and any(each.has_choice_rewards for each in model.rewards.values()):
            action = names.new(action or "move", "")  # A reward finds its choice by the action.
        formulas: dict[str, StepFunction] = {}

        def defined(role: str, table: StepFunction, stem: str = action or "move") -> str:
            name = table.constant or names.new(f"{stem}_{role}", "")
            if table.constant is None:
                formulas[name] = table  # noqa: B023 (called only within this round of the loop)
            return name

        guard = defined("enabled", StepFunction.of_set(states, mdp.states))
        branches = []
        for index in range(width[choices[0]]):
            branch = graph.first_branch[choices] + index
            chance = StepFunction.of(states, graph.probability_of[branch], chances.__getitem__)
            target = np.where(graph.target[branch] == states, -1, graph.target[branch])
            successor = StepFunction.of(states, target, _successor)
            branches.append((defined(f"chance{index}", chance), defined(f"next{index}", successor)))
        rewards = {
            name: defined(name, _reward_table(each, states, each.choice_reward_of[choices]))
            for name, each in model.rewards.items()
            if each.positive(each.choice_reward_of[choices]).any()
        }
        yield WrittenCommand(action, guard, branches, formulas, rewards)


def _successor(target: int) -> str:
    return STATE_VARIABLE if target < 0 else str(target)


@tiered
def _count_repeats(
    first_choice: Indices, action_of: Indices, seen: Indices, repeat: Indices
) -> None:
    """For each choice, how many earlier choices of its state have the same action."""
    for state in range(len(first_choice) - 1):
        for choice in range(first_choice[state], first_choice[state + 1]):
            repeat[choice] = seen[action_of[choice]]
            seen[action_of[choice]] += 1
        for choice in range(first_choice[state], first_choice[state + 1]):
            seen[action_of[choice]] = 0
