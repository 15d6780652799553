"""Many true vehicles: their noise, and the errors that are known only by their bounds."""

import numpy as np

from pctlbridge.runtime.arrays import Floats, Indices, Ints
from pctlbridge.synthesis.readings import History, intervals_of
from pctlbridge.world.noise import Noise
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import PoseError, arc_end

_POOL = 10_000


class RunBatch:
    """The true state of many runs of one vehicle.

    A third of the runs keep each error at one bound throughout, a third jump between the bounds,
    and a third draw errors inside them.

    `rates`, `speeds` and `starts` record each stage, and are NaN where a run has stopped.
    """

    def __init__(self, scenario: Scenario, count: int, generator: np.random.Generator) -> None:
        self.scenario, self.vehicle, self._noise = scenario, scenario.vehicle, generator
        # The errors have their own stream, so a seed gives the same noise with and without them.
        (self._errors,) = generator.spawn(1)
        self._steady, self._inside = np.arange(count) % 3 == 0, np.arange(count) % 3 == 2
        self._steady_draws = self._errors.uniform(-1, 1, (4, count))
        self.rates, self.speeds = np.full((2, count, self.vehicle.stages), np.nan)
        self.starts = np.full((count, self.vehicle.stages, 3), np.nan)
        self.poses = self.vehicle.start + self._pose_errors(self.vehicle.start_error)
        self.starts[:, 0] = self.poses

    def set_off(self, runs: Ints, moves: Indices, stage: int) -> None:
        """Draw the true rates and speeds of a stage. The monitor then moves the poses."""
        # Drawn for stopped runs too, so that a seed gives every strategy the same noise.
        noise = self.scenario.noise.draw(self._noise, len(self.poses))[0]
        self._record(runs, moves, noise[runs], stage)

    def readings(self, runs: Ints, stage: int) -> Floats:
        if self.scenario.fix is None:
            return np.asarray(self.rates[runs, stage])
        return np.asarray(self.poses[runs] + self._pose_errors(self.scenario.fix)[runs])

    def retrace(self, history: History) -> None:
        """Drive the stages that lie behind a plan, in ways that fit their readings."""
        noise, count, vehicle = self.scenario.noise, len(self.poses), self.vehicle
        for stage, (move, reading) in enumerate(history):
            if isinstance(reading, tuple):
                drawn = noise.draw(self._noise, count)[0]
            else:
                interval = int(intervals_of(noise, vehicle.controls[move], reading))
                drawn = _draw_within(noise, interval, count, self._noise)
            self._record(np.arange(count), np.full(count, move, np.int32), drawn, stage)
            moved = self.rates[:, stage], self.speeds[:, stage], vehicle.stage_duration
            self.poses = arc_end(self.poses, *moved)
            if isinstance(reading, tuple):
                self._keep_those_near(np.array(reading), stage)

    def _keep_those_near(self, reported: Floats, stage: int) -> None:
        """Runs that do not fit a report become copies of those that do, or else take it as true."""
        fix, off = self.scenario.fix or PoseError(), self.poses - reported
        turned = np.abs(np.angle(np.exp(1j * off[:, 2])))
        fitting = np.flatnonzero((np.hypot(*off.T[:2]) <= fix.position) & (turned <= fix.heading))
        if not len(fitting):
            self.poses[:] = reported
            return
        chosen = self._errors.choice(fitting, len(self.poses))
        self.poses = self.poses[chosen]
        for record in (self.rates, self.speeds, self.starts):
            record[:, stage] = record[chosen, stage]

    def _record(self, runs: Ints, moves: Indices, noise: Floats, stage: int) -> None:
        error = self.vehicle.speed_error
        factor = 1 + error * self._shares(0)[runs] if error else 1
        self.rates[runs, stage] = np.take(self.vehicle.controls, moves) + noise
        self.speeds[runs, stage] = np.take(self.vehicle.speeds, moves) * factor
        self.starts[runs, stage] = self.poses[runs]

    def _drawn(self, kind: int) -> Floats:
        fresh = self._errors.uniform(-1, 1, len(self._steady))
        return np.where(self._steady, self._steady_draws[kind], fresh)

    def _shares(self, kind: int) -> Floats:
        """Each run's error as a share of its bound, from -1 to 1."""
        drawn = self._drawn(kind)
        return np.where(self._inside, drawn, np.sign(drawn))

    def _pose_errors(self, bound: PoseError) -> Floats:
        distance, direction = bound.position * self._shares(1), np.pi * self._drawn(2)
        turn = bound.heading * self._shares(3)
        return np.stack([distance * np.cos(direction), distance * np.sin(direction), turn], axis=1)


def _draw_within(noise: Noise, interval: int, count: int, generator: np.random.Generator) -> Floats:
    """Noise given the interval measured. An interval too rare to hit is filled uniformly."""
    if noise.intervals <= 64:
        errors, intervals = noise.draw(generator, max(count, _POOL) * noise.intervals)
        if len(pool := errors[intervals == interval]) >= 100:
            return generator.choice(pool, count)
    return np.asarray(
        noise.midpoints[interval] + noise.half_width * generator.uniform(-1, 1, count)
    )
