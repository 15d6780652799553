"""Storm's DRN format, with exact fractions."""

from collections.abc import Sequence
from pathlib import Path

from pctlbridge.formats.matrix import sparse
from pctlbridge.formats.naming import NamedModel
from pctlbridge.formats.text_lines import Vocabulary, only, transition_blocks
from pctlbridge.storage.files import atomic_writer
from pctlbridge.storage.resources import template

_NO_ACTION = "__NOLABEL__"


def write_drn(model: NamedModel, path: Path, notes: Sequence[str] = ()) -> None:
    matrix, words = sparse(model.mdp), Vocabulary()
    graph = matrix.graph
    labels = words.tokens(
        "".join(f" {each.name}" for each in model.propositions if each.truth[label]) + "\n"
        for label in range(len(matrix.labels))
    )
    actions = words.tokens(f"\taction {action or _NO_ACTION}\n" for action in model.actions)
    chances = words.tokens(f" : {probability}\n" for probability in matrix.probabilities)
    with atomic_writer(path) as stream:
        stream.write(template("model.drn.j2").render(model=model, notes=notes).encode())
        for state, choice, branch in transition_blocks(graph):
            opens_choice = branch == graph.first_branch[choice]
            opens_state = opens_choice & (choice == graph.first_choice[state])
            text = words.lines(
                only(opens_state, words.token("state ")),
                only(opens_state, state),
                only(branch == 0, words.token(" init")),
                only(opens_state, labels[matrix.label_of[state]]),
                only(opens_choice, actions[matrix.action_of[choice]]),
                "\t\t",
                graph.target[branch],
                chances[graph.probability_of[branch]],
            )
            stream.write(text)
