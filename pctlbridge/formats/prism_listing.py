"""A small model in the PRISM language as a person would write it: a command for each choice."""

from collections.abc import Iterator, Sequence

import numpy as np

from pctlbridge.formats.matrix import without_zeros
from pctlbridge.formats.naming import STATE_VARIABLE, NamedModel, Names
from pctlbridge.logic.printing import prism_number
from pctlbridge.mdp.model import Mdp, owners
from pctlbridge.mdp.rewards import RewardStructure

_TERMS_PER_LINE = 10


def listing(model: NamedModel) -> str:
    """The whole program, without comments."""
    mdp, variable = without_zeros(model.mdp), STATE_VARIABLE
    state_of = owners(mdp.graph.first_choice).tolist()
    guards = [
        f"[{action}] {variable}={state}"
        for action, state in zip(_actions(model, state_of), state_of, strict=True)
    ]
    start = f" init {model.initial[0]}" if len(model.initial) == 1 else ""
    commands = (
        f"  {guard} -> {_updates(mdp, choice, state)};"
        for choice, (guard, state) in enumerate(zip(guards, state_of, strict=True))
    )
    declaration = f"  {variable} : [0..{max(mdp.states - 1, 1)}]{start};"
    paragraphs = [
        ["dtmc" if model.is_chain else "mdp"],
        ["module main", declaration, "", *commands, "endmodule"],
        [] if start else [f"init {_one_of(sorted(model.initial))} endinit"],
        [
            f'label "{each.name}" = {_one_of(np.flatnonzero(each.truth[mdp.label_of]).tolist())};'
            for each in model.propositions
        ],
        *(list(_reward_lines(*each, guards)) for each in model.rewards.items()),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def _actions(model: NamedModel, state_of: list[int]) -> Iterator[str]:
    """A reward finds its choice by state and action, so then no state may repeat an action."""
    needs_distinct = any(each.has_choice_rewards for each in model.rewards.values())
    names, seen = Names(model.actions), dict[tuple[int, str], int]()
    copies: dict[tuple[str, int], str] = {}
    for state, index in zip(state_of, model.mdp.action_of.tolist(), strict=True):
        action = model.actions[index]
        repeat = seen[state, action] = seen.get((state, action), -1) + 1
        if needs_distinct and repeat and (action, repeat) not in copies:
            copies[action, repeat] = names.new(action or "move", "")
        yield copies.get((action, repeat), action)


def _updates(mdp: Mdp, choice: int, state: int) -> str:
    return " + ".join(
        ("" if chance == 1 else f"{prism_number(chance)} : ")
        + ("true" if target == state else f"({STATE_VARIABLE}'={target})")
        for target, chance in mdp.branches_of(choice)
    )


def _one_of(states: Sequence[int]) -> str:
    """A condition that holds in the ascending states. Three or more in a row become a range."""
    terms, members = [], set(states)
    firsts = [state for state in states if state - 1 not in members]
    lasts = [state for state in states if state + 1 not in members]
    for first, last in zip(firsts, lasts, strict=True):
        if last - first > 1:
            terms.append(f"({STATE_VARIABLE}>={first} & {STATE_VARIABLE}<={last})")
        else:
            terms += [f"{STATE_VARIABLE}={state}" for state in range(first, last + 1)]
    starts = range(0, len(terms), _TERMS_PER_LINE)
    return "\n  | ".join(" | ".join(terms[at : at + _TERMS_PER_LINE]) for at in starts) or "false"


def _reward_lines(name: str, rewards: RewardStructure, guards: list[str]) -> Iterator[str]:
    states = (f"{STATE_VARIABLE}={state}" for state in range(len(rewards.state_reward_of)))
    indices = *rewards.state_reward_of.tolist(), *rewards.choice_reward_of.tolist()
    items = [
        f"  {guard} : {prism_number(rewards.numbers[index])};"
        for guard, index in zip((*states, *guards), indices, strict=True)
        if rewards.numbers[index]
    ]
    yield f'rewards "{name}"'
    yield from items or ["  true : 0;"]  # Storm refuses a structure without items.
    yield "endrewards"
