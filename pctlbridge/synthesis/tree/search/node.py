"""One node of the branch and bound: bounds on max_a Σ P·value(s') over a state's controls.

The caller asks for the next branch, bounds the value after that branch, and reports back.
Values are integers up to `one`, and sums over intervals are over `denominator` times that.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pctlbridge.geometry.labelling import MAX_LABELS, Labeller, label_arc
from pctlbridge.geometry.motion import Trajectory, branch_of, drive
from pctlbridge.logic.advance import leaving_all
from pctlbridge.runtime.arrays import Flags, Indices, Ints, Record, Records, record
from pctlbridge.runtime.kernels import inlined, kernel
from pctlbridge.synthesis.tree.growth import TreeInputs
from pctlbridge.synthesis.tree.pruning import NEVER, way_in_reach
from pctlbridge.synthesis.tree.store import NO_NODE

_HINTS = 1 << 18
_HINT_CELLS_PER_STAGE = 6
_HINT_CELLS_PER_RADIAN = 6

_ARC = record(labels=int, hopeful=bool)
# `hope` is the control's sum if all that is hopeful succeeded. The lowest `rank` is tried first.
_OPTION = record(hope=int, rank=float)
_SEARCH_NODE = record(
    **dict.fromkeys(("alpha", "beta", "slack"), int),  # What is asked.
    **dict.fromkeys(("low", "high", "best_task", "best_control"), int),  # The answer so far.
    **dict.fromkeys(("task", "hint_slot", "hint", "attempts"), int),  # The task being tried.
    **dict.fromkeys(("control", "turns", "interval"), int),  # The control being tried.
    **dict.fromkeys(("got", "most", "rest"), int),  # Bounds on its sum, and the hope left untried.
)


class Weights(NamedTuple):
    """The chances of the intervals and the tasks' thresholds, as whole numbers."""

    weight: Ints  # [interval], over `denominator`
    denominator: int
    one: int
    least: Ints  # [task]: the smallest value that meets its threshold
    attainable: int  # The tasks whose threshold 1 meets.


class Window(NamedTuple):
    """An alpha-beta window: it asks for high <= max(alpha, low) + slack, or else low >= beta."""

    alpha: int
    beta: int
    slack: int


class SearchScratch(NamedTuple):
    """The arrays that one search overwrites, with a row for each stage driven.

    An arc belongs to the stage at which it ends. The search stops once `halt` is set, or once it
    has labelled `most_states`.
    """

    trajectory: Trajectory
    labeller: Labeller
    labels: Ints  # [stage, branch, place on the arc]
    arc: Records  # [stage, branch]
    tasks: Ints  # [stage, place]: those that may begin there, and later those that leave it
    search_node: Records  # [stage]
    option: Records  # [stage, control]
    child: Indices  # [stage, interval]: the policies under the control being tried
    best_child: Indices
    hint: Indices  # [hash of a pose]: 1 + the control that was best near it
    states: Ints
    most_states: int
    halt: Flags


def new_scratch(
    inputs: TreeInputs,
    trajectory: Trajectory,
    labeller: Labeller,
    halt: Flags,
    most_states: int = 2**62,
) -> SearchScratch:
    motion = inputs.motion
    rows, branches = motion.stages + 1, len(motion.arc)
    return SearchScratch(
        trajectory,
        labeller,
        np.empty((rows, branches, MAX_LABELS), np.int64),
        np.zeros((rows, branches), _ARC),
        np.zeros((rows, MAX_LABELS), np.int64),
        np.zeros(rows, _SEARCH_NODE),
        np.zeros((rows, motion.controls), _OPTION),
        np.zeros((rows, motion.intervals), np.int32),
        np.zeros((rows, motion.intervals), np.int32),
        np.zeros(_HINTS, np.int32),
        np.zeros(1, np.int64),
        most_states,
        halt,
    )


@inlined
def is_halted(work: SearchScratch) -> bool:
    return bool(work.halt[0] or work.states[0] >= work.most_states)


@inlined
def open_node(search_node: Record, window: Window, high: int) -> None:
    search_node.alpha, search_node.beta, search_node.slack = window
    search_node.low, search_node.high, search_node.task = 0, high, -1


@inlined
def next_interval(
    inputs: TreeInputs, weights: Weights, work: SearchScratch, stage: int, task: int, purpose: int
) -> bool:
    """Move on to the next control and interval whose value for `task` matters, if any does.

    Controls that were best for one `purpose` are tried first for the same purpose elsewhere.
    """
    search_node, motion = work.search_node[stage], inputs.motion
    if search_node.task != task:
        search_node.task, search_node.attempts = task, 0
        search_node.hint_slot = _hint_slot(
            work.trajectory.pose[stage], motion.stage_length, stage, purpose
        )
        search_node.hint = work.hint[search_node.hint_slot] - 1
    while True:
        if search_node.attempts:
            if _next_turn(weights, work, stage):
                return True
            _close_control(weights, work, stage)
        if search_node.attempts == motion.controls:
            return False
        if (
            search_node.low >= search_node.beta
            or _floor(search_node) + search_node.slack >= weights.one
        ):
            search_node.high = weights.one
            return False
        # The hinted control goes first. The others are labelled only if that one is not enough.
        for control in range(motion.controls):
            if search_node.attempts == (search_node.hint >= 0 and control != search_node.hint):
                expand(inputs, weights, work, stage, task, control)
        _open_control(search_node, work.option[stage])


