"""PRISM's explicit files.

PRISM reads `1/3` only with -exact, and then takes decimals literally, so the transitions are
written twice. With -exact it cannot see imported labels, so each is also a Boolean variable.
"""

from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import numpy as np

from pctlbridge.formats.matrix import sparse
from pctlbridge.formats.naming import STATE_VARIABLE, NamedModel
from pctlbridge.formats.text_lines import Vocabulary, blocks, only, transition_blocks
from pctlbridge.mdp.model import Mdp
from pctlbridge.storage.files import atomic_writer


def write_explicit(model: NamedModel, tra: Path, exact_tra: Path, lab: Path, sta: Path) -> None:
    matrix = sparse(model.mdp)
    _write_transitions(model, matrix, tra, _decimal)
    _write_transitions(model, matrix, exact_tra, str)
    _write_labels(model, lab)
    _write_states(model, sta)


def _decimal(probability: Fraction) -> str:
    return np.format_float_positional(float(probability), trim="-")


def _write_transitions(
    model: NamedModel, matrix: Mdp, path: Path, spell: Callable[[Fraction], str]
) -> None:
    graph, words = matrix.graph, Vocabulary()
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


def _write_labels(model: NamedModel, path: Path) -> None:
    names = ["init", "deadlock", *(proposition.name for proposition in model.propositions)]
    listed = [
        "".join(
            f" {index}" for index, each in enumerate(model.propositions, 2) if each.truth[label]
        )
        for label in range(len(model.mdp.labels))
    ]
    words, label_of = Vocabulary(), model.mdp.label_of
    lists, labelled = words.tokens(listed), np.array(list(map(bool, listed)))
    with atomic_writer(path) as stream:
        declared = " ".join(f'{index}="{name}"' for index, name in enumerate(names))
        stream.write(f"{declared}\n".encode())
        for block in blocks(model.mdp.states):
            state = block[labelled[label_of[block]] | (block == 0)]
            initial = only(state == 0, words.token(" 0"))
            stream.write(words.lines(state, ":", initial, lists[label_of[state]], "\n"))


def _write_states(model: NamedModel, path: Path) -> None:
    words = Vocabulary()
    values = words.tokens(
        "".join(",true" if each.truth[label] else ",false" for each in model.propositions)
        for label in range(len(model.mdp.labels))
    )
    variables = ",".join([STATE_VARIABLE, *(each.name for each in model.propositions)])
    with atomic_writer(path) as stream:
        stream.write(f"({variables})\n".encode())
        for state in blocks(model.mdp.states):
            stream.write(words.lines(state, ":(", state, values[model.mdp.label_of[state]], ")\n"))
