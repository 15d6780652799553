"""The true paths of simulated runs, and the way that a vehicle has reported."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
import shapely

from pctlbridge.execution.monitor import Monitor, Verdicts
from pctlbridge.execution.simulation import Sample
from pctlbridge.planning.plan import Plan
from pctlbridge.runtime.arrays import Floats, Ints
from pctlbridge.synthesis.paths import DrivenPath
from pctlbridge.synthesis.readings import History
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Vehicle, arc_end

_LEAST_STEPS = 12


def times_in_stage(vehicle: Vehicle) -> Floats:
    """Enough instants for an arc to look smooth."""
    turn = max(map(abs, vehicle.controls)) * vehicle.stage_duration
    return np.linspace(0, vehicle.stage_duration, min(max(math.ceil(turn / 0.15), 4), 200) + 1)


def trail_of(vehicle: Vehicle, history: History) -> Floats:
    """The arcs driven, as [stage, point, x/y/heading]. With a fix, each is bent to its reading."""
    times, pose = times_in_stage(vehicle), np.array(vehicle.start, np.float64)
    trail = np.empty((len(history), len(times), 3))
    for arc, (move, reading) in zip(trail, history, strict=True):
        rate = vehicle.controls[move] if isinstance(reading, tuple) else reading
        arc[:] = arc_end(pose, rate, vehicle.speeds[move], times)
        if isinstance(reading, tuple):
            arc += np.outer(times / times[-1], reading - arc[-1])
        pose = arc[-1]
    return trail


def path_trail(vehicle: Vehicle, history: Sequence[DrivenPath]) -> list[Floats]:
    """The corners of each path as x, y and heading. One that was left leads to the reported pose.

    Where the robot left it is not known, so that is taken to be its point nearest to the pose.
    """
    trail, pose = [], np.array(vehicle.start, np.float64)
    for driven in history:
        corners = np.array(driven.step.path.corners) if driven.step else pose[None, :2]
        if driven.pose and driven.step and driven.step.path.length:
            line, place = shapely.LineString(corners), shapely.Point(driven.pose[:2])
            corners = driven.step.path.between(0, shapely.line_locate_point(line, place))
        dx, dy = corners[-1] - corners[max(len(corners) - 2, 0)]
        poses = np.c_[corners, np.full(len(corners), math.atan2(dy, dx) if dx or dy else pose[2])]
        trail.append(np.vstack([poses, driven.pose]) if driven.pose else poses)
        pose = trail[-1][-1]
    return trail


def true_paths(
    plan: Plan, sample: Sample, chosen: slice | Ints, versions: Mapping[int, Scenario] | None = None
) -> Floats:
    """Some runs of a sample, as [run, point, x/y]. Each stage has equally many points.

    Points are NaN once a run has stopped, or has its verdict: what it does for the rest of that
    stage is no part of the mission. `versions` has the scenario that comes into force at a stage.
    """
    scenario = plan.engine.scenario
    rates, speeds, starts = sample.rates[chosen], sample.speeds[chosen], sample.starts[chosen]
    vehicle, monitor, verdicts = scenario.vehicle, Monitor(scenario), Verdicts.fresh(len(rates))
    steps = max(len(times_in_stage(vehicle)) - 1, _LEAST_STEPS)
    paths = np.full((len(rates), vehicle.stages * steps + 1, 2), np.nan)
    paths[:, 0], share = starts[:, 0, :2], Fraction(1, steps)
    for stage in np.flatnonzero(np.isfinite(rates).any(axis=0)).tolist():
        poses, rate, speed = starts[:, stage].copy(), rates[:, stage], speeds[:, stage]
        monitor = Monitor(versions[stage]) if versions and stage in versions else monitor
        for step in range(stage * steps, (stage + 1) * steps):
            runs = np.flatnonzero(np.isfinite(rate) & (verdicts.under_way != 0))
            if stage < len(plan.history):
                poses = arc_end(poses, rate, speed, vehicle.stage_duration / steps)
            else:
                monitor.drive(runs, poses, speed[runs], rate[runs], verdicts, step * share, share)
            paths[runs, step + 1] = poses[runs, :2]
    return paths
