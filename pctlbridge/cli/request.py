"""What a command was asked to work on: a scenario, a model, or a saved negotiation."""

import warnings
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from pctlbridge.cli.output import MORE_KEYS, note, shown
from pctlbridge.cli.timing import limit_command
from pctlbridge.errors import InputError, ModelWarning, located
from pctlbridge.runtime.time_limit import all_or_nothing, time_share
from pctlbridge.synthesis.settings import Settings

if TYPE_CHECKING:
    from pctlbridge.logic.specification import Specification
    from pctlbridge.negotiation.negotiation import Negotiation
    from pctlbridge.planning.plan import Plan
    from pctlbridge.world.scenario import Scenario

_OF_A_MODEL = ("constants", "properties", "property")
_FIXED_BY_A_NEGOTIATION = (
    *("spec", "stages", "radius", "pieces", "method", "memory_limit", "workers", "scheduler"),
    *_OF_A_MODEL,
    "precision",
)


@dataclass(frozen=True)
class Request:
    """A command's file with its options. The time limit starts when the file is first loaded."""

    file: Path
    spec: str | None
    stages: int | None
    constants: str | None
    properties: Path | None
    property: str | None
    settings: Settings

    def is_model(self) -> bool:
        from pctlbridge.formats.reading import is_model_file

        return is_model_file(self.file)

    def is_stored(self) -> bool:
        """Whether the file is a saved negotiation or a policy file. A JANI model is JSON too."""
        if self.is_model():
            return False
        from pctlbridge.storage.stored_json import is_stored

        return is_stored(self.file)

    def begin(self) -> None:
        limit_command(self.settings.time_limit)

    def specification(self) -> "Specification | None":
        from pctlbridge.logic.parser import parse_specification

        with located("--spec"):
            return None if self.spec is None else parse_specification(self.spec)

    def scenario(self, any_start: bool = False) -> "Scenario":
        """The file's scenario. For a saved negotiation, its map and mission as they now are."""
        from pctlbridge.world.scenario_file import load_scenario

        self.begin()
        if self.is_model():
            raise InputError(
                f"{self.file}: this needs a scenario; a model has no vehicle and no map"
            )
        if saved := self.negotiation():
            if saved.execution.stage:
                raise InputError(
                    f"{self.file}: this solves from the start, and the vehicle is at stage "
                    f"{saved.execution.stage}. Give the scenario, or undo the stages in "
                    "`negotiate`."
                )
            return saved.execution.engine.scenario
        scenario = load_scenario(self.file, self.specification(), self.stages, any_start=any_start)
        _print_warnings(scenario)
        return scenario

    def negotiation(self) -> "Negotiation | None":
        """The saved negotiation that the file holds, worked out again."""
        return self._negotiation

    def solve(self, share: float = 0.5, precision: float | None = None) -> "Plan":
        """The file's plan. A search or a grid takes this `share` of a time limit, and no more."""
        from pctlbridge.planning.plan import Plan
        from pctlbridge.planning.solving import scenario_source, solve

        if saved := self.negotiation():
            return _present_plan(saved)
        self.begin()
        options = {name: getattr(self, name) for name in _OF_A_MODEL} | asdict(self.settings)
        options["precision"] = precision
        with time_share(share), warnings.catch_warnings(action="ignore", category=ModelWarning):
            if self.is_model():
                plan = solve(self.file, self.spec, stages=self.stages, **options)
            else:
                scenario = self.scenario()
                file = scenario_source(self.file, self.stages, self.settings)
                plan = Plan(solve(scenario, **options).solved, source=file)
        _remark_on(plan)
        return plan

    def warn_of_unsound_radius(self) -> None:
        _warn_of_radius(self.settings)

    @cached_property
    def _negotiation(self) -> "Negotiation | None":
        if not self.is_stored():
            return None
        refuse_given("a saved negotiation", _FIXED_BY_A_NEGOTIATION)
        self.begin()
        with all_or_nothing():
            saved = resumed(self.file)
        note(_describe(saved))
        click.get_current_context().meta[MORE_KEYS] = {"negotiation": _state(saved)}
        return saved


def resumed(file: Path) -> "Negotiation":
    from pctlbridge.negotiation.negotiation import Negotiation

    negotiation = Negotiation.load(file)
    for difference in negotiation.differences:
        note(f"Warning: {difference}")
    _warn_of_radius(negotiation.execution.solved.settings)
    return negotiation


def refuse_given(kind: str, names: tuple[str, ...]) -> None:
    """Refuse the named options, since a saved file of this kind has fixed what they choose."""
    context = click.get_current_context()
    for each in context.command.params:
        source = context.get_parameter_source(each.name or "")
        if each.name in names and source is ParameterSource.COMMANDLINE:
            advice = " Change it in `negotiate`." * (each.name == "spec" and "negotiation" in kind)
            raise InputError(
                f"{each.opts[0]} cannot be used with {kind}, which has fixed that.{advice}"
            )


def refuse_options(kind: str, allowed: tuple[str, ...]) -> None:
    names = (each.name or "" for each in click.get_current_context().command.params)
    refuse_given(kind, tuple(name for name in names if name not in ("file", "json", *allowed)))


def _present_plan(negotiation: "Negotiation") -> "Plan":
    from pctlbridge.planning.plan import Plan

    execution = negotiation.execution
    if execution.has_ended:
        plan = Plan(execution.solved)
        note(f"Nothing lies ahead. This is the last plan in force, from stage {len(plan.history)}.")
        return plan
    if execution.finished:
        note(f"Task 1 here is task {execution.finished + 1} of the whole mission.")
    return negotiation.plan


def _state(negotiation: "Negotiation") -> dict[str, Any]:
    execution = negotiation.execution
    state = "under way" if negotiation.deployed else "not deployed"
    if negotiation.deployed and not execution.is_under_way:
        state = "complete" if execution.complete else "lost"
    return {
        "state": state,
        "stage": execution.stage,
        "finished": execution.tasks_done,
        "probability": float(execution.probability),
        "exact": {"probability": str(execution.probability)},
    }


def _describe(negotiation: "Negotiation") -> str:
    return (
        f"The negotiation is at stage {negotiation.execution.stage}, "
        f"{_state(negotiation)['state']}, with probability {shown(negotiation.probability)}."
    )


def _remark_on(plan: "Plan") -> None:
    if plan.scenario:
        _warn_of_radius(plan.settings)
    for remark in plan.statistics.remarks:
        note(remark if plan.scenario else f"Warning: {remark}")


def _warn_of_radius(settings: Settings) -> None:
    if settings.radius == "paper":
        note("The paper's radius is not a bound, so these figures are no guarantee.")


def _print_warnings(scenario: "Scenario") -> None:
    for warning in scenario.warnings:
        note(f"Warning: {warning}")
