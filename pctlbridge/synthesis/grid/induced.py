"""The MDP that a policy leaves: every choice in it is the adversary's.

At a cell the adversary picks a report, and so an action. Chance picks a part of the noise, and the
adversary a cell of that part's box, by way of the blocks of 2 × 2 × 2 that cover it. The model is
built from the boxes themselves, not from the solver's probes.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.model import Graph, Mdp, offsets
from pctlbridge.runtime.arrays import Indices, Ints
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.grid.policy_evaluation import Visit, Visits
from pctlbridge.synthesis.grid.reach import WHOLE_WEIGHT
from pctlbridge.synthesis.grid.stencil import FIRST_MOVE, HAND_OVER, ONE, Shorts
from pctlbridge.synthesis.grid.strategy import ActionTable

FINISHED = Literal("done")
ACTION = "adversary"

_DONE, _LOST, _NEXT = -1, -2, -3  # Cell n of the next stage is _NEXT - n.
_BLOCK = (2, 2, 2)


class _StageStates(NamedTuple):
    """The states of one stage. Its cells come first, and the next stage's follow its last."""

    choices: Indices  # [state]: how many
    branches: Indices  # [choice]: how many
    target: Indices
    weight: Indices


def branches_in(table: ActionTable, visits: Sequence[Visit]) -> int:
    """About how many branches a stage has."""
    parts = np.diff(table.reach.first_part).mean()
    moves = sum(int(np.bitwise_count(visit.actions >> FIRST_MOVE).sum()) for visit in visits)
    return int(2 * parts * moves + 25 * sum(len(visit.cells) for visit in visits))


def induced_model(
    table: ActionTable, visits: Visits, stages: range, ending: Shorts | None = None
) -> tuple[Mdp, Ints]:
    """The model of some stages of a policy, and the state of each stage's first cell.

    In state 0 the adversary picks a cell of the first stage. A cell after the last is `done` with
    the chance that `ending` gives it, in parts of ONE.
    """
    numbers = np.empty(table.frame.size, np.int32)
    count = sum(len(visit.cells) for visit in visits[stages[0]])
    parts = [_choosing(np.arange(1, count + 1)[None])]
    for stage in stages:
        stop_if_cancelled()
        following = visits[stage + 1] if stage + 1 < len(visits) else None
        parts.append(_InducedMdpBuilder(table, visits[stage], following, numbers).stage())
    if ending is not None:
        # These weights are in parts of ONE, and are told apart by their sign.
        weights = np.c_[ending, ONE - ending].ravel().astype(np.int32)
        ends = np.tile(np.array([_DONE, _LOST], np.int32), len(ending))[weights > 0]
        branches = 1 + ((ending > 0) & (ending < ONE)).astype(np.int32)
        parts.append(_StageStates(np.ones_like(branches), branches, ends, -weights[weights > 0]))
    return _joined(parts)


def decided_model(done: bool) -> tuple[Mdp, Ints]:
    """The model of a policy that makes no move: it has finished, or it has stopped."""
    return _joined([_choosing(np.array([[_DONE if done else _LOST]]))])


def _joined(parts: list[_StageStates]) -> tuple[Mdp, Ints]:
    """The stages as one MDP. This empties the list, to free its memory."""
    parts.append(_choosing(np.array([[_DONE], [_LOST]])))
    starts = np.cumsum([0, *(len(part.choices) for part in parts)])
    for part, start in zip(parts[1:], starts[1:], strict=False):
        part.target[part.target >= 0] += start
    choices, branches, target, weight = map(np.concatenate, zip(*parts, strict=True))
    parts.clear()
    done = len(choices) - 2
    target[target == _DONE], target[target == _LOST] = done, done + 1
    weight += ONE
    used = np.flatnonzero(np.bincount(weight))
    renumber = np.zeros(used[-1] + 1, np.int32)
    renumber[used] = range(len(used))
    chances = (
        Fraction(n, WHOLE_WEIGHT) if n > 0 else Fraction(-n, ONE) for n in (used - ONE).tolist()
    )
    label_of = np.zeros(len(choices), np.int32)
    label_of[done] = 1
    graph = Graph(offsets(choices), offsets(branches), target, renumber[weight])
    labels = frozenset[Literal](), frozenset({FINISHED})
    action_of = np.zeros(len(branches), np.int32)
    return Mdp(graph, tuple(chances), action_of, (ACTION,), label_of, labels, True), starts[1:]


def _choosing(targets: Ints | Indices) -> _StageStates:
    """States in which the adversary picks one of a row of targets."""
    sure = np.full(targets.size, WHOLE_WEIGHT, np.int32)
    counts = np.full(len(targets), targets.shape[1], np.int32)
    return _StageStates(counts, np.ones_like(sure), targets.astype(np.int32).ravel(), sure)


