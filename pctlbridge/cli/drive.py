"""`pctlbridge drive`."""

import copy
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from pctlbridge.cli.lines import UNREADABLE, input_lines
from pctlbridge.cli.memory import shortage
from pctlbridge.cli.options import (
    Request,
    keep_policy,
    planning,
    policy_options,
    subcommand,
)
from pctlbridge.cli.output import print_json
from pctlbridge.cli.request import refuse_given, resumed
from pctlbridge.cli.timing import limited_step
from pctlbridge.errors import Error, InputError

if TYPE_CHECKING:
    from pctlbridge.execution.controller import Controller, Status


@subcommand
@planning
@policy_options
def command(request: Request, policy: str, policy_path: Path | None) -> None:
    """Steer a vehicle from a scenario, a policy file or a saved negotiation, in lines of JSON.

    \b
    out  {"stage": 0, "control": 1.047, "speed": 1.0, "probability": 0.88, "done": false}
    in   {"gyro": 1.06}                        the reading over the stage just driven
         {"pose": [2.9, 7.5, 0.02]}            or, with a [fix], the pose after it
         {"update": "remove-goal 3 dropoff2"}  a rule, a specification or a map change
         {"reset": true}                       back to the start

    \b
    With [tracking]:
    out  {"path": [[2, 4], [4.5, 6.5]], "look": ["north"], "not_before": 0, "done": false, ...}
    in   {"arrived": true, "seen": {"north": false}, "time": 7.2}    "time" is optional
         {"pose": [2.9, 7.5, 0.02], "time": 3.5}                     plan anew from here
    """
    controller, seconds = open_controller(request, policy, policy_path)
    print_json(controller.status.to_json())
    for line in input_lines():
        # The time may run out just after a change was made. An error must leave all as it was.
        trial = copy.copy(controller)
        try:
            with limited_step(seconds):
                status = _answer(trial, line)
        except (Error, MemoryError) as error:
            print_json({"error": str(error) if isinstance(error, Error) else shortage(error)})
        else:
            controller = trial
            print_json(status.to_json())


def open_controller(
    request: Request, policy: str = "optimal", policy_path: Path | None = None
) -> tuple["Controller", float | None]:
    """The controller for a scenario or a stored file, and the time limit for each replanning."""
    from pctlbridge.execution.controller import Controller
    from pctlbridge.execution.policy_file import load_policy
    from pctlbridge.negotiation.replay import UNCONFIRMED
    from pctlbridge.storage.stored_json import is_negotiation

    seconds = request.settings.time_limit
    options = (each.name for each in (*fields(request), *fields(request.settings)))
    fixed = (*(name for name in options if name != "file"), "policy")
    if not request.is_stored():
        with limited_step(seconds, first=True):
            plan = request.solve(share=1)
        controller = Controller(plan, policy)
        keep_policy(plan, policy_path, policy)
    elif is_negotiation(request.file):
        refuse_given("a saved negotiation", fixed)
        negotiation = resumed(request.file)
        if any(UNCONFIRMED in each for each in negotiation.differences):
            raise InputError(
                f"{request.file}: its readings do not prove that the moves in it were safe, so "
                "no guarantee would hold. Look at it with `negotiate` first."
            )
        controller = Controller(negotiation.execution)
        seconds = negotiation.execution.solved.settings.time_limit
        keep_policy(negotiation, policy_path, policy)
    else:
        refuse_given("a policy file", (*fixed, "policy_path"))
        controller = Controller(load_policy(request.file))
    return controller, seconds


def _answer(controller: "Controller", line: str | None) -> "Status":
    from pctlbridge.execution.events import event_from_data
    from pctlbridge.storage.stored_json import parse_json

    if line is None:
        raise InputError(UNREADABLE)
    data = parse_json(line)
    if not isinstance(data, dict):
        raise InputError('a line must be one JSON object, such as {"gyro": 1.06}')
    if set(data) == {"gyro"}:
        if type(data["gyro"]) not in (int, float):
            raise InputError("gyro must be a number")
        return controller.measure(data["gyro"])
    if "time" in data and type(data["time"]) not in (int, float):
        raise InputError("time must be a number: the seconds since the mission began")
    if "pose" in data and set(data) <= {"pose", "time"}:
        if not isinstance(data["pose"], list):
            raise InputError("pose must be [x, y, heading]")
        pose = tuple(data["pose"])
        return (
            controller.relocate(pose, data["time"]) if "time" in data else controller.measure(pose)
        )
    if "arrived" in data and set(data) <= {"arrived", "seen", "time"}:
        if data["arrived"] is not True:
            raise InputError('arrived must be true. A robot that is elsewhere sends its "pose"')
        return controller.arrive(data.get("seen"), data.get("time"))
    if set(data) == {"reset"} and data["reset"] is True:
        return controller.reset()
    return controller.update(event_from_data(data))
