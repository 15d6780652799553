"""`solve`: from a scenario or a model to a plan."""

import os
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

from pctlbridge.errors import InputError, ModelWarning
from pctlbridge.formats.reading import is_model_file
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.model import Mdp
from pctlbridge.modelcheck.source_file import SourceFile, source_file
from pctlbridge.planning.plan import Plan
from pctlbridge.runtime.memory import memory_limited_to
from pctlbridge.runtime.time_limit import limited_to
from pctlbridge.storage.files import StrPath
from pctlbridge.synthesis.settings import DEFAULT_MEMORY_LIMIT, DEFAULT_PIECES, Settings

if TYPE_CHECKING:
    from pctlbridge.world.scenario import Scenario


def solve(
    source: "Scenario | Mdp | StrPath",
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
    precision: float | None = None,
) -> Plan:
    """Solve a scenario or a model, given as a value or as a file.

    A model takes any formula of PCTL, rewards and LTL, or the `property` of that name or position
    in `properties`. With a `precision`, its value is not exact but has proved `bounds`, which
    differ by at most that share of the upper one.
    """
    settings = Settings(radius, pieces, method, time_limit, memory_limit, workers, scheduler)
    if isinstance(source, Mdp) or (isinstance(source, str | os.PathLike) and is_model_file(source)):
        from pctlbridge.modelcheck.problem import posed
        from pctlbridge.modelcheck.questions import checked_precision, file_of, model_and_question
        from pctlbridge.modelcheck.result import ModelResult

        if stages is not None:
            raise InputError("--stages belongs to a scenario, not to an imported model")
        if method not in ("auto", "tree"):
            raise InputError(
                f"a {method} needs a scenario; an imported model is solved as it stands"
            )
        precision = checked_precision(precision)
        with limited_to(time_limit), memory_limited_to(memory_limit):
            asked = model_and_question(source, specification, constants, properties, property)
            plan = Plan(ModelResult.of(posed(*asked), precision), settings, file_of(asked[0]))
        for remark in plan.statistics.remarks:
            warnings.warn(remark, ModelWarning, stacklevel=2)
        return plan
    if constants is not None:
        raise InputError("--constants belongs to a model in the PRISM language, not to a scenario")
    if properties is not None or property is not None:
        raise InputError("--properties and --property belong to a model, not to a scenario")
    if precision is not None:
        raise InputError("--precision belongs to a model: a scenario's figures are exact")
    from pctlbridge.synthesis.choice import solve_scenario

    if isinstance(specification, str):
        specification = parse_specification(specification)
    with limited_to(time_limit), memory_limited_to(memory_limit):
        scenario = _as_asked(source, specification, stages)
        file = None
        if isinstance(source, str | os.PathLike):
            file = scenario_source(source, stages, settings)
        return Plan(solve_scenario(scenario, settings), source=file)


def scenario_source(path: StrPath, stages: int | None, settings: Settings) -> SourceFile | None:
    """A scenario's file, with the options that its model depends on as the constants."""
    options = {"radius": settings.radius, "pieces": settings.pieces}
    return source_file(path, options if stages is None else {**options, "stages": stages})


def _as_asked(
    source: "Scenario | StrPath", specification: Specification | None, stages: int | None
) -> "Scenario":
    from pctlbridge.world.scenario import Scenario
    from pctlbridge.world.scenario_file import load_scenario

    if not isinstance(source, Scenario):
        return load_scenario(source, specification, stages)
    vehicle = source.vehicle if stages is None else replace(source.vehicle, stages=stages)
    scenario = replace(source, vehicle=vehicle, specification=specification or source.specification)
    scenario.require_clear_start()
    return scenario
