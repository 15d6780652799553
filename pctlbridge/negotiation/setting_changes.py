"""A step that changes a number of the scenario, or a limit of the solver: `set KEY VALUE`."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pctlbridge.diagnosis.explanation import Remedy
from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.execution.controller import execution_of
from pctlbridge.logic.syntax import parse_number
from pctlbridge.planning.parameters import parameters_of, read_value
from pctlbridge.planning.solving import solve
from pctlbridge.storage.stored_json import parse_json
from pctlbridge.synthesis.changes import START_IS_PAST, Event, after_events
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.path_execution import PathExecution
from pctlbridge.synthesis.stage_execution import StageExecution, in_stages
from pctlbridge.world.quantities import read_number
from pctlbridge.world.scenario import Scenario

SET = "set"
LIMITS = ("time_limit", "memory_limit")

_SYNTAX = re.compile(rf"""\s*{SET}\s+("(?:[^"\\]|\\.)*"|\S+?)(?:\s*=\s*|\s+)([^\s=].*?)\s*""", re.S)
_PART_OF_A_TASK = ("threshold", "deadline")


@dataclass(frozen=True)
class NewSetting:
    """A key of the scenario file or one of `LIMITS`, and its new value as text."""

    key: str
    text: str

    @classmethod
    def parse(cls, line: str) -> "NewSetting":
        if (found := _SYNTAX.fullmatch(line)) is None:
            raise InputError(f"write it as: {SET} KEY VALUE, such as {SET} vehicle.stages 8")
        return cls(str(parse_json(found[1])) if found[1][0] == '"' else found[1], found[2])

    def __str__(self) -> str:
        key = self.key if re.fullmatch(r"[\w.]+", self.key) else json.dumps(self.key)
        return f"{SET} {key} {self.text}"


def is_setting(event: object) -> bool:
    """Whether it is a `NewSetting`, or a line that is meant as one."""
    is_line = isinstance(event, str) and event.split(maxsplit=1)[:1] == [SET]
    return is_line or isinstance(event, NewSetting)


def step_time_limit(execution: ExecutionState, events: Sequence[object] = ()) -> float | None:
    """The seconds that a step may take. One that changes settings runs under those it leads to."""
    return None if any(map(is_setting, events)) else execution.solved.settings.time_limit


def with_settings(
    execution: ExecutionState, changes: Sequence[NewSetting], events: Sequence[Event]
) -> ExecutionState:
    """The state after the events and the changes of settings.

    Until the robot has moved, the mission is solved as a scenario file with these values would be,
    so the method is chosen anew.
    """
    scenario = execution.engine.scenario
    values = {each.key: _value_of(each, scenario) for each in changes}
    limits = {key: values.pop(key) for key in LIMITS if key in values}
    edit = Remedy("", values)
    if not execution.stage:
        changed, mission = after_events(
            scenario, execution.specification, events, execution.leading_tasks_done, False
        )
        settings = asdict(execution.engine.settings) | limits
        return execution_of(solve(edit.apply(changed or scenario), mission, **settings).mission)
    if limits:
        raise InputError("a limit can be changed only before the vehicle has moved")
    execution = execution.changed(events) if events or execution.has_ended else execution
    if isinstance(execution, PathExecution):
        after = edit.apply(execution.engine.scenario)
        if after.vehicle.start != scenario.vehicle.start:
            raise InputError(START_IS_PAST)
        return PathExecution(execution.engine.revised(after))
    return _with_other_horizon(in_stages(execution), edit)


def _with_other_horizon(execution: StageExecution, edit: Remedy) -> StageExecution:
    """The stages so far were driven by this vehicle with these errors, so those must stay."""
    here = StageExecution(execution.here, None).engine
    before, after = here.scenario, edit.apply(here.scenario)
    same_horizon = replace(after.vehicle, stages=before.vehicle.stages)
    if (same_horizon, after.noise, after.fix) != (before.vehicle, before.noise, before.fix):
        raise InputError("once the vehicle has moved, only its number of stages can be changed")
    if after.vehicle.stages <= execution.stage:
        raise InputError(f"{execution.stage} stages are driven already, so there must be more")
    finished = execution.specification.tasks[: execution.finished]
    return StageExecution.of(here.revised(after), execution.policy_name, finished)


def _value_of(change: NewSetting, scenario: Scenario) -> Any:
    key, text = change.key, change.text
    tables = ("workspace", *["tracking.risk"] * bool(scenario.tracking))
    numbers = [each for each in parameters_of(scenario) if each not in _PART_OF_A_TASK]
    if key not in (known := (*numbers, *tables, *LIMITS)):
        raise InputError(f"{key[:60]!r} cannot be set. {nearest_hint(key, known)}")
    with located(key):
        if key in tables:
            return parse_json(text) if text[0] in '[{"' else text
        number = parse_number(text) if key in LIMITS else read_value(key, text)
        return number if key.endswith(".probability") else read_number(number)
