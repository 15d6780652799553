"""A saved negotiation: where it began and its steps. Everything else is worked out again."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from pctlbridge.errors import InputError
from pctlbridge.logic.parser import parse_specification
from pctlbridge.planning.plan import Plan
from pctlbridge.planning.solving import solve
from pctlbridge.storage.files import StrPath, write_text
from pctlbridge.storage.stored_json import Stored, read_stored, stored_text
from pctlbridge.synthesis.paths import DrivenPath
from pctlbridge.synthesis.readings import Driven, as_reading
from pctlbridge.synthesis.stored_paths import driven_from_data, driven_to_data
from pctlbridge.world.scenario_file import scenario_from_data, scenario_to_data

VERSION = 3

StepKind = Literal["start", "change", "deploy", "drive"]
_Reading = float | list[float]


class ModelFile(NamedTuple):
    """Where an imported model came from. A saved negotiation reads it again."""

    path: str
    constants: str | None = None


class _StoredSettings(Stored):
    """Those that decide the numbers. A file never names a cluster to connect to."""

    radius: str
    pieces: int
    method: str
    time_limit: float | None
    memory_limit: float


class _Model(Stored):
    path: str
    constants: str | None


class _StoredStage(Stored):
    control: int
    reading: _Reading


class SavedStep(Stored):
    kind: StepKind
    description: str
    events: list[str]
    gyro: _Reading | None
    stage: int
    probability: Annotated[str, Field(pattern=r"^\d+(/0*[1-9]\d*)?$")]
    move: int | None = None  # The one that was driven, by its index.
    finished: int | None = None  # How many tasks of the whole mission were done after that move.
    path: dict[str, Any] | None = None  # In place of a move, for a robot that follows paths.


class SavedNegotiation(Stored):
    specification: str
    settings: _StoredSettings
    seed: int
    history: list[int] | list[_StoredStage]  # Version 1 has the numbers of branches.
    paths: list[dict[str, Any]] = Field(default_factory=list)  # The history on a roadmap.
    steps: list[SavedStep]
    model: _Model | None
    scenario: dict[str, Any] | None

    @property
    def model_file(self) -> ModelFile | None:
        return ModelFile(self.model.path, self.model.constants) if self.model else None


def write_negotiation(
    path: StrPath, plan: Plan, seed: int, model: ModelFile | None, steps: list[SavedStep]
) -> None:
    if plan.scenario is None and model is None:
        raise InputError("to save a negotiation on an imported model, start it with `model_file`")
    content = {
        "specification": str(plan.specification),
        "settings": {name: getattr(plan.settings, name) for name in _StoredSettings.model_fields},
        "seed": seed,
        "history": [each._asdict() for each in plan.history if isinstance(each, Driven)],
        "paths": [driven_to_data(each) for each in plan.history if isinstance(each, DrivenPath)],
        "steps": [step.model_dump() for step in steps],
        "model": model._asdict() if model else None,
        "scenario": plan.scenario and scenario_to_data(plan.scenario),
    }
    write_text(path, stored_text("negotiation", VERSION, content))


def read_negotiation(path: StrPath) -> SavedNegotiation:
    saved = read_stored(path, "negotiation", VERSION, SavedNegotiation)
    if [number for number, step in enumerate(saved.steps) if step.kind == "start"] != [0]:
        raise InputError(
            f"{path}: damaged negotiation file: it must have one start, as its first step"
        )
    return saved


def starting_plan(saved: SavedNegotiation) -> Plan:
    settings, model = saved.settings.model_dump(), saved.model
    if model is not None:
        tasks = parse_specification(saved.specification)
        return solve(model.path, tasks, constants=model.constants, **settings)
    if saved.scenario is None:
        raise InputError("damaged negotiation file: it has neither a saved scenario nor a model")
    plan = solve(scenario_from_data(saved.scenario), saved.specification, **settings)
    if saved.paths:
        engine = plan.engine
        return Plan(engine.advanced([driven_from_data(x, engine.scenario) for x in saved.paths], 0))
    history = [
        each if isinstance(each, int) else Driven(each.control, as_reading(each.reading))
        for each in saved.history
    ]
    return plan.advanced(history) if history else plan
