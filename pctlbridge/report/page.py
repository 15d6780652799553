"""One HTML page about a plan. It has no script and loads nothing."""

import hashlib
import platform
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from importlib.metadata import version
from itertools import groupby
from pathlib import Path

from pctlbridge.diagnosis.explaining import explain, explain_zero
from pctlbridge.digits import floored
from pctlbridge.errors import CheckerError, OutOfTimeError, TooLargeError
from pctlbridge.execution.simulation import Simulation, simulate
from pctlbridge.logic.wording import describe_arrangement, describe_tasks
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.steps import Step
from pctlbridge.negotiation.suggestions import Suggestions, suggest
from pctlbridge.planning.checking import CheckResult, check
from pctlbridge.planning.plan import Plan
from pctlbridge.report.canvas import embedded, percent
from pctlbridge.report.kinds import DEFAULT_RUNS_DRAWN, PAGE_FORMATS, format_of
from pctlbridge.report.pictures import map_picture, plan_of
from pctlbridge.report.route_section import PATH_LOSSES_MEAN, path_losses, route_section
from pctlbridge.report.runs import runs_picture
from pctlbridge.report.scene import ending_of, scene_of
from pctlbridge.runtime.progress import working
from pctlbridge.runtime.time_limit import attempt, limited_to
from pctlbridge.storage.files import StrPath, write_text
from pctlbridge.storage.resources import template

_LONGEST_CHECK = 60.0  # Seconds.
_MAX_STAGES_LISTED = 5
_LIBRARIES = ("pctlbridge", "numpy", "numba", "shapely")


@dataclass(frozen=True)
class Report:
    """What the page says in short. `check` is None if Storm was not asked, or could not run."""

    simulation: Simulation | None
    check: CheckResult | None


@dataclass(frozen=True)
class _Option:
    """The mission as written, or a suggestion. An imported model has no runs."""

    sentence: str
    specification: str
    probability: Fraction
    simulation: Simulation | None
    picture: str | None


def write_report(
    plan: Plan | Negotiation,
    path: StrPath,
    *,
    runs: int = 10_000,
    seed: int = 0,
    negotiation: Negotiation | None = None,
    checked: bool = True,
    command: str | None = None,
) -> Report:
    """Simulate, suggest and ask Storm, and write it all up. `command` is shown as its source.

    A negotiation in place of the plan is reported as it stands. One beside it is only listed.
    """
    format_of(path, PAGE_FORMATS)
    subject, negotiation = plan, negotiation or (plan if isinstance(plan, Negotiation) else None)
    talk = subject if isinstance(subject, Negotiation) else None
    ending = ending_of(talk.execution) if talk else None
    plan, finished = plan_of(subject)
    options = [_option("As it stands" if talk else "As written", subject, runs, seed)]
    suggestions, (most, seconds, _) = None, plan.mission.variants.allowance
    with suppress(OutOfTimeError), attempt(0.4):
        with limited_to(seconds):
            suggestions = _suggestions(subject, plan)
        drawn = suggestions.relaxations[:most]
        with limited_to(seconds), working("Drawing suggestions", len(drawn)) as advance:
            for each in drawn:
                relaxed = talk.accept(each) if talk else plan.revised(each.specification)
                options.append(_option(each.sentence, relaxed, runs, seed))
                advance()
    result, unchecked = _checked(plan) if checked else (None, "The check was switched off.")
    files, mission = plan.scenario.files if plan.scenario else (), subject.specification
    scene, route, losses, losses_mean = scene_of(subject) if plan.scenario else None, None, [], ""
    if scene and not ending and scene.scenario.tracking:
        route, losses, losses_mean = route_section(plan, scene), path_losses(plan), PATH_LOSSES_MEAN
    elif scene and not ending:
        losses, losses_mean = plan.engine.views.losses(), plan.engine.views.losses_mean
    page = template("report.html.j2").render(
        title=files[0].stem if files else "Mission",
        plan=plan,
        mission=mission,
        probability=subject.probability,
        stage=talk.execution.stage if talk else len(plan.history),
        ending=ending,
        finished=finished,
        tasks=describe_tasks(mission),
        arrangement=None if mission.is_chain else describe_arrangement(mission),
        done=scene.progress.done if scene else (),
        step_name=scene.step_name if scene else "stage",
        route=route,
        reasons=[] if ending else _reasons(plan, finished),
        options=options,
        suggestions=suggestions,
        losses=losses,
        losses_mean=losses_mean,
        negotiation=negotiation,
        steps=list(_abridged(negotiation.steps)) if negotiation else [],
        same_start=negotiation is not None and _belongs(negotiation, subject),
        check=result,
        unchecked=unchecked,
        command=command,
        seed=seed,
        runs_drawn=min(runs, DEFAULT_RUNS_DRAWN),
        versions={"Python": platform.python_version()} | {x: version(x) for x in _LIBRARIES},
        digests=[(file.name, _digest(file)) for file in files],
        floored=floored,
        percent=percent,
    )
    write_text(path, page)
    return Report(options[0].simulation, result)


def _option(sentence: str, subject: Plan | Negotiation, runs: int, seed: int) -> _Option:
    simulation, picture, (plan, _) = None, None, plan_of(subject)
    if plan.scenario is not None:
        if (scene := scene_of(subject)).ending:
            drawing = map_picture(scene, whole=False)
        else:
            simulation = simulate(plan, runs, seed)
            drawing = runs_picture(plan, scene, simulation.sample, DEFAULT_RUNS_DRAWN)
        picture = embedded(drawing)
    return _Option(sentence, str(subject.specification), subject.probability, simulation, picture)


def _reasons(plan: Plan, finished: int) -> list[str]:
    """Why the figure is 0. On a roadmap, whose trials are quick, also why it is low."""
    if plan.scenario and plan.scenario.tracking:
        return found.sentences if (found := explain(plan)) else []
    return explain_zero(plan, finished=finished)


def _suggestions(subject: Plan | Negotiation, plan: Plan) -> Suggestions:
    if subject.probability == 1 and not plan.mission.variants.allowance.when_sure:
        return Suggestions(subject.probability)
    if isinstance(subject, Plan):
        return suggest(subject)
    if ending_of(subject.execution) == "complete" or subject.execution.beyond_repair:
        return Suggestions(subject.probability)
    return subject.suggest()


def _checked(plan: Plan) -> tuple[CheckResult | None, str]:
    """Storm's result, or else why there is none."""
    if plan.scenario and plan.engine.model.seconds_to_check > _LONGEST_CHECK:
        size = plan.statistics.size
        return None, f"With {size}, Storm takes a minute or more. Run pctlbridge check for that."
    try:
        with attempt(0.8):
            return check(plan, unmerged=False), ""
    except OutOfTimeError:
        return None, "The time limit left no time for the check."
    except (CheckerError, TooLargeError) as error:
        return None, str(error)


def _abridged(steps: Iterable[Step]) -> Iterator[Step]:
    """Many stages driven in a row become one step."""
    for kind, group in groupby(steps, lambda step: step.kind):
        alike = list(group)
        if kind == "drive" and len(alike) > _MAX_STAGES_LISTED:
            unit = "paths" if alike[0].path else "stages"
            alike = [replace(alike[-1], description=f"drove {len(alike)} {unit}")]
        yield from alike


def _belongs(negotiation: Negotiation, plan: Plan | Negotiation) -> bool:
    if isinstance(plan, Negotiation):
        return plan is negotiation
    start = negotiation.steps[0].execution.here
    same_task = start.specification == plan.specification
    return same_task and start.scenario == plan.scenario and start.probability == plan.probability


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return "no longer readable"
