"""Depth-first branch and bound over controls. It stores the policy and never the tree.

Each call gives bounds low <= value <= high, as close as its window asks unless it was halted.
"""

from typing import Any, NamedTuple

import numpy as np

from pctlbridge.geometry.motion import branch_of, drive
from pctlbridge.logic.advance import leaving, leaving_all, meeting
from pctlbridge.runtime.kernels import inlined, kernel
from pctlbridge.synthesis.tree.growth import TreeInputs
from pctlbridge.synthesis.tree.pruning import within_reach
from pctlbridge.synthesis.tree.search.node import (
    SearchScratch,
    Weights,
    Window,
    is_halted,
    next_interval,
    open_node,
    report,
    window_after,
)
from pctlbridge.synthesis.tree.store import CHOICE, LEAF, NO_NODE, PASS, Store, intern

# A literal 0 in a recursive call would compile a second version, which Numba cannot cache.
_ZERO: Any = np.int64(0)


class ArcState(NamedTuple):
    """A state: one of the labels along the arc that ends at `stage`."""

    stage: int
    branch: int
    label: int


@kernel
def bound_value(
    inputs: TreeInputs,
    weights: Weights,
    work: SearchScratch,
    place: ArcState,
    task: int,
    window: Window,
) -> tuple[int, int]:
    """V_j(s) = 1 if gate_j(s), else max_a Σ P·V_j(s') if hold_j(s), else 0."""
    if is_halted(work):
        return 0, weights.one
    hopeful, met, unsure = _hopeful(inputs, work, place, task), 0, False
    for later in range(task + 1, len(weights.least)):
        if (hopeful & weights.attainable) >> later & 1:
            test = _threshold(weights, later)
            low, high = bound_value(inputs, weights, work, _arc_end(work, place), later, test)
            met, unsure = met | (low >= test.beta) << later, unsure or low < test.beta <= high
    if (
        _mark_met(inputs, work, place, met, (weights.attainable | 1 << task) & -1 << task) >> task
        & 1
    ):
        return weights.one, weights.one
    stage, search_node = place.stage, work.search_node[place.stage]
    open_node(search_node, window, weights.one * unsure)
    while hopeful >> task & 1 and next_interval(inputs, weights, work, stage, task, 2 * task + 1):
        after, asked = _next_place(weights, work, stage), window_after(search_node, weights)
        low, high = bound_value(inputs, weights, work, after, task, asked)
        report(search_node, weights, low, high)
    return search_node.low, search_node.high


@kernel
def bound_probability(
    inputs: TreeInputs,
    weights: Weights,
    store: Store,
    work: SearchScratch,
    place: ArcState,
    task: int,
    window: Window,
) -> tuple[int, int, int]:
    """W_j(s) = max(W_{j+1}(s) if gate_j(s), max_a Σ P·W_j(s') if hold_j(s), 0).

    The third result is the node of a policy that is worth at least `low`.
    """
    if is_halted(work) or store.tally[0].full:
        return 0, weights.one, NO_NODE
    stage, count, hopeful = place.stage, len(weights.least), _hopeful(inputs, work, place, task)
    met, unsure = _thresholds_met(inputs, weights, work, place, task, hopeful)
    _mark_met(inputs, work, place, met, weights.attainable & -2 << task)
    last, exits = _hand_over(inputs, work, place, task)
    if exits >> count:
        done = intern(store, _label(work, place, last), LEAF, work.child[stage, :0], 0, count)
        return weights.one, weights.one, _lead_in(store, work, place, last, count, done)
    search_node, exits = work.search_node[stage], exits & hopeful
    open_node(search_node, window, weights.one * unsure)
    for onward in range(count - 1, task - 1, -1):
        while exits >> onward & 1 and next_interval(
            inputs, weights, work, stage, onward, 2 * onward
        ):
            after, asked = _next_place(weights, work, stage), window_after(search_node, weights)
            low, high, node = bound_probability(inputs, weights, store, work, after, onward, asked)
            work.child[stage, search_node.interval] = node
            report(search_node, weights, low, high)
    if not search_node.low:
        return 0, search_node.high, NO_NODE
    node = _decision(store, work, place)
    return (
        search_node.low,
        search_node.high,
        _lead_in(store, work, place, last, search_node.best_task, node),
    )


@inlined
def _label(work: SearchScratch, place: ArcState, index: int) -> int:
    return int(work.labels[place.stage, place.branch, index])


