"""What a vehicle talks to: readings in, moves out."""

from dataclasses import dataclass

from pydantic import computed_field

from pctlbridge.errors import InputError
from pctlbridge.execution.events import as_event
from pctlbridge.planning.plan import Plan
from pctlbridge.storage.json_output import Jsonable, JsonFraction
from pctlbridge.synthesis.changes import Event
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.interface import NO_VEHICLE
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.readings import Reading


@dataclass(frozen=True)
class Status(Jsonable):
    """`control`, an angular velocity, and `speed` are the move to hold over the next stage.

    They are None once the mission is surely complete, with `probability` 1, or can no longer be
    guaranteed at all, with `probability` 0.
    """

    stage: int
    control: float | None
    probability: JsonFraction
    speed: float | None = None

    @computed_field
    @property
    def done(self) -> bool:
        return self.control is None


class Controller:
    """Follows a plan, a policy file or a negotiation's `execution`. An error changes nothing."""

    def __init__(self, source: Plan | Policy | ExecutionState, policy: str = "optimal") -> None:
        begun = source.engine if isinstance(source, Plan) else source
        self._start = (
            begun if isinstance(begun, ExecutionState) else ExecutionState.of(begun, policy)
        )
        if self._start.policy is None:
            raise InputError(NO_VEHICLE)
        self._course = self._start

    @property
    def status(self) -> Status:
        execution = self._course
        return Status(execution.stage, execution.control, execution.probability, execution.speed)

    def measure(self, gyro: Reading) -> Status:
        """Report the angular velocity over the stage just driven; with a fix, the pose."""
        self._course = self._course.read(gyro)
        return self.status

    def update(self, *events: Event | str) -> Status:
        """Apply rules, a new specification or changes of the map, and replan from here."""
        self._course = self._course.changed(list(map(as_event, events)))
        return self.status

    def reset(self) -> Status:
        """Go back to the start, and to the specification and the map as they were then."""
        self._course = self._start
        return self.status