@inlined
def window_after(search_node: Record, weights: Weights) -> Window:
    """The value v after this interval, of weight w, matters only between two bounds.

    The control loses while got + w·v + rest <= floor, and suffices once got + w·v >= beta.
    """
    weight = weights.weight[search_node.interval]
    needs = (
        _floor(search_node) * weights.denominator - search_node.got - search_node.rest
    ) // weight
    enough = -((search_node.got - search_node.beta * weights.denominator) // weight)
    return Window(max(0, needs), min(weights.one, enough), search_node.slack)


@inlined
def report(search_node: Record, weights: Weights, low: int, high: int) -> None:
    """The value after this interval lies from `low` to `high`."""
    search_node.got += weights.weight[search_node.interval] * low
    search_node.most -= weights.weight[search_node.interval] * (weights.one - high)


@kernel
def expand(
    inputs: TreeInputs, weights: Weights, work: SearchScratch, stage: int, task: int, control: int
) -> None:
    """Label a control's arcs. It ranks by what it can hope for, then by the way still needed."""
    motion, hope, needed = inputs.motion, 0, 0.0
    for interval in range(motion.intervals):
        branch = branch_of(control, interval, motion.intervals)
        drive(motion, work.trajectory, stage, branch)
        count = label_arc(motion, work.trajectory, inputs.field, work.labeller, stage)
        for index in range(count):
            work.labels[stage + 1, branch, index] = work.labeller.labels[index]
        tasks = leaving_all(inputs.tasks, 1 << task, work.labeller.labels[:count])
        way = 0.0 if tasks >> len(weights.least) else NEVER
        for onward in range(task, len(weights.least)):
            if tasks >> onward & 1:
                way = min(
                    way, way_in_reach(inputs.pruner, motion, work.trajectory, stage + 1, onward)
                )
        arc = work.arc[stage + 1, branch]
        arc.labels, arc.hopeful, work.states[0] = count, way < NEVER, work.states[0] + count
        if arc.hopeful:
            hope, needed = hope + weights.weight[interval], needed + way * weights.weight[interval]
    option = work.option[stage, control]
    option.hope = hope * weights.one
    option.rank = needed / (hope + 1e-9) / (motion.stages * motion.stage_length) - hope


@inlined
def _floor(search_node: Record) -> int:
    """What a control must beat."""
    return int(max(search_node.alpha, search_node.low))


@inlined
def _open_control(search_node: Record, options: Records) -> None:
    best = 0
    for control in range(len(options)):
        if options[control].rank < options[best].rank:
            best = control
    if search_node.hint >= 0 and not search_node.attempts:
        best = search_node.hint
    search_node.control, search_node.attempts, options[best].rank = (
        best,
        search_node.attempts + 1,
        NEVER,
    )
    search_node.turns = search_node.got = 0
    search_node.most = search_node.rest = options[best].hope


@inlined
def _next_turn(weights: Weights, work: SearchScratch, stage: int) -> bool:
    """The extreme intervals are the likeliest to refute a control, so they go first."""
    search_node, intervals = work.search_node[stage], len(weights.weight)
    refuted = search_node.most <= (_floor(search_node) + search_node.slack) * weights.denominator
    settled = refuted or search_node.got >= search_node.beta * weights.denominator
    while search_node.turns < intervals:
        turn, search_node.turns = search_node.turns, search_node.turns + 1
        search_node.interval = interval = intervals - 1 - turn // 2 if turn % 2 else turn // 2
        work.child[stage, interval] = NO_NODE
        arc = work.arc[stage + 1, branch_of(search_node.control, interval, intervals)]
        if arc.hopeful and weights.weight[interval] and not settled:
            search_node.rest -= weights.weight[interval] * weights.one
            return True
    return False


@inlined
def _close_control(weights: Weights, work: SearchScratch, stage: int) -> None:
    """low = max(low, ⌊got⌋) and high = max(high, ⌈most⌉), in units of the denominator."""
    search_node = work.search_node[stage]
    search_node.high = max(search_node.high, -(-search_node.most // weights.denominator))
    if search_node.got // weights.denominator > _floor(search_node):
        search_node.low = search_node.got // weights.denominator
        search_node.best_task, search_node.best_control = search_node.task, search_node.control
        work.hint[search_node.hint_slot] = search_node.control + 1
        for interval in range(len(weights.weight)):
            work.best_child[stage, interval] = work.child[stage, interval]


@inlined
def _hint_slot(pose: Record, stage_length: float, stage: int, purpose: int) -> int:
    cell = pose.point * (_HINT_CELLS_PER_STAGE / stage_length)
    code = math.floor(cell.real) * 73856093 ^ math.floor(cell.imag) * 19349663
    code ^= math.floor(cmath.phase(pose.heading) * _HINT_CELLS_PER_RADIAN) * 83492791
    return int((code + (stage * 128 + purpose) * 2654435761) & _HINTS - 1)
