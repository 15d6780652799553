"""Which states and moves go into the model: a depth-first branch and bound, in floating point.

The search only selects. Every figure comes from the exact solve of what it has selected.
"""

import math
from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from pctlbridge.runtime.memory import memory_limit_in_bytes
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.runtime.time_limit import current_time_limit
from pctlbridge.synthesis.paths import TrackedPath
from pctlbridge.synthesis.roadmap.dynamics import Move, Situation
from pctlbridge.synthesis.roadmap.moves import MoveFinder, Offer
from pctlbridge.synthesis.roadmap.solution import Choices
from pctlbridge.synthesis.statistics import Limit

MOST_STATES = 120_000
MOST_STATES_WITH_CHOICES = 1000  # A larger model keeps only the best move of each state.
_BYTES_PER_STATE = 2500
_SAME_CHANCE = 1 - 1e-13
_TICKS_PER_STEP = 1e-3  # Breaks ties in favour of fewer steps.


class Estimate(NamedTuple):
    chance: float
    ticks: float

    def beats(self, other: "Estimate") -> bool:
        """Surer, or as sure and quicker."""
        if self.chance * _SAME_CHANCE > other.chance:
            return True
        return self.chance >= other.chance * _SAME_CHANCE > 0 and self.ticks < other.ticks


_DONE, _HOPELESS = Estimate(1.0, 0.0), Estimate(0.0, 0.0)


class SearchTooLargeError(Exception):
    """The search has used up its states or its time."""

    def __init__(self, limit: Limit) -> None:
        self.limit = limit


class RoadmapSearch:
    """The best moves towards the end of the mission, or of the task `last` of a chain.

    A move's bound is what it would give if every unseen region turned out well and time played
    no part. Moves are tried in the order of their bounds. A search that is `greedy` goes to the
    nearest goal, and looks only where that would be much surer.
    """

    def __init__(self, finder: MoveFinder, greedy: bool, last: int | None = None) -> None:
        self.finder, self.dynamics, self.greedy, self.last = finder, finder.dynamics, greedy, last
        self.automaton = finder.automaton
        self._most = min(MOST_STATES, memory_limit_in_bytes() / _BYTES_PER_STATE)
        self._values: dict[Situation, Estimate] = {}
        self._moves: dict[Situation, list[Move]] = {}
        self._success: Callable[[TrackedPath], float] = cache(lambda path: float(path.success))
        self._after_look = cache(self._expected_after)
        self._of_task = cache(lambda task: RoadmapSearch(finder, greedy, task))
        self.exact_chance: Callable[[Situation], Fraction] = cache(self._exact_chance)

    def choices(self, root: Situation) -> Choices:
        """The model from `root` on. A state lists its best move first."""
        self.value(root)
        every = self._reachable(root, None, MOST_STATES_WITH_CHOICES)
        return (
            every if len(every) <= MOST_STATES_WITH_CHOICES else self._reachable(root, 1, math.inf)
        )

    def _reachable(self, root: Situation, width: int | None, most: float) -> Choices:
        choices, waiting = dict[Situation, list[Move]](), [root]
        while waiting and len(choices) <= most:
            if (here := waiting.pop()) not in choices:
                choices[here] = self._moves.get(here, [])[:width]
                waiting += [at for move in choices[here] for at in self.dynamics.successors(move)]
        return choices

    def value(self, here: Situation) -> Estimate:
        if (known := self._values.get(here)) is None:
            known = self._values[here] = _DONE if self._is_done(here) else self._expanded(here)
        return known

    def _is_done(self, here: Situation) -> bool:
        if self.last is not None and self.last not in self.automaton.remaining(here.progress):
            return True
        return self.dynamics.is_done(here)

    def _expanded(self, here: Situation) -> Estimate:
        stop_if_cancelled()
        if not self.greedy and current_time_limit().is_due:
            raise SearchTooLargeError(Limit.TIME)
        if not self.greedy and len(self._values) > self._most:
            raise SearchTooLargeError(Limit.MEMORY)
        best, found = _HOPELESS, dict[Hashable, tuple[Estimate, Move]]()
        for offers in self.finder.offers(here, self.greedy):
            for bound, is_exact, purpose, move in self._ranked(here, offers):
                if self.greedy and best.chance:
                    break
                if not (is_exact or bound.beats(best)) or not self._may_hand_over(move):
                    continue
                value = (
                    bound
                    if is_exact
                    else self._through(move, self._after_look(move.arrival, move.look))
                )
                if value.chance and (purpose not in found or value.beats(found[purpose][0])):
                    found[purpose] = value, move
                    best = value if value.beats(best) else best
            if best.chance and self._cannot_be_beaten(here, best):
                break
        ordered = sorted(found.values(), key=lambda each: each[0] is not best)
        self._moves[here] = [move for _, move in ordered]
        return best

    def _cannot_be_beaten(self, here: Situation, best: Estimate) -> bool:
        if self.greedy or not self.dynamics.unseen(here.knowledge):
            return True
        return here is not self.finder.root and not self.value(self._relaxed(here)).beats(best)

    def _relaxed(self, here: Situation) -> Situation:
        progress = self.automaton.without_deadlines(here.progress)
        return Situation(
            here.place, self.dynamics.optimistic(here.knowledge), progress, None, here.memory
        )

    def _ranked(
        self, here: Situation, offers: list[Offer]
    ) -> list[tuple[Estimate, bool, Hashable, Move]]:
        """Each move with its bound, and whether that is its value, the most promising first."""
        ranked, is_relaxed = [], here.clock is None and not self.dynamics.unseen(here.knowledge)
        for purpose, move in offers:
            after = _DONE if self.greedy else self.value(self._relaxed(move.arrival))
            ranked.append(
                (self._through(move, after), is_relaxed and not self.greedy, purpose, move)
            )
        return sorted(ranked, key=lambda each: (-round(each[0].chance, 13), each[0].ticks))

    def _through(self, move: Move, after: Estimate) -> Estimate:
        success = self._success(move.path)
        return Estimate(
            success * after.chance, move.ticks + _TICKS_PER_STEP + success * after.ticks
        )

    def _expected_after(self, arrival: Situation, look: tuple[str, ...]) -> Estimate:
        if not look:
            return self.value(arrival)
        chance = ticks = 0.0
        for _, share, situation in self.dynamics.branches(arrival, look):
            value, weight = self.value(situation), float(share)
            chance, ticks = chance + weight * value.chance, ticks + weight * value.ticks
        return Estimate(chance, ticks)

    def _may_hand_over(self, move: Move) -> bool:
        """Whether the next task of a chain meets its threshold where the move ends this one."""
        if move.task is None or move.task not in self.dynamics.gated:
            return True
        following = self._of_task(move.task + 1)
        return self.automaton.tasks[move.task + 1].threshold.met_by(following.chance_after(move))

    def chance_after(self, move: Move) -> Fraction:
        branches = self.dynamics.branches(move.arrival, move.look)
        return sum(
            (each.chance * self.exact_chance(each.situation) for each in branches), Fraction(0)
        )

    def _exact_chance(self, here: Situation) -> Fraction:
        """Of the best moves that were found."""
        self.value(here)
        if not (moves := self._moves.get(here)):
            return Fraction(self._is_done(here))
        return moves[0].path.success * self.chance_after(moves[0])
