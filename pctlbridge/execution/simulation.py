"""`simulate`: many true runs of a plan, each judged by a monitor that is independent of it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from contextvars import copy_context
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from pctlbridge.errors import InputError, OutOfTimeError, TooLargeError, located
from pctlbridge.execution.events import as_event
from pctlbridge.execution.monitor import Monitor
from pctlbridge.execution.path_simulation import PathSimulator
from pctlbridge.execution.simulation_result import Failure as Failure
from pctlbridge.execution.simulation_result import PathSample
from pctlbridge.execution.simulation_result import Sample as Sample
from pctlbridge.execution.simulation_result import Simulation as Simulation
from pctlbridge.execution.stage_simulation import drive_stages, retrace_stages
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import Update, updates_between
from pctlbridge.planning.plan import Plan
from pctlbridge.runtime.progress import working
from pctlbridge.runtime.threads import in_threads
from pctlbridge.runtime.time_limit import attempt, current_time_limit
from pctlbridge.synthesis.changes import (
    START_IS_PAST,
    Change,
    Event,
    NewStart,
    NewTasks,
    Schedule,
    Timed,
    after_change,
    whole_mission,
)
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.plan_model import require_policy
from pctlbridge.synthesis.stage_execution import StageExecution

MAX_RUNS = 10**9
BATCH = 10_000

_DrawBatch = Callable[[int, np.random.Generator], Sample | PathSample]


def simulate(
    plan: Plan,
    runs: int = 10_000,
    seed: int = 0,
    *,
    policy: str = "optimal",
    updates: Iterable[tuple[int, Event | str]] = (),
) -> Simulation:
    """Drive the vehicle `runs` times. Each of `updates` is a stage and what changes at it.

    For a robot that follows paths, a stage is a path.
    The same seed gives the same runs, on any number of threads.
    """
    _require_runs(runs, seed)
    engine, changes = plan.engine, list(_timed_changes(plan, updates))
    require_policy(engine.model, policy)
    schedule = (
        engine.scheduled(changes, policy)
        if changes
        else Schedule(engine.policy(policy), (engine.scenario,))
    )
    drive: _DrawBatch
    if engine.scenario.tracking:
        drive = PathSimulator(engine, schedule)
    else:
        drive = partial(drive_stages, engine, schedule, list(map(Monitor, schedule.versions)))
    return _tallied(drive, runs, seed, schedule.policy.probability)


def simulate_on(
    execution: ExecutionState,
    runs: int = 10_000,
    seed: int = 0,
    *,
    policy: str = "optimal",
    updates: Iterable[tuple[int, Event | str]] = (),
) -> Simulation:
    """From where a run stands. Updates and failures number the tasks as the whole mission does.

    Of a run that has ended, it judges true paths that fit the readings since the last change.
    """
    updates = list(updates)
    if execution.has_ended and updates:
        raise InputError("the run has ended, so no stage is left for an update")
    if not isinstance(execution, StageExecution):
        updates = [(at, for_the_rest(execution, each)) for at, each in updates]
        return simulate(Plan(execution.here), runs, seed, policy=policy, updates=updates)
    if execution.has_ended:
        _require_runs(runs, seed)
        done, drive = (
            len(execution.dropped),
            partial(retrace_stages, execution, Monitor(execution.engine.scenario)),
        )
        result = _tallied(drive, runs, seed, execution.probability)
    else:
        done, left = (
            execution.finished,
            [(at, for_the_rest(execution, each)) for at, each in updates],
        )
        result = simulate(Plan(execution.here), runs, seed, policy=policy, updates=left)
    failures = {each._replace(task=each.task + done): n for each, n in result.failures.items()}
    return replace(result, failures=failures)


def for_the_rest(execution: ExecutionState, written: Event | str) -> Event:
    """An update of the whole mission, as one of the tasks that are left."""
    event, finished = as_event(written), execution.finished
    if isinstance(event, Update):
        if event.task <= finished or event.task - 1 in execution.closed_tasks:
            raise InputError(f"task {event.task} is finished, so it can no longer be changed")
        return replace(event, task=event.task - finished)
    if isinstance(event, Specification | NewTasks):
        done = execution.leading_tasks_done
        return whole_mission(execution.specification, done, event).after(finished)
    return event


def _require_runs(runs: int, seed: int) -> None:
    if runs < 1 or seed < 0:
        raise InputError("runs must be at least 1, and the seed at least 0")
    if runs > MAX_RUNS:
        raise TooLargeError(f"runs must be at most {MAX_RUNS:,}")


def _tallied(drive: _DrawBatch, runs: int, seed: int, guarantee: Fraction) -> Simulation:
    """Draw the runs in batches. When the time limit is due, those so far are the result."""

    def batch(first: int) -> Sample | PathSample:
        with attempt(1) if first else nullcontext():
            return drive(min(BATCH, runs - first), np.random.default_rng([seed, first]))

    firsts, kept = range(0, runs, BATCH), list[Sample | PathSample]()
    causes, promised, broken = Counter[Failure | None](), 0, 0
    with working("Simulating", len(firsts)) as work:
        for sample in _until_due(batch, firsts):
            kept = kept or [sample]
            causes.update(sample.causes)
            promised += int(sample.promised.sum())
            broken += int((sample.promised & ~sample.succeeded).sum())
            work.done += 1
    failures = {cause: count for cause, count in causes.most_common() if cause is not None}
    runs = causes.total()
    return Simulation(runs, seed, guarantee, causes[None], promised, broken, failures, kept[0])


def _until_due(
    batch: Callable[[int], Sample | PathSample], firsts: range
) -> Iterator[Sample | PathSample]:
    """The batches, at least one. The threads share their caller's time limit and cancel token."""
    context, finished = copy_context(), 0
    try:
        for sample in in_threads(lambda first: context.copy().run(batch, first), firsts):
            finished += 1
            yield sample
            if current_time_limit().is_due:
                return
    except OutOfTimeError:
        if not finished:
            raise


def _timed_changes(plan: Plan, updates: Iterable[tuple[int, Event | str]]) -> Iterator[Timed]:
    """The updates in order of stage, each new specification as the rules that lead to it."""
    scenario = plan.engine.scenario
    first, last = len(plan.history), None if scenario.tracking else scenario.vehicle.stages - 1
    for stage, written in sorted(updates, key=lambda update: update[0]):
        with located(f"the update at stage {stage}"):
            if stage < first or (last is not None and stage > last):
                limits = f"at least {first}" if last is None else f"from {first} to {last}"
                raise InputError(f"the stage must be {limits}")
            event = as_event(written)
            if isinstance(event, NewStart):
                raise InputError(START_IS_PAST)
            if isinstance(event, NewTasks):
                event = event.specification
            changes: Sequence[Change] = (
                updates_between(scenario.specification, event)
                if isinstance(event, Specification)
                else [event]
            )
            for change in changes:
                scenario = after_change(scenario, change)
                yield Timed(stage, change)
