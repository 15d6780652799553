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
    above,
    both,
    either,
    equal,
    excess,
    full_band,
    high_halves,
    least,
    load_band,
    nonzero,
    opposite,
    plus,
    shifted,
    store,
    weighed,
    where,
    widened,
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


class Inputs(NamedTuple):
    """What one task's backup reads. Without a `payoff`, reaching the goal is worth 1."""

    value: Shorts  # V' of the next stage, with its blocks.
    choice: Bytes  # π of the next stage, which wins ties.
    hold: Shorts  # The depth of the hold at each cell's centre.
    inside: Shorts  # The corridor's sectors.
    goal: Bytes  # 1 where the whole cell is in the goal.
    gate: Shorts  # If there is a next task, this one may end where its V reaches `threshold`.
    threshold: int
    payoff: Shorts


class Runs(NamedTuple):
    """Consecutive headings of one tile. Their results go to consecutive slots."""

    corner: Ints  # The tile's first cell, in a plane.
    heading: Ints
    length: Ints
    slot: Ints


class BackupScratch(NamedTuple):
    """Rings have a place for each heading of a report's window."""

    score: Shorts  # [ring, action, cell]
    promising: Flags  # [ring, action]: whether some Q is positive
    chosen: Shorts  # [ring, report]
    worst: Shorts
    total: Shorts
    best_worst: Shorts
    best_total: Shorts


def new_scratch(steps: Stencil) -> BackupScratch:
    ring, actions = steps.heading_window, FIRST_MOVE + len(steps.spare)
    return BackupScratch(
        np.ones(ring * actions * _PLANE, np.uint16),
        np.zeros((ring, actions), np.bool_),
        np.zeros(ring * _PLANE, np.uint16),
        *np.zeros((4, _PLANE), np.uint16),
    )


@kernel
def back_up(
    steps: Stencil, inputs: Inputs, runs: Runs, work: BackupScratch, values: Shorts, choices: Bytes
) -> None:
    """Write V and π of the runs' inner cells to their slots of `values` and `choices`."""
    ring, rim = steps.heading_window, (steps.window - 1) * (LANES + 1)
    for run in range(len(runs.corner)):
        corner, first = runs.corner[run], runs.heading[run] - (ring - 1)
        for scored in range(runs.length[run] + 2 * (ring - 1)):
            _score(steps, inputs, work, (first + scored) % steps.headings, corner, scored % ring)
            settled = scored - (ring - 1)
            if settled < 0:
                continue
            earlier = (first + settled) % steps.headings * steps.plane + corner
            _choose(steps, inputs.choice, earlier, work, settled % ring)
            if settled < ring - 1:
                continue
            out = (runs.slot[run] + settled - (ring - 1)) * TILE
            _value(steps, work, settled % ring, values, out)
            for at in range(0, TILE, _BAND_CELLS):
                store(choices, out + at, _band(work.chosen, settled % ring * _PLANE + rim + at))


@kernel
def worst_scores(
    steps: Stencil, inputs: Inputs, cells: Indices, scores: Ints, band: Shorts
) -> None:
    """The least score of each move over some cells."""
    for move in range(len(scores)):
        scores[move] = ALL
        for cell in cells:
            heading, place = divmod(cell, steps.plane)
            store(band, 0, _move_score(steps, inputs, heading, place, move))
            scores[move] = min(scores[move], band[0])
            if scores[move] <= 1:
                break


@inlined
def _band(scratch: Shorts, at: int) -> Any:
    return load_band(scratch, at, LANES)


@inlined
def _move_score(steps: Stencil, inputs: Inputs, heading: int, place: int, move: int) -> Any:
    room = both(load_band(inputs.inside, place, steps.columns), steps.sector[heading])
    if not nonzero(room):
        return room
    for disc in range(np.uint64(steps.first_disc[move]), np.uint64(steps.first_disc[move + 1])):
        depth = load_band(inputs.hold, place + steps.disc[heading, disc], steps.columns)
        room = least(room, excess(depth, steps.depth[heading, disc]))
    if not nonzero(room):
        return room
    sums, worst = widened(full_band(0)), full_band(ALL)
    for part in range(np.uint64(steps.first_part[move]), np.uint64(steps.first_part[move + 1])):
        reached = full_band(ALL)
        for probe in range(np.uint64(steps.probes[heading, part])):
            at = place + steps.probe[heading, part, probe]
            reached = least(reached, load_band(inputs.value, at, steps.columns))
        worst = least(worst, reached)
        if steps.weight[part]:
            sums = weighed(sums, reached, steps.weight[part])
    if steps.spare[move] < WHOLE_WEIGHT:
        worst = plus(high_halves(weighed(sums, worst, steps.spare[move])), 0)
    return where(equal(room, 0), 0, plus(worst, 1))


