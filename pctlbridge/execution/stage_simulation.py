"""True runs of a vehicle that holds its moves, stage by stage, judged by the monitor."""

from typing import Any

import numpy as np

from pctlbridge.execution.monitor import UNBROKEN, Monitor, Verdicts
from pctlbridge.execution.run_batch import RunBatch
from pctlbridge.execution.simulation_result import Failure, Sample
from pctlbridge.runtime.arrays import Flags, Ints
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.changes import Schedule
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.policy import DONE, Policy
from pctlbridge.synthesis.stage_execution import StageExecution


def drive_stages(
    engine: StageEngine,
    schedule: Schedule[Policy],
    monitors: list[Monitor],
    count: int,
    generator: np.random.Generator,
) -> Sample:
    """A batch of runs under the policy. There is a monitor for each version of the schedule."""
    scenario, policy = engine.scenario, schedule.policy
    batch, first = RunBatch(scenario, count, generator), len(engine.history)
    batch.retrace(engine.history)
    verdicts, culprits = Verdicts.fresh(count), np.full(count, None, object)
    states = policy.first(count)
    version = policy.version_at(states)

    def judge(runs: Ints, stage: int, share: int) -> None:
        for number in np.unique(version[runs]):
            group, monitor = runs[version[runs] == number], monitors[number]
            before = verdicts.broken_by[group]
            # Each version numbers its regions in its own way, so only names are carried over.
            verdicts.broken_by[group[before != UNBROKEN]] = len(monitor.names)
            move = (batch.speeds[group, stage], batch.rates[group, stage]) if share else (0, 0)
            monitor.drive(group, batch.poses, *move, verdicts, stage, share)
            fresh = group[verdicts.broken_by[group] != len(monitor.names)]
            culprits[fresh] = np.array([*monitor.names, None], object)[verdicts.broken_by[fresh]]

    judge(np.arange(count), first, 0)
    for stage in range(first, scenario.vehicle.stages):
        if not len(runs := np.flatnonzero(states.node >= 0)):
            break
        stop_if_cancelled()
        going = states.take(runs)
        batch.set_off(runs, policy.control_at(going), stage)
        judge(runs, stage, 1)
        states.put(runs, policy.after(going, batch.readings(runs, stage)))
        previous, version = version, policy.version_at(states)
        judge(np.flatnonzero(version != previous), stage + 1, 0)

    return _sample(batch, verdicts, culprits, states.node == DONE)


def retrace_stages(
    execution: StageExecution, monitor: Monitor, count: int, generator: np.random.Generator
) -> Sample:
    """A batch of true paths that fit the readings of a run that has ended."""
    first, runs = len(execution.engine.history), np.arange(count)
    batch, verdicts = RunBatch(execution.engine.scenario, count, generator), Verdicts.fresh(count)
    batch.retrace((*execution.engine.history, *execution.driven))
    for stage in range(first, execution.stage):
        stop_if_cancelled()
        poses, move = batch.starts[:, stage].copy(), (batch.speeds[:, stage], batch.rates[:, stage])
        monitor.drive(runs, poses, 0, 0, verdicts, stage, 0)
        monitor.drive(runs, poses, *move, verdicts, stage)
    monitor.drive(runs, batch.poses, 0, 0, verdicts, execution.stage, 0)
    culprits = np.array([*monitor.names, None], object)[verdicts.broken_by]
    return _sample(batch, verdicts, culprits, np.full(count, execution.complete))


def _sample(batch: RunBatch, verdicts: Verdicts, culprits: Any, promised: Flags) -> Sample:
    succeeded = verdicts.furthest == len(batch.scenario.specification.tasks)
    causes: list[Failure | None] = [None] * len(succeeded)
    for run in np.flatnonzero(~succeeded).tolist():
        causes[run] = Failure(int(verdicts.furthest[run]) + 1, culprits[run])
    return Sample(batch.rates, succeeded, promised, tuple(causes), batch.speeds, batch.starts)
