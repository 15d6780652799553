"""What a robot that follows paths would get, where one that holds its moves gets nothing."""

from contextlib import suppress
from dataclasses import replace

from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.explanation import LOW, Explanation, WhatIf, metres, rounded
from pctlbridge.errors import InputError, OutOfTimeError
from pctlbridge.planning.solving import solve
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.tracking import Tracking
from pctlbridge.world.vehicle import Vehicle

_SHARES_OF_THE_ROOM = (0.8, 0.4)
_LEAST_ERROR = 0.02  # Metres. Hardly any robot tracks a path better.


def with_tracked_robot(context: DiagnosisContext, found: Explanation) -> Explanation:
    """The explanation of a 0 at a tight place, with a pointer to `[tracking]` if that passes."""
    scenario, place = context.scenario, found.place
    is_tight = found.cause in ("uncertainty", "narrow goal", "unknown")
    if context.mission.probability or context.stage or not (is_tight and place and place.width):
        return found
    # The body must keep out of a gap's sides, but may stick out of a goal.
    is_gap = not any(
        x.atom in place.regions and not x.negated for x in scenario.specification.literals
    )
    room = place.width / 2 - scenario.vehicle.body_radius * is_gap
    for error in (rounded(room * share) for share in _SHARES_OF_THE_ROOM):
        with suppress(InputError, OutOfTimeError):
            if (
                error >= _LEAST_ERROR
                and (figure := solve(_tracked(scenario, error)).probability) >= LOW
            ):
                sentence = (
                    f"if the robot can follow a path to within {metres(error)}, describe it by "
                    f"[tracking] with position = {error:g}, in place of its noise, moves and stages"
                )
                return replace(found, alternatives=(WhatIf(sentence, figure),))
    return found


def _tracked(scenario: Scenario, error: float) -> Scenario:
    old = scenario.vehicle
    vehicle = Vehicle(old.start, speed=old.top_speed, body_radius=old.body_radius)
    return replace(scenario, vehicle=vehicle, noise=None, fix=None, tracking=Tracking(error))  # type: ignore[arg-type]
