"""A whole export: the model, its properties with their results, and the map of its states."""

import math
import shlex
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np

from pctlbridge.digits import exact_text
from pctlbridge.errors import InputError
from pctlbridge.formats.naming import DONE, NamedModel, named_model, quoted
from pctlbridge.formats.text_lines import TokenTable, blocks
from pctlbridge.formats.writing import model_arguments, model_files, write_model
from pctlbridge.logic.pctl import (
    CoSafetyReward,
    LtlQuery,
    Pctl,
    RewardBoundedQuery,
    RewardQuery,
    parts_of,
)
from pctlbridge.logic.printing import format_pctl, prism_number
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.graph.quotient import unfold
from pctlbridge.mdp.histories import entries
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.policies import Chain
from pctlbridge.mdp.rewards import find_rewards
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.mdp.values import Extended
from pctlbridge.modelcheck.exported_properties import (
    MOST_TASKS_IN_LTL,
    ExportedProperties,
    model_for,
    property_writer,
    untied,
    without_ties,
)
from pctlbridge.modelcheck.task_products import hindsight_probability
from pctlbridge.runtime.progress import working
from pctlbridge.storage.files import StrPath, atomic_writer, write_text
from pctlbridge.storage.json_output import LEFT_OUT, Jsonable
from pctlbridge.storage.resources import template

if TYPE_CHECKING:
    from pctlbridge.modelcheck.model_evaluation import ModelEvaluation

PROPERTIES_FILE = "model.props"
EXACT_PROPERTIES_FILE = "model.exact.props"
STATE_MAP_FILE = "states.csv"

_IMPORTED_BY_PRISM = ("explicit", "umb")
_ALL_READERS = ("storm", "prism", "exact")
_STORM_INPUT = {"prism": "--prism", "umb": "--explicit-umb", "drn": "--explicit-drn"}


@dataclass(frozen=True)
class Export(Jsonable):
    """What was written. Each of the `commands` checks it, when run in the folder of the files."""

    files: tuple[Path, ...]
    format: str
    states: int
    commands: tuple[str, ...]
    remarks: Annotated[tuple[str, ...], LEFT_OUT] = ()


@dataclass(frozen=True)
class _Expectation:
    comments: tuple[str, ...]
    formula: str
    result: Extended | bool

    @property
    def shown(self) -> str:
        if isinstance(self.result, Fraction):
            return exact_text(self.result)
        return "Infinity" if self.result == math.inf else str(self.result).lower()


def export_files(folder: StrPath, format: str) -> tuple[Path, ...]:
    exact = [EXACT_PROPERTIES_FILE] if format in _IMPORTED_BY_PRISM else []
    extras = (Path(folder, name) for name in (PROPERTIES_FILE, *exact, STATE_MAP_FILE))
    return *model_files(Path(folder), format), *extras


def _parents(model: NamedModel) -> Iterator[bytes]:
    """An imported model may be thousands of steps deep, so each row gives only the last step."""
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
    """`notes` and `legend` head the files, before and after the model's size."""
    written = _unfolded(source) if unfolded else source
    model, _ = named_model(written, specification.literals, merge=merge)
    del written
    properties = ExportedProperties(model, specification, format)
    expectations = (
        _of_chain(source, properties) if isinstance(source, Chain) else _of_mdp(source, properties)
    )
    plain = replace(properties, as_variables=True)
    formula = plain.done() if model.is_chain else plain.value()
    head = [*notes, *_description(model, merge), *legend]
    return _write(folder, model, format, str(specification), head, expectations, formula, state_map)


def write_formula_export(
    folder: StrPath,
    evaluation: "ModelEvaluation",
    formula: Pctl,
    format: str = "prism",
    *,
    merge: bool = False,
    notes: Sequence[str] = (),
) -> Export:
    """The same for a formula that is no chain of tasks."""
    model, _ = model_for(evaluation.mdp, formula, merge=merge)
    _require_whole_rewards(evaluation.mdp, formula)
    asked, result = (
        untied(evaluation, formula),
        evaluation.column(formula, np.zeros(1, np.int64))[0],
    )
    comments = ["The result at the initial state."]
    comments += ["Thresholds that tie with values were moved beside them."] * (asked != formula)
    expected = _Expectation(tuple(comments), property_writer(model, format)(asked), result)
    plain = property_writer(model, as_variables=True)(formula)
    head = [*notes, *_description(model, merge)]
    asked_text, readers = format_pctl(formula), _readers(formula)
    return _write(folder, model, format, asked_text, head, [expected], plain, _parents, readers)


def _require_whole_rewards(mdp: Mdp, formula: Pctl) -> None:
    queries = (part for part in parts_of(formula) if isinstance(part, RewardBoundedQuery))
    for limit in (limit for query in queries for limit in query.limits):
        if find_rewards(mdp.rewards, limit.reward).branch_reward_of is not None:
            raise InputError(
                "a bounded reward depends on the branch that is taken, and these formats have one "
                "reward for each choice. Export with --certificate, whose files keep it."
            )


