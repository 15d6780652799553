"""The states of a roadmap's model, and what following a path does to them."""

import math
from collections.abc import Hashable, Iterator
from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from pctlbridge.logic.specification import Threshold
from pctlbridge.synthesis.paths import PathStep, Point, TrackedPath
from pctlbridge.synthesis.roadmap.alphabet import (
    TICKS_PER_SECOND,
    Alphabet,
    Condition,
    Knowledge,
    Label,
    Span,
)
from pctlbridge.synthesis.roadmap.clearances import Clearances
from pctlbridge.synthesis.roadmap.progress import NOT_BEGUN, Progress, TaskAutomaton, tasks_in
from pctlbridge.synthesis.roadmap.sight import SightLines
from pctlbridge.synthesis.roadmap.stretches import StretchCutter
from pctlbridge.world.scenario import Scenario

Letter = tuple[Label, Span | None]


class Place(NamedTuple):
    """A point at which the robot may rest. `radius` bounds its error there, if anything does."""

    point: Point
    radius: float | None


class Situation(NamedTuple):
    """A state of the model.

    The mission time lies within `clock`, which is None where time plays no part. `memory` is
    what a policy has committed itself to, such as the rest of a path that it has cut in two.
    """

    place: Place
    knowledge: Knowledge
    progress: Progress
    clock: Span | None
    memory: Hashable = None


class Move(NamedTuple):
    """An action of the model. `arrival` is the state at its end, before the look is answered."""

    path: TrackedPath
    departure: int | None
    task: int | None
    look: tuple[str, ...]
    arrival: Situation
    ticks: int  # With the wait before it.

    @property
    def seconds(self) -> Fraction:
        return Fraction(self.ticks, TICKS_PER_SECOND)


class Branch(NamedTuple):
    """One answer to a look, with its chance and the state that it leads to."""

    seen: tuple[bool, ...]
    chance: Fraction
    situation: Situation


