"""Causes that a vehicle without errors would meet too: the horizon, a deadline, or its turns."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import reduce

import numpy as np
import shapely

from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.distances import Distances
from pctlbridge.diagnosis.explanation import Bottleneck, Cause, Explanation, Remedy, metres, rounded
from pctlbridge.diagnosis.nominal_path import MOST_STAGES, NominalPath, rehearse
from pctlbridge.logic.deadlines import deadlines_of, moved
from pctlbridge.logic.specification import format_number
from pctlbridge.logic.time import TimeWindow, stage_end, time_window
from pctlbridge.logic.wording import describe_time
from pctlbridge.world.vehicle import MAX_STAGES, Vehicle

# Stages to spare. A long mission is tried with plenty, and then with what its policy takes.
_FEW_SPARE, _SPARE_SHARES, _LONG = (0, 1, 2, 4), (0.6, 1.5), 16
_SHARPER = (2, 4, 8)


class Timing:
    def __init__(self, inquiry: DiagnosisContext) -> None:
        self.inquiry, self.vehicle = inquiry, inquiry.scenario.vehicle
        self.left = self.vehicle.stages - inquiry.stage
        self.distances = Distances(inquiry.places, inquiry.legs)
        self.straight = math.ceil(self.distances.shortest / self.vehicle.stage_length)
        self.path = self._rehearsed(self.vehicle)
        self.misses_deadline = False
        if not self.path.finished and deadlines_of(inquiry.scenario.specification):
            self.path = self._rehearsed(self.vehicle, deadlines=False)
            self.misses_deadline = self.path.finished

    @property
    def is_possible(self) -> bool:
        return self.path.finished and self.path.stages <= self.left and not self.misses_deadline

    @property
    def is_tight(self) -> bool:
        """Whether a little more time than the rehearsal took is more than there is."""
        return self._later(math.ceil(_SPARE_SHARES[0] * self.path.stages)) is not None

    def impossible(self) -> Explanation:
        """Why even the rehearsal does not finish in time."""
        path, shortest = self.path, self.distances.shortest
        if not path.finished and self.straight > MOST_STAGES // 2:
            stages = math.ceil(1.25 * self.straight)
            found = self._found("too long", self._horizon_finding(self.straight))
            return replace(found, change=self._more_stages(stages))
        turning = self.straight <= self.left and path.stages > 1.25 * self.straight + 1
        waits = any(
            w and w.low for w in map(time_window, self.inquiry.scenario.specification.literals)
        )
        if path.finished and (self.misses_deadline or waits or not turning):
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
        if not self.inquiry.stage:
            sharper = self.inquiry.helped(found, self._sharper_turns())
            if self.inquiry.gains(sharper) or not path.finished:
                return sharper
        return self._given_time(found) if path.finished else found

    def shortage(self) -> Explanation:
        """The horizon or a deadline, whichever leaves the rehearsal less time to spare."""
        needs, duration = self._needs(), self.vehicle.stage_duration
        spare = {
            each: each.high - stage_end(needs[each][1], duration)
            for each in needs
            if each.high is not None
        }
        deadline = min(spare, key=spare.__getitem__, default=None)
        if deadline is None or spare[deadline] > stage_end(self.left - self.path.stages, duration):
            found = self._found("too long", self._horizon_finding(self.path.stages))
        else:
            index, stage = needs[deadline]
            finding = (
                f"The deadline, {describe_time(deadline)}, is too tight: even without any error, "
                f"the quickest path found needs {format_number(stage_end(stage, duration))} s."
            )
            found = self._found("deadline", finding, index, stage - self.inquiry.stage)
        if self.is_possible:
            found = replace(found, finding=(*found.finding, "That leaves too little for errors."))
        return self._given_time(found)

    def _horizon_finding(self, needed: int) -> str:
        covers = "stage covers" if self.left == 1 else "stages cover"
        stages = "more " * bool(self.inquiry.stage) + ("stage" if needed == 1 else "stages")
        return (
            f"The horizon is too short: the way is about {metres(self.distances.shortest)} long, "
            f"and {self.left} {covers} {metres(self.left * self.vehicle.stage_length)}. Even "
            f"without any error, the quickest path found needs {needed} {stages}."
        )

    def _found(
        self, cause: Cause, finding: str, index: int | None = None, stage: int | None = None
    ) -> Explanation:
        """The place is where the rehearsal is when time is up, or where it gets stuck."""
        path, tasks = self.path, self.inquiry.scenario.specification.tasks
        stage = path.stages if not path.finished else self.left if stage is None else stage
        stage = min(max(stage, 0), path.stages)
        index = min(int(path.tasks[stage]), len(tasks) - 1) if index is None else index
        point = path.points[stage - 1, -1] if stage else path.points[0, 0]
        place = replace(Bottleneck.at(shapely.Point(point)), way=path.line)
        number = self.inquiry.number(index)
        headline = f"Task {number} is never finished{' in time' * path.finished}."
        headline = self.inquiry.hardest(index) if self.is_possible else headline
        return Explanation(cause, number, (headline, finding), place)

    def _given_time(self, found: Explanation) -> Explanation:
        inquiry, needed = self.inquiry, self.path.stages
        spare = [math.ceil(x * needed) for x in _SPARE_SHARES] if needed > _LONG else _FEW_SPARE
        helped = inquiry.helped(found, filter(None, map(self._later, spare)))
        taken = inquiry.tried and inquiry.tried.stages
        if not (taken and inquiry.gains(helped) and needed > _LONG):
            return helped
        closer = self._later(max(taken - inquiry.stage - needed, 0))
        again = inquiry.helped(found, [closer] if closer and closer != helped.change else [])
        return max(again, helped, key=lambda each: each.figure or Fraction(0))

    def _later(self, spare: int) -> Remedy | None:
        """So that the rehearsal has so many stages to spare, if it has not."""
        changes, specification = [], self.inquiry.scenario.specification
        if self.path.stages + spare > self.left:
            changes.append(self._more_stages(self.path.stages + spare))
        for deadline, (_, stage) in self._needs().items():
            if (seconds := stage_end(stage + spare, self.vehicle.stage_duration)) not in deadline:
                specification = moved(specification, deadline, seconds)
                old, new = map(format_number, (deadline.high or Fraction(0), seconds))
                sentence = f"put the deadline off from {old} s to {new} s"
                changes.append(Remedy(sentence, {"specification": str(specification)}))
        return reduce(Remedy.plus, changes) if changes else None

    def _more_stages(self, left: int) -> Remedy:
        stages = self.inquiry.stage + left
        if stages > MAX_STAGES:
            duration = rounded(1.1 * self.vehicle.stage_duration * stages / MAX_STAGES)
            edits = {"vehicle.stages": MAX_STAGES, "vehicle.stage_duration": duration}
            return Remedy(f"take {MAX_STAGES} stages of {duration:g} s", edits)
        return Remedy(
            f"take {stages} stages{' in all' * bool(self.inquiry.stage)}",
            {"vehicle.stages": stages},
        )

    def _needs(self) -> dict[TimeWindow, tuple[int, int]]:
        """For each deadline, the last task and stage in which the rehearsal relies on it."""
        path, places, needs = self.path, self.inquiry.places, {}
        specification, lines = places.scenario.specification, shapely.linestrings(path.points)
        for deadline in deadlines_of(specification):
            false = frozenset(x for x in specification.literals if time_window(x) == deadline)
            for index, task in enumerate(specification.tasks):
                own = np.flatnonzero((path.tasks[:-1] <= index) & (path.tasks[1:] >= index))
                relying = own[
                    ~shapely.covers(places.hold(task.hold, false), np.asarray(lines)[own])
                ]
                if not any(false.intersection(clause) for clause in task.hold):
                    relying = own[:0]
                if any(map(false.intersection, task.weakest_goals)):
                    relying = own
                if len(relying):
                    needs[deadline] = index, self.inquiry.stage + int(relying[-1]) + 1
        return needs

    def _sharper_turns(self) -> Iterator[Remedy]:
        top = max(map(abs, self.vehicle.controls))
        for factor in _SHARPER if top else ():
            rate = rounded(top * factor, 3)
            change = Remedy(f"raise the turn rate to {rate:g} rad/s", {"vehicle.turn_rate": rate})
            if rate * self.vehicle.stage_duration <= math.pi:
                path = self._rehearsed(change.apply(self.inquiry.scenario).vehicle)
                if path.finished and path.stages <= self.left:
                    yield change
        # At the same turn rate, a slower vehicle turns in less room.
        for factor in _SHARPER[:2] if top and not self.path.finished else ():
            speed = rounded(self.vehicle.top_speed / factor, 3)
            change = Remedy(f"slow down to {speed:g} m/s", {"vehicle.speed": speed})
            path = self._rehearsed(change.apply(self.inquiry.scenario).vehicle)
            if path.finished:
                yield (
                    change
                    if path.stages < self.left
                    else change.plus(self._more_stages(path.stages + 1))
                )

    def _rehearsed(self, vehicle: Vehicle, deadlines: bool = True) -> NominalPath:
        inquiry = self.inquiry
        return rehearse(inquiry.places, self.distances, vehicle, inquiry.stage, deadlines=deadlines)


def _turns(vehicle: Vehicle) -> str:
    moves = zip(vehicle.speeds, vehicle.controls, strict=True)
    radii = [abs(speed / rate) for speed, rate in moves if rate]
    if not radii:
        return "it has no move that turns"
    if not min(radii):
        return f"it turns {max(map(abs, vehicle.controls)):.3g} rad/s at most"
    return f"its tightest turn has a radius of {metres(min(radii))}"
