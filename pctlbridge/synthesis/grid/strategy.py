"""A policy as a table: the action for each report that the vehicle can give under it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.runtime.arrays import Floats, Indices, Ints
from pctlbridge.runtime.kernels import kernel
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.grid.cells import Frame, PoseGrid
from pctlbridge.synthesis.grid.corridors import ReachableTube
from pctlbridge.synthesis.grid.entries import EntriesBuilder, TableEntries
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy_evaluation import (
    InitialCells,
    Opening,
    Visit,
    Visits,
    collected,
    evaluate,
    reachable,
)
from pctlbridge.synthesis.grid.reach import ReachSets
from pctlbridge.synthesis.grid.stencil import (
    FIRST_MOVE,
    HAND_OVER,
    ONE,
    STOP,
    Bytes,
    Shorts,
    Stencil,
    build_stencil,
)


@dataclass(frozen=True, eq=False)
class ActionTable:
    """The action for each stage, task and report. A report that has no entry means STOP.

    The key of an entry is (stages since the origin · tasks + task) · cells of the frame + report.
    The first move is the `opening`, or is looked up like the others if the origin has a reading.
    """

    grid: PoseGrid
    reach: ReachSets
    frame: Frame
    origin: Origin
    tasks: int
    opening: Opening | None
    entries: TableEntries

    @cached_property
    def stencil(self) -> Stencil:
        return build_stencil(self.reach, self.grid, self.frame)

    def look_up(self, stages: Ints, tasks: Ints, poses: Floats) -> tuple[Ints, Ints]:
        """For each reading, the entry of its move or -1, and the task after any hand-overs."""
        reports = self.frame.numbers(self.grid.reports(poses))
        moves, tasks = np.full(len(reports), -1), tasks.copy()
        asking = np.flatnonzero((reports >= 0) & (tasks < self.tasks))
        while len(asking):
            keys = self.first_key(stages[asking], tasks[asking]) + reports[asking]
            found, choices = self.entries.find(keys)
            moves[asking] = np.where(choices > HAND_OVER, found, -1)
            tasks[asking] += choices == HAND_OVER
            asking = asking[(choices == HAND_OVER) & (tasks[asking] < self.tasks)]
        return moves, tasks

    def reachable(
        self, last: int | None = None, start: tuple[int, InitialCells] | None = None
    ) -> Iterator[list[Visit]]:
        """The stages up to the `last`, from the origin or from other cells at a given stage."""
        stage, cells = start or (
            self.origin.stage,
            self.origin.start(self.grid, self.frame, self.tasks, self.opening),
        )
        count = None if last is None else last - stage + 1
        return reachable(self.stencil, cells, islice(self._choices_from(stage), count))

    def visits(
        self, memory: float, last: int | None = None, start: tuple[int, InitialCells] | None = None
    ) -> Visits:
        """All that is `reachable` at once, within so many bytes."""
        return collected(self.reachable(last, start), memory)

    def first_key(self, stage: Ints | int, task: Ints | int) -> Ints:
        return np.asarray(((stage - self.origin.stage) * self.tasks + task) * self.frame.size)

    def _choices_from(self, stage: int) -> Iterator[list[Bytes]]:
        dense = np.zeros((self.tasks, self.frame.size), np.uint8)
        while True:
            base = int(self.first_key(stage, 0))
            keys, choices = self.entries.between(base, base + dense.size)
            dense.ravel()[keys - base] = choices
            yield list(dense)
            dense.ravel()[keys - base] = STOP
            stage += 1


@dataclass(frozen=True, eq=False)
class Strategy(ActionTable):
    """An action table that has been evaluated.

    `value` is its guarantee in parts of ONE. If the origin has a reading, it is only the mean over
    the origin's cells.
    """

    value: int
    cells: int  # How many it can reach, counted at each stage and task.
    tube: ReachableTube  # Where it steers.

    @property
    def last_stage(self) -> int:
        """After so many stages of the mission, every run has ended."""
        last_key = int(self.entries.first_key.max(initial=0))
        return self.origin.stage + last_key // (self.tasks * self.frame.size)


class _Tabulated(NamedTuple):
    strategy: Strategy
    always_finishes: bool


def strategy_of(
    table: ActionTable,
    stages: Iterable[list[Visit]],
    memory: float,
    poll: Callable[[], None] = stop_if_cancelled,
    *,
    seems_sure: bool,
) -> Strategy:
    """Evaluate the policy that visits the `stages`. `table` gives all but the entries.

    A policy under which no run can stop has the value 1 everywhere. That needs no backward pass,
    so if it `seems_sure`, each stage is let go as soon as it is in the table.
    """
    if seems_sure:
        table, always_finishes = _tabulated(table, ((each, None) for each in stages), memory)
        if always_finishes:
            return table
        stages = table.reachable(table.last_stage)
    visits = collected(stages, memory)
    values, chances = evaluate(table.stencil, visits, poll=poll) if visits else ([], [])
    if table.opening is None:
        value = int(np.concatenate(values[0]).mean())
    else:
        value = int(values[0][table.opening.task].min()) if visits else ONE
    drained = ((visits.pop(0), chances.pop(0)) for _ in range(len(visits)))
    return replace(_tabulated(table, drained, memory).strategy, value=value)


def _tabulated(
    table: ActionTable, stages: Iterable[tuple[list[Visit], list[Shorts] | None]], memory: float
) -> _Tabulated:
    """The entries of each stage's reports, with their chances. Those that are not given are 1."""
    frame, entries, cells = table.frame, EntriesBuilder(), 0
    sectors = np.zeros((table.tasks, frame.plane), np.uint16)
    may_stop = may_move = False
    for stage, (visits, chances) in enumerate(stages, table.origin.stage):
        taken = 0  # A bit for each action.
        for task, visit in enumerate(visits):
            keys = visit.reports + table.first_key(stage, task)
            entries.add(keys, visit.choices, chances[task] if chances else None)
            _mark_sectors(table.stencil, visit.cells, visit.actions, sectors[task])
            taken |= int(np.bitwise_or.reduce(visit.actions))
            cells += len(visit.cells)
        if entries.bytes > memory:
            raise TooLargeError("the policy's table passes the memory limit")
        may_stop, may_move = may_stop or bool(taken & 1 << STOP), bool(taken >> FIRST_MOVE)
    tasks, places = np.nonzero(sectors)
    tube = ReachableTube(table.grid.centres(frame.cells(places)), tasks, sectors[tasks, places])
    given = table.grid, table.reach, frame, table.origin, table.tasks, table.opening
    strategy = Strategy(*given, entries.built(), ONE, cells, tube)
    return _Tabulated(strategy, not (may_stop or may_move))


@kernel
def _mark_sectors(stencil: Stencil, cells: Indices, actions: Ints, sectors: Shorts) -> None:
    """At the place of each cell where the policy may go on, set the bit of the cell's heading."""
    for index, cell in enumerate(cells):
        if actions[index] != 1 << STOP:
            heading, place = divmod(np.uint32(cell), np.uint32(stencil.plane))
            sectors[place] |= stencil.sector[heading]
