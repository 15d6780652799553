"""One round: the game on one grid, inside one corridor, solved from the horizon backwards."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pctlbridge.logic.specification import Task, Threshold
from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.runtime.threads import Threads, thread_count
from pctlbridge.synthesis.grid.backup import (
    TILE,
    BackupInputs,
    TileRuns,
    back_up,
    new_scratch,
    worst_scores,
)
from pctlbridge.synthesis.grid.cells import PoseGrid
from pctlbridge.synthesis.grid.corridors import Corridor
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.label_rasters import LabelRasters
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy_evaluation import Opening
from pctlbridge.synthesis.grid.reach import WHOLE_WEIGHT, build_reach
from pctlbridge.synthesis.grid.stencil import HAND_OVER, ONE, Bytes, build_stencil, bytes_to_build
from pctlbridge.synthesis.grid.tiles import (
    TileBackups,
    commit,
    exchange_choices,
    renew_blocks,
    runs_over,
    tiled,
    tiles_near,
)

_BYTES_PER_CELL = 5
_FEWEST_TILES_TO_SHARE = 32
_NOTHING = np.zeros(0, np.uint16)


@dataclass(eq=False)
class _Layer:
    """One value function, with the tiles in which it may change.

    It is W of a task, the chance to finish the mission. Or it is V, the chance to finish the task
    alone, where a threshold needs that.
    """

    task: int
    inputs: BackupInputs
    sources: list["_Layer"]  # Those that give the gate and the payoff.
    first_stage: Floats  # Before it, the vehicle cannot be in the tile.
    pending: Flags  # Tiles that the last stage's changes affect.
    touched: Flags  # The other tiles have only zeros to read.
    changed: Flags
    opening: Opening


class Game:
    """The game of the policy against chance and an adversary, on one grid inside one corridor.

    In a `sure` game the adversary picks the noise too, so values are 0 or 1 and settle soon. A
    `plain` one works out every tile at every stage. It has the same result, and is slow. With a
    `delay`, the vehicle is taken to set out so many stages late, which leaves less to solve.
    """

    def __init__(
        self,
        field: DistanceField,
        grid: PoseGrid,
        corridor: Corridor,
        origin: Origin,
        *,
        sure: bool = False,
        plain: bool = False,
        delay: int = 0,
    ) -> None:
        scenario, cells = field.scenario, origin.cells(grid)
        self.field, self.grid, self.corridor, self.origin = field, grid, corridor, origin
        self._sure, self._plain, self._tasks = sure, plain, scenario.specification.tasks
        self._first_stage = origin.stage + delay
        self.reach = build_reach(scenario.vehicle, scenario.noise, grid, scenario.fix is None)
        ends = np.floor(grid.scaled(np.c_[corridor.bounds(), [0, 0]])).astype(np.int64)
        corners = np.vstack([ends, cells.min(axis=(0, 1)), cells.max(axis=(0, 1))])[:, :2]
        self.frame, self._tiling = tiled(corners.min(0), corners.max(0), self.reach, grid)
        self._solved = [
            n
            for n in range(len(self._tasks))
            if n in origin.tasks or not _ends_at_once(self._tasks, n)
        ]
        self._gated = [n for n in self._solved if n and self._tasks[n].threshold != Threshold()]
        layers = len(self._solved) + len(set(self._gated) - {self._solved[-1]})
        planes = 2 * len(field.shapes) + 2 * len(self._tasks) + 4
        self.memory = _BYTES_PER_CELL * self.frame.size * layers + 8 * self.frame.plane * planes
        self.memory = max(self.memory, int(bytes_to_build(self.reach)))
        self._layers: list[_Layer] = []  # Each after its sources.
        self._finishing: list[_Layer] = []  # W of each task.
        self.backups = 0  # Of one heading of one tile.
        self._undo: list[list[tuple[Bytes, TileBackups]]] = []

    @property
    def cost(self) -> float:
        """About how many rows a backup loads, for each row of its tile."""
        reach, grid = self.reach, self.grid
        probes = np.prod((reach.last - reach.first) // 2 + 1, axis=-1).mean(axis=0).sum()
        choosing = len(reach.spare) * (3 * grid.window**2 + 6 * grid.heading_window)
        return float(probes + 2 * len(reach.weight) + reach.first_disc[-1] + choosing)

    def stages(self) -> Iterator[tuple[int, Opening]]:
        """Solve a stage at a time, and give the best opening if the origin were at that stage."""
        self._prepare()
        with Threads(len(self._scratch)) as self._pool:
            for stage in range(self.field.horizon, self._first_stage - 1, -1):
                self._undo.append([])
                self._stage = stage
                for layer in self._layers:
                    self._back_up(layer)
                yield stage, self._opening()

    def choices_from(self, stage: int) -> Iterator[list[Bytes]]:
        """Each task's choices, stage by stage up to the horizon. This takes the solution apart."""
        of_task = {layer.task: layer.inputs.choice for layer in self._finishing}
        if passing := [n for n in range(len(self._tasks)) if n not in of_task]:
            of_task |= dict.fromkeys(passing, np.full(self.frame.size, HAND_OVER, np.uint8))
        choices = [of_task[task] for task in range(len(self._tasks))]
        self._layers, self._finishing = [], []
        for present in range(self._stage, self.field.horizon + 1):
            if present >= stage:
                yield choices
            for choice, results in self._undo.pop():
                self._exchange(choice, results)

    def _prepare(self) -> None:
        frame, grid, tasks = self.frame, self.grid, len(self._tasks)
        self.stencil = stencil = build_stencil(self.reach, grid, frame)
        if self._sure:
            stencil = stencil._replace(
                weight=0 * stencil.weight, spare=0 * stencil.spare + WHOLE_WEIGHT
            )
        self._kernel_stencil, self._scratch = (
            stencil,
            [new_scratch(stencil) for _ in range(thread_count())],
        )
        self._starts = self.origin.start(grid, frame, tasks, None).cells
        deepest = int(stencil.depth.max()) + 1
        self._rasters = LabelRasters(self.field, grid, frame, self._tiling, self.corridor, deepest)
        following: list[_Layer] = []
        for task in reversed(self._solved):
            gate = self._layer(task, following[:1]) if following and task in self._gated else None
            self._finishing.insert(0, self._layer(task, following))
            following = [gate or self._finishing[0], self._finishing[0]]

    def _layer(self, task: int, sources: list[_Layer]) -> _Layer:
        gate, payoff, *_ = [source.inputs.value for source in sources] + [_NOTHING] * 2
        inputs = BackupInputs(
            np.zeros(2 * self.frame.size, np.uint16),
            np.zeros(self.frame.size, np.uint8),
            np.zeros(self.frame.plane, np.uint16),
            self._rasters.inside[task].ravel(),
            np.zeros(self.frame.plane, np.uint8),
            gate,
            self._tasks[sources[0].task].threshold.least_numerator(ONE) if sources else 0,
            payoff,
        )
        first_stage = self._first_stage + self._rasters.stages_to(task, self.stencil.sector)
        # A tile that is left early keeps stale values. The evaluation does not trust them.
        # A gate would, so with one no tile is left.
        if self._gated or self._plain:
            first_stage[np.isfinite(first_stage)] = -1
        pending, touched, changed = np.zeros((3, *first_stage.shape), np.bool_)
        self._layers.append(
            _Layer(
                task, inputs, sources, first_stage, pending, touched, changed, Opening(0, task, 0)
            )
        )
        return self._layers[-1]

    def _dirty_tiles(self, layer: _Layer) -> Ints:
        """Bring the layer's holds and goals up to date, and list the tiles whose inputs changed."""
        (hold, goal, goal_tiles), old = self._rasters.planes(layer.task, self._stage), layer.inputs
        shape, tiling, dirty = (self.frame.rows, self.frame.columns), self._tiling, layer.pending
        for source in layer.sources:
            dirty |= _widened(_widened(source.changed, 0, 1), 1, 1) & goal_tiles
        if goal is not old.goal:
            dirty |= tiles_near((goal != old.goal).reshape(shape), tiling, tiling.rim)
            near = tiles_near((hold != old.hold).reshape(shape), tiling, tiling.margin)
            dirty |= near & layer.touched
            layer.inputs = old._replace(hold=hold, goal=goal)
        dirty = _widened(dirty, 2, self.grid.heading_window - 1) | self._plain
        layer.touched |= dirty
        return _listed(dirty & (layer.first_stage <= self._stage))

    def _back_up(self, layer: _Layer) -> None:
        tile, stencil, tiling = self._dirty_tiles(layer), self._kernel_stencil, self._tiling
        inputs, size = layer.inputs, len(tile) * TILE
        threads = len(self._scratch) if len(tile) > _FEWEST_TILES_TO_SHARE else 1
        layer.opening = self._open(layer)
        layer.pending, layer.changed = np.zeros((2, *layer.changed.shape), np.bool_)
        results = TileBackups(tile, np.empty(size, np.uint16), np.empty(size, np.uint8))
        runs = runs_over(tile, tiling, stencil.columns)

        def work_out(thread: int) -> None:
            share = TileRuns(*(each[thread::threads].copy() for each in runs))
            back_up(stencil, inputs, share, self._scratch[thread], results.values, results.choices)

        def write(thread: int) -> None:
            share = thread, threads
            commit(stencil, tiling, results, inputs.value, layer.changed, layer.pending, share)

        def finish(thread: int) -> None:
            if thread == 0:
                self._keep_choices(layer, results)
            if thread == min(1, threads - 1):
                blocks = _listed(layer.changed | np.roll(layer.changed, -1, 2))
                renew_blocks(stencil, tiling, blocks, inputs.value)

        for phase in (work_out, write, finish):
            self._in_threads(phase, threads)
        self.backups += len(tile)

    def _keep_choices(self, layer: _Layer, results: TileBackups) -> None:
        """Put the new choices in place, and STOP in the tiles that the vehicle cannot yet be in."""
        left = _listed(layer.touched & (np.ceil(layer.first_stage) == self._stage + 1))
        for each in results, TileBackups(left, _NOTHING, np.zeros(len(left) * TILE, np.uint8)):
            differed = self._exchange(layer.inputs.choice, each)
            if layer in self._finishing and differed.any():
                earlier = each.choices.reshape(-1, TILE)[differed].ravel()
                undoing = TileBackups(each.tile[differed], _NOTHING, earlier)
                self._undo[-1].append((layer.inputs.choice, undoing))
                self.memory += earlier.nbytes

    def _exchange(self, choice: Bytes, results: TileBackups) -> Flags:
        differed = np.empty(len(results.tile), np.bool_)
        exchange_choices(self._kernel_stencil, self._tiling, results, choice, differed)
        return differed

    def _in_threads(self, work: Callable[[int], None], threads: int) -> None:
        others = [self._pool.submit(work, thread) for thread in range(1, threads)]
        work(0)
        for other in others:
            other.result()

    def _open(self, layer: _Layer) -> Opening:
        """The best that one action does for all of the origin's cells, without a reading."""
        inputs, cells = layer.inputs, self._starts[0]
        if self.origin.grid:
            return layer.opening
        scores = np.zeros(len(self.reach.spare), np.int64)
        worst_scores(self._kernel_stencil, inputs, cells, scores, np.empty(TILE, np.uint16))
        best = Opening(max(int(scores.max()) - 1, 0), layer.task, int(scores.argmax()))
        onward = [source.opening for source in layer.sources]
        may_end = inputs.goal[cells % self.frame.plane].all()
        if not may_end or (onward and onward[0].value < inputs.threshold):
            return best
        ended = onward[1] if len(onward) == 2 else Opening(ONE, len(self._tasks), 0)
        return ended if ended.value >= best.value else best

    def _opening(self) -> Opening:
        """The first task's. With a reading, only a mean value that guides the refinement."""
        if not self.origin.grid:
            return self._finishing[0].opening
        values = [layer.inputs.value[self._starts[layer.task]] for layer in self._finishing]
        return Opening(int(np.concatenate(values).mean()), 0, 0)


def _ends_at_once(tasks: Sequence[Task], number: int) -> bool:
    """Whether a task is best ended as it begins, so that it needs no solving.

    That is so if the goal before it implies its own, and the next task may take every way that it
    could. Solving it would cost more than time: each hand-over lets the adversary choose a report
    anew, so the goal would shrink by a report's window each time.
    """
    if not number or not tasks[number].threshold.met_by(Fraction(1)):
        return False
    before, task, *later = tasks[number - 1 : number + 2]
    return Task((), before.goal).demands_as_much_as(Task((), task.goal)) and all(
        each.threshold == Threshold() and task.demands_as_much_as(Task(each.hold, task.goal))
        for each in later
    )


def _listed(flags: Flags) -> Ints:
    return np.ascontiguousarray(np.argwhere(flags))


def _widened(flags: Flags, axis: int, by: int) -> Flags:
    """With the flags within a distance along an axis, taken as a circle."""
    for _ in range(by):
        flags = flags | np.roll(flags, 1, axis) | np.roll(flags, -1, axis)
    return flags
