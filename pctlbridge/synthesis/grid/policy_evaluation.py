"""The cells that a policy can reach, and its value at each.

Every stated probability comes from here. It shares no kernel with the backup, which only chooses.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.runtime.arrays import Indices, Ints
from pctlbridge.runtime.kernels import inlined, kernel
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.grid.simd import (
    ALL,
    LANES,
    and_,
    equal,
    high_halves,
    lane_bits,
    load,
    minimum,
    multiply_add,
    or_,
    select,
    splat_row,
    store,
    widen,
)
from pctlbridge.synthesis.grid.stencil import (
    FIRST_MOVE,
    HAND_OVER,
    ONE,
    STOP,
    Bytes,
    Shorts,
    Stencil,
)

_BYTES_PER_VISITED_CELL = 36
_NO_CELLS = np.zeros(0, np.int32)


class Opening(NamedTuple):
    """The move that is made without a reading, in `task`, which may be past the last."""

    value: int
    task: int
    move: int


class InitialCells(NamedTuple):
    """The cells of each task in which runs begin. Without an `opening`, they give reports."""

    cells: list[Indices]
    opening: Opening | None


class Visit(NamedTuple):
    """What a policy can meet in one task at one stage. Cells and reports are in order."""

    cells: Indices
    actions: Ints  # [cell]: a bit for each action that one of its reports leads to
    reports: Indices
    choices: Bytes  # [report]
    blocks: Indices  # Those that its moves probe.


class StageValues(NamedTuple):
    """The values of a policy, in parts of ONE. Both lists are [stage, task]."""

    values: list[list[Shorts]]  # V of each cell.
    chances: list[list[Shorts]]  # The least Q of each report.


class _CellSet(NamedTuple):
    """A set of cells and blocks under construction."""

    marks: Bytes
    listed: Indices
    lanes: Shorts  # Room for one mask.


Visits = list[list[Visit]]
"""All that a policy can meet, as [stage since the start, task]."""


def reachable(
    stencil: Stencil,
    start: InitialCells,
    choices: Iterable[Sequence[Bytes]],
    poll: Callable[[], None] = stop_if_cancelled,
) -> Iterator[list[Visit]]:
    """What a policy can meet in each task, a stage at a time, until every run has ended.

    `choices` has each task's action for every report of the frame, also a stage at a time.
    """
    size, arriving = stencil.headings * stencil.plane, start.cells
    found = _CellSet(
        np.zeros(2 * size, np.uint8), np.empty(2 * size, np.int32), np.zeros(LANES, np.uint16)
    )
    for stage, stage_choices in enumerate(choices):
        if not any(map(len, arriving)):
            break
        poll()
        handed, leaving, visits = _NO_CELLS, [], []
        for cells, choice in zip(arriving, stage_choices, strict=True):
            cells = distinct(np.append(cells, handed)) if len(handed) else cells
            actions, reports = np.zeros(len(cells), np.int64), _NO_CELLS
            if start.opening and not stage:
                actions[:] = 1 << FIRST_MOVE + start.opening.move
            else:
                reports = np.sort(
                    found.listed[: _list_reports(stencil, choice, cells, actions, found)]
                )
            reached = np.sort(found.listed[: _list_successors(stencil, cells, actions, found)])
            arrivals, blocks = np.split(reached, [np.searchsorted(reached, np.int32(size))])
            visits.append(Visit(cells, actions, reports, choice[reports], blocks))
            handed = cells[actions & 1 << HAND_OVER != 0]
            leaving.append(arrivals)
        yield visits
        arriving = leaving


def collected(stages: Iterable[list[Visit]], memory: float) -> Visits:
    """All the stages at once, if they can be evaluated within so many bytes."""
    visits = Visits()
    for stage in stages:
        memory -= _BYTES_PER_VISITED_CELL * sum(len(visit.cells) for visit in stage)
        if memory < 0:
            raise TooLargeError("the cells that the policy can reach pass the memory limit")
        visits.append(stage)
    return visits


def evaluate(
    stencil: Stencil,
    visits: Visits,
    last_values: Sequence[Shorts] | None = None,
    poll: Callable[[], None] = stop_if_cancelled,
) -> StageValues:
    """The policy's values, in one pass from its last stage backwards.

    With `last_values`, the cells of the last stage have those, unless they hand over.
    """
    size, tasks = stencil.headings * stencil.plane, len(visits[0])
    value, choice = np.zeros(2 * size, np.uint16), np.zeros(size, np.uint8)
    chance, q_values = (
        np.zeros(size, np.uint16),
        np.zeros((FIRST_MOVE + len(stencil.spare) + 1) * LANES, np.uint16),
    )
    later: list[tuple[Indices, Shorts]] = []
    result = StageValues([], [])
    for stage in reversed(visits):
        poll()
        present: list[tuple[Indices, Shorts]] = []
        result.chances.insert(0, [])
        for task, visit in reversed(list(enumerate(stage))):
            payoff = np.full(len(visit.cells), ONE, np.uint16)
            if task + 1 < tasks:
                handing = np.flatnonzero(visit.actions >> HAND_OVER & 1)
                cells, values = present[0]
                payoff[handing] = values[np.searchsorted(cells, visit.cells[handing])]
            if later:
                value[later[task][0]] = later[task][1]
            choice[visit.reports], chance[visit.reports] = visit.choices, ONE
            values = np.empty(len(visit.cells), np.uint16)
            if later or last_values is None:
                _back_up_cells(stencil, visit, choice, payoff, value, q_values, chance, values)
            else:
                values[:] = np.where(visit.actions == 1 << HAND_OVER, ONE, last_values[task])
                values = np.where(
                    visit.actions >> HAND_OVER & 1, np.minimum(values, payoff), values
                )
            present.insert(0, (visit.cells, values))
            result.chances[0].insert(0, chance[visit.reports])
        later = present
        result.values.insert(0, [values for _, values in present])
    return result


def distinct(numbers: Indices) -> Indices:
    """Like np.unique, whose hashing is slower than this sort."""
    ordered = np.sort(numbers)
    return ordered.compress(np.diff(ordered, prepend=-1) != 0)


@inlined
def _row_end(cells: Indices, first: int) -> int:
    """Where the cells end that fit in one row of lanes with the first."""
    stop = first + 1
    while stop < len(cells) and cells[stop] - cells[first] < LANES:
        stop += 1
    return stop


@inlined
def _mask(cells: Indices, actions: Ints, first: int, stop: int, wanted: int, lanes: Shorts) -> Any:
    """Those cells of a row that take one of the wanted actions."""
    store(lanes, 0, splat_row(0))
    for index in range(np.uint64(first), np.uint64(stop)):
        lanes[np.uint64(cells[index] - cells[first])] = ALL if actions[index] & wanted else 0
    return load(lanes, 0)


@inlined
def _add_lanes(start: int, mask: Any, found: _CellSet, count: int) -> int:
    """Add the lanes of a mask, from a start, to those found."""
    marks = load(found.marks, start)
    fresh = lane_bits(and_(mask, equal(marks, 0)))
    if fresh:
        store(found.marks, start, or_(marks, mask))
    while fresh:
        found.listed[np.uint64(count)] = start
        count, start, fresh = count + (fresh & 1), start + 1, fresh >> 1
    return count


@inlined
def _reports(stencil: Stencil, cell: int, turn: int) -> int:
    """The first of a cell's reports that have the heading so many cells before its own."""
    report = cell - turn * stencil.plane - (stencil.window - 1) * (stencil.columns + 1)
    return report + stencil.headings * stencil.plane if report < 0 else report