@inlined
def _last(work: SearchScratch, place: ArcState) -> int:
    return int(work.arc[place.stage, place.branch].labels - 1)


@inlined
def _arc_end(work: SearchScratch, place: ArcState) -> ArcState:
    return ArcState(place.stage, place.branch, _last(work, place))


@inlined
def _next_place(weights: Weights, work: SearchScratch, stage: int) -> ArcState:
    search_node = work.search_node[stage]
    return ArcState(
        stage + 1, branch_of(search_node.control, search_node.interval, len(weights.weight)), _ZERO
    )


@inlined
def _threshold(weights: Weights, task: int) -> Window:
    """The window that only decides whether V meets the task's threshold."""
    return Window(weights.least[task] - 1, weights.least[task], _ZERO)


@inlined
def _hopeful(inputs: TreeInputs, work: SearchScratch, place: ArcState, task: int) -> int:
    """Drive to the arc's end. Returns the tasks that can be under way there, and might finish."""
    if place.stage:
        drive(inputs.motion, work.trajectory, place.stage - 1, place.branch)
    labels = work.labels[place.stage, place.branch, place.label : _last(work, place) + 1]
    tasks = leaving_all(inputs.tasks, 1 << task, labels)
    return within_reach(inputs.pruner, inputs.motion, work.trajectory, place.stage, tasks)


@inlined
def _thresholds_met(
    inputs: TreeInputs,
    weights: Weights,
    work: SearchScratch,
    place: ArcState,
    task: int,
    hopeful: int,
) -> tuple[int, bool]:
    """The later tasks with V >= least at the arc's end, and whether any stayed undecided.

    W > 0 implies V > 0, so P>0 needs no proof until a harder threshold depends on it.
    """
    met, unsure, needs_proof = 0, False, False
    for later in range(task + 1, len(weights.least)):
        needs_proof |= weights.least[later] > 1
        if (hopeful & weights.attainable) >> later & 1:
            test = _threshold(weights, later)
            low = high = test.beta
            if needs_proof:
                low, high = bound_value(inputs, weights, work, _arc_end(work, place), later, test)
            met, unsure = met | (low >= test.beta) << later, unsure or low < test.beta <= high
    return met, unsure


@inlined
def _mark_met(
    inputs: TreeInputs, work: SearchScratch, place: ArcState, met: int, wanted: int
) -> int:
    """Note the `wanted` tasks that meet their thresholds at each label, from the arc's end back."""
    for index in range(_last(work, place), place.label - 1, -1):
        met = meeting(inputs.tasks, met, _label(work, place, index), wanted)
        work.tasks[place.stage, index] = met
    return met


@inlined
def _hand_over(
    inputs: TreeInputs, work: SearchScratch, place: ArcState, task: int
) -> tuple[int, int]:
    """Follow the arc until it ends or all is done. Returns where, and the tasks that go on."""
    last, noted, tasks = _last(work, place), work.tasks[place.stage], 1 << task
    for index in range(place.label, last + 1):
        noted[index] = tasks = leaving(
            inputs.tasks, tasks, _label(work, place, index), noted[index]
        )
        if tasks >> len(inputs.tasks.span):
            return index, tasks
    return last, tasks


@inlined
def _decision(store: Store, work: SearchScratch, place: ArcState) -> int:
    """The node that applies the winning control. Where no policy follows, it ends in a leaf."""
    search_node, child = work.search_node[place.stage], work.best_child[place.stage]
    control, task = search_node.best_control, search_node.best_task
    for interval in range(len(child)):
        if child[interval] == NO_NODE:
            label = work.labels[place.stage + 1, branch_of(control, interval, len(child)), 0]
            child[interval] = intern(store, label, LEAF, child[:0], 0, task)
    return intern(store, _label(work, place, _last(work, place)), CHOICE, child, control, task)


@inlined
def _lead_in(
    store: Store, work: SearchScratch, place: ArcState, last: int, task: int, node: int
) -> int:
    """Put the arc's earlier states before `node`, each in the latest task that leads there."""
    link = work.child[place.stage, :1]
    link[0] = node
    for index in range(last - 1, place.label - 1, -1):
        while not work.tasks[place.stage, index] >> task & 1:
            task -= 1
        link[0] = intern(store, _label(work, place, index), PASS, link, 0, task)
    return int(link[0] + 0)
