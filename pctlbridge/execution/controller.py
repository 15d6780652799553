"""What a robot talks to: readings or arrivals in, moves or paths out."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.execution.events import as_event
from pctlbridge.planning.plan import Plan
from pctlbridge.synthesis.changes import NO_VEHICLE, Event
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.interface import Engine, SolvedMission
from pctlbridge.synthesis.path_execution import PathExecution, on_paths
from pctlbridge.synthesis.paths import PathStep, Point
from pctlbridge.synthesis.plan_model import require_policy
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.readings import Reading
from pctlbridge.synthesis.stage_execution import StageExecution, in_stages
from pctlbridge.world.vehicle import Pose


@dataclass(frozen=True)
class Status:
    """What the robot is to do next, with the guarantee from there.

    A vehicle that holds its moves gets a `control`, which is an angular velocity, and a `speed`.
    A robot that follows paths gets a `step`, and always has an `expected_time`. It is `done` once
    the mission is surely complete, with `probability` 1, or can no longer be guaranteed, with 0.
    """

    stage: int
    control: float | None
    probability: Fraction
    speed: float | None = None
    step: PathStep | None = None
    expected_time: Fraction | None = None

    @property
    def done(self) -> bool:
        return self.control is None and self.step is None

    @property
    def path(self) -> tuple[Point, ...] | None:
        """The corners of the next path, from where the robot is."""
        return self.step.path.corners if self.step else None

    @property
    def look(self) -> tuple[str, ...]:
        """The chance regions to report at the path's end."""
        return self.step.look if self.step else ()

    @property
    def not_before(self) -> float:
        """The mission time before which the path must not be started."""
        return float(self.step.not_before) if self.step else 0.0

    def to_json(self) -> dict[str, Any]:
        """A reply of `drive`."""
        if self.expected_time is None:
            command: dict[str, Any] = {"control": self.control, "speed": self.speed}
        else:
            command = {
                "path": self.path and [list(corner) for corner in self.path],
                "look": list(self.look),
                "not_before": self.not_before,
                "expected_time": float(self.expected_time),
            }
        guarantee = {"probability": float(self.probability), "done": self.done}
        return {"stage": self.stage, **command, **guarantee}


def execution_of(source: SolvedMission | Policy, policy: str = "optimal") -> ExecutionState:
    """The state of a run that is about to follow this plan or policy."""
    if isinstance(source, Engine) and source.scenario.tracking:
        require_policy(source.model, policy)
        return PathExecution(source)
    return StageExecution.of(source, policy)


class Controller:
    """Follows a plan, a policy file or a negotiation's `execution`. An error changes nothing."""

    def __init__(self, source: Plan | Policy | ExecutionState, policy: str = "optimal") -> None:
        begun = source.engine if isinstance(source, Plan) else source
        self._start = begun if isinstance(begun, ExecutionState) else execution_of(begun, policy)
        if isinstance(self._start, StageExecution) and self._start.policy is None:
            raise InputError(NO_VEHICLE)
        self.execution = self._start

    @property
    def status(self) -> Status:
        state = self.execution
        if isinstance(state, PathExecution):
            step, seconds = state.policy.step, state.policy.expected_time
            return Status(state.stage, None, state.probability, step=step, expected_time=seconds)
        stages = in_stages(state)
        return Status(stages.stage, stages.control, stages.probability, stages.speed)

    def measure(self, gyro: Reading) -> Status:
        """Report the angular velocity over the stage just driven; with a fix, the pose.

        For a robot that follows paths, a pose is the same as `relocate`.
        """
        if isinstance(self.execution, PathExecution) and np.ndim(np.array(gyro, object)):
            return self._go_to(self.execution.relocated(gyro))
        return self._go_to(in_stages(self.execution).read(gyro))

    def arrive(self, seen: Mapping[str, bool] | None = None, time: float | None = None) -> Status:
        """Report the end of the path, and whether each region of the status's `look` is there.

        `time` is in seconds since the mission began.
        """
        return self._go_to(on_paths(self.execution).arrived(seen, time))

    def relocate(self, pose: Pose, time: float | None = None) -> Status:
        """Leave the path at any moment, and get a new one from this pose."""
        return self._go_to(on_paths(self.execution).relocated(pose, time))

    def update(self, *events: Event | str) -> Status:
        """Apply rules, a new specification or changes of the map, and replan from here."""
        return self._go_to(self.execution.changed(list(map(as_event, events))))

    def reset(self) -> Status:
        """Go back to the start, and to the specification and the map as they were then."""
        return self._go_to(self._start)

    def _go_to(self, execution: ExecutionState) -> Status:
        self.execution = execution
        return self.status
