"""The contest between the controls of one state: bounds on max_a Σ P·value(s').

Whoever runs it asks for the next branch, bounds the value after that branch, and reports back.
Values are integers up to `one`, and sums over intervals are over `denominator` times that.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pctlbridge.geometry.labelling import MAX_LABELS, Labeller, label_arc
from pctlbridge.geometry.motion import Trail, branch_of, drive
from pctlbridge.logic.advance import leaving_all
from pctlbridge.runtime.arrays import Flags, Indices, Ints, Record, Records, record
from pctlbridge.runtime.kernels import inlined, kernel
from pctlbridge.synthesis.tree.growth import Guide
from pctlbridge.synthesis.tree.pruning import NEVER, way_in_reach
from pctlbridge.synthesis.tree.store import NO_NODE

_HINTS = 1 << 18
_HINT_CELLS_PER_STAGE = 6
_HINT_CELLS_PER_RADIAN = 6

_ARC = record(labels=int, hopeful=bool)
# `hope` is the control's sum if all that is hopeful succeeded. The lowest `rank` is tried first.
_OPTION = record(hope=int, rank=float)
_CONTEST = record(
    **dict.fromkeys(("alpha", "beta", "slack"), int),  # What is asked.
    **dict.fromkeys(("low", "high", "best_task", "best_control"), int),  # The answer so far.
    **dict.fromkeys(("task", "hint_slot", "hint", "attempts"), int),  # The task being tried.
    **dict.fromkeys(("control", "turns", "interval"), int),  # The control being tried.
    **dict.fromkeys(("got", "most", "rest"), int),  # Bounds on its sum, and the hope left untried.
)


class Weights(NamedTuple):
    weight: Ints  # [interval], over `denominator`
    denominator: int
    one: int
    least: Ints  # [task]: the smallest value that meets its threshold
    attainable: int  # The tasks whose threshold 1 meets.


class Window(NamedTuple):
    """Asks for bounds with high <= max(alpha, low) + slack, unless low reaches beta."""

    alpha: int
    beta: int
    slack: int


class SearchScratch(NamedTuple):
    """`stage` counts the stages driven. An arc belongs to the stage at which it ends."""

    trail: Trail
    labeller: Labeller
    labels: Ints  # [stage, branch, place on the arc]
    arc: Records  # [stage, branch]
    tasks: Ints  # [stage, place]: those that may begin there, and later those that leave it
    contest: Records  # [stage]
    option: Records  # [stage, control]
    child: Indices  # [stage, interval]: the policies under the control being tried
    best_child: Indices
    hint: Indices  # [hash of a pose]: 1 + the control that was best near it
    states: Ints
    halt: Flags


def new_scratch(guide: Guide, trail: Trail, labeller: Labeller, halt: Flags) -> SearchScratch:
    motion = guide.motion
    rows, branches = motion.stages + 1, len(motion.arc)
    return SearchScratch(
        trail,
        labeller,
        np.empty((rows, branches, MAX_LABELS), np.int64),
        np.zeros((rows, branches), _ARC),
        np.zeros((rows, MAX_LABELS), np.int64),
        np.zeros(rows, _CONTEST),
        np.zeros((rows, motion.controls), _OPTION),
        np.zeros((rows, motion.intervals), np.int32),
        np.zeros((rows, motion.intervals), np.int32),
        np.zeros(_HINTS, np.int32),
        np.zeros(1, np.int64),
        halt,
    )


@inlined
def open_contest(contest: Record, window: Window, high: int) -> None:
    contest.alpha, contest.beta, contest.slack = window
    contest.low, contest.high, contest.task = 0, high, -1


@inlined
def next_interval(
    guide: Guide, odds: Weights, work: SearchScratch, stage: int, task: int, purpose: int
) -> bool:
    """Move on to the next control and interval whose value for `task` matters, if any does.

    Controls that were best for one `purpose` are tried first for the same purpose elsewhere.
    """
    contest, motion = work.contest[stage], guide.motion
    if contest.task != task:
        contest.task, contest.attempts = task, 0
        contest.hint_slot = _hint_slot(work.trail.stop[stage], motion.stride, stage, purpose)
        contest.hint = work.hint[contest.hint_slot] - 1
    while True:
        if contest.attempts:
            if _next_turn(odds, work, stage):
                return True
            _close_control(odds, work, stage)
        if contest.attempts == motion.controls:
            return False
        if contest.low >= contest.beta or _floor(contest) + contest.slack >= odds.one:
            contest.high = odds.one
            return False
        # The hinted control goes first. The others are labelled only if that one is not enough.
        for control in range(motion.controls):
            if contest.attempts == (contest.hint >= 0 and control != contest.hint):
                survey(guide, odds, work, stage, task, control)
        _open_control(contest, work.option[stage])


@inlined
def window_after(contest: Record, odds: Weights) -> Window:
    """The value v after this interval, of weight w, matters only between two bounds.

    The control loses while got + w·v + rest <= floor, and suffices once got + w·v >= beta.
    """
    weight = odds.weight[contest.interval]
    needs = (_floor(contest) * odds.denominator - contest.got - contest.rest) // weight
    enough = -((contest.got - contest.beta * odds.denominator) // weight)
    return Window(max(0, needs), min(odds.one, enough), contest.slack)


@inlined
def report(contest: Record, odds: Weights, low: int, high: int) -> None:
    """The value after this interval lies from `low` to `high`."""
    contest.got += odds.weight[contest.interval] * low
    contest.most -= odds.weight[contest.interval] * (odds.one - high)


@kernel
def survey(
    guide: Guide, odds: Weights, work: SearchScratch, stage: int, task: int, control: int
) -> None:
    """Label a control's arcs. It ranks by what it can hope for, then by the way still needed."""
    motion, hope, needed = guide.motion, 0, 0.0
    for interval in range(motion.intervals):
        branch = branch_of(control, interval, motion.intervals)
        drive(motion, work.trail, stage, branch)
        count = label_arc(motion, work.trail, guide.field, work.labeller, stage)
        for index in range(count):
            work.labels[stage + 1, branch, index] = work.labeller.labels[index]
        tasks = leaving_all(guide.tasks, 1 << task, work.labeller.labels[:count])
        way = 0.0 if tasks >> len(odds.least) else NEVER
        for onward in range(task, len(odds.least)):
            if tasks >> onward & 1:
                way = min(way, way_in_reach(guide.pruner, motion, work.trail, stage + 1, onward))
        arc = work.arc[stage + 1, branch]
        arc.labels, arc.hopeful, work.states[0] = count, way < NEVER, work.states[0] + count
        if arc.hopeful:
            hope, needed = hope + odds.weight[interval], needed + way * odds.weight[interval]
    option = work.option[stage, control]
    option.hope = hope * odds.one
    option.rank = needed / (hope + 1e-9) / (motion.stages * motion.stride) - hope


