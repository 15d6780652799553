"""The state of a run of a vehicle that holds its moves, stage by stage."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.logic.specification import Specification, Task
from pctlbridge.synthesis.changes import (
    NO_VEHICLE,
    NOTHING_LEFT,
    Event,
    after_events,
)
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.interface import (
    Engine,
    SolvedMission,
    StageEngine,
    is_satisfied,
)
from pctlbridge.synthesis.plan_model import require_policy
from pctlbridge.synthesis.policy import DONE, LOST, Policy, PolicyStates
from pctlbridge.synthesis.readings import Driven, History, Reading, as_reading

_NOWHERE = PolicyStates(np.zeros(1, np.int32), np.empty((1, 0)))
_GIVEN_UP = _NOWHERE._replace(node=np.full(1, LOST, np.int32))
_FINISHED = _NOWHERE._replace(node=np.full(1, DONE, np.int32))
_ENDS_AT_ONCE = Task(hold=((),), goal=((),))


@dataclass(frozen=True, eq=False)
class StageExecution(ExecutionState):
    """The state of a run: a solved `mission`, and the stages `driven` since it was solved.

    The `dropped` tasks were done before that. `task` is the one under way at `place`, counted from
    0 within the mission's. A policy file has no mission, and an imported model no policy.
    """

    mission: SolvedMission | None
    policy: Policy | None
    place: PolicyStates = _NOWHERE
    policy_name: str = "optimal"
    dropped: tuple[Task, ...] = ()
    driven: History = ()
    task: int = 0
    earlier_openings: tuple[int, ...] | None = None  # Of a lost run that a change did not revive.

    @classmethod
    def of(
        cls,
        source: SolvedMission | Policy,
        policy_name: str = "optimal",
        dropped: tuple[Task, ...] = (),
    ) -> "StageExecution":
        if isinstance(source, Policy):
            return cls(None, source, source.first(1))
        if not isinstance(source, Engine):
            return cls(source, None)
        require_policy(source.model, policy_name)
        policy = source.policy(policy_name)
        return cls(source, policy, policy.first(1), policy_name, dropped)

    @property
    def stage(self) -> int:
        return (self.policy.stage if self.policy else 0) + len(self.driven)

    @property
    def finished(self) -> int:
        """How many tasks of the whole mission are behind the vehicle."""
        return len(self.dropped) + self.task

    @property
    def closed_tasks(self) -> frozenset[int]:
        return frozenset(range(self.finished))

    @property
    def is_under_way(self) -> bool:
        return self.policy is not None and self.node >= 0

    @cached_property
    def node(self) -> int:
        return int(self.place.node[0])

    @property
    def complete(self) -> bool:
        return self.node == DONE

    @property
    def lost(self) -> bool:
        return self.node == LOST

    @property
    def move(self) -> int | None:
        """The index of the move for the next stage."""
        return (
            int(self.policy.control_at(self.place)[0]) if self.policy and self.node >= 0 else None
        )

    @property
    def control(self) -> float | None:
        """The angular velocity for the next stage."""
        return self.policy.rate_at(self.place) if self.policy and self.node >= 0 else None

    @property
    def speed(self) -> float | None:
        return self.policy.speed_at(self.place) if self.policy and self.node >= 0 else None

    @property
    def probability(self) -> Fraction:
        if self.lost:
            return Fraction(0)
        return self.policy.probability_at(self.place) if self.policy else self.solved.probability

    @property
    def specification(self) -> Specification:
        left = self.solved.specification
        return replace(left, tasks=self.dropped + left.tasks)

    @property
    def solved(self) -> SolvedMission:
        if self.mission is None:
            raise InputError(
                "a policy file cannot be updated; drive from the scenario file instead"
            )
        return self.mission

    @property
    def engine(self) -> StageEngine:
        if not isinstance(self.solved, Engine):
            raise InputError(NO_VEHICLE)
        return self.solved

    @property
    def steering(self) -> Policy:
        if self.policy is None:
            raise InputError(NO_VEHICLE)
        if self.node < 0:
            state = "is complete" if self.complete else "can no longer be guaranteed"
            raise InputError(f"the mission {state}, so there is no stage to drive")
        return self.policy

    @cached_property
    def openings(self) -> tuple[int, ...]:
        """The tasks of the whole mission, from 0, with which a changed mission can go on.

        In the stage in which it gives up, a policy ends no task, though it may pass goals.
        """
        if not (self.lost and self.driven):
            return (self.finished,) if self.earlier_openings is None else self.earlier_openings
        tasks = self.engine.views.tasks_after_giving_up(self.driven, self.task)
        return tuple(len(self.dropped) + task for task in tasks)

    @property
    def beyond_repair(self) -> bool:
        return not self.openings

    @property
    def has_ended(self) -> bool:
        return bool(self.complete and self.driven) or self.finished not in self.openings

    @cached_property
    def here(self) -> SolvedMission:
        """The solve of the unfinished tasks, from the present state."""
        self._require_open(self.finished in self.openings)
        return self._advanced(self.finished)

    def with_finished(self, count: int) -> SolvedMission:
        """Like `here`, for one of the `openings`."""
        is_here = count == self.finished and count in self.openings
        return self.here if is_here else self._advanced(count)

    def read(self, reading: Reading) -> "StageExecution":
        """After one more stage."""
        policy, reading = self.steering, as_reading(reading)
        policy.require_possible(self.place, reading)
        place = policy.after(self.place, np.array([reading], np.float64))
        driven = (*self.driven, Driven(int(policy.control_at(self.place)[0]), reading))
        task = int(policy.task_at(place if place.node[0] >= 0 else self.place)[0])
        return StageExecution(
            self.mission, policy, place, self.policy_name, self.dropped, driven, task
        )

    def after_moves(self, driven: History, finished: int) -> "StageExecution":
        """Replanned after stages that the policy did not choose, with so many tasks done in all."""
        tasks, driven = self.specification.tasks, (*self.driven, *driven)
        if finished == len(tasks):
            last = len(self.solved.specification.tasks) - 1
            return replace(self, place=_FINISHED, driven=driven, task=last)
        engine = self.engine.advanced(driven, finished - len(self.dropped))
        return StageExecution.of(engine, self.policy_name, tasks[:finished])

    def given_up_after(self, driven: History, finished: int) -> "StageExecution":
        """Lost in the last of these stages, which began with so many tasks done in all."""
        task = finished - len(self.dropped)
        return replace(self, place=_GIVEN_UP, driven=(*self.driven, *driven), task=task)

    def following(self) -> list["StageExecution"]:
        """After each of the likely readings."""
        return list(map(self.read, self.steering.likely_readings(self.place)))

    def changed(self, events: Iterable[Event]) -> "StageExecution":
        before, finished = self.specification, self.finished
        self._require_open(not self.beyond_repair)
        has_begun = bool(self.stage or finished)
        scenario, mission = after_events(self.solved.scenario, before, events, finished, has_begun)

        def replanned(count: int) -> StageExecution:
            engine, left = self.with_finished(count), mission.after(count)
            if scenario and scenario is not self.solved.scenario and isinstance(engine, Engine):
                engine = engine.revised(replace(scenario, specification=left))
            else:
                engine = engine.revised(left)
            return StageExecution.of(engine, self.policy_name, mission.tasks[:count])

        if self.openings == (finished,):
            return replanned(finished)
        # A goal that was passed counts only as long as its task asks no more than it did then.
        pairs = list(zip(before.tasks, mission.tasks[:-1], strict=False))
        openings = tuple(
            count
            for count in self.openings
            if count <= max(finished, len(pairs))
            and all(old.demands_as_much_as(new) for old, new in pairs[finished:count])
        )
        executions = {count: replanned(count) for count in {finished, *openings}}
        viable = [executions[n] for n in reversed(openings) if executions[n]._can_follow(finished)]
        if viable:
            return max(viable, key=lambda execution: execution.probability)
        return replace(executions[finished], place=_GIVEN_UP, earlier_openings=openings)

    def _can_follow(self, finished: int) -> bool:
        """Whether there is a chance, and each task begun after `finished` meets its threshold."""
        engine, passed = self.solved, self.dropped[finished + 1 :]
        if self.lost or not all(task.threshold.met_by(Fraction(1)) for task in passed):
            return False
        if self.finished == finished:
            return True
        if (satisfied := is_satisfied(engine)) is not None:
            return satisfied
        gated = Specification((_ENDS_AT_ONCE, *engine.specification.tasks))
        return engine.variants.probability_of(gated) > 0

    def _advanced(self, count: int) -> SolvedMission:
        tasks = count - len(self.dropped)
        return self.engine.advanced(self.driven, tasks) if self.driven or tasks else self.solved

    def _require_open(self, hold_is_kept: bool) -> None:
        if self.complete and self.driven:
            raise InputError(NOTHING_LEFT)
        if not hold_is_kept:
            raise InputError(
                f"the hold of task {self.finished + 1} may have been broken in stage {self.stage}, "
                "and no update can change the past"
            )


def in_stages(execution: ExecutionState) -> StageExecution:
    """The same state, for work that makes sense only for a vehicle that holds its moves."""
    if not isinstance(execution, StageExecution):
        raise InputError("this robot follows paths, so it has no stages and no gyroscope")
    return execution
