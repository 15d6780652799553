"""Storm's DRN format, with exact fractions."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from pctlbridge.formats.matrix import sparse
from pctlbridge.formats.naming import NamedModel
from pctlbridge.formats.text_lines import TokenTable, only, transition_blocks
from pctlbridge.runtime.arrays import Flags, Ints
from pctlbridge.storage.files import atomic_writer
from pctlbridge.storage.resources import template

_NO_ACTION = "__NOLABEL__"


def write_drn(model: NamedModel, path: Path, notes: Sequence[str] = ()) -> None:
    """`notes` become comments at the head of the file."""
    matrix, words = sparse(model.mdp), TokenTable()
    graph = matrix.graph
    labels = words.tokens(
        "".join(f" {each.name}" for each in model.propositions if each.truth[label]) + "\n"
        for label in range(len(matrix.labels))
    )
    ending = "" if matrix.rewards else "\n"
    actions = words.tokens(f"\taction {action or _NO_ACTION}{ending}" for action in model.actions)
    chances = words.tokens(f" : {probability}\n" for probability in matrix.probabilities)
    is_initial = model.initial_flags()
    numbers = [words.tokens(map(str, each.numbers)) for each in matrix.rewards]
    with atomic_writer(path) as stream:
        stream.write(template("model.drn.j2").render(model=model, notes=notes).encode())
        for state, choice, branch in transition_blocks(graph):
            opens_choice = branch == graph.first_branch[choice]
            opens_state = opens_choice & (choice == graph.first_choice[state])
            pairs = list(zip(numbers, matrix.rewards, strict=True))
            of_state = [tokens[each.state_reward_of[state]] for tokens, each in pairs]
            of_choice = [tokens[each.choice_reward_of[choice]] for tokens, each in pairs]
            text = words.lines(
                only(opens_state, words.token("state ")),
                only(opens_state, state),
                *_bracketed(of_state, opens_state, words, "]"),
                only(opens_state & is_initial[state], words.token(" init")),
                only(opens_state, labels[matrix.label_of[state]]),
                only(opens_choice, actions[matrix.action_of[choice]]),
                *_bracketed(of_choice, opens_choice, words, "]\n"),
                "\t\t",
                graph.target[branch],
                chances[graph.probability_of[branch]],
            )
            stream.write(text)


def _bracketed(
    rewards: Sequence[Ints], where: Flags, words: TokenTable, end: str
) -> Iterator[Ints]:
    """The columns of ` [1, 1/2]`, in the lines that are flagged."""
    for position, tokens in enumerate(rewards):
        yield only(where, words.token(", " if position else " ["))
        yield only(where, tokens)
    if rewards:
        yield only(where, words.token(end))
