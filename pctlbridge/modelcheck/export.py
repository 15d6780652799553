"""A whole export: the model, its properties with their results, and the map of its states."""

import math
import shlex
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from pctlbridge.digits import exact_text
from pctlbridge.formats.naming import DONE, NamedModel, named_model, quoted
from pctlbridge.formats.text_lines import TokenTable, blocks
from pctlbridge.formats.writing import model_arguments, model_files, write_model
from pctlbridge.logic.printing import prism_number
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.graph.quotient import unfold
from pctlbridge.mdp.histories import entries
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.policies import Chain
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.mdp.values import Extended
from pctlbridge.modelcheck.exported_properties import (
    MOST_TASKS_IN_LTL,
    ExportedProperties,
    without_ties,
)
from pctlbridge.modelcheck.task_products import hindsight_probability
from pctlbridge.runtime.progress import working
from pctlbridge.storage.files import StrPath, atomic_writer, write_text
from pctlbridge.storage.json_output import LEFT_OUT, Jsonable
from pctlbridge.storage.resources import template

PROPERTIES_FILE = "model.props"
EXACT_PROPERTIES_FILE = "model.exact.props"
STATE_MAP_FILE = "states.csv"

_IMPORTED_BY_PRISM = ("explicit", "umb")
_STORM_INPUT = {"prism": "--prism", "umb": "--explicit-umb", "drn": "--explicit-drn"}


class Tool(Enum):
    """A way to check an export."""

    STORM = auto()
    PRISM = auto()
    EXACT_PRISM = auto()


@dataclass(frozen=True)
class Export(Jsonable):
    """What was written. Each of the `commands` checks it, when run in the folder of the files."""

    files: tuple[Path, ...]
    format: str
    states: int
    commands: tuple[str, ...]
    remarks: Annotated[tuple[str, ...], LEFT_OUT] = ()


@dataclass(frozen=True)
class ExpectedResult:
    """A property in model.props, with the result that a checker must find."""

    comments: tuple[str, ...]
    formula: str
    result: Extended | bool

    @property
    def shown(self) -> str:
        if isinstance(self.result, Fraction):
            return exact_text(self.result)
        return "Infinity" if self.result == math.inf else str(self.result).lower()


def export_files(folder: StrPath, format: str) -> tuple[Path, ...]:
    """The files of an export in that format, without those of rewards and of a policy."""
    exact = [EXACT_PROPERTIES_FILE] if format in _IMPORTED_BY_PRISM else []
    extras = (Path(folder, name) for name in (PROPERTIES_FILE, *exact, STATE_MAP_FILE))
    return *model_files(Path(folder), format), *extras


def _parents(model: NamedModel) -> Iterator[bytes]:
    """A state map with each state's last step alone, since a history may have thousands."""
    parent, choice, outcome = entries(model.mdp)
    words = TokenTable()
    actions = words.tokens(f",{action}:" for action in model.actions)
    yield b"state,parent,step\n0,,\n"
    for block in blocks(model.mdp.states):
        state = block[block > 0]
        action = actions[model.mdp.action_of[choice[state]]]
        yield words.lines(state, ",", parent[state], action, outcome[state], "\n")


def write_task_export(
    folder: StrPath,
    source: Mdp | Chain,
    specification: Specification,
    format: str = "prism",
    *,
    merge: bool = False,
    unfolded: bool = False,
    notes: Sequence[str] = (),
    legend: Sequence[str] = (),
    state_map: Callable[[NamedModel], Iterator[bytes]] = _parents,
) -> Export:
    """Export a chain of tasks on a model, or on the Markov chain of its policy.

    `notes` and `legend` head the files, before and after the model's size.
    """
    written = _unfolded(source) if unfolded else source
    model, _ = named_model(written, specification.literals, merge=merge)
    del written
    properties = ExportedProperties(model, specification, format)
    expectations = (
        _of_chain(source, properties) if isinstance(source, Chain) else _of_mdp(source, properties)
    )
    plain = replace(properties, as_variables=True)
    formula = plain.done() if model.is_chain else plain.value()
    head = [*notes, *description(model, merge), *legend]
    return write_files(
        folder, model, format, str(specification), head, expectations, formula, state_map
    )


def write_bound_export(
    folder: StrPath,
    model: NamedModel,
    specification: Specification,
    bound: Fraction,
    format: str,
    *,
    merged: bool,
    legend: Sequence[str],
    state_map: Iterator[bytes],
) -> Export:
    """Export the claim that `done` is reached with at least the `bound`, whatever is chosen.

    In such a model the choices belong to an adversary, not to the vehicle.
    """
    claim = f"P>={prism_number(bound)} [ F {{}} ]"
    expected = ExpectedResult((f"The guarantee is {bound}.",), claim.format(f'"{DONE}"'), True)
    head, asked = [*description(model, merged), *legend], str(specification)
    return write_files(
        folder, model, format, asked, head, [expected], claim.format(DONE), lambda _: state_map
    )


