"""Depth-first growth of the tree, with pruning. What is already there is not labelled again."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pctlbridge.geometry.clock import goal_deadline
from pctlbridge.geometry.field import Field
from pctlbridge.geometry.labelling import MAX_LABELS, Labeller, label_arc
from pctlbridge.geometry.motion import Motion, Trajectory, drive
from pctlbridge.logic.advance import Tasks, compile_tasks, leaving_all
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.time import stage_end
from pctlbridge.runtime.arrays import Flags, Indices, Ints, Records, record
from pctlbridge.runtime.kernels import inlined, kernel
from pctlbridge.runtime.threads import private_copy
from pctlbridge.synthesis.tree.abstraction import MOST_STAGES, Abstraction
from pctlbridge.synthesis.tree.pruning import Pruner, build_pruner, within_reach
from pctlbridge.synthesis.tree.store import (
    CHOICE,
    LEAF,
    NO_NODE,
    PASS,
    Dag,
    Store,
    contents,
    ever_larger_stores,
    intern,
)

# A state of the frontier, whose subtree is still to be grown. `was` is its node in the old tree.
_FRONTIER_STATE = record(
    stage=int, label=int, tasks=int, was=int, node=int, history=("i2", MOST_STAGES)
)
_TALLY = record(states=int, frontier=int)


class TreeInputs(NamedTuple):
    """All that decides which states a specification needs. Threads share it."""

    motion: Motion
    field: Field
    tasks: Tasks
    pruner: Pruner


class GrownSubtrees(NamedTuple):
    """The subtrees under some states of the frontier."""

    dag: Dag  # It extends the old one.
    nodes: Ints  # [state of the frontier]
    frontier: Records  # Where growth stopped short.
    states: int
    blurred: bool


class _GrowthScratch(NamedTuple):
    trajectory: Trajectory
    labeller: Labeller
    labels: Ints  # [stage, place on the arc]
    child: Indices  # [stage, branch]
    frontier: Records  # Where growth stops, and what stands in for the rest.
    tally: Records
    last_stage: int
    most_states: int
    halt: Flags


def build_inputs(abstraction: Abstraction, specification: Specification) -> TreeInputs:
    """The last goal's deadline becomes the horizon."""
    motion, bits = abstraction.motion, abstraction.bits
    due = goal_deadline(specification.tasks[-1]) / stage_end(1, motion.duration)
    return TreeInputs(
        motion._replace(stages=math.ceil(min(due, motion.stages))),
        abstraction.field,
        compile_tasks(specification, bits, abstraction.workspace),
        build_pruner(abstraction.distance_maps, motion, specification, bits),
    )


class Grower(NamedTuple):
    """Grows the states that `inputs` needs and that `old` lacks."""

    inputs: TreeInputs
    old: Dag
    trajectory: Trajectory
    labeller: Labeller
    most_states: int

    def root_frontier(self, history: Sequence[int]) -> Records:
        """The root of the old tree, or nothing if it is hopeless."""
        inputs, label, stage = self.inputs, self.old.node["label"][-1], len(history)
        tasks = leaving_all(inputs.tasks, 1, np.array([label]))
        tasks = within_reach(inputs.pruner, inputs.motion, self.trajectory, stage, tasks)
        frontier = np.array(
            [(stage, label, tasks, len(self.old.node) - 1, NO_NODE, 0)], _FRONTIER_STATE
        )
        frontier["history"][0, :stage] = history
        return frontier[: bool(tasks)]

    def grow(self, frontier: Records, halt: Flags) -> GrownSubtrees:
        """The whole subtree under each state."""
        return self._run(frontier, frontier[:0], self.inputs.motion.stages, self.most_states, halt)

    def next_frontier(self, frontier: Records) -> GrownSubtrees:
        """The frontier one stage further on."""
        return self.join(
            frontier, np.zeros(len(frontier) * len(self.inputs.motion.arc), _FRONTIER_STATE)
        )

    def join(self, frontier: Records, further: Records) -> GrownSubtrees:
        """The subtree under each state, given the nodes of the frontier one stage `further` on."""
        return self._run(
            frontier, further, int(frontier["stage"][0]) + 1, 2**62, np.zeros(1, np.bool_)
        )

    def _run(
        self, frontier: Records, further: Records, last_stage: int, most_states: int, halt: Flags
    ) -> GrownSubtrees:
        motion, nodes = self.inputs.motion, np.empty(len(frontier), np.int64)
        for store in ever_larger_stores():
            work = _GrowthScratch(
                private_copy(self.trajectory),
                private_copy(self.labeller),
                np.empty((motion.stages, MAX_LABELS), np.int64),
                np.empty((motion.stages, len(motion.arc)), np.int32),
                further,
                np.zeros(1, _TALLY),
                last_stage,
                most_states,
                halt,
            )
            _grow_frontier(self.inputs, self.old, store, work, frontier, nodes)
        (states, met), blurred = work.tally[0].item(), bool(work.labeller.tally["gave_up"][0])
        return GrownSubtrees(contents(store), nodes, further[:met], states, blurred)


