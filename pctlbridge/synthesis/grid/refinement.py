"""Rounds on ever finer cells and in wider corridors. Each is sound, and the best is kept.

Without a time limit, the rounds are bounded by a count of work, so every machine gets one result.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pctlbridge.errors import InputError, OutOfTimeError, TooLargeError
from pctlbridge.runtime.progress import Work, stop_if_cancelled, working
from pctlbridge.runtime.time_limit import best_effort, current_deadline
from pctlbridge.synthesis.grid.cells import (
    FINEST,
    LARGEST_FRAME,
    MAX_HEADINGS,
    MAX_ROUNDING,
    PoseGrid,
    lattice_for,
)
from pctlbridge.synthesis.grid.corridors import Corridor, Routes
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.entries import EntriesBuilder
from pctlbridge.synthesis.grid.game import Game
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy_evaluation import Opening, reachable
from pctlbridge.synthesis.grid.stencil import ONE
from pctlbridge.synthesis.grid.strategy import ActionTable, Strategy, strategy_of
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.statistics import Limit
from pctlbridge.world.scenario import Scenario

# Cells along a stage, and headings. The coarse ones serve where the first fine one does not fit.
_LEVELS = ((10, 72), (20, 180), (30, 270), (45, 360), (FINEST, 540))
_COARSE_LEVELS = ((7, 52), (5, 36))
_SQUEEZING_LEVEL = (20, 90)  # Cheap, and often enough to get past a new obstacle.
_HEADINGS_IN_A_TURN = 4
_WIDE_SHARE = 0.35
_SPARE_FOR_DETOURS = 0.7  # With less to spare, fine cells in wide corridors seldom pay.
_NOTABLE_GAIN = ONE // 1000
_SMALL_SHARE = 0.02
_WIDE_NOISE = 2 * math.tau / _LEVELS[0][1]  # Beyond it, finer cells seldom win a sure game.
# Work is counted in backups times their cost: a second of one core does about 4e7. The first two
# levels may spend much, since they decide most missions. The finer ones only polish.
_WORK_TO_DECIDE, _WORK_TO_POLISH, _WORK_FOR_A_CELL = 2e9, 3e8, 10
_BYTES_OF_THE_PROGRAM = 150e6


class RefinementResult(NamedTuple):
    """The best strategy found, if any, and the `limit` that cut the work short.

    `out_of_reach` says that no round was played, as no way seemed short enough. It is no proof.
    """

    strategy: Strategy | None
    out_of_reach: bool = False
    limit: Limit | None = None


class _Round(NamedTuple):
    lattice: PoseGrid
    width: int  # Of the corridor, as a rank.
    corridor: Callable[[], Corridor]
    sure: bool
    delay: int

    @property
    def kind(self) -> tuple[int, bool]:
        return self.width, self.sure

    def is_as_large_as(self, other: "_Round") -> bool:
        wide_enough = self.lattice == other.lattice and self.width >= other.width
        return wide_enough and self.sure <= other.sure


class _OutOfWork(Exception):
    pass


def refine(
    scenario: Scenario,
    origin: Origin,
    settings: Settings,
    *,
    enough: int = ONE,
    earlier: Strategy | None = None,
    shift: int = 0,
    most_work: float = math.inf,
) -> RefinementResult:
    """The best strategy found, or the first that is worth `enough`.

    The corridors also cover where an `earlier` one went, whose first `shift` tasks are done.
    """
    with best_effort(settings.time_limit), working("Solving on a grid") as work:
        refinement = _Refinement(scenario, origin, settings, work)
        refinement.most_work = most_work
        if refinement.routes.spare < 0:
            return RefinementResult(None, out_of_reach=True)
        try:
            refinement.run(enough, earlier, shift)
        except OutOfTimeError:
            refinement.limit = Limit.TIME
        except MemoryError:
            if refinement.best is None:
                raise
            refinement.limit = Limit.MEMORY
        except KeyboardInterrupt:
            refinement.limit = Limit.INTERRUPT
        return RefinementResult(refinement.best, limit=refinement.limit)


def routes_for(terrain: DistanceField, origin: Origin) -> Routes:
    return Routes(terrain, origin.poses, origin.tasks, terrain.horizon - origin.stage)


def level_lattice(scenario: Scenario, cells: int, headings: int) -> PoseGrid:
    """A vehicle that turns little in a stage needs finer headings to be sure that it turns."""
    vehicle = scenario.vehicle
    if turn := max(map(abs, vehicle.controls)) * vehicle.stage_duration:
        needed = _HEADINGS_IN_A_TURN * math.tau / turn * cells / _LEVELS[0][0]
        headings = math.ceil(min(max(headings, needed), MAX_HEADINGS))
    return lattice_for(vehicle, scenario.fix, vehicle.stage_length / cells, headings)


def played(
    game: Game,
    memory: float,
    poll: Callable[[], None],
    rival: Strategy | None = None,
    enough: int = ONE,
) -> Strategy | None:
    """The game's strategy, if it is worth more than the `rival`.

    Where it is safe to be early, a policy for a later stage serves the origin too. The solving then
    ends as soon as it is worth `enough`, or more stages stop paying.
    """
    origin, early, horizon = game.origin, game.terrain.earlier_is_safe, game.terrain.horizon
    best, best_stage = Opening(0, 0, 0), origin.stage
    rivals_stage = origin.stage + horizon - rival.last_stage if rival else horizon
    for stage, opening in game.stages():
        poll()
        to_pass = min(best.worth + _least_gain(best.worth), enough - 1)
        if opening.worth > max(to_pass, 0) and (early or stage == origin.stage):
            best, best_stage = opening, stage
        if best.worth > ONE - _NOTABLE_GAIN:
            is_idle = best_stage - stage > 1
        else:
            is_idle = best_stage - stage > 6 + (horizon - stage) // 5 and stage <= rivals_stage
        if best.worth >= max(enough, 1) or (best.worth and is_idle):
            break
    if best.worth <= (rival.worth if rival else 0):
        return None
    tasks, opened = len(game.terrain.scenario.specification.tasks), None if origin.of else best
    start = origin.start(game.lattice, game.frame, tasks, opened)
    stages = reachable(game.steps, start, game.choices_from(best_stage), poll)
    table = ActionTable(
        game.lattice, game.reach, game.frame, origin, tasks, opened, EntriesBuilder().built()
    )
    return strategy_of(table, stages, memory - game.memory / 2, poll, seems_sure=best.worth == ONE)


def _least_gain(worth: int) -> float:
    """A longer policy reaches far more cells, so it has to be better by more than this."""
    return _SMALL_SHARE * min(worth, ONE - worth)


def _adds_much(round: _Round, tried: _Round) -> bool:
    if (round.sure, round.lattice) != (tried.sure, tried.lattice):
        return True
    inside, known = round.corridor().inside, tried.corridor().inside
    return bool(np.bitwise_count(inside & ~known).sum() > np.bitwise_count(known).sum() / 20)


class _Refinement:
    def __init__(self, scenario: Scenario, origin: Origin, settings: Settings, work: Work) -> None:
        self.scenario, self.origin, self.work = scenario, origin, work
        self.deadline, self.counts_work = current_deadline(), settings.time_limit is None
        memory = settings.memory_limit * 1e6
        self.memory = max(memory - _BYTES_OF_THE_PROGRAM, memory / 4)
        self.terrain = DistanceField(scenario)
        self.routes = routes_for(self.terrain, origin)
        self.best: Strategy | None = None
        self.limit: Limit | None = None
        self.spent, self.polishing, self.most_work = 0.0, False, math.inf
        self.backups: dict[object, float] = {}  # Of each kind of round, scaled to cells of size 1.
        self.too_large: list[_Round] = []

    @property
    def worth(self) -> int:
        return self.best.worth if self.best else 0

    @property
    def work_left(self) -> float:
        missing = 1 - self.worth / ONE
        allowed = _WORK_TO_POLISH * missing if self.polishing else _WORK_TO_DECIDE * missing**0.5
        return min(allowed if self.counts_work else math.inf, self.most_work) - self.spent

    def run(self, enough: int, earlier: Strategy | None, shift: int) -> None:
        idle_levels, self.enough = 0, enough
        for number, lattice in enumerate(self._lattices()):
            if number == 2:
                self.spent, self.polishing = 0.0, True
            before, tried = self.worth, list[_Round]()
            for each in self._rounds(lattice, earlier, shift, finer=number > 0):
                if self.work_left > 0 and all(_adds_much(each, other) for other in tried):
                    self._try(each)
                    tried.append(each)
                if self.worth >= enough:
                    return
            idle_levels = idle_levels + 1 if 0 < self.worth < before + _NOTABLE_GAIN else 0
            if self.worth > ONE - _NOTABLE_GAIN or idle_levels == 2:
                return
        if not self.backups:
            raise TooLargeError(
                "even the coarsest cells would pass the memory limit. Raise --memory-limit, or "
                "split the mission."
            )

    def _lattices(self) -> Iterator[PoseGrid]:
        first, *finer = dict.fromkeys(level_lattice(self.scenario, *level) for level in _LEVELS)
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
                yield level_lattice(self.scenario, *level)

    def _rounds(
        self, lattice: PoseGrid, earlier: Strategy | None, shift: int, finer: bool
    ) -> list[_Round]:
        routes, best = self.routes, self.best

        def narrow() -> Corridor:
            if best:
                return routes.along(best.footprint, routes.stride / 2)
            corridor = routes.narrow()
            if earlier:
                known = routes.along(earlier.footprint.after(shift, len(corridor.inside)), 0)
                corridor.inside[...] |= known.inside
            return corridor

        wide = (cache(partial(routes.wide, share)) for share in (_WIDE_SHARE, math.inf))
        corridors = [cache(narrow), *wide]
        if finer and routes.spare < _SPARE_FOR_DETOURS * routes.shortest:
            del corridors[1:]
        turn = self.scenario.noise.max * self.scenario.vehicle.stage_duration
        games = (False,) if finer and best and turn > _WIDE_NOISE else (True, False)
        # On the first cells, all the quick sure games go first.
        rounds = [
            _Round(lattice, width, corridor, sure, 0 if width else self._delay())
            for sure in games
            for width, corridor in enumerate(corridors)
        ]
        rounds.sort(key=lambda each: each.width if finer else 0)
        if earlier and earlier.worth == ONE and not finer:
            squeezing = level_lattice(self.scenario, *_SQUEEZING_LEVEL)
            if squeezing.rounding <= MAX_ROUNDING:
                rounds.insert(len(corridors), rounds[0]._replace(lattice=squeezing))
        return rounds

    def _delay(self) -> int:
        """Along the best policy's way, finer cells seldom need more stages than it takes."""
        if not (self.best and self.terrain.earlier_is_safe):
            return 0
        return max(self.terrain.horizon - self.best.last_stage, 0)

    def _try(self, round: _Round) -> None:
        if self.deadline.is_due:
            raise self.deadline.error()
        if any(map(round.is_as_large_as, self.too_large)):
            return
        density = round.lattice.headings / round.lattice.cell**2
        try:
            ground = self.terrain, round.lattice, round.corridor(), self.origin
            game = Game(*ground, sure=round.sure, delay=round.delay)
            if self.backups.get(round.kind, 0) * density * game.cost > self.work_left:
                return
            found = self._play(game)
        except (TooLargeError, MemoryError):
            self.limit = Limit.MEMORY
            self.too_large.append(round)
            return
        self.backups[round.kind] = game.backups / density
        self.spent += game.backups * game.cost + (found.cells * _WORK_FOR_A_CELL if found else 0)
        if found and found.worth > self.worth:
            self.best = found

    def _play(self, game: Game) -> Strategy | None:
        room = self.memory - (self.best.entries.bytes if self.best else 0)
        most_backups = 1.5 * self.work_left / game.cost if self.backups else math.inf

        def poll() -> None:
            stop_if_cancelled()
            if self.deadline.is_due:
                raise self.deadline.error()
            if game.memory > room or game.frame.size > LARGEST_FRAME:
                raise TooLargeError("the game would pass the memory limit")
            if game.backups > most_backups:
                raise _OutOfWork

        guarantee = math.floor(Fraction(self.worth, ONE) * 10**4) / 10**4
        self.work.show(f"cells of {game.lattice.cell:.2g} m, guarantee so far {guarantee:.4f}")
        try:
            poll()
            return played(game, room, poll, self.best, self.enough)
        except _OutOfWork:
            return None
