"""The moves that are worth considering in a state.

Each one finishes a task, sees a chance region, or is a leg on the way to that. So no run comes
back to a state, and the model has no cycles.
"""

import math
from collections.abc import Hashable, Iterator
from functools import cache
from typing import NamedTuple

from pctlbridge.synthesis.paths import TrackedPath
from pctlbridge.synthesis.roadmap.aims import Aim, aims_of
from pctlbridge.synthesis.roadmap.alphabet import TICKS_PER_SECOND, Condition, Knowledge, bits_in
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Move, Place, Situation, ticks_of
from pctlbridge.synthesis.roadmap.places import Places
from pctlbridge.synthesis.roadmap.progress import FAILED, Progress
from pctlbridge.synthesis.roadmap.router import Router
from pctlbridge.synthesis.roadmap.timed_doors import Legs, ways_between

_WORTH_A_LOOK = 0.01  # What a greedy policy must stand to gain before it looks.


class Itinerary(NamedTuple):
    """Paths to follow in turn under `hold`. The last is meant to finish `task`, if there is one."""

    legs: Legs
    task: int | None
    hold: Condition


Offer = tuple[Hashable, Move]
"""A move with its purpose. Moves with the same purpose differ only in details."""


class MoveFinder:
    """The moves of the states that can follow `root`."""

    def __init__(
        self, dynamics: Dynamics, router: Router, root: Situation, with_entrances: bool
    ) -> None:
        self._with_entrances = with_entrances
        self.dynamics, self.router, self.root = dynamics, router, root
        self.automaton, self.alphabet = dynamics.automaton, dynamics.alphabet
        self.places = Places(router, self.automaton, root.place.point)
        limits = (task.within for task in self.automaton.tasks if task.within and not task.weak)
        self._time_limits = {0, *(math.floor(each * TICKS_PER_SECOND) for each in limits)}
        self._aims = cache(lambda progress: aims_of(self.automaton, progress))
        self._remaining_bits = cache(self.automaton.remaining_bits)
        self._goals_left = cache(self._tasks_with_goals)
        self._itineraries = cache(self._plan_itineraries)
        self._ways = cache(lambda *between: ways_between(router, self.alphabet, *between))

    def offers(self, here: Situation, greedy: bool) -> Iterator[list[Offer]]:
        """In two batches: the second, which goes out of the way to look, is often not needed."""
        times = self._times(here)
        if isinstance(here.memory, Itinerary):
            yield [(None, move) for move in self._moves(here, here.memory, times)]
            return
        waited = list(dict.fromkeys(self._after_waiting(here, until) for until in times))
        aims = list(dict.fromkeys(aim for progress in waited for aim in self._aims(progress)))
        goals = [aim for aim in aims if aim.look is None]
        looks = [aim for aim in aims if aim.look in self.dynamics.unseen(here.knowledge)]
        stays = self._stays(here, aims, times, waited[0])
        if greedy:
            yield [*stays, *self._towards_nearest(here, goals, looks, times)]
            return
        yield [*self._journeys(here, goals, times), *stays]
        if looks:
            yield list(self._journeys(here, looks, times))

    def _towards_nearest(
        self, here: Situation, goals: list[Aim], looks: list[Aim], times: list[int | None]
    ) -> list[Offer]:
        """To the nearest goal or, if that is much surer, to look at what lies on the way to it."""
        hopeful = here._replace(knowledge=self.dynamics.optimistic(here.knowledge))
        for aim in sorted(
            goals, key=lambda each: self.places.distance(here.place.point, each.goal)
        ):
            if not (hoped := [move.path for _, move in self._journeys(hopeful, [aim], times)]):
                continue
            best, known = max(hoped, key=lambda p: p.success), [*self._journeys(here, [aim], times)]
            if any(move.path.success > best.success - _WORTH_A_LOOK for _, move in known):
                return known
            crossed = sum(
                self.router.broken_by([best], frozenset(bits_in(self.alphabet.avoided_bits)))
            )
            bits = self.alphabet.chance_bits
            needed = [each for each in looks if bits[each.look or ""] & (crossed | aim.goal)]
            if offers := [*self._journeys(here, needed, times)] or known:
                return offers
        return []

    def _journeys(
        self, here: Situation, aims: list[Aim], times: list[int | None]
    ) -> Iterator[Offer]:
        # Each entrance is one more place to go on from, so only first and last paths get any.
        is_first, goals_left = here.place == self.root.place, self._goals_left(here.progress)
        for aim in aims:
            is_tailored = self._with_entrances and (is_first or goals_left == {aim.task})
            for site, itinerary in self._itineraries(here.place, here.knowledge, aim, is_tailored):
                for move in self._moves(here, itinerary, times):
                    if aim.look is None or aim.look in move.look or move.arrival.memory:
                        yield (aim, site), move

    def _tasks_with_goals(self, progress: Progress) -> set[int]:
        return {task for task in self.automaton.remaining(progress) if self.automaton.goals[task]}

    def _times(self, here: Situation) -> list[int | None]:
        """The times at which it may be best to set off: now, or when a wait ends."""
        if here.clock is None:
            return [None]
        now = here.clock.latest
        if not self.dynamics.has_timetable:
            return [now]
        owed = (each for alternative in self._after_waiting(here, now) for each in alternative)
        ends = [each.due for each in owed if each.due and self.automaton.tasks[each.task].weak]
        return [*sorted({now, *(tick for tick in (*ends, *self.dynamics.openings) if tick > now)})]

    def _after_waiting(self, here: Situation, until: int | None) -> Progress:
        """With the robot's own radius or, if that is too wide, one that a path may begin with."""
        dynamics, (point, own) = self.dynamics, here.place
        narrower = dynamics.clearances.radii[::-1].tolist() if here is self.root else []
        for radius in (own, *narrower):
            label = dynamics.label_at(Place(point, radius), here.knowledge)
            if progress := dynamics.read(
                here.progress, [*dynamics.waiting(label, here.clock, until)]
            ):
                return progress
        return FAILED

    def _plan_itineraries(
        self, place: Place, knowledge: Knowledge, aim: Aim, is_tailored: bool
    ) -> list[tuple[int, Itinerary]]:
        alphabet, blockers = self.alphabet, 0
        if aim.look is not None:
            blockers = self.dynamics.blockers(aim.hold, knowledge, aim.look)
        hold = alphabet.on_shapes(knowledge, aim.hold)
        arrival = alphabet.untimed(alphabet.on_shapes(knowledge, aim.arrival))
        if 0 in arrival:
            return []
        goal = aim.goal & ~alphabet.masks(knowledge)[1]
        itineraries = []
        for site, stops in enumerate(self.places.serving(goal, aim.look, arrival, blockers)):
            targets = list(stops.places.values())
            if is_tailored:
                targets += self.places.entrances(stops, place.point, alphabet.untimed(hold))
            for target in (each for each in targets if each.point != place.point):
                ways = self._ways(place.point, target, hold)
                if self._opens_late(aim):
                    ways = ways + [(*legs, self._stay(target)) for legs in ways]
                itineraries += [(site, Itinerary(legs, aim.task, aim.hold)) for legs in ways]
        return itineraries

    def _opens_late(self, aim: Aim) -> bool:
        """Whether the robot may have to wait at the goal before that counts."""
        if not self.dynamics.openings or aim.task is None:
            return False
        bits = (bit for clause in aim.arrival for bit in bits_in(clause & self.alphabet.time_bits))
        return any(self.alphabet.windows[bit][0] > -math.inf for bit in bits)

    def _stay(self, place: Place) -> TrackedPath:
        assert place.radius is not None
        return self.dynamics.cutter.stay(place.point, place.radius, is_known=True)

    def _stays(
        self, here: Situation, aims: list[Aim], times: list[int | None], at_rest: Progress
    ) -> Iterator[Offer]:
        """Staying in place: to look, to wait, or to end a task where the robot already is."""
        dynamics, (point, own) = self.dynamics, here.place
        holds = {aim.hold: None for aim in aims if aim.look} or {frozenset[int](): None}
        ending = [aim for aim in aims if aim.task in dynamics.gated or self._opens_late(aim)]
        can_look = any(dynamics.visible(point, hold, here.knowledge) for hold in holds if hold)
        if own is not None and (can_look or ending or dynamics.has_timetable):
            stay = (self._stay(here.place),)
            for hold in holds:
                for move in self._moves(here, Itinerary(stay, None, hold), times):
                    if move.look or self.automaton.is_finished(move.arrival.progress):
                        yield ("stay", move.look), move
            for aim in ending:
                for move in self._moves(here, Itinerary(stay, aim.task, aim.hold), times):
                    yield (aim, "stay"), move
        if here is not self.root:
            return
        # At the price of a stretch, the robot may be taken to be within a smaller radius.
        labels = {dynamics.label_at(here.place, here.knowledge)}
        for radius in dynamics.clearances.radii[::-1].tolist():
            label = dynamics.label_at(Place(point, radius), here.knowledge)
            if label in labels or (own is not None and radius >= own):
                continue
            labels.add(label)
            stay = (dynamics.cutter.stay(point, radius, is_known=False),)
            for hold in holds:
                for move in self._moves(here, Itinerary(stay, None, hold), times[:1]):
                    progress = move.arrival.progress
                    is_news = progress != at_rest or self.automaton.is_finished(progress)
                    if move.look or is_news or ending or dynamics.has_timetable:
                        yield ("stay", radius), move

    def _moves(self, here: Situation, itinerary: Itinerary, times: list[int | None]) -> list[Move]:
        """The first leg, at the earliest of the times that gives each progress."""
        dynamics, path, rest = self.dynamics, itinerary.legs[0], itinerary.legs[1:]
        task, ticks = None if rest else itinerary.task, ticks_of(path.seconds)
        moves: dict[Progress, Move] = {}
        for departure in times if len(times) == 1 else self._with_arrivals(times, ticks):
            arrival, look = dynamics.after(here, path, departure, task), tuple[str, ...]()
            if not arrival.progress or arrival.progress in moves:
                continue
            if self.automaton.is_finished(arrival.progress):
                pass
            elif rest:
                arrival = arrival._replace(memory=itinerary._replace(legs=rest))
            elif visible := dynamics.visible(arrival.place.point, itinerary.hold, here.knowledge):
                bits, matters = self.alphabet.chance_bits, self._remaining_bits(arrival.progress)
                look = tuple(name for name in visible if bits[name] & matters)
            wait = 0 if departure is None or here.clock is None else departure - here.clock.latest
            moves[arrival.progress] = Move(path, departure, task, look, arrival, wait + ticks)
        return list(moves.values())

    def _with_arrivals(self, times: list[int | None], ticks: int) -> list[int]:
        """Also the departures that arrive just as something opens, or a time limit before that."""
        known = [each for each in times if each is not None]
        early = (each - ticks - limit for each in known[1:] for limit in self._time_limits)
        return sorted({*known, *(each for each in early if each > known[0])})