@inlined
def _corner(stencil: Stencil, block: int, corner: int) -> int:
    """One of the eight cells of a block. The bits of `corner` are its x, y and heading."""
    size = stencil.headings * stencil.plane
    cell = block - size + (corner & 1) + (corner >> 1 & 1) * stencil.columns
    cell += (corner >> 2) * stencil.plane
    return cell - size if cell >= size else cell


@kernel
def _list_reports(
    stencil: Stencil, choice: Bytes, cells: Indices, actions: Ints, found: _CellSet
) -> int:
    """List the reports that the cells can give, and note the actions that they lead to."""
    count = first = 0
    for index, cell in enumerate(cells):
        taken = 0
        for turn in range(stencil.heading_window):
            for offset in stencil.window_in_frame:
                taken |= 1 << choice[np.uint64(_reports(stencil, cell, turn) + offset)]
        actions[index] = taken
    while first < len(cells):
        stop = _row_end(cells, first)
        mask = _mask(cells, actions, first, stop, -1, found.lanes)
        for turn in range(stencil.heading_window):
            for offset in stencil.window_in_frame:
                count = _add_lanes(
                    _reports(stencil, cells[first], turn) + offset, mask, found, count
                )
        first = stop
    for report in found.listed[:count]:
        found.marks[report] = 0
    return count


