"""A small model as plain tuples, which are easy to make and to change."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pctlbridge.formats.naming import reachable_part
from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.building import Transitions, assemble
from pctlbridge.mdp.model import Label, Mdp
from pctlbridge.mdp.written_rewards import WrittenRewards

Choice = tuple[tuple[int, Fraction], ...]
"""Pairs of target and probability."""


class StateRewards(NamedTuple):
    """What one reward structure gives in one state: for being there, and for each choice."""

    name: str
    state: Fraction = Fraction(0)
    choices: tuple[Fraction, ...] = ()

    def of_choice(self, position: int) -> Fraction:
        return self.choices[position] if position < len(self.choices) else Fraction(0)


class State(NamedTuple):
    """One state of a small model. A sink has no choices, and rewards that are left out are 0."""

    label: Label
    choices: tuple[Choice, ...]
    rewards: tuple[StateRewards, ...] = ()


def states_of(mdp: Mdp) -> list[State]:
    """Rewards that depend on the branch become their mean."""
    states = []
    for state in range(mdp.states):
        own = mdp.choices_of(state)
        choices = tuple(tuple(mdp.branches_of(choice)) for choice in own)
        rewards = tuple(
            StateRewards(
                each.name,
                each.numbers[each.state_reward_of[state]],
                tuple(each.numbers[each.choice_reward_of[choice]] for choice in own),
            )
            for each in mdp.rewards
        )
        moves = any(target != state for choice in choices for target, _ in choice)
        matters = moves or any(any(each.choices) for each in rewards)
        states.append(State(mdp.labels[mdp.label_of[state]], choices if matters else (), rewards))
    return states


def model_of(states: Sequence[State], known: Label, root: int = 0) -> Mdp:
    """What the root reaches, numbered breadth first. `known` are the labels that it declares."""
    order, number_of, rows = [root], {root: 0}, []
    chances: dict[Fraction, int] = {}
    for source, state in enumerate(order):
        for position, choice in enumerate(states[state].choices):
            for target, chance in choice:
                if number_of.setdefault(target, len(order)) == len(order):
                    order.append(target)
                index = chances.setdefault(chance, len(chances))
                rows.append((source, position, number_of[target], index))
    sources, choices, targets, indices = np.array(rows, np.int64).reshape(-1, 4).T
    labels = {
        each.atom: np.array([Literal(each.atom) in states[state].label for state in order])
        for each in sorted(known, key=str)
    }
    kept, rewards = [states[state] for state in order], []
    fullest = max(states, key=lambda state: len(state.rewards))
    for at, declared in enumerate(fullest.rewards):
        earned = [each.rewards[at] if each.rewards[at:] else StateRewards("") for each in kept]
        amounts = [each.state for each in earned]
        amounts += [earned[source].of_choice(position) for source, position, _, _ in rows]
        numbers: dict[Fraction, int] = {}
        number_at = np.array([numbers.setdefault(each, len(numbers)) for each in amounts], np.int32)
        by_state, by_row = np.split(number_at, [len(kept)])
        rewards.append(WrittenRewards(declared.name, list(numbers), by_state, by_row))
    columns = sources, choices, targets, indices
    return assemble(Transitions(len(order), *columns, list(chances), rewards=rewards), labels, 0)[0]


def known_in(mdp: Mdp) -> Label:
    """Every label that the model declares, also one that holds nowhere."""
    return frozenset().union(*mdp.labels)


def rooted_at(mdp: Mdp, state: int) -> Mdp:
    """The part that the state reaches, with that state as the initial one."""
    if not state:
        return mdp
    if any(each.branch_reward_of is not None for each in mdp.rewards):
        return reachable_part(mdp, state)[0]
    return model_of(states_of(mdp), known_in(mdp), state)


def has_end_component(mdp: Mdp) -> bool:
    """Whether some policy can stay for ever among states that could also be left for a sink."""
    states = states_of(mdp)
    inside = {index for index, state in enumerate(states) if state.choices}
    while True:
        staying = {
            index
            for index in inside
            if any(all(to in inside for to, _ in choice) for choice in states[index].choices)
        }
        if staying == inside:
            return bool(inside)
        inside = staying