class _InducedMdpBuilder:
    def __init__(
        self,
        table: ActionTable,
        visits: list[Visit],
        following: list[Visit] | None,
        numbers: Indices,
    ) -> None:
        self.reach, self.frame, self.numbers = table.reach, table.frame, numbers
        self.visits, self.following = visits, following
        self.first_cell = np.cumsum([0, *(len(visit.cells) for visit in visits)])
        self.states = int(self.first_cell[-1])
        self.inner: list[_StageStates] = []
        sizes = (self.reach.last - self.reach.first + 1).reshape(-1, 3)
        self.shapes, shape_of = np.unique(sizes, axis=0, return_inverse=True)
        self.shape_of = shape_of.reshape(self.reach.first.shape[:2]).astype(np.int16)

    def stage(self) -> _StageStates:
        cells = [self._cells(task) for task in range(len(self.visits))]
        stage = _StageStates(*map(np.concatenate, zip(*cells, *self.inner, strict=True)))
        later = stage.target <= _NEXT
        stage.target[later] = self.states + _NEXT - stage.target[later]
        return stage

    def _cells(self, task: int) -> _StageStates:
        visit, reach = self.visits[task], self.reach
        bits = visit.actions[:, None] >> np.arange(FIRST_MOVE + len(reach.spare)) & 1
        cell, action = np.nonzero(bits)
        movers = [np.flatnonzero(action == FIRST_MOVE + move) for move in range(len(reach.spare))]
        first_any, self.states = self.states, self.states + sum(map(len, movers))
        slot, boxes = len(self.inner), self._boxes(task, [visit.cells[cell[at]] for at in movers])
        self.inner[slot:slot] = map(_choosing, boxes)

        weights = [
            np.append(reach.weight[start:stop], spare)
            for start, stop, spare in zip(
                reach.first_part, reach.first_part[1:], reach.spare, strict=False
            )
        ]
        branches = np.array([1, 1, *map(np.count_nonzero, weights)], np.int32)[action]
        first = offsets(branches)
        target, weight = (
            np.full(first[-1], _LOST, np.int32),
            np.full(first[-1], WHOLE_WEIGHT, np.int32),
        )
        handing, ended = action == HAND_OVER, np.array(_DONE)
        if task + 1 < len(self.visits):
            onward = np.searchsorted(self.visits[task + 1].cells, visit.cells[cell[handing]])
            ended = self.first_cell[task + 1] + onward
        target[first[:-1][handing]] = ended
        for at, reached, shares in zip(movers, boxes, weights, strict=True):
            # The spare weight leads to a state in which the adversary picks the part as well.
            targets = np.c_[reached, first_any + np.arange(len(at))][:, shares > 0]
            order = targets.argsort(axis=1)
            places = first[at][:, None] + np.arange(targets.shape[1])
            target[places] = np.take_along_axis(targets, order, axis=1)
            weight[places] = shares[shares > 0][order]
            first_any += len(at)
        return _StageStates(bits.sum(axis=1, dtype=np.int32), branches, target, weight)

    def _boxes(self, task: int, cells_of_move: list[Indices]) -> list[Indices]:
        """For each move, [cell, part]: the state of the box that it reaches."""
        corners, shapes, first_part = [], [], self.reach.first_part
        for cells, start, stop in zip(cells_of_move, first_part, first_part[1:], strict=False):
            heading = cells // self.frame.plane
            jump = self._shifted(
                np.arange(self.frame.headings) * self.frame.plane, self.reach.first[:, start:stop]
            )
            corners.append(jump[heading] + (cells % self.frame.plane)[:, None])
            shapes.append(self.shape_of[heading, start:stop])
        corner, shape = (
            np.concatenate([each.ravel() for each in arrays]) for arrays in (corners, shapes)
        )
        corner = corner.astype(np.int32, copy=False)
        state, covers = np.empty(len(corner), np.int32), []
        for number, size in enumerate(self.shapes):
            at = np.flatnonzero(shape == number)
            boxes, state[at] = self._new_states(corner[at])
            step = 2 if size.min() > 1 and tuple(size) != _BLOCK else 1
            within = np.indices(-(-size // step)).reshape(3, -1).T * step
            covers.append((step, self._shifted(boxes, np.minimum(within, size - step))))
        listed = [cover.ravel() for step, cover in covers if step == 2]
        blocks, block_states = self._new_states(np.concatenate([corner[:0], *listed]))
        covers.append((1, self._shifted(blocks, np.indices(_BLOCK).reshape(3, -1).T)))
        self._number_next_cells(task)
        for step, cover in covers:
            reached = self.numbers[cover] if step == 1 else block_states[: cover.size]
            block_states = block_states[cover.size * (step == 2) :]
            self.inner.append(_choosing(reached.reshape(cover.shape)))
        pieces = np.split(state, np.cumsum([each.size for each in corners])[:-1])
        return [piece.reshape(each.shape) for piece, each in zip(pieces, corners, strict=True)]

    def _shifted(self, cells: Ints | Indices, by: Ints) -> Indices:
        """[cell, offset], for offsets of x, y and heading."""
        frame = self.frame
        jump = by[..., 2] % frame.headings * frame.plane + by[..., 1] * frame.columns + by[..., 0]
        moved = cells[:, None].astype(np.int32) + jump.astype(np.int32)
        turned = cells[:, None] // frame.plane + by[..., 2] % frame.headings >= frame.headings
        return np.asarray(moved - turned * np.int32(frame.size))

    def _new_states(self, corners: Indices) -> tuple[Indices, Indices]:
        """The distinct corners, and the number of the new state for each of those given."""
        order = np.arange(len(corners), dtype=np.int32)
        self.numbers[corners] = order
        distinct = np.sort(corners[self.numbers[corners] == order])
        self.numbers[distinct] = self.states + order[: len(distinct)]
        self.states += len(distinct)
        return distinct, self.numbers[corners]

    def _number_next_cells(self, task: int) -> None:
        if self.following:
            first = sum(len(visit.cells) for visit in self.following[:task])
            cells = self.following[task].cells
            self.numbers[cells] = _NEXT - first - np.arange(len(cells))
