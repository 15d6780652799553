"""Causes that a vehicle without errors would meet too: the horizon, a time atom, or its turns."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, reduce

import shapely

from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.deadlines import TimeNeeded, times_needed
from pctlbridge.diagnosis.distances import Distances
from pctlbridge.diagnosis.explanation import Bottleneck, Cause, Explanation, Remedy, metres, rounded
from pctlbridge.diagnosis.free_space import FreeSpace
from pctlbridge.diagnosis.nominal_path import MOST_STAGES, NominalPath, nominal_path
from pctlbridge.diagnosis.remedies import more_stages, putting_off, without_time
from pctlbridge.logic.deadlines import deadlines_in
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.specification import Specification, format_number
from pctlbridge.logic.time import TimeWindow, stage_end
from pctlbridge.logic.wording import describe_time
from pctlbridge.world.vehicle import Vehicle

# More time is tried with so many stages to spare. A long mission is tried with shares of its
# length to spare, and then with the stages that the policy which was found takes.
_FEW_SPARE, _SPARE_SHARES, _LONG = (0, 1, 2, 4), (0.6, 1.5), 16
_SHARPER = (2, 4, 8)  # Factors on the turn rate.
_NO_ROOM = " That leaves too little for errors."


class Timing:
    """The nominal path, and what it shows. If it misses a deadline, `path` ignores them all."""

    def __init__(self, context: DiagnosisContext) -> None:
        self.context, self.vehicle = context, context.scenario.vehicle
        self.left = self.vehicle.stages - context.stage
        self.distances = Distances(context.free_space, context.legs)
        self.straight = math.ceil(self.distances.shortest / self.vehicle.stage_length)
        windows = context.free_space.windows
        self.deadlines = frozenset(x for x, window in windows.items() if window.high is not None)
        self.openings = [each for each in windows if each not in self.deadlines]
        self.path = self._path(self.vehicle)
        self.misses_deadline = False
        if not self.path.finished and self.deadlines:
            self.path = self._path(self.vehicle, self.deadlines)
            self.misses_deadline = self.path.finished

    @property
    def is_possible(self) -> bool:
        return self.path.finished and self.path.stages <= self.left and not self.misses_deadline

    @property
    def is_tight(self) -> bool:
        """Whether a little more time than the nominal path takes is more than there is."""
        return self.with_spare(math.ceil(_SPARE_SHARES[0] * self.path.stages)) is not None

    def impossible(self) -> Explanation:
        """Why even the nominal path does not finish in time."""
        path, shortest = self.path, self.distances.shortest
        if not path.finished and self.straight > MOST_STAGES // 2:
            found = self._found("too long", self._horizon_finding(self.straight))
            stages = math.ceil(1.25 * self.straight)
            return replace(found, change=more_stages(self.vehicle, self.context.stage, stages))
        if not path.finished and (early := self._too_early()):
            return early
        turning = self.straight <= self.left and path.stages > 1.25 * self.straight + 1
        if path.finished and (self.misses_deadline or self.openings or not turning):
            return self.shortage()
        finding = (
            f"The vehicle cannot turn tightly enough: {_turns(self.vehicle)}. The way is about "
            f"{metres(shortest)} long, "
        )
        if path.finished:
            finding += f"but its moves take {path.stages} stages, and it has {self.left}."
        else:
            finding += "but no sequence of its moves was found to follow it."
        found = self._found("turn", finding)
        if not self.context.stage:
            sharper = self.context.with_remedy(found, self._sharper_turns())
            if self.context.gains(sharper) or not path.finished:
                return sharper
        return self._given_time(found) if path.finished else found

    def shortage(self) -> Explanation:
        """The horizon or a deadline, whichever leaves the nominal path less time to spare."""
        duration = self.vehicle.stage_duration
        spare = {
            deadline: (deadline.high or 0) - stage_end(need.stages(duration), duration)
            for deadline, need in self._needs.items()
        }
        deadline = min(spare, key=spare.__getitem__, default=None)
        if deadline is None or spare[deadline] > stage_end(self.left - self.path.stages, duration):
            finding = self._horizon_finding(self.path.stages)
            found = self._found("too long", finding + _NO_ROOM * self.is_possible)
        else:
            need = self._needs[deadline]
            stage = need.stages(duration) - self.context.stage
            found = self._found("deadline", self._deadline_finding(deadline), need.task, stage)
            if deadline in deadlines_in(self.context.scenario.locked):
                return replace(found, finding=(*found.finding, "That deadline is locked."))
        return self._given_time(found)

    def with_spare(self, spare: int) -> Remedy | None:
        """The change that leaves the nominal path so many stages to spare, if it lacks them."""
        changes, specification = [], self.context.scenario.specification
        duration = self.vehicle.stage_duration
        if (stages := self.path.stages + spare) > self.left:
            changes.append(more_stages(self.vehicle, self.context.stage, stages))
        for deadline, need in self._needs.items():
            if (seconds := stage_end(need.stages(duration) + spare, duration)) not in deadline:
                change, specification = putting_off(specification, deadline, seconds)
                changes.append(change)
        return reduce(Remedy.plus, changes) if changes else None

    @cached_property
    def _needs(self) -> dict[TimeWindow, TimeNeeded]:
        return times_needed(self.context.free_space, self.path)

    def _deadline_finding(self, deadline: TimeWindow) -> str:
        need, duration = self._quickest(deadline), self.vehicle.stage_duration
        subject = f"The deadline, {describe_time(deadline)},"
        quickest = f"the quickest path found needs {format_number(need.seconds)} s"
        counted = stage_end(need.stages(duration), duration)
        judges_whole_stages = self.context.engine.views.goal_margin(1.0) > 0
        if need.seconds in deadline and counted not in deadline and judges_whole_stages:
            return (
                f"{subject} falls inside a stage: {quickest}, but the grid counts whole stages, "
                f"and that stage ends at {format_number(counted)} s."
            )
        finding = f"{subject} is too tight: even without any error, {quickest}."
        return finding + _NO_ROOM * (need.seconds in deadline)

    def _quickest(self, deadline: TimeWindow) -> TimeNeeded:
        """If the later tasks are left out and the deadline is still missed, that need is told."""
        need, scenario = self._needs[deadline], self.context.scenario
        tasks = scenario.specification.tasks[: need.task + 1]
        if len(tasks) == len(scenario.specification.tasks) or need.seconds in deadline:
            return need
        space = FreeSpace(
            replace(scenario, specification=Specification(tasks)), self.context.free_space.pose
        )
        distances = Distances(space, self.context.legs[: len(tasks)])
        path = nominal_path(space, distances, self.vehicle, self.context.stage, self.deadlines)
        alone = times_needed(space, path).get(deadline, need) if path.finished else need
        return need if alone.seconds in deadline else min(alone, need, key=lambda x: x.seconds)

    def _too_early(self) -> Explanation | None:
        """A time atom that is not yet true, if a path finishes without it."""
        trials = [[each] for each in self.openings] + [self.openings] * (len(self.openings) > 1)
        for openings in trials:
            if (path := self._path(self.vehicle, [*openings, *self.deadlines])).finished:
                windows = self.context.free_space.windows
                times = " and ".join(describe_time(windows[each]) for each in openings)
                found = self._found(
                    "too early",
                    f"The vehicle is too early for the condition {times}: no sequence of its "
                    "moves was found that waits for it.",
                )
                change = without_time(self.context.scenario.specification, openings)
                if path.stages > self.left:
                    change = change.plus(more_stages(self.vehicle, self.context.stage, path.stages))
                return self.context.with_remedy(found, [change])
        return None

    def _horizon_finding(self, needed: int) -> str:
        covers = "stage covers" if self.left == 1 else "stages cover"
        stages = "more " * bool(self.context.stage) + ("stage" if needed == 1 else "stages")
        horizon = stage_end(self.vehicle.stages, self.vehicle.stage_duration)
        windows = (self.context.free_space.windows[each] for each in self.openings)
        late = next((each for each in windows if horizon not in each), None)
        if late and self.straight <= self.left:
            return (
                f"The horizon is too short: it ends at {format_number(horizon)} s, and a condition "
                f"holds only {describe_time(late)}. Even without any error, the quickest path "
                f"found needs {needed} {stages}."
            )
        return (
            f"The horizon is too short: the way is about {metres(self.distances.shortest)} long, "
            f"and {self.left} {covers} {metres(self.left * self.vehicle.stage_length)}. Even "
            f"without any error, the quickest path found needs {needed} {stages}."
        )

    def _found(
        self, cause: Cause, finding: str, index: int | None = None, stage: int | None = None
    ) -> Explanation:
        """The place is where the nominal path is when time is up, or where it gets stuck."""
        path, tasks = self.path, self.context.scenario.specification.tasks
        stage = path.stages if not path.finished else self.left if stage is None else stage
        stage = min(max(stage, 0), path.stages)
        index = min(int(path.tasks[stage]), len(tasks) - 1) if index is None else index
        point = path.points[stage - 1, -1] if stage else path.points[0, 0]
        place = replace(Bottleneck.at(shapely.Point(point[:2])), way=path.line)
        number = self.context.number(index)
        headline = f"Task {number} is never finished{' in time' * path.finished}."
        headline = self.context.hardest(index) if self.is_possible else headline
        return Explanation(cause, number, (headline, finding), place)

    def _given_time(self, found: Explanation) -> Explanation:
        context, needed = self.context, self.path.stages
        spare = [math.ceil(x * needed) for x in _SPARE_SHARES] if needed > _LONG else _FEW_SPARE
        helped = context.with_remedy(found, filter(None, map(self.with_spare, spare)))
        taken = context.last_trial and context.last_trial.stages
        if not (taken and context.gains(helped) and needed > _LONG):
            return helped
        closer = self.with_spare(max(taken - context.stage - needed, 0))
        again = context.with_remedy(found, [closer] if closer and closer != helped.change else [])
        return max(again, helped, key=lambda each: each.figure or Fraction(0))

    def _sharper_turns(self) -> Iterator[Remedy]:
        top = max(map(abs, self.vehicle.controls))
        for factor in _SHARPER if top else ():
            rate = rounded(top * factor, 3)
            change = Remedy(f"raise the turn rate to {rate:g} rad/s", {"vehicle.turn_rate": rate})
            if rate * self.vehicle.stage_duration <= math.pi:
                path = self._path(change.apply(self.context.scenario).vehicle)
                if path.finished and path.stages <= self.left:
                    yield change
        # At the same turn rate, a slower vehicle turns in less room.
        for factor in _SHARPER[:2] if top and not self.path.finished else ():
            speed = rounded(self.vehicle.top_speed / factor, 3)
            change = Remedy(f"slow down to {speed:g} m/s", {"vehicle.speed": speed})
            path = self._path(change.apply(self.context.scenario).vehicle)
            if path.finished and path.stages < self.left:
                yield change
            elif path.finished:
                yield change.plus(more_stages(self.vehicle, 0, path.stages + 1))

    def _path(self, vehicle: Vehicle, ignored: Iterable[Literal] = ()) -> NominalPath:
        space, stage = self.context.free_space, self.context.stage
        return nominal_path(space, self.distances, vehicle, stage, frozenset(ignored))


def _turns(vehicle: Vehicle) -> str:
    moves = zip(vehicle.speeds, vehicle.controls, strict=True)
    radii = [abs(speed / rate) for speed, rate in moves if rate]
    if not radii:
        return "it has no move that turns"
    if not min(radii):
        return f"it turns {max(map(abs, vehicle.controls)):.3g} rad/s at most"
    return f"its tightest turn has a radius of {metres(min(radii))}"
