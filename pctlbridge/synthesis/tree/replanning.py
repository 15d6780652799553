"""One table for a whole run, with the replanning at each scheduled update worked into it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.runtime.arrays import Floats, Indices
from pctlbridge.runtime.progress import Work, working
from pctlbridge.synthesis.changes import MapChange, Schedule, Timed, after_change
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.policy import Policy, PolicyStates
from pctlbridge.synthesis.stage_execution import StageExecution
from pctlbridge.synthesis.table import TablePolicy

MAX_HISTORIES = 20_000

HistoryTest = Callable[[StageEngine, Sequence[Timed]], bool]


@dataclass(frozen=True, eq=False)
class _Versioned(TablePolicy):
    """A run remembers its version: `first_version`, and `version[n, i]` after `next[n, i]`."""

    first_version: int
    version: Indices

    def first(self, count: int) -> PolicyStates:
        return PolicyStates(
            super().first(count).node, np.full((count, 1), self.first_version, float)
        )

    def after(self, places: PolicyStates, readings: Floats) -> PolicyStates:
        cells = self._cells(places, readings)
        return PolicyStates(self.next[cells], self.version[cells][:, None].astype(float))

    def version_at(self, places: PolicyStates) -> Indices:
        return places.memory[:, 0].astype(np.int32)


def replanned(
    engine: StageEngine,
    changes: Sequence[Timed],
    policy_name: str,
    history_is_immaterial: HistoryTest = lambda *_: False,
) -> Schedule[Policy]:
    """Replan once for each history that the engine's table can have at the stage of a change.

    Where `history_is_immaterial`, once for each node of the table will do.
    """
    execution = StageExecution.of(engine, policy_name)
    first = _table_of(execution)
    if not history_is_immaterial(engine, changes):
        _require_few_histories(first, changes[-1].stage)
    with working("Replanning at the updates") as work:
        builder = _ScheduleBuilder(changes, work, history_is_immaterial)
        start, first_version = builder.enter(execution, ())
    empty = first.control[:0], first.task[:0], first.next[:0], first.next[:0]
    control, task, following, version = map(
        np.concatenate, zip(empty, *builder.blocks, strict=True)
    )
    head = first.controls, first.noise, first.stage
    versions = (
        reduce(after_change, [changes[index].change for index in applied], engine.scenario)
        for applied in builder.versions
    )
    policy = _Versioned(
        *head,
        start,
        control,
        task,
        following,
        first_version,
        version,
        speeds=engine.scenario.vehicle.speeds,
    )
    return Schedule(policy, tuple(versions))


def _table_of(execution: StageExecution) -> TablePolicy:
    assert isinstance(execution.policy, TablePolicy)
    return execution.policy


def _require_few_histories(policy: TablePolicy, stage: int) -> None:
    counts = {policy.start: 1}
    for _ in range(stage - policy.stage):
        following = defaultdict[int, int](int)
        for node in filter(lambda node: node >= 0, counts):
            for target in policy.next[node].tolist():
                following[target] += counts[node]
        counts = following
        if sum(count for node, count in counts.items() if node >= 0) > MAX_HISTORIES:
            raise TooLargeError(
                f"an update at stage {stage} would be replanned for more than {MAX_HISTORIES:,} "
                "histories; put it at an earlier stage"
            )


class _ScheduleBuilder:
    """Nodes before the last update are made one by one. Whole policies hang below them."""

    def __init__(
        self, changes: Sequence[Timed], work: Work, history_is_immaterial: HistoryTest
    ) -> None:
        self.changes, self.work, self.history_is_immaterial = changes, work, history_is_immaterial
        self.versions: dict[tuple[int, ...], int] = {}
        self.blocks: list[tuple[Indices, Indices, Indices, Indices]] = []
        self.nodes = 0
        self.offsets: dict[TablePolicy, int] = {}
        self.entered: dict[tuple[TablePolicy, int, int], tuple[int, int]] = {}

    def enter(self, execution: StageExecution, applied: tuple[int, ...]) -> tuple[int, int]:
        """The node and the version of a run that has just arrived. `applied` indexes `changes`."""
        ahead = [timed for timed in self.changes if timed.stage >= execution.stage]
        if not self.history_is_immaterial(execution.engine, ahead):
            return self._replanned(execution, applied)
        if execution.lost and execution.driven:
            return execution.node, self._version(applied)
        key = _table_of(execution), execution.node, execution.stage
        if key not in self.entered:
            self.entered[key] = self._replanned(execution, applied)
        return self.entered[key]

    def _replanned(self, execution: StageExecution, applied: tuple[int, ...]) -> tuple[int, int]:
        due = tuple(
            index
            for index, (stage, change) in enumerate(self.changes)
            if stage == execution.stage
            and (isinstance(change, MapChange) or change.task > execution.finished)
        )
        if due and not (execution.complete and execution.driven) and not execution.beyond_repair:
            execution = execution.changed(self.changes[index].change for index in due)
            applied += due
            self.work()
        policy, version = _table_of(execution), self._version(applied)
        if execution.node < 0:
            return execution.node, version
        if execution.stage >= self.changes[-1].stage:
            if policy not in self.offsets:
                following = np.where(policy.next >= 0, policy.next + self.nodes, policy.next)
                task = policy.task + len(execution.dropped)
                self.offsets[policy] = self._add(policy.control, task, following, version)
            return self.offsets[policy] + execution.node, version
        row = np.empty((1, policy.noise.intervals), np.int32)
        node = self._add(
            policy.control[[execution.node]], np.array([execution.finished]), row, version
        )
        versions = self.blocks[-1][-1]
        for interval, following_state in enumerate(execution.following()):
            row[0, interval], versions[0, interval] = self.enter(following_state, applied)
        return node, version

    def _add(self, control: Indices, task: Indices, following: Indices, version: int) -> int:
        self.blocks.append((control, task, following, np.full_like(following, version)))
        self.nodes += len(control)
        return self.nodes - len(control)

    def _version(self, applied: tuple[int, ...]) -> int:
        return self.versions.setdefault(applied, len(self.versions))
