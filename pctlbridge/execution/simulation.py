"""The continuous vehicle under its control strategy, with true noise, judged by the monitor."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from contextvars import copy_context
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainSerializer, computed_field

from pctlbridge.errors import InputError, OutOfTimeError, TooLargeError, located
from pctlbridge.execution.events import as_event
from pctlbridge.execution.monitor import UNBROKEN, Monitor, Verdicts
from pctlbridge.execution.run_batch import RunBatch
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import Update, updates_between
from pctlbridge.planning.plan import Plan
from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.runtime.progress import stop_if_cancelled, working
from pctlbridge.runtime.threads import in_threads
from pctlbridge.runtime.time_limit import attempt, current_deadline
from pctlbridge.storage.json_output import LEFT_OUT, JsonFraction, WithExact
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
from pctlbridge.synthesis.policy import DONE, Policy
from pctlbridge.synthesis.stage_execution import StageExecution

CONFIDENCE = 0.95
MAX_RUNS = 10**9
BATCH = 10_000


class Failure(NamedTuple):
    """The furthest task that a run began, from 1, and the region that broke its hold.

    With no `region`, the hold was intact when the controller stopped.
    """

    task: int
    region: str | None

    def __str__(self) -> str:
        if self.region is None:
            return f"stopped during task {self.task}"
        return f"broke the hold of task {self.task} at {self.region}"


@dataclass(frozen=True, eq=False)
class Sample:
    """Single runs, for pictures. `rates[run, stage]` is the true angular velocity.

    Rates count from stage 0, and are NaN once the run has stopped. `succeeded` is the monitor's
    verdict and `promised` the model's. `causes` is None for a run that succeeded.
    """

    rates: Floats
    succeeded: Flags
    promised: Flags
    causes: tuple[Failure | None, ...]
    speeds: Floats  # [run, stage]: the true speed
    starts: Floats  # [run, stage, x/y/heading]: the true pose as the stage begins


def _listed(failures: Mapping[Failure, int]) -> list[dict[str, Any]]:
    return [{**cause._asdict(), "runs": runs} for cause, runs in failures.items()]


@dataclass(frozen=True, eq=False)
class Simulation(WithExact):
    """`probability` is the exact guarantee of the strategy, with all of its updates.

    `promised` counts the runs that the model called successful, and `broken_promises` those of
    them whose true path failed. `sample` holds the first runs, up to 10,000.
    """

    runs: int
    seed: int
    probability: JsonFraction
    successes: int
    promised: int
    broken_promises: int
    failures: Annotated[Mapping[Failure, int], PlainSerializer(_listed)]
    sample: Annotated[Sample, LEFT_OUT]
    confidence: float = CONFIDENCE

    @computed_field
    @property
    def rate(self) -> float:
        return self.successes / self.runs

    @computed_field
    @property
    def crashes(self) -> int:
        """The failed runs that broke a hold."""
        return sum(runs for cause, runs in self.failures.items() if cause.region is not None)

    @computed_field
    @property
    def stops(self) -> int:
        """The failed runs that ended in a declared stop, with every hold kept."""
        return self.runs - self.successes - self.crashes

    @computed_field
    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper-Pearson) 95% confidence interval of the true chance of success."""
        from scipy.special import betaincinv

        good, bad, tail = self.successes, self.runs - self.successes, (1 - CONFIDENCE) / 2
        low = float(betaincinv(good, bad + 1, tail)) if good else 0.0
        return low, float(betaincinv(good + 1, bad, 1 - tail)) if bad else 1.0


