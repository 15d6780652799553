"""A policy as a table, from the gyroscope's intervals to the next control."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.geometry.motion import branch_of
from pctlbridge.mdp.actions import PASS_ACTION, control_of
from pctlbridge.mdp.arithmetic import Numerators
from pctlbridge.mdp.policies import Chain
from pctlbridge.runtime.arrays import Floats, Indices
from pctlbridge.storage.stored_json import Stored, validated
from pctlbridge.synthesis.policy import DONE, LOST, Policy, PolicyStates
from pctlbridge.synthesis.readings import intervals_of
from pctlbridge.world.noise import Noise
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import MAX_STAGES


class _StoredTablePolicy(Stored):
    start: int
    control: list[int]
    task: list[int]
    next: list[list[int]]


class TableStage(NamedTuple):
    """One stage of a table, from `node` to `reached`."""

    node: int
    branch: int
    reached: int


@dataclass(frozen=True, eq=False)
class TablePolicy(Policy):
    """At node n, steer `controls[control[n]]`; if interval i is measured, go to `next[n, i]`.

    A move leads to a later node, or to DONE or LOST. `task[n]` counts the tasks finished at n.
    """

    kind = "table"

    start: int
    control: Indices
    task: Indices
    next: Indices

    def first(self, count: int) -> PolicyStates:
        return PolicyStates(np.full(count, self.start, np.int32), np.empty((count, 0)))

    def control_at(self, places: PolicyStates) -> Indices:
        return self.control[places.node]

    def task_at(self, places: PolicyStates) -> Indices:
        return self.task[places.node]

    def after(self, places: PolicyStates, readings: Floats) -> PolicyStates:
        return PolicyStates(self.next[self._cells(places, readings)], places.memory)

    def probability_at(self, place: PolicyStates) -> Fraction:
        return self.probability_of(int(place.node[0]))

    def probability_of(self, node: int) -> Fraction:
        if node < 0:
            return Fraction(node == DONE)
        numerators, scale = self._chances
        return Fraction(int(numerators[node]), scale)

    def move(self, node: int, interval: int) -> TableStage:
        branch = branch_of(int(self.control[node]), interval, self.noise.intervals)
        return TableStage(node, branch, int(self.next[node, interval]))

    def likeliest_moves(self, node: int) -> Iterator[TableStage]:
        """Steer on from `node`, each time with the likeliest reading that does not lose."""
        chances, count = self.noise.chances, self.noise.intervals
        preferred = sorted(range(count), key=lambda i: (-chances[i], abs(2 * i + 1 - count)))
        while node >= 0:
            move = self.move(node, next(i for i in preferred if self.next[node, i] != LOST))
            yield move
            node = move.reached

    def to_stored(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in ("control", "task", "next")}
        return {"start": self.start, **arrays}

    @classmethod
    def from_stored(
        cls,
        controls: tuple[float, ...],
        speeds: tuple[float, ...],
        noise: Noise,
        stage: int,
        data: dict[str, Any],
    ) -> Self:
        saved = validated(_StoredTablePolicy, data)
        count = len(saved.control)
        if len(saved.task) != count or list(map(len, saved.next)) != [noise.intervals] * count:
            raise InputError("control, task and next must have one entry for each node")
        if not all(0 <= control < len(controls) for control in saved.control):
            raise InputError("a node names a control that does not exist")
        if not all(0 <= number <= MAX_STAGES for number in (stage, *saved.task)):
            raise InputError("a stage or task number is out of range")
        for node, row in enumerate(([saved.start], *saved.next), -1):
            if not all(LOST <= target < 0 or node < target < count for target in row):
                raise InputError("every move must lead to a later node, or to -1 or -2")
        control, task = np.array([saved.control, saved.task], np.int32)
        following = np.array(saved.next, np.int32).reshape(count, noise.intervals)
        table = cls(controls, noise, stage, saved.start, control, task, following, speeds=speeds)
        if table._depth(MAX_STAGES + 1) > MAX_STAGES:
            raise InputError(f"a run could take more than {MAX_STAGES} stages")
        return table

    def _cells(self, places: PolicyStates, readings: Floats) -> tuple[Indices, Any]:
        return places.node, intervals_of(self.noise, self._rates[places.node], readings)

    @cached_property
    def _rates(self) -> Floats:
        return np.array(self.controls, np.float64)[self.control]

    def _depth(self, limit: int) -> int:
        """The most stages that a run can take, counted up to `limit`."""
        nodes = np.array([self.start])
        for depth in range(limit):
            nodes = np.unique(nodes[nodes >= 0])
            if not len(nodes):
                return depth
            nodes = self.next[nodes].ravel()
        return limit

    @cached_property
    def _chances(self) -> tuple[Numerators, int]:
        """After k sweeps, the chance to finish within k stages, over denominator**k."""
        denominator = math.lcm(*(chance.denominator for chance in self.noise.chances))
        depth = self._depth(len(self.control))
        dtype = np.int64 if denominator ** max(depth, 1) < 2**63 else object
        weights = np.array([int(chance * denominator) for chance in self.noise.chances], dtype)
        # LOST and DONE are negative, so they index the two spare entries at the end.
        numerators = np.zeros(len(self.control) + 2, dtype)
        for sweep in range(depth):
            numerators[DONE] = denominator**sweep
            numerators[:LOST] = numerators[self.next] @ weights
        return numerators, denominator**depth


def table_of(chain: Chain, scenario: Scenario, stage: int) -> TablePolicy:
    """The decisions that a policy can reach, and nothing else."""
    mdp, graph = chain.mdp, chain.mdp.graph
    codes = [-1 if (code := control_of(action)) is None else code for action in mdp.actions]
    control = np.array(codes, np.int32)[mdp.action_of]
    passing = np.array([action == PASS_ACTION for action in mdp.actions])[mdp.action_of]

    # Where each state's arc ends, by pointer doubling.
    end = np.where(passing & ~chain.done, graph.target[graph.first_branch[:-1]], range(mdp.states))
    while not np.array_equal(further := end[end], end):
        end = further

    deciding = np.flatnonzero((control >= 0) & ~chain.done)
    node_of = np.where(chain.done, DONE, LOST).astype(np.int32)
    node_of[deciding] = np.arange(len(deciding))
    branches = graph.first_branch[deciding, None] + np.arange(scenario.noise.intervals)
    rows = control[deciding], chain.task[deciding], node_of[end[graph.target[branches]]]
    vehicle, start = scenario.vehicle, int(node_of[end[0]])
    table = TablePolicy(
        vehicle.controls, scenario.noise, stage, start, *rows, speeds=vehicle.speeds
    )
    return _without_hopeless_nodes(table)


def _without_hopeless_nodes(table: TablePolicy) -> TablePolicy:
    """A search that was cut short may steer on where no chance is left."""
    kept = np.asarray(table._chances[0][:LOST] > 0, np.bool_)
    if kept.all():
        return table
    renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, LOST), (LOST, DONE)).astype(np.int32)
    return replace(
        table,
        start=int(renumbered[table.start]),
        control=table.control[kept],
        task=table.task[kept],
        next=renumbered[table.next[kept]],
    )