@inlined
def _hand_over_score(steps: Stencil, inputs: Inputs, heading: int, place: int) -> Any:
    goal = load_band(inputs.goal, place, steps.columns)
    if not nonzero(goal):
        return goal
    cell, allowed, payoff = heading * steps.plane + place, above(goal, 0), full_band(ONE)
    if len(inputs.gate):
        met = above(load_band(inputs.gate, cell, steps.columns), inputs.threshold - 1)
        allowed = both(allowed, met)
    if len(inputs.payoff):
        payoff = load_band(inputs.payoff, cell, steps.columns)
    return both(allowed, plus(payoff, 1))


@inlined
def _score(
    steps: Stencil, inputs: Inputs, work: BackupScratch, heading: int, corner: int, slot: int
) -> None:
    actions = work.promising.shape[1]
    for action in range(HAND_OVER, actions):
        out, promising = (slot * actions + action) * _PLANE, False
        for row in range(0, LANES, BAND):
            place = corner + row * steps.columns
            if action == HAND_OVER:
                score = _hand_over_score(steps, inputs, heading, place)
            else:
                score = _move_score(steps, inputs, heading, place, action - FIRST_MOVE)
            store(work.score, out + row * LANES, score)
            promising |= nonzero(excess(score, 1))
        work.promising[slot, action] = promising


@inlined
def _choose(steps: Stencil, earlier: Bytes, corner: int, work: BackupScratch, slot: int) -> None:
    """π of the reports whose headings are in the ring.

    Ties go to handing over, then to the choice of the next stage, which keeps the quickest sure
    way, and then to the first move.
    """
    ring, actions = work.promising.shape
    for at in range(0, TILE, _BAND_CELLS):
        store(work.best_worst, at, full_band(1))
        store(work.best_total, at, full_band(0))
        store(work.chosen, slot * _PLANE + at, full_band(STOP))
    for action in range(HAND_OVER, actions):
        promising = False
        for each in range(ring):
            promising |= work.promising[each, action]
        if not promising:
            continue
        _over_headings(steps, work, action)
        for at in range(0, TILE, _BAND_CELLS):
            worst, total = _over_window(steps, work, at)
            best_worst, best_total = _band(work.best_worst, at), _band(work.best_total, at)
            chosen = _band(work.chosen, slot * _PLANE + at)
            before = load_band(earlier, corner + at // LANES * steps.columns, steps.columns)
            kept = both(equal(before, action), above(chosen, HAND_OVER))
            # A mask is -1, so taking it from the total lets the kept action win a tie.
            tied = both(equal(worst, best_worst), above(total, plus(best_total, kept)))
            better = either(above(worst, best_worst), tied)
            store(work.best_worst, at, where(better, worst, best_worst))
            store(work.best_total, at, where(better, total, best_total))
            store(work.chosen, slot * _PLANE + at, where(better, action, chosen))


@inlined
def _over_headings(steps: Stencil, work: BackupScratch, action: int) -> None:
    """The least score, and the sum of Q in units so large that a whole window's fits 16 bits."""
    ring, actions = work.promising.shape
    bits = 1
    while 1 << bits < ring * steps.window**2:
        bits += 1
    for at in range(0, TILE, _BAND_CELLS):
        worst, total = full_band(ALL), full_band(0)
        for slot in range(ring):
            score = _band(work.score, (slot * actions + action) * _PLANE + at)
            worst = least(worst, score)
            total = plus(total, shifted(plus(score, (1 << bits) - 2), bits))
        store(work.worst, at, worst)
        store(work.total, at, total)


@inlined
def _over_window(steps: Stencil, work: BackupScratch, at: int) -> Any:
    worst, total = full_band(ALL), full_band(0)
    for offset in steps.window_in_tile:
        worst = least(worst, _band(work.worst, at + offset))
    for offset in steps.window_in_tile:
        total = plus(total, _band(work.total, at + offset))
    return worst, total


@inlined
def _value(steps: Stencil, work: BackupScratch, slot: int, values: Shorts, out: int) -> None:
    ring, actions = work.promising.shape
    rim, used = (steps.window - 1) * (LANES + 1), work.worst
    for at in range(0, TILE, _BAND_CELLS):
        store(values, out + at, full_band(ALL))
    for action in range(actions):
        anywhere = False
        for at in range(0, TILE, _BAND_CELLS):
            here = full_band(0)
            for each in range(ring):
                here = either(here, equal(_band(work.chosen, each * _PLANE + at), action))
            store(used, at, here)
            anywhere |= nonzero(here)
        for at in range(0, TILE if anywhere else 0, _BAND_CELLS):
            here = full_band(0)
            for offset in steps.window_in_tile:
                here = either(here, _band(used, at + offset))
            worth = plus(_band(work.score, (slot * actions + action) * _PLANE + rim + at), ALL)
            store(values, out + at, least(_band(values, out + at), either(worth, opposite(here))))
