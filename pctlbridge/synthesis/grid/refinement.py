"""Rounds on ever finer cells and in wider corridors. Each is sound, and the best is kept.

Without a time limit, the rounds are bounded by a count of work, so every machine gets one result.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from pctlbridge.errors import InputError, OutOfTimeError, TooLargeError
from pctlbridge.runtime.progress import Work, stop_if_cancelled, working
from pctlbridge.runtime.time_limit import best_effort, current_time_limit
from pctlbridge.synthesis.grid.cells import (
    FINEST,
    LARGEST_FRAME,
    MAX_HEADINGS,
    MAX_ROUNDING,
    PoseGrid,
    grid_for,
)
from pctlbridge.synthesis.grid.corridors import Corridor, Routes
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.game import Game
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.playing import played
from pctlbridge.synthesis.grid.stencil import ONE
from pctlbridge.synthesis.grid.strategy import Strategy
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.statistics import Limit
from pctlbridge.world.scenario import Scenario

# docs/grid.md says what each of these numbers buys. A level is a count of cells along a stage, and
# a count of headings.
_LEVELS = ((10, 72), (20, 180), (30, 270), (45, 360), (FINEST, 540))
_COARSE_LEVELS = ((7, 52), (5, 36))  # For a mission whose first level passes the memory limit.
_LEVEL_FOR_AN_UPDATE = (20, 90)  # Cheap, and often enough to get past a new obstacle.
_HEADINGS_IN_A_TURN = 4
_WIDE_NOISE = 2 * math.tau / _LEVELS[0][1]  # Beyond it, finer cells seldom win a sure game.
_MIDDLE_DETOUR = 0.35  # As a share of the shortest way.
_LEAST_NEW_SHARE = 0.05  # Of a corridor that was tried, for a wider one to be tried too.
# Work is counted in backups times their cost: a second of one core does about 4e7. The first two
# levels may spend much, since they decide most missions. The finer ones only polish.
_WORK_TO_DECIDE, _WORK_TO_POLISH = 2e9, 3e8
_NEARLY_SURE = ONE - ONE // 1000
_OVERRUN = 1.5  # A round that has begun may take so many times the work that was left.
_BYTES_OF_THE_PROGRAM = 150e6


class RefinementResult(NamedTuple):
    """The best strategy found, if any, and the `limit` that cut the work short.

    `out_of_reach` says that no round was played, as no way seemed short enough. It is no proof.
    """

    strategy: Strategy | None
    out_of_reach: bool = False
    limit: Limit | None = None


class _Round(NamedTuple):
    """One game to be played. Its corridor is worked out only if it is."""

    grid: PoseGrid
    width: int  # Of the corridor, as a rank.
    corridor: Callable[[], Corridor]
    sure: bool
    delay: int

    @property
    def kind(self) -> tuple[int, bool]:
        return self.width, self.sure

    def is_as_large_as(self, other: "_Round") -> bool:
        wide_enough = self.grid == other.grid and self.width >= other.width
        return wide_enough and self.sure <= other.sure


class _OutOfWork(Exception):
    pass


def refine(
    scenario: Scenario,
    origin: Origin,
    settings: Settings,
    *,
    enough: int = ONE,
    was_sure: bool = False,
    most_work: float = math.inf,
) -> RefinementResult:
    """The best strategy found, or the first whose guarantee is `enough`.

    `was_sure` says that this is an update of a mission whose guarantee was 1.
    """
    with best_effort(settings.time_limit), working("Solving on a grid") as work:
        refinement = _Refinement(scenario, origin, settings, work)
        refinement.most_work = most_work
        if refinement.routes.spare < 0:
            return RefinementResult(None, out_of_reach=True)
        try:
            refinement.run(enough, was_sure)
        except OutOfTimeError:
            refinement.limit = Limit.TIME
        except MemoryError:
            if refinement.best is None:
                raise
            refinement.limit = Limit.MEMORY
        except KeyboardInterrupt:
            refinement.limit = Limit.INTERRUPT
        return RefinementResult(refinement.best, limit=refinement.limit)


def routes_for(field: DistanceField, origin: Origin) -> Routes:
    return Routes(field, origin.poses, origin.tasks, field.horizon - origin.stage)


def level_grid(scenario: Scenario, cells: int, headings: int) -> PoseGrid:
    """The grid of a level. A vehicle that turns little needs finer headings to be sure of it."""
    vehicle = scenario.vehicle
    if turn := max(map(abs, vehicle.controls)) * vehicle.stage_duration:
        needed = _HEADINGS_IN_A_TURN * math.tau / turn * cells / _LEVELS[0][0]
        headings = math.ceil(min(max(headings, needed), MAX_HEADINGS))
    return grid_for(vehicle, scenario.fix, vehicle.stage_length / cells, headings)


def _adds_much(round: _Round, tried: _Round) -> bool:
    """Whether a round is another game than one that was tried, or has a clearly wider corridor."""
    if (round.sure, round.grid) != (tried.sure, tried.grid):
        return True
    inside, known = round.corridor().inside, tried.corridor().inside
    return bool(
        np.bitwise_count(inside & ~known).sum() > np.bitwise_count(known).sum() * _LEAST_NEW_SHARE
    )


class _Refinement:
    """The state of one refinement: the best strategy so far, and the work and memory used."""

    def __init__(self, scenario: Scenario, origin: Origin, settings: Settings, work: Work) -> None:
        self.scenario, self.origin, self.work = scenario, origin, work
        self.deadline, self.counts_work = current_time_limit(), settings.time_limit is None
        memory = settings.memory_limit * 1e6
        self.memory = max(memory - _BYTES_OF_THE_PROGRAM, memory / 4)
        self.field = DistanceField(scenario)
        self.routes = routes_for(self.field, origin)
        self.best: Strategy | None = None
        self.limit: Limit | None = None
        self.spent, self.polishing, self.most_work = 0.0, False, math.inf
        self.backups: dict[object, float] = {}  # Of each kind of round, scaled to cells of size 1.
        self.too_large: list[_Round] = []

    @property
    def value(self) -> int:
        return self.best.value if self.best else 0

    @property
    def work_left(self) -> float:
        missing = 1 - self.value / ONE
        allowed = _WORK_TO_POLISH * missing if self.polishing else _WORK_TO_DECIDE * missing**0.5
        return min(allowed if self.counts_work else math.inf, self.most_work) - self.spent

    def run(self, enough: int, was_sure: bool) -> None:
        self.enough = enough
        for number, grid in enumerate(self._grids()):
            if number == 2:
                self.spent, self.polishing = 0.0, True
            tried = list[_Round]()
            for each in self._rounds(grid, was_sure, finer=number > 0):
                if self.work_left > 0 and all(_adds_much(each, other) for other in tried):
                    self._try(each)
                    tried.append(each)
                if self.value >= enough:
                    return
            if self.value > _NEARLY_SURE:
                return
        if not self.backups:
            raise TooLargeError(
                "even the coarsest cells would pass the memory limit. Raise --memory-limit, or "
                "split the mission."
            )

    def _grids(self) -> Iterator[PoseGrid]:
        first, *finer = dict.fromkeys(level_grid(self.scenario, *level) for level in _LEVELS)
        if first.rounding > MAX_ROUNDING:
            raise InputError(
                "the start lies too far from the origin for moves this short: floating point "
                "cannot tell the cells apart. Move the map nearer to the origin."
            )
        yield first
        if self.backups:
            yield from (each for each in finer if each.rounding <= MAX_ROUNDING)
        for level in _COARSE_LEVELS:
            if not self.backups:
                yield level_grid(self.scenario, *level)

    def _rounds(self, grid: PoseGrid, was_sure: bool, finer: bool) -> list[_Round]:
        """The rounds at one level, in the order in which they are tried."""
        routes, best = self.routes, self.best
        narrow = cache(partial(routes.along, best.tube) if best else routes.narrow)
        turn = self.scenario.noise.max * self.scenario.vehicle.stage_duration
        games = (False,) if finer and best and turn > _WIDE_NOISE else (True, False)
        corridors: list[Callable[[], Corridor]] = [
            narrow,
            lambda: self._middle_corridor,
            lambda: self._wide_corridor,
        ]
        rounds = [
            _Round(grid, width, corridor, sure, 0 if width else self._delay())
            for width, corridor in enumerate(corridors)
            for sure in games
        ]
        if finer:
            return rounds
        # The sure games go first: they are quick, and give exactly 1.
        closer = level_grid(self.scenario, *_LEVEL_FOR_AN_UPDATE)
        if was_sure and closer.rounding <= MAX_ROUNDING:
            rounds.append(rounds[0]._replace(grid=closer))
        return sorted(rounds, key=lambda each: not each.sure)

    @cached_property
    def _wide_corridor(self) -> Corridor:
        return self.routes.wide()

    @cached_property
    def _middle_corridor(self) -> Corridor:
        """On open ground, the wide corridor is far larger than most missions need."""
        middle, wide = self.routes.wide(_MIDDLE_DETOUR), self._wide_corridor
        return middle if middle.size < wide.size / 2 else wide

    def _delay(self) -> int:
        """Along the best policy's way, finer cells seldom need more stages than it takes."""
        if not (self.best and self.field.earlier_is_safe):
            return 0
        return max(self.field.horizon - self.best.last_stage, 0)

    def _try(self, round: _Round) -> None:
        if self.deadline.is_due:
            raise self.deadline.error()
        if any(map(round.is_as_large_as, self.too_large)):
            return
        density = round.grid.headings / round.grid.cell**2
        try:
            game = Game(
                self.field,
                round.grid,
                round.corridor(),
                self.origin,
                sure=round.sure,
                delay=round.delay,
            )
            if self.backups.get(round.kind, 0) * density * game.cost > self.work_left:
                return
            found = self._play(game)
        except (TooLargeError, MemoryError):
            self.limit = Limit.MEMORY
            self.too_large.append(round)
            return
        self.backups[round.kind] = game.backups / density
        self.spent += game.backups * game.cost
        if found and found.value > self.value:
            self.best = found

    def _play(self, game: Game) -> Strategy | None:
        room = self.memory - (self.best.entries.bytes if self.best else 0)
        most_backups = _OVERRUN * self.work_left / game.cost if self.backups else math.inf

        def poll() -> None:
            stop_if_cancelled()
            if self.deadline.is_due:
                raise self.deadline.error()
            if game.memory > room or game.frame.size > LARGEST_FRAME:
                raise TooLargeError("the game would pass the memory limit")
            if game.backups > most_backups:
                raise _OutOfWork

        guarantee = math.floor(Fraction(self.value, ONE) * 10**4) / 10**4
        self.work.show(f"cells of {game.grid.cell:.2g} m, guarantee so far {guarantee:.4f}")
        try:
            poll()
            return played(game, room, poll, self.best, self.enough)
        except _OutOfWork:
            return None
