"""One stage of the game on a tile: LANES × LANES cells of a run of headings.

    Q(s, a) = Σ weight · (least V' in the part's reach set), if the hold is sure along the sweep
    π(m)    = the action with the best (least, then summed) Q over the cells of report m
    V(s)    = the least Q(s, π(m)) over the reports m that s can give

A score is 1 + Q, or 0 for an action that is not allowed. The cells at a tile's rim only serve
the reports of those inside it.
"""

from typing import Any, NamedTuple

import numpy as np

from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.kernels import inlined, kernel
from pctlbridge.synthesis.grid.reach import WHOLE_WEIGHT
from pctlbridge.synthesis.grid.simd import (
    ALL,
    BAND,
    LANES,
    add,
    and_,
    any_lane,
    equal,
    greater,
    high_halves,
    load_band,
    minimum,
    multiply_add,
    narrow,
    or_,
    saturating_sub,
    select,
    shift_right,
    splat_band,
    store,
    sub,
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

TILE = LANES * LANES
_PLANE = TILE + 8 * LANES  # A scratch plane, with room for loads that run past its last row.
_BAND_CELLS = BAND * LANES


class BackupInputs(NamedTuple):
    """What one task's backup reads. Without a `payoff`, the goal has the value 1."""

    value: Shorts  # V' of the next stage, with its blocks.
    choice: Bytes  # π of the next stage, which wins ties.
    hold: Shorts  # The depth of the hold at each cell's centre.
    inside: Shorts  # The corridor's sectors.
    goal: Bytes  # 1 where the whole cell is in the goal.
    gate: Shorts  # If there is a next task, this one may end where its V reaches `threshold`.
    threshold: int
    payoff: Shorts


class TileRuns(NamedTuple):
    """Consecutive headings of one tile. Their results go to consecutive slots."""

    corner: Ints  # The tile's first cell, in a plane.
    heading: Ints
    length: Ints
    slot: Ints


class BackupScratch(NamedTuple):
    """One thread's working planes. A ring buffer has a slot for each heading of a window."""

    score: Shorts  # [ring, action, cell]
    promising: Flags  # [ring, action]: whether some Q is positive
    chosen: Shorts  # [ring, report]
    worst: Shorts
    total: Shorts
    best_worst: Shorts
    best_total: Shorts


def new_scratch(stencil: Stencil) -> BackupScratch:
    ring, actions = stencil.heading_window, FIRST_MOVE + len(stencil.spare)
    return BackupScratch(
        np.ones(ring * actions * _PLANE, np.uint16),
        np.zeros((ring, actions), np.bool_),
        np.zeros(ring * _PLANE, np.uint16),
        *np.zeros((4, _PLANE), np.uint16),
    )


@kernel
def back_up(
    stencil: Stencil,
    inputs: BackupInputs,
    runs: TileRuns,
    work: BackupScratch,
    values: Shorts,
    choices: Bytes,
) -> None:
    """Write V and π of the runs' inner cells to their slots of `values` and `choices`."""
    ring, rim = stencil.heading_window, (stencil.window - 1) * (LANES + 1)
    for run in range(len(runs.corner)):
        corner, first = runs.corner[run], runs.heading[run] - (ring - 1)
        for scored in range(runs.length[run] + 2 * (ring - 1)):
            _score(
                stencil, inputs, work, (first + scored) % stencil.headings, corner, scored % ring
            )
            settled = scored - (ring - 1)
            if settled < 0:
                continue
            earlier = (first + settled) % stencil.headings * stencil.plane + corner
            _choose(stencil, inputs.choice, earlier, work, settled % ring)
            if settled < ring - 1:
                continue
            out = (runs.slot[run] + settled - (ring - 1)) * TILE
            _value(stencil, work, settled % ring, values, out)
            for at in range(0, TILE, _BAND_CELLS):
                store(choices, out + at, _band(work.chosen, settled % ring * _PLANE + rim + at))


@kernel
def worst_scores(
    stencil: Stencil, inputs: BackupInputs, cells: Indices, scores: Ints, band: Shorts
) -> None:
    """Write the least score of each move over some cells to `scores`. `band` is scratch."""
    for move in range(len(scores)):
        scores[move] = ALL
        for cell in cells:
            heading, place = divmod(cell, stencil.plane)
            store(band, 0, _move_score(stencil, inputs, heading, place, move))
            scores[move] = min(scores[move], band[0])
            if scores[move] <= 1:
                break


@inlined
def _band(scratch: Shorts, at: int) -> Any:
    return load_band(scratch, at, LANES)


@inlined
def _move_score(stencil: Stencil, inputs: BackupInputs, heading: int, place: int, move: int) -> Any:
    """The score of a move, for the band of cells that begins at `place` in a plane."""
    room = and_(load_band(inputs.inside, place, stencil.columns), stencil.sector[heading])
    if not any_lane(room):
        return room
    for disc in range(np.uint64(stencil.first_disc[move]), np.uint64(stencil.first_disc[move + 1])):
        depth = load_band(inputs.hold, place + stencil.disc[heading, disc], stencil.columns)
        room = minimum(room, saturating_sub(depth, stencil.depth[heading, disc]))
    if not any_lane(room):
        return room
    sums, worst = widen(splat_band(0)), splat_band(ALL)
    for part in range(np.uint64(stencil.first_part[move]), np.uint64(stencil.first_part[move + 1])):
        reached = splat_band(ALL)
        for probe in range(np.uint64(stencil.probes[heading, part])):
            at = place + stencil.probe[heading, part, probe]
            reached = minimum(reached, load_band(inputs.value, at, stencil.columns))
        worst = minimum(worst, reached)
        if stencil.weight[part]:
            sums = multiply_add(sums, reached, stencil.weight[part])
    if stencil.spare[move] < WHOLE_WEIGHT:
        worst = narrow(high_halves(multiply_add(sums, worst, stencil.spare[move])))
    return select(equal(room, 0), 0, add(worst, 1))


@inlined
def _hand_over_score(stencil: Stencil, inputs: BackupInputs, heading: int, place: int) -> Any:
    """The score of ending the task, for a band of cells."""
    goal = load_band(inputs.goal, place, stencil.columns)
    if not any_lane(goal):
        return goal
    cell, allowed, payoff = heading * stencil.plane + place, greater(goal, 0), splat_band(ONE)
    if len(inputs.gate):
        met = greater(load_band(inputs.gate, cell, stencil.columns), inputs.threshold - 1)
        allowed = and_(allowed, met)
    if len(inputs.payoff):
        payoff = load_band(inputs.payoff, cell, stencil.columns)
    return and_(allowed, add(payoff, 1))


@inlined
def _score(
    stencil: Stencil,
    inputs: BackupInputs,
    work: BackupScratch,
    heading: int,
    corner: int,
    slot: int,
) -> None:
    """Fill a slot of the ring with the score of every action at one heading of a tile."""
    actions = work.promising.shape[1]
    for action in range(HAND_OVER, actions):
        out, promising = (slot * actions + action) * _PLANE, False
        for row in range(0, LANES, BAND):
            place = corner + row * stencil.columns
            if action == HAND_OVER:
                score = _hand_over_score(stencil, inputs, heading, place)
            else:
                score = _move_score(stencil, inputs, heading, place, action - FIRST_MOVE)
            store(work.score, out + row * LANES, score)
            promising |= any_lane(saturating_sub(score, 1))
        work.promising[slot, action] = promising


@inlined
def _choose(stencil: Stencil, earlier: Bytes, corner: int, work: BackupScratch, slot: int) -> None:
    """π of the reports whose headings are in the ring.

    Ties go to handing over, then to the choice of the next stage, which keeps the quickest sure
    way, and then to the first move.
    """
    ring, actions = work.promising.shape
    for at in range(0, TILE, _BAND_CELLS):
        store(work.best_worst, at, splat_band(1))
        store(work.best_total, at, splat_band(0))
        store(work.chosen, slot * _PLANE + at, splat_band(STOP))
    for action in range(HAND_OVER, actions):
        promising = False
        for each in range(ring):
            promising |= work.promising[each, action]
        if not promising:
            continue
        _over_headings(stencil, work, action)
        for at in range(0, TILE, _BAND_CELLS):
            worst, total = _over_window(stencil, work, at)
            best_worst, best_total = _band(work.best_worst, at), _band(work.best_total, at)
            chosen = _band(work.chosen, slot * _PLANE + at)
            before = load_band(earlier, corner + at // LANES * stencil.columns, stencil.columns)
            kept = and_(equal(before, action), greater(chosen, HAND_OVER))
            to_pass = select(kept, sub(best_total, 1), best_total)  # The kept action wins a tie.
            tied = and_(equal(worst, best_worst), greater(total, to_pass))
            better = or_(greater(worst, best_worst), tied)
            store(work.best_worst, at, select(better, worst, best_worst))
            store(work.best_total, at, select(better, total, best_total))
            store(work.chosen, slot * _PLANE + at, select(better, action, chosen))


@inlined
def _over_headings(stencil: Stencil, work: BackupScratch, action: int) -> None:
    """For each cell, the least score of an action over the ring's headings, and the sum of Q.

    Q is divided by a power of two and rounded up, so that a whole window's sum fits 16 bits.
    """
    ring, actions = work.promising.shape
    bits = 1
    while 1 << bits < ring * stencil.window**2:
        bits += 1
    for at in range(0, TILE, _BAND_CELLS):
        worst, total = splat_band(ALL), splat_band(0)
        for slot in range(ring):
            score = _band(work.score, (slot * actions + action) * _PLANE + at)
            worst = minimum(worst, score)
            total = add(total, shift_right(add(score, (1 << bits) - 2), bits))
        store(work.worst, at, worst)
        store(work.total, at, total)


@inlined
def _over_window(stencil: Stencil, work: BackupScratch, at: int) -> Any:
    """The least score and the sum of Q over the x and y of each report's window."""
    worst, total = splat_band(ALL), splat_band(0)
    for offset in stencil.window_in_tile:
        worst = minimum(worst, _band(work.worst, at + offset))
    for offset in stencil.window_in_tile:
        total = add(total, _band(work.total, at + offset))
    return worst, total


@inlined
def _value(stencil: Stencil, work: BackupScratch, slot: int, values: Shorts, out: int) -> None:
    """V of each cell: the least Q of the actions that its reports lead to."""
    ring, actions = work.promising.shape
    rim, used = (stencil.window - 1) * (LANES + 1), work.worst
    for at in range(0, TILE, _BAND_CELLS):
        store(values, out + at, splat_band(ALL))
    for action in range(actions):
        anywhere = False
        for at in range(0, TILE, _BAND_CELLS):
            here = splat_band(0)
            for each in range(ring):
                here = or_(here, equal(_band(work.chosen, each * _PLANE + at), action))
            store(used, at, here)
            anywhere |= any_lane(here)
        for at in range(0, TILE if anywhere else 0, _BAND_CELLS):
            here = splat_band(0)
            for offset in stencil.window_in_tile:
                here = or_(here, _band(used, at + offset))
            q = sub(_band(work.score, (slot * actions + action) * _PLANE + rim + at), 1)
            store(values, out + at, minimum(_band(values, out + at), select(here, q, ALL)))