class Dynamics:
    """The meaning of paths in one scenario, however they were found.

    A robot may be early, so a mission in which that could do harm `has_timetable`: each path then
    has a departure time, which is no earlier than the latest arrival from the path before.
    """

    def __init__(self, scenario: Scenario) -> None:
        specification, self.scenario = scenario.specification, scenario
        self.alphabet = Alphabet(scenario)
        self.automaton = TaskAutomaton(specification, self.alphabet)
        self.clearances = Clearances(scenario, self.alphabet)
        self.cutter = StretchCutter(self.clearances)
        tasks, nodes = specification.tasks, specification.nodes
        self.openings = sorted({int(t) for t, _ in self.alphabet.windows.values() if t > -math.inf})
        nested = {each.index for node in nodes for each in tasks_in(node.then)}
        bounded = [index for index, task in enumerate(tasks) if task.within is not None]
        self.is_timed = bool(self.alphabet.windows or bounded)
        self.has_timetable = bool(self.openings) or any(
            tasks[index].weak or index in nested for index in bounded
        )
        # A task is gated if the next has a threshold. It may end only where a policy says so.
        self.gated = frozenset(
            index for index, task in enumerate(tasks[1:]) if task.threshold != Threshold()
        )
        self.word = cache(self._word)
        self._after_word = cache(self._read_word)
        self.unseen, self.optimistic = cache(self._unseen), cache(self._optimistic)
        self.visible = cache(self._visible)
        self._sight = cache(lambda name, at: SightLines(self.clearances, name, np.array([at])))
        self._answers = cache(self._possible_answers)

    @cached_property
    def start(self) -> Situation:
        x, y, _ = self.scenario.vehicle.start
        return Situation(self.place_at((x, y)), Knowledge(), NOT_BEGUN, Span(0, 0))

    def place_at(self, point: Point) -> Place:
        """Where a robot says it is. Only `position` bounds its error until it has set off."""
        tracking = self.clearances.tracking
        radius, risk = tracking.radii[-1]
        return Place(point, None if risk else radius)

    def label_at(self, place: Place, knowledge: Knowledge) -> Label:
        sure = 0 if place.radius is None else self.cutter.label_at(place.point, place.radius)
        return self.alphabet.under(knowledge, sure)

    def _word(self, place: Place, path: TrackedPath, knowledge: Knowledge) -> tuple[Label, ...]:
        """What is sure while the robot waits to set off, and then the path's labels."""
        labels = [self.alphabet.under(knowledge, each) for each in self.cutter.labels(path)]
        return labels[0] | self.label_at(place, knowledge), *labels

    def waiting(self, label: Label, clock: Span | None, until: int | None) -> Iterator[Letter]:
        """The letters of a rest, cut at each instant at which a time literal changes."""
        yield label, clock
        if clock is not None and until is not None:
            bounds = (tick for window in self.alphabet.windows.values() for tick in window)
            inner = {int(tick) for tick in bounds if clock.latest < tick < until}
            for start, end in pairwise(sorted({clock.latest, until, *inner})):
                yield label, Span(start, end)
                yield label, Span(end, end)

    def letters(self, here: Situation, path: TrackedPath, travel: Span | None) -> list[Letter]:
        """From now until the robot is at the path's end. It is on the path within `travel`.

        Only the mean speed is known, so any part of the path may be passed at any time in that.
        """
        first, *others = self.word(here.place, path, here.knowledge)
        letters = list(self.waiting(first, here.clock, travel and travel.earliest))
        return letters + [(label, travel) for label in others]

    def read(self, progress: Progress, letters: list[Letter]) -> Progress:
        for label, span in letters:
            progress = self.automaton.read(progress, label, span, self.gated)
        return progress

    def arrived(
        self, progress: Progress, label: Label, clock: Span | None, task: int | None
    ) -> Progress:
        """The progress at rest after a path that was meant to finish `task`. It may be FAILED."""
        progress = self.automaton.read(progress, label, clock, self.gated - {task})
        return progress if task is None else self.automaton.committed(progress, task)

    def after(
        self, here: Situation, path: TrackedPath, departure: int | None, task: int | None
    ) -> Situation:
        """The state at the end of a path, if it is started at `departure` and takes its longest."""
        place = Place(path.corners[-1], path.end_radius)
        if departure is None:
            word = self.word(here.place, path, here.knowledge)
            return Situation(
                place, here.knowledge, self._after_word(here.progress, word, task), None
            )
        travel = Span(departure, departure + ticks_of(path.seconds))
        clock = Span(travel.latest, travel.latest)
        letters = self.letters(here, path, travel)
        on_arrival = self.read(here.progress, letters)
        progress = self.arrived(on_arrival, letters[-1][0], clock, task)
        is_finished = self.automaton.is_finished
        if self.has_timetable and is_finished(progress):
            # A robot that is early has yet to wait for the time at which the goal counts.
            early = self.arrived(on_arrival, letters[-1][0], travel, task)
            progress = early if is_finished(early) else on_arrival
        return Situation(place, here.knowledge, progress, clock)

    def _read_word(self, progress: Progress, word: tuple[Label, ...], task: int | None) -> Progress:
        return self.arrived(
            self.read(progress, [(each, None) for each in word]), word[-1], None, task
        )

    def is_done(self, here: Situation) -> bool:
        """Whether the mission is finished if the robot stays where it is."""
        if self.automaton.is_finished(here.progress):
            return True
        # The robot may be early, so only the latest time is relied on.
        clock = here.clock and Span(0, here.clock.latest)
        at_rest = self.label_at(here.place, here.knowledge), clock
        return self.automaton.is_finished(self.read(here.progress, [at_rest]))

    def blockers(self, hold: Condition, knowledge: Knowledge, name: str) -> int:
        """The regions that hide a chance region: all others that the hold avoids."""
        avoided = 0
        for clause in hold:
            avoided |= clause & self.alphabet.avoided_bits
        return (
            avoided & ~self.alphabet.masks(knowledge)[1] & ~self.alphabet.chance_bits.get(name, 0)
        )

    def _visible(self, point: Point, hold: Condition, knowledge: Knowledge) -> tuple[str, ...]:
        """The chance regions that have not been seen, and can be from here."""
        unseen = self.unseen(knowledge)
        return tuple(name for name in unseen if self.can_see(name, point, hold, knowledge))

    def can_see(self, name: str, point: Point, hold: Condition, knowledge: Knowledge) -> bool:
        return bool(self._sight(name, point).visible(self.blockers(hold, knowledge, name))[0])

    def _unseen(self, knowledge: Knowledge) -> list[str]:
        known = knowledge.present | knowledge.absent
        return [name for name in self.alphabet.chance_bits if name not in known]

    def _optimistic(self, knowledge: Knowledge) -> Knowledge:
        """Each unseen region is there for a task that needs it, and gone for one that avoids it."""
        unseen = self.unseen(knowledge)
        return Knowledge(knowledge.present.union(unseen), knowledge.absent.union(unseen))

    def branches(self, arrival: Situation, look: tuple[str, ...]) -> list[Branch]:
        """Each answer to the look, even one whose chance is 0."""
        place, knowledge, progress, clock, memory = arrival
        return [
            Branch(seen, chance, Situation(place, known, progress, clock, memory))
            for seen, chance, known in self._answers(knowledge, look)
        ]

    def _possible_answers(
        self, knowledge: Knowledge, look: tuple[str, ...]
    ) -> list[tuple[tuple[bool, ...], Fraction, Knowledge]]:
        there = [self.scenario.chance[name].probability for name in look]
        return [
            (
                seen,
                math.prod(
                    (p if yes else 1 - p for p, yes in zip(there, seen, strict=True)),
                    start=Fraction(1),
                ),
                knowledge.with_seen(look, seen),
            )
            for seen in product((False, True), repeat=len(look))
        ]

    def successors(self, move: Move) -> list[Situation]:
        return [each.situation for each in self.branches(move.arrival, move.look)]

    def step(self, move: Move) -> PathStep:
        not_before = move.departure if self.has_timetable and move.departure else 0
        return PathStep(move.path, move.look, Fraction(not_before, TICKS_PER_SECOND), move.task)


def ticks_of(seconds: Fraction) -> int:
    return -(-seconds.numerator * TICKS_PER_SECOND // seconds.denominator)
