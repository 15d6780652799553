"""A solved mission, and how it follows changes without starting over."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Generic, TypeVar, cast

from pctlbridge.digits import exact_text
from pctlbridge.drawable import Drawable
from pctlbridge.errors import InputError, ModelWarning
from pctlbridge.formats.reading import is_model_file
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.policies import Chain, PaperFigures
from pctlbridge.modelcheck.decisions import Decision
from pctlbridge.runtime.time_limit import limited_to
from pctlbridge.storage.files import StrPath
from pctlbridge.storage.json_output import JsonFraction, WithExact
from pctlbridge.synthesis.choice import solve_model, solve_scenario
from pctlbridge.synthesis.interface import Engine
from pctlbridge.synthesis.readings import Driven, History, as_driven
from pctlbridge.synthesis.settings import DEFAULT_MEMORY_LIMIT, DEFAULT_PIECES, Settings
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.scenario_file import load_scenario

Value = TypeVar("Value")


def solve(
    source: Scenario | Mdp | StrPath,
    specification: Specification | str | None = None,
    *,
    stages: int | None = None,
    constants: str | None = None,
    radius: str = "sound",
    pieces: int = DEFAULT_PIECES,
    method: str = "auto",
    time_limit: float | None = None,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
    workers: int | None = None,
    scheduler: str | None = None,
    properties: StrPath | None = None,
    property: str | int | None = None,
) -> "Plan":
    """Solve a scenario or a model, given as a value or as a file.

    A model takes any PCTL formula, or the `property` of that name or position in `properties`.
    """
    settings = Settings(radius, pieces, method, time_limit, memory_limit, workers, scheduler)
    if isinstance(source, Mdp) or (not isinstance(source, Scenario) and is_model_file(source)):
        from pctlbridge.modelcheck.questions import model_and_question

        if stages is not None:
            raise InputError("--stages belongs to a scenario, not to an imported model")
        with limited_to(time_limit):
            asked = model_and_question(source, specification, constants, properties, property)
            plan = Plan(solve_model(*asked, settings))
        for remark in plan.engine.remarks:
            warnings.warn(remark, ModelWarning, stacklevel=2)
        return plan
    if constants is not None:
        raise InputError("--constants belongs to a model in the PRISM language, not to a scenario")
    if properties is not None or property is not None:
        raise InputError("--properties and --property belong to a model, not to a scenario")
    if isinstance(specification, str):
        specification = parse_specification(specification)
    with limited_to(time_limit):
        return Plan(solve_scenario(_as_asked(source, specification, stages), settings))


def _as_asked(
    source: Scenario | StrPath, specification: Specification | None, stages: int | None
) -> Scenario:
    if not isinstance(source, Scenario):
        return load_scenario(source, specification, stages)
    vehicle = source.vehicle if stages is None else replace(source.vehicle, stages=stages)
    scenario = replace(source, vehicle=vehicle, specification=specification or source.specification)
    scenario.require_clear_start()
    return scenario


class _FromEngine(Generic[Value]):
    """An attribute that is the engine's of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, plan: "Plan | None", owner: type) -> Value:
        return cast(Value, self if plan is None else getattr(plan.engine, self.name))


@dataclass(frozen=True, repr=False)
class Plan(Drawable):
    """The public face of an engine. A figure that the engine cannot give is None."""

    engine: Engine

    scenario = _FromEngine[Scenario | None]()
    specification = _FromEngine[Specification]()
    settings = _FromEngine[Settings]()
    history = _FromEngine[History]()
    method = _FromEngine[str]()
    probability = _FromEngine[Fraction]()
    upper_bound = _FromEngine[Fraction]()
    complete = _FromEngine[bool]()
    value = _FromEngine[Fraction | None]()
    satisfied = _FromEngine[bool | None]()
    paper = _FromEngine[PaperFigures | None]()
    states = _FromEngine[int]()

    def chain(self, policy: str = "optimal") -> Chain:
        return self.engine.chain(policy)

    def decisions(self, policy: str = "optimal") -> list[Decision]:
        """An imported model's policy, in the model's own variables and action names."""
        return list(self.engine.decisions(policy))

    def revised(self, specification: Specification) -> "Plan":
        return Plan(self.engine.revised(specification))

    def advanced(self, branches: Sequence[Driven | int], finished: int = 0) -> "Plan":
        """The plan after more stages, in which the first `finished` tasks were done."""
        driven = [as_driven(self.engine.world, each) for each in branches]
        return Plan(self.engine.advanced(driven, finished))

    def from_scratch(self) -> "Plan":
        return Plan(self.engine.from_scratch())

    def to_json(self) -> dict[str, Any]:
        has_probability = self.engine.has_probability
        return (
            _Figures(
                self.engine.formula,
                self.value,
                self.probability if has_probability else None,
                self.upper_bound if has_probability else None,
                self.satisfied,
                self.states,
                {
                    name: getattr(self.paper, name, None)
                    for name in ("probability", "lower", "upper")
                },
                self.method,
                self.complete,
                self.settings.radius if self.scenario else None,
            ).to_json()
            | self.engine.details
        )

    def __repr__(self) -> str:
        engine = self.engine
        about = (
            f"with probability {exact_text(self.probability)}"
            if engine.has_probability
            else f"for {engine.formula}"
        )
        return f"<Plan {about} by {self.method}, {self.states:,} states>"


@dataclass(frozen=True)
class _Figures(WithExact):
    exact_figures = ("value", "probability", "upper_bound")

    specification: str
    value: JsonFraction | None
    probability: JsonFraction | None
    upper_bound: JsonFraction | None
    satisfied: bool | None
    states: int
    paper: dict[str, JsonFraction | None]
    method: str
    complete: bool
    radius: str | None