def write_files(
    folder: StrPath,
    model: NamedModel,
    format: str,
    asked: str,
    head: list[str],
    expectations: list[ExpectedResult],
    over_variables: str,
    state_map: Callable[[NamedModel], Iterator[bytes]] = _parents,
    tools: Container[Tool] = tuple(Tool),
) -> Export:
    """Write all files of an export. `head` has the comments that each file starts with.

    `asked` is the user's own text, and `over_variables` the first of the `expectations` with
    variables in place of labels.
    """
    files = export_files(folder, format)
    commands = _commands(files[0], format, list(model.rewards), tools)
    with working(f"Writing {model.mdp.states:,} states"):
        of_model = write_model(model, Path(folder), format, head)
        with atomic_writer(files[-1]) as stream:
            stream.writelines(state_map(model))
    contents = {PROPERTIES_FILE: expectations}
    if format in _IMPORTED_BY_PRISM:
        comments = (expectations[0].comments[0], "PRISM's -exact sees no labels and has no LTL.")
        contents[EXACT_PROPERTIES_FILE] = [
            ExpectedResult(comments, over_variables, expectations[0].result)
        ]
    for name, expected in contents.items():
        text = template("model.props.j2").render(
            model=model,
            notes=head,
            specification=quoted(asked),
            commands=commands,
            expectations=expected,
        )
        write_text(Path(folder, name), text)
    return Export(tuple(dict.fromkeys((*of_model, *files))), format, model.mdp.states, commands)


def _unfolded(source: Mdp | Chain) -> Mdp | Chain:
    if isinstance(source, Mdp):
        return unfold(source)[0]
    tree, merged_of = unfold(source.mdp)
    return Chain(tree, source.task[merged_of], source.done[merged_of])


def _of_mdp(mdp: Mdp, properties: ExportedProperties) -> list[ExpectedResult]:
    solution = solve_mdp(mdp, properties.specification)
    tasks, untied_tasks = solution.specification.tasks, without_ties(solution)
    properties = replace(properties, specification=untied_tasks)
    moved = [
        f"Task {task} asks P{old.threshold}, which ties with a value or nearly so. "
        f"P{new.threshold} decides each state alike, in floating point too."
        for task, (old, new) in enumerate(zip(tasks, untied_tasks.tasks, strict=True), 1)
        if old != new and task > 1
    ]
    comments = "value: the PCTL value.", *moved
    expectations = [ExpectedResult(comments, properties.value(), solution.value)]
    if len(tasks) > MOST_TASKS_IN_LTL:
        return expectations
    indices = range(len(tasks))
    holds, gates = list(map(solution.holding, indices)), list(map(solution.gate, indices))
    if (hindsight := hindsight_probability(mdp, holds, gates)) is None:
        return expectations
    comment = "probability: the best chance to finish every task."
    if hindsight != solution.probability:
        comment = (
            f"The LTL form exceeds the probability, {exact_text(solution.probability)}, because it "
            "may choose in hindsight where each task ended."
        )
    return [*expectations, ExpectedResult((comment,), properties.mission(), hindsight)]


def _of_chain(chain: Chain, properties: ExportedProperties) -> list[ExpectedResult]:
    formulas = {"The chance that the policy finishes every task.": properties.done()}
    if len(properties.specification.tasks) <= MOST_TASKS_IN_LTL:
        formulas["The same, on paths that keep each task in turn."] = properties.done_by_the_rules()
    return [
        ExpectedResult((comment,), text, chain.probability) for comment, text in formulas.items()
    ]


def _commands(
    model: Path, format: str, rewards: list[str], tools: Container[Tool]
) -> tuple[str, ...]:
    name, commands = Path(model.name), []
    if format in _STORM_INPUT and Tool.STORM in tools:
        loading = [_STORM_INPUT[format], model.name]
        commands.append(["storm", *loading, "--prop", PROPERTIES_FILE, "--exact"])
    if format != "drn" and Tool.PRISM in tools:
        loading = model_arguments(name, rewards=rewards)
        commands.append(["prism", *loading, PROPERTIES_FILE, "-explicit", "-test"])
    if format in _IMPORTED_BY_PRISM and Tool.EXACT_PRISM in tools:
        loading = model_arguments(name, exact=True, rewards=rewards)
        commands.append(["prism", *loading, EXACT_PROPERTIES_FILE, "-exact", "-test"])
    return tuple(map(shlex.join, commands))


def description(model: NamedModel, merge: bool) -> Iterator[str]:
    """Sentences about the model, for the head of its files."""
    kind = "Markov chain" if model.is_chain else "MDP"
    shape = "A cyclic" if model.mdp.cyclic else "An acyclic"
    yield f"{shape} {kind} with {model.mdp.states:,} states, listed in {STATE_MAP_FILE}."
    if merge and not model.mdp.cyclic and not model.mdp.rewards:
        yield "States whose futures the specification cannot tell apart are merged."


def policy_note(policy: str) -> str:
    """The comment of a model that the policy of this name has made a Markov chain."""
    whose = "paper's" if policy == "paper" else policy
    return f"This is the model under the {whose} policy."