@kernel
def _grow_frontier(
    inputs: TreeInputs, old: Dag, store: Store, work: _GrowthScratch, frontier: Records, nodes: Ints
) -> None:
    for index in range(len(frontier)):
        state = frontier[index]
        for stage in range(state.stage):
            drive(inputs.motion, work.trajectory, stage, state.history[stage] + 0)
        nodes[index] = _grow(
            inputs, old, store, work, state.stage, state.label, state.tasks, state.was
        )


@kernel
def _grow(
    inputs: TreeInputs,
    old: Dag,
    store: Store,
    work: _GrowthScratch,
    stage: int,
    label: int,
    tasks: int,
    was: int,
) -> int:
    """The node of a state that the given tasks can leave. In the old tree it was node `was`."""
    motion, child = inputs.motion, work.child[stage]
    if work.halt[0] or store.tally[0].full or work.tally[0].states > work.most_states:
        return 0
    reusable = was != NO_NODE and old.node[was].kind == CHOICE
    for branch in range(len(child)):
        if reusable:
            first = old.link[old.node[was].first_link + branch] + 0
            count, end = _recall(old, first, work.labels[stage])
        else:
            first = end = NO_NODE
            drive(motion, work.trajectory, stage, branch)
            count = label_arc(motion, work.trajectory, inputs.field, work.labeller, stage)
            for index in range(count):
                work.labels[stage, index] = work.labeller.labels[index]
        labels = work.labels[stage, :count]
        work.tally[0].states += count
        onward = leaving_all(inputs.tasks, tasks, labels) if stage + 1 < motion.stages else 0
        if reusable and stage + 2 == motion.stages and old.node[end].kind == CHOICE:
            onward = 0  # Its children are at the horizon, so nothing under it was cut.
        if reusable and onward:
            drive(motion, work.trajectory, stage, branch)
        onward = within_reach(inputs.pruner, motion, work.trajectory, stage + 1, onward)
        if reusable and not onward:
            child[branch] = ~first
            continue
        if not onward:
            child[branch] = intern(store, labels[-1], LEAF, child[:0], 0, 0)
        elif stage + 1 == work.last_stage:
            child[branch] = _add_to_frontier(work, stage + 1, labels[-1], onward, end)
        else:
            child[branch] = _grow(inputs, old, store, work, stage + 1, labels[-1], onward, end)
        for index in range(count - 2, -1, -1):
            child[branch] = intern(store, labels[index], PASS, child[branch : branch + 1], 0, 0)
    return intern(store, label, CHOICE, child, 0, 0)


@inlined
def _recall(old: Dag, node: int, labels: Ints) -> tuple[int, int]:
    """Copy the labels of a stored arc. Returns how many there are, and its last node."""
    labels[0], count = old.node[node].label, 1
    while old.node[node].kind == PASS:
        node = old.link[old.node[node].first_link] + 0
        labels[count], count = old.node[node].label, count + 1
    return count, node


@inlined
def _add_to_frontier(work: _GrowthScratch, stage: int, label: int, tasks: int, was: int) -> int:
    state = work.frontier[work.tally[0].frontier]
    work.tally[0].frontier += 1
    state.stage, state.label, state.tasks, state.was = stage, label, tasks, was
    for earlier in range(stage):
        state.history[earlier] = work.trajectory.pose[earlier].branch
    return int(state.node)