def _readers(formula: Pctl) -> set[str]:
    """The tools that can answer the formula: "storm", "prism", and "exact" for PRISM's -exact."""
    readers = set(_ALL_READERS)
    for part in parts_of(formula):
        if isinstance(part, RewardBoundedQuery):
            readers -= {"prism", "exact"}
        elif isinstance(part, RewardQuery) and isinstance(part.objective, CoSafetyReward):
            readers -= {"storm", "exact"}
        elif isinstance(part, LtlQuery | RewardQuery):
            readers -= {"exact"}
    return readers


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
    """For a model whose choices are an adversary's: `done` is at least so likely under each."""
    claim = f"P>={prism_number(bound)} [ F {{}} ]"
    expected = _Expectation((f"The guarantee is {bound}.",), claim.format(f'"{DONE}"'), True)
    head, asked = [*_description(model, merged), *legend], str(specification)
    return _write(
        folder, model, format, asked, head, [expected], claim.format(DONE), lambda _: state_map
    )


def _write(
    folder: StrPath,
    model: NamedModel,
    format: str,
    asked: str,
    head: list[str],
    expectations: list[_Expectation],
    over_variables: str,
    state_map: Callable[[NamedModel], Iterator[bytes]],
    readers: Container[str] = _ALL_READERS,
) -> Export:
    files = export_files(folder, format)
    commands = _commands(files[0], format, list(model.rewards), readers)
    with working(f"Writing {model.mdp.states:,} states"):
        of_model = write_model(model, Path(folder), format, head)
        with atomic_writer(files[-1]) as stream:
            stream.writelines(state_map(model))
    contents = {PROPERTIES_FILE: expectations}
    if format in _IMPORTED_BY_PRISM:
        comments = (expectations[0].comments[0], "PRISM's -exact sees no labels and has no LTL.")
        contents[EXACT_PROPERTIES_FILE] = [
            _Expectation(comments, over_variables, expectations[0].result)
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


def _of_mdp(mdp: Mdp, properties: ExportedProperties) -> list[_Expectation]:
    solution = solve_mdp(mdp, properties.specification)
    tasks, apart = solution.specification.tasks, without_ties(solution)
    properties = replace(properties, specification=apart)
    moved = [
        f"Task {task} asks P{old.threshold}, which ties with a value or nearly so. "
        f"P{new.threshold} decides each state alike, in floating point too."
        for task, (old, new) in enumerate(zip(tasks, apart.tasks, strict=True), 1)
        if old != new and task > 1
    ]
    comments = "value: the PCTL value.", *moved
    expectations = [_Expectation(comments, properties.value(), solution.value)]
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
    return [*expectations, _Expectation((comment,), properties.mission(), hindsight)]


def _of_chain(chain: Chain, properties: ExportedProperties) -> list[_Expectation]:
    formulas = {"The chance that the policy finishes every task.": properties.done()}
    if len(properties.specification.tasks) <= MOST_TASKS_IN_LTL:
        formulas["The same, on paths that keep each task in turn."] = properties.done_by_the_rules()
    return [_Expectation((comment,), text, chain.probability) for comment, text in formulas.items()]


def _commands(
    model: Path, format: str, rewards: list[str], readers: Container[str]
) -> tuple[str, ...]:
    name, commands = Path(model.name), []
    if format in _STORM_INPUT and "storm" in readers:
        commands.append(
            ["storm", _STORM_INPUT[format], model.name, "--prop", PROPERTIES_FILE, "--exact"]
        )
    if format != "drn" and "prism" in readers:
        commands.append(
            [
                "prism",
                *model_arguments(name, rewards=rewards),
                PROPERTIES_FILE,
                "-explicit",
                "-test",
            ]
        )
    if format in _IMPORTED_BY_PRISM and "exact" in readers:
        exact = model_arguments(name, exact=True, rewards=rewards)
        commands.append(["prism", *exact, EXACT_PROPERTIES_FILE, "-exact", "-test"])
    return tuple(map(shlex.join, commands))


def _description(model: NamedModel, merge: bool) -> Iterator[str]:
    kind = "Markov chain" if model.is_chain else "MDP"
    shape = "A cyclic" if model.mdp.cyclic else "An acyclic"
    yield f"{shape} {kind} with {model.mdp.states:,} states, listed in {STATE_MAP_FILE}."
    if merge and not model.mdp.cyclic:
        yield "States whose futures the specification cannot tell apart are merged."


def policy_note(owner: str) -> str:
    owner = "paper's" if owner == "paper" else owner
    return f"This is the model under the {owner} policy."