@kernel
def _list_successors(stencil: Stencil, cells: Indices, actions: Ints, found: _CellSet) -> int:
    """List the cells and the blocks that the moves can reach."""
    count = first = 0
    while first < len(cells):
        stop, taken = _row_end(cells, first), 0
        heading, place = divmod(cells[first], stencil.plane)
        for index in range(first, stop):
            taken |= actions[index]
        for move in range(len(stencil.spare)):
            if taken >> FIRST_MOVE + move & 1:
                mask = _mask(cells, actions, first, stop, 1 << FIRST_MOVE + move, found.lanes)
                for part in range(stencil.first_part[move], stencil.first_part[move + 1]):
                    for offset in stencil.probe[heading, part, : stencil.probes[heading, part]]:
                        count = _add_lanes(place + offset, mask, found, count)
        first = stop
    for block in found.listed[:count]:
        for corner in range(8 if block >= stencil.headings * stencil.plane else 0):
            cell = np.uint64(_corner(stencil, block, corner))
            found.listed[np.uint64(count)] = cell
            count, found.marks[cell] = count + (found.marks[cell] == 0), 1
    for reached in found.listed[:count]:
        found.marks[reached] = 0
    return count


@kernel
def _back_up_cells(
    stencil: Stencil,
    visit: Visit,
    choice: Bytes,
    payoff: Shorts,
    value: Shorts,
    q_values: Shorts,
    chance: Shorts,
    values: Shorts,
) -> None:
    """V of each cell, from `value` at the next stage, and the least Q of each report.

    `q_values` has room for a row of Q for each action, and for a mask.
    """
    lanes = q_values[-LANES:]
    for block in visit.blocks:
        worst = ONE
        for corner in range(8):
            worst = min(worst, value[np.uint64(_corner(stencil, block, corner))])
        value[block] = worst
    cells, first = visit.cells, 0
    while first < len(cells):
        stop, taken = _row_end(cells, first), 0
        heading, place = divmod(cells[first], stencil.plane)
        for index in range(first, stop):
            taken |= visit.actions[index]
            q_values[HAND_OVER * LANES + cells[index] - cells[first]] = payoff[index]
        for move in range(len(stencil.spare)):
            if taken >> FIRST_MOVE + move & 1:
                q = _q_value(stencil, value, heading, place, move)
                store(q_values, (FIRST_MOVE + move) * LANES, q)
        worst = ONE
        for index in range(first, stop):
            values[index] = _least_q(q_values, cells[index] - cells[first], visit.actions[index])
            worst = min(worst, values[index])
        if worst < ONE and len(visit.reports):
            present = _mask(cells, visit.actions, first, stop, -1, lanes)
            _lower_chances(stencil, cells[first], present, taken, choice, q_values, chance)
        first = stop


@inlined
def _least_q(q_values: Shorts, lane: int, actions: int) -> int:
    worst, action = ONE, STOP
    while actions >> action:
        at = np.uint64(action * LANES + lane)
        worst = min(worst, q_values[at] if actions >> action & 1 else ONE)
        action += 1
    return worst


@inlined
def _lower_chances(
    stencil: Stencil,
    cell: int,
    present: Any,
    taken: int,
    choice: Bytes,
    q_values: Shorts,
    chance: Shorts,
) -> None:
    """Lower the chance of each report of a row's cells to the Q of its action at that cell."""
    for turn in range(stencil.heading_window):
        for offset in stencil.window_in_frame:
            report = _reports(stencil, cell, turn) + offset
            chosen, q, action = load(choice, report), splat_row(ALL), STOP
            while taken >> action:
                if taken >> action & 1:
                    q = select(equal(chosen, action), load(q_values, action * LANES), q)
                action += 1
            store(chance, report, minimum(load(chance, report), select(present, q, ALL)))


@inlined
def _q_value(stencil: Stencil, value: Shorts, heading: int, place: int, move: int) -> Any:
    """Q of a move for a row of cells, from `value` at the next stage."""
    sums, worst = widen(splat_row(0)), splat_row(ONE)
    for part in range(stencil.first_part[move], stencil.first_part[move + 1]):
        reached = splat_row(ONE)
        for offset in stencil.probe[heading, part, : stencil.probes[heading, part]]:
            reached = minimum(reached, load(value, place + offset))
        sums, worst = multiply_add(sums, reached, stencil.weight[part]), minimum(worst, reached)
    return high_halves(multiply_add(sums, worst, stencil.spare[move]))