@inlined
def _floor(contest: Record) -> int:
    """What a control must beat."""
    return int(max(contest.alpha, contest.low))


@inlined
def _open_control(contest: Record, options: Records) -> None:
    best = 0
    for control in range(len(options)):
        if options[control].rank < options[best].rank:
            best = control
    if contest.hint >= 0 and not contest.attempts:
        best = contest.hint
    contest.control, contest.attempts, options[best].rank = best, contest.attempts + 1, NEVER
    contest.turns = contest.got = 0
    contest.most = contest.rest = options[best].hope


@inlined
def _next_turn(odds: Weights, work: SearchScratch, stage: int) -> bool:
    """The extreme intervals are the likeliest to refute a control, so they go first."""
    contest, intervals = work.contest[stage], len(odds.weight)
    refuted = contest.most <= (_floor(contest) + contest.slack) * odds.denominator
    settled = refuted or contest.got >= contest.beta * odds.denominator
    while contest.turns < intervals:
        turn, contest.turns = contest.turns, contest.turns + 1
        contest.interval = interval = intervals - 1 - turn // 2 if turn % 2 else turn // 2
        work.child[stage, interval] = NO_NODE
        arc = work.arc[stage + 1, branch_of(contest.control, interval, intervals)]
        if arc.hopeful and odds.weight[interval] and not settled:
            contest.rest -= odds.weight[interval] * odds.one
            return True
    return False


@inlined
def _close_control(odds: Weights, work: SearchScratch, stage: int) -> None:
    """low = max(low, ⌊got⌋) and high = max(high, ⌈most⌉), in units of the denominator."""
    contest = work.contest[stage]
    contest.high = max(contest.high, -(-contest.most // odds.denominator))
    if contest.got // odds.denominator > _floor(contest):
        contest.low = contest.got // odds.denominator
        contest.best_task, contest.best_control = contest.task, contest.control
        work.hint[contest.hint_slot] = contest.control + 1
        for interval in range(len(odds.weight)):
            work.best_child[stage, interval] = work.child[stage, interval]


@inlined
def _hint_slot(stop: Record, stride: float, stage: int, purpose: int) -> int:
    cell = stop.point * (_HINT_CELLS_PER_STAGE / stride)
    code = math.floor(cell.real) * 73856093 ^ math.floor(cell.imag) * 19349663
    code ^= math.floor(cmath.phase(stop.heading) * _HINT_CELLS_PER_RADIAN) * 83492791
    return int((code + (stage * 128 + purpose) * 2654435761) & _HINTS - 1)
