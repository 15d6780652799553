"""PRISM's explicit files.

PRISM reads `1/3` only with -exact, and then takes decimals literally, so the transitions are
written twice. With -exact it cannot see imported labels, so each is also a Boolean variable.
"""

from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import numpy as np

from pctlbridge.formats.matrix import sparse, without_zeros
from pctlbridge.formats.naming import STATE_VARIABLE, NamedModel
from pctlbridge.formats.text_lines import TokenTable, blocks, only, transition_blocks
from pctlbridge.mdp.model import Mdp, owners
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.storage.files import atomic_writer


def write_explicit(
    model: NamedModel, tra: Path, exact_tra: Path, lab: Path, sta: Path, *, fold: bool = True
) -> tuple[Path, ...]:
    """Write the four files and those of the rewards, whose paths are returned.

    PRISM wants one reward on all branches of a choice, so they get their mean. Without `fold` each
    keeps its own, and then branches that share a target may be listed apart.
    """
    by_branch = any(each.branch_reward_of is not None for each in model.mdp.rewards)
    matrix = without_zeros(model.mdp) if by_branch and not fold else sparse(model.mdp)
    written: list[Path] = []
    spellings: dict[Path, Callable[[Fraction], str]] = {tra: _decimal, exact_tra: str}
    for path, spell in spellings.items():
        _write_transitions(model, matrix, path, spell)
        for number, rewards in enumerate(matrix.rewards, 1):
            of_states, of_transitions = reward_files(path, rewards.name)
            title = f'# Reward structure "{rewards.name}"\n# Number {number}\n'
            _write_state_rewards(rewards, title, of_states, spell)
            _write_transition_rewards(model, matrix, rewards, title, of_transitions, spell)
            written += of_states, of_transitions
    _write_labels(model, lab)
    _write_states(model, sta)
    return tuple(written)


def reward_files(tra: Path, name: str) -> tuple[Path, Path]:
    """`model.NAME.srew` and `.trew`, or `model.NAME.exact.srew` and so on for `model.exact.tra`."""
    base = tra.stem.removesuffix(".exact")
    stem = f"{base}.{name}{tra.stem[len(base) :]}"
    return tra.with_name(f"{stem}.srew"), tra.with_name(f"{stem}.trew")


def _decimal(number: Fraction) -> str:
    return np.format_float_positional(float(number), trim="-")


def _write_transitions(
    model: NamedModel, matrix: Mdp, path: Path, spell: Callable[[Fraction], str]
) -> None:
    graph, words = matrix.graph, TokenTable()
    chances = words.tokens(f" {spell(probability)}" for probability in matrix.probabilities)
    actions = words.tokens(f" {action}".rstrip() + "\n" for action in model.actions)
    choices = "" if model.is_chain else f"{matrix.choices} "
    with atomic_writer(path) as stream:
        stream.write(f"{matrix.states} {choices}{len(graph.target)}\n".encode())
        for state, choice, branch in transition_blocks(graph):
            outcome = " ", graph.target[branch], chances[graph.probability_of[branch]]
            if model.is_chain:
                stream.write(words.lines(state, *outcome, "\n"))
            else:
                index, action = choice - graph.first_choice[state], matrix.action_of[choice]
                stream.write(words.lines(state, " ", index, *outcome, actions[action]))


def _write_state_rewards(
    rewards: RewardStructure, title: str, path: Path, spell: Callable[[Fraction], str]
) -> None:
    words, earns = TokenTable(), rewards.positive(rewards.state_reward_of)
    numbers = words.tokens(f" {spell(number)}\n" for number in rewards.numbers)
    with atomic_writer(path) as stream:
        stream.write(f"{title}# State rewards\n{len(earns)} {earns.sum()}\n".encode())
        for block in blocks(len(earns)):
            state = block[earns[block]]
            stream.write(words.lines(state, numbers[rewards.state_reward_of[state]]))


def _write_transition_rewards(
    model: NamedModel,
    matrix: Mdp,
    rewards: RewardStructure,
    title: str,
    path: Path,
    spell: Callable[[Fraction], str],
) -> None:
    graph, words, reward_of = matrix.graph, TokenTable(), rewards.branch_reward_of
    if reward_of is None:
        reward_of = rewards.choice_reward_of[owners(graph.first_branch)]
    # All branches of a choice that earns anything are listed, so their order tells which is which.
    listed = rewards.positive(rewards.choice_reward_of)[owners(graph.first_branch)]
    numbers = words.tokens(f" {spell(number)}\n" for number in rewards.numbers)
    choices = "" if model.is_chain else f"{matrix.choices} "
    with atomic_writer(path) as stream:
        counts = f"{matrix.states} {choices}{listed.sum()}"
        stream.write(f"{title}# Transition rewards\n{counts}\n".encode())
        for block in transition_blocks(graph):
            state, choice, branch = (each[listed[block.branch]] for each in block)
            index = () if model.is_chain else (" ", choice - graph.first_choice[state])
            outcome = " ", graph.target[branch], numbers[reward_of[branch]]
            stream.write(words.lines(state, *index, *outcome))


def _write_labels(model: NamedModel, path: Path) -> None:
    names = ["init", "deadlock", *(proposition.name for proposition in model.propositions)]
    listed = [
        "".join(
            f" {index}" for index, each in enumerate(model.propositions, 2) if each.truth[label]
        )
        for label in range(len(model.mdp.labels))
    ]
    words, label_of = TokenTable(), model.mdp.label_of
    lists, labelled = words.tokens(listed), np.array(list(map(bool, listed)))
    is_initial = model.initial_flags()
    with atomic_writer(path) as stream:
        declared = " ".join(f'{index}="{name}"' for index, name in enumerate(names))
        stream.write(f"{declared}\n".encode())
        for block in blocks(model.mdp.states):
            state = block[labelled[label_of[block]] | is_initial[block]]
            initial = only(is_initial[state], words.token(" 0"))
            stream.write(words.lines(state, ":", initial, lists[label_of[state]], "\n"))


def _write_states(model: NamedModel, path: Path) -> None:
    words = TokenTable()
    values = words.tokens(
        "".join(",true" if each.truth[label] else ",false" for each in model.propositions)
        for label in range(len(model.mdp.labels))
    )
    variables = ",".join([STATE_VARIABLE, *(each.name for each in model.propositions)])
    with atomic_writer(path) as stream:
        stream.write(f"({variables})\n".encode())
        for state in blocks(model.mdp.states):
            stream.write(words.lines(state, ":(", state, values[model.mdp.label_of[state]], ")\n"))
