"""Solving a scenario over a range of one parameter."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

from pctlbridge.errors import InputError, located
from pctlbridge.logic.specification import format_number
from pctlbridge.planning.parameters import read_value, require_parameter, varied
from pctlbridge.planning.plan import Plan
from pctlbridge.planning.solving import solve
from pctlbridge.runtime.arrays import Flags
from pctlbridge.runtime.progress import working
from pctlbridge.runtime.time_limit import time_share
from pctlbridge.runtime.workers import Workers, cluster
from pctlbridge.storage.json_output import JsonFraction, WithExact
from pctlbridge.synthesis.settings import Settings
from pctlbridge.world.scenario import Scenario


@dataclass(frozen=True)
class SweepPoint(WithExact):
    """The figures of `solve` with the parameter set to `at`. Angles are in radians."""

    exact_figures = ("at", "probability", "upper_bound", "value")

    at: JsonFraction
    probability: JsonFraction
    upper_bound: JsonFraction
    value: JsonFraction | None
    states: int
    method: str
    expected_time: JsonFraction | None = None


def sweep(
    scenario: Scenario,
    parameter: str,
    values: Sequence[Fraction | float | str],
    *,
    task: int | None = None,
    **settings: Any,
) -> list[SweepPoint]:
    """Solve once for each value. `task` counts from 1, and names whose threshold or deadline.

    The other arguments are those of `solve`. On a cluster, each point is one job.
    """
    require_parameter(scenario, parameter)
    if not values:
        raise InputError("a sweep needs at least one value")
    shared, jobs = Settings(**settings), []
    for value in values:
        with located(f"{parameter} = {value}"):
            at = read_value(parameter, value)
            jobs.append((at, varied(scenario, parameter, at, task)))
            jobs[-1][1].require_clear_start()
    local, points = replace(shared, workers=None, scheduler=None), []
    with cluster(shared.workers, shared.scheduler), working("Sweeping", len(jobs)) as advance:
        if shared != local:
            for point in Workers(_solve_job, local).map(jobs):
                points.append(point)
                advance()
            return points
        plan = None
        for at, changed in jobs:
            share = 1 / (len(jobs) - len(points))
            with located(f"{parameter} = {format_number(at)}"), time_share(share):
                if plan and plan.value is not None and parameter == "threshold":
                    plan = plan.revised(changed.specification)
                else:
                    plan = solve(changed, **asdict(local))
            points.append(_point(at, plan))
            advance()
    return points


def _solve_job(settings: Settings, job: tuple[Fraction, Scenario], _: Flags) -> SweepPoint:
    return _point(job[0], solve(job[1], **asdict(settings)))


def _point(at: Fraction, plan: Plan) -> SweepPoint:
    return SweepPoint(
        at,
        plan.probability,
        plan.upper_bound,
        plan.value,
        plan.states,
        plan.method,
        plan.expected_time,
    )