def simulate(
    plan: Plan,
    runs: int = 10_000,
    seed: int = 0,
    *,
    policy: str = "optimal",
    updates: Iterable[tuple[int, Event | str]] = (),
) -> Simulation:
    """Drive the vehicle `runs` times. Each of `updates` is a stage and what changes at it.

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
    monitors = [Monitor(version) for version in schedule.versions]
    drive = partial(_drive, plan, schedule, monitors)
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
    if not isinstance(execution, StageExecution):
        return simulate(Plan(execution.here), runs, seed, policy=policy, updates=updates)
    if execution.has_ended:
        _require_runs(runs, seed)
        if list(updates):
            raise InputError("the run has ended, so no stage is left for an update")
        done, drive = (
            len(execution.dropped),
            partial(_retrace, execution, Monitor(execution.engine.scenario)),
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


def for_the_rest(execution: StageExecution, written: Event | str) -> Event:
    """An update of the whole mission, as one of the tasks that are left."""
    event, finished = as_event(written), execution.finished
    if isinstance(event, Update):
        if event.task <= finished:
            raise InputError(f"task {event.task} is finished, so it can no longer be changed")
        return replace(event, task=event.task - finished)
    if isinstance(event, Specification | NewTasks):
        return whole_mission(execution.specification, finished, event).after(finished)
    return event


def _require_runs(runs: int, seed: int) -> None:
    if runs < 1 or seed < 0:
        raise InputError("runs must be at least 1, and the seed at least 0")
    if runs > MAX_RUNS:
        raise TooLargeError(f"runs must be at most {MAX_RUNS:,}")


def _tallied(
    drive: Callable[[int, np.random.Generator], Sample], runs: int, seed: int, guarantee: Fraction
) -> Simulation:
    """When the deadline is due, the batches so far are the result."""

    def batch(first: int) -> Sample:
        with attempt(1) if first else nullcontext():
            return drive(min(BATCH, runs - first), np.random.default_rng([seed, first]))

    firsts, kept = range(0, runs, BATCH), list[Sample]()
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


def _until_due(batch: Callable[[int], Sample], firsts: range) -> Iterator[Sample]:
    """At least one. The threads share the deadline and the cancel token of their caller."""
    context, finished = copy_context(), 0
    try:
        for sample in in_threads(lambda first: context.copy().run(batch, first), firsts):
            finished += 1
            yield sample
            if current_deadline().is_due:
                return
    except OutOfTimeError:
        if not finished:
            raise


def _timed_changes(plan: Plan, updates: Iterable[tuple[int, Event | str]]) -> Iterator[Timed]:
    """In order of stage, with each new specification turned into the rules that lead to it."""
    scenario = plan.engine.scenario
    first, last = len(plan.history), scenario.vehicle.stages - 1
    for stage, written in sorted(updates, key=lambda update: update[0]):
        with located(f"the update at stage {stage}"):
            if not first <= stage <= last:
                raise InputError(f"the stage must be from {first} to {last}")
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


def _drive(
    plan: Plan,
    schedule: Schedule[Policy],
    monitors: list[Monitor],
    count: int,
    generator: np.random.Generator,
) -> Sample:
    scenario, policy = plan.engine.scenario, schedule.policy
    fleet, first = RunBatch(scenario, count, generator), len(plan.history)
    fleet.retrace(plan.history)
    verdicts, culprits = Verdicts.fresh(count), np.full(count, None, object)
    places = policy.first(count)
    version = policy.version_at(places)

    def judge(runs: Ints, stage: int, share: int) -> None:
        for number in np.unique(version[runs]):
            group, monitor = runs[version[runs] == number], monitors[number]
            before = verdicts.broken_by[group]
            # Each version numbers its regions in its own way, so only names are carried over.
            verdicts.broken_by[group[before != UNBROKEN]] = len(monitor.names)
            move = (fleet.speeds[group, stage], fleet.rates[group, stage]) if share else (0, 0)
            monitor.drive(group, fleet.poses, *move, verdicts, stage, share)
            fresh = group[verdicts.broken_by[group] != len(monitor.names)]
            culprits[fresh] = np.array([*monitor.names, None], object)[verdicts.broken_by[fresh]]

    judge(np.arange(count), first, 0)
    for stage in range(first, scenario.vehicle.stages):
        if not len(runs := np.flatnonzero(places.node >= 0)):
            break
        stop_if_cancelled()
        going = places.take(runs)
        fleet.set_off(runs, policy.control_at(going), stage)
        judge(runs, stage, 1)
        places.put(runs, policy.after(going, fleet.readings(runs, stage)))
        previous, version = version, policy.version_at(places)
        judge(np.flatnonzero(version != previous), stage + 1, 0)

    return _sample(fleet, verdicts, culprits, places.node == DONE)


def _retrace(
    execution: StageExecution, monitor: Monitor, count: int, generator: np.random.Generator
) -> Sample:
    first, runs = len(execution.engine.history), np.arange(count)
    fleet, verdicts = RunBatch(execution.engine.scenario, count, generator), Verdicts.fresh(count)
    fleet.retrace((*execution.engine.history, *execution.driven))
    for stage in range(first, execution.stage):
        stop_if_cancelled()
        poses, move = fleet.starts[:, stage].copy(), (fleet.speeds[:, stage], fleet.rates[:, stage])
        monitor.drive(runs, poses, 0, 0, verdicts, stage, 0)
        monitor.drive(runs, poses, *move, verdicts, stage)
    monitor.drive(runs, fleet.poses, 0, 0, verdicts, execution.stage, 0)
    culprits = np.array([*monitor.names, None], object)[verdicts.broken_by]
    return _sample(fleet, verdicts, culprits, np.full(count, execution.complete))


def _sample(fleet: RunBatch, verdicts: Verdicts, culprits: Any, promised: Flags) -> Sample:
    succeeded = verdicts.furthest == len(fleet.scenario.specification.tasks)
    causes: list[Failure | None] = [None] * len(succeeded)
    for run in np.flatnonzero(~succeeded).tolist():
        causes[run] = Failure(int(verdicts.furthest[run]) + 1, culprits[run])
    return Sample(fleet.rates, succeeded, promised, tuple(causes), fleet.speeds, fleet.starts)
