"""What a round leaves behind: the action for each report that the policy can meet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from pctlbridge.runtime.arrays import Floats, Indices, Ints
from pctlbridge.runtime.kernels import kernel
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.grid.cells import Frame, PoseGrid
from pctlbridge.synthesis.grid.corridors import ReachableTube
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy_evaluation import InitialCells, Opening, Walk, evaluate, walk
from pctlbridge.synthesis.grid.reach import ReachSets
from pctlbridge.synthesis.grid.stencil import (
    HAND_OVER,
    ONE,
    STOP,
    Bytes,
    Shorts,
    Stencil,
    build_steps,
)


@dataclass(frozen=True, eq=False)
class ActionTable:
    """A key is (stages since the origin · tasks + task) · cells of the frame + report.

    Keys ascend, and a report that has none means STOP. Without an `opening`, the origin has a
    reading too.
    """

    lattice: PoseGrid
    reach: ReachSets
    frame: Frame
    origin: Origin
    tasks: int
    opening: Opening | None
    keys: Ints
    choices: Bytes

    @cached_property
    def steps(self) -> Stencil:
        return build_steps(self.reach, self.lattice, self.frame)

    def look_up(self, stages: Ints, tasks: Ints, poses: Floats) -> tuple[Ints, Ints]:
        """After any hand-overs: the entry for each reading, or -1, and the task."""
        reports = self.frame.numbers(self.lattice.reports(poses))
        entries, tasks = np.full(len(reports), -1), tasks.copy()
        asking = np.flatnonzero((reports >= 0) & (tasks < self.tasks) & (len(self.keys) > 0))
        while len(asking):
            keys = self._first_key(stages[asking], tasks[asking]) + reports[asking]
            found = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
            choices = np.where(self.keys[found] == keys, self.choices[found], STOP)
            entries[asking] = np.where(choices > HAND_OVER, found, -1)
            tasks[asking] += choices == HAND_OVER
            asking = asking[(choices == HAND_OVER) & (tasks[asking] < self.tasks)]
        return entries, tasks

    def walked(
        self, memory: float, last: int | None = None, start: tuple[int, InitialCells] | None = None
    ) -> Walk:
        """Up to the `last` stage, from the origin or from the start at a stage."""
        stage, cells = start or (
            self.origin.stage,
            self.origin.start(self.lattice, self.frame, self.tasks, self.opening),
        )
        count = None if last is None else last - stage + 1
        return walk(self.steps, cells, islice(self._choices_from(stage), count), memory)

    def _choices_from(self, stage: int) -> Iterator[list[Bytes]]:
        dense = np.zeros((self.tasks, self.frame.size), np.uint8)
        while True:
            base = self._first_key(stage, 0)
            entries = slice(*np.searchsorted(self.keys, [base, base + dense.size]))
            dense.ravel()[self.keys[entries] - base] = self.choices[entries]
            yield list(dense)
            dense.ravel()[self.keys[entries] - base] = STOP
            stage += 1

    def _first_key(self, stage: Ints | int, task: Ints | int) -> Ints:
        return np.asarray(((stage - self.origin.stage) * self.tasks + task) * self.frame.size)


@dataclass(frozen=True, eq=False)
class Strategy(ActionTable):
    """A table with what it is worth, in parts of ONE. With a reading, `worth` is only a mean."""

    worth: int
    chances: Shorts  # [entry]
    cells: int  # How many it can reach, counted at each stage and task.
    footprint: ReachableTube  # Where it steers.

    @property
    def last_stage(self) -> int:
        """After so many stages of the mission, every run has ended."""
        return self.origin.stage + int(self.keys.max(initial=0)) // (self.tasks * self.frame.size)

    @property
    def bytes(self) -> int:
        return self.keys.nbytes + self.choices.nbytes + self.chances.nbytes


def strategy_of(
    plan: ActionTable, visits: Walk, poll: Callable[[], None] = stop_if_cancelled
) -> Strategy:
    """`plan` gives all but the entries, which are those that the walk met."""
    frame, opening = plan.frame, plan.opening
    values, chances = evaluate(plan.steps, visits, poll=poll) if visits else ([], [])
    if opening is None:
        worth = int(np.concatenate(values[0]).mean())
    else:
        worth = int(values[0][opening.task].min()) if visits else ONE
    count = sum(int(np.count_nonzero(visit.choices)) for stage in visits for visit in stage)
    columns: list[Any] = [np.empty(count, kind) for kind in (np.int64, np.uint8, np.uint16)]
    reached, filled, cells = np.zeros((plan.tasks, frame.plane), np.uint16), 0, 0
    for stage in range(len(visits)):
        # Each stage is let go once it is copied.
        for task, (visit, chance) in enumerate(zip(visits.pop(0), chances.pop(0), strict=True)):
            kept = np.flatnonzero(visit.choices)
            keys = visit.reports[kept] + np.int64((stage * plan.tasks + task) * frame.size)
            for column, part in zip(
                columns, (keys, visit.choices[kept], chance[kept]), strict=True
            ):
                column[filled : filled + len(kept)] = part
            _tread(plan.steps, visit.cells, visit.actions, reached[task])
            filled, cells = filled + len(kept), cells + len(visit.cells)
    tasks, places = np.nonzero(reached)
    footprint = ReachableTube(
        plan.lattice.centres(frame.cells(places)), tasks, reached[tasks, places]
    )
    given = plan.lattice, plan.reach, frame, plan.origin, plan.tasks, opening
    return Strategy(*given, columns[0], columns[1], worth, columns[2], cells, footprint)


@kernel
def _tread(steps: Stencil, cells: Indices, actions: Ints, sectors: Shorts) -> None:
    for index, cell in enumerate(cells):
        if actions[index] != 1 << STOP:
            heading, place = divmod(np.uint32(cell), np.uint32(steps.plane))
            sectors[place] |= steps.sector[heading]
