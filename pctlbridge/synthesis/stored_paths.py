"""Paths and steps as JSON values, for saved negotiations and policy files.

A path is stored as its corners and the end and radius of each stretch. Its risks and its duration
are worked out again from the scenario, so a file cannot claim better ones.
"""

from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pctlbridge.errors import InputError
from pctlbridge.storage.stored_json import Stored, validated
from pctlbridge.synthesis.paths import (
    DrivenPath,
    PathStep,
    Stretch,
    TrackedPath,
    distances_along,
    travel_seconds,
)
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import MAX_COORDINATE

_Coordinate = Annotated[float, Field(ge=-2 * MAX_COORDINATE, le=2 * MAX_COORDINATE)]
_Pair = Annotated[list[_Coordinate], Field(min_length=2, max_length=2)]
_LENGTH_TOLERANCE = 1e-12  # Relative. Another machine may round a length differently.


class StoredPathStep(Stored):
    corners: Annotated[list[_Pair], Field(min_length=2)]
    stretches: list[_Pair]
    end_radius: float
    look: list[str]
    not_before_ms: Annotated[int, Field(ge=0)]
    task: Annotated[int, Field(ge=0)] | None

    def step(self, scenario: Scenario) -> PathStep:
        if scenario.tracking is None:
            raise InputError("a path needs a scenario with [tracking]")
        if unknown := [name for name in self.look if name not in scenario.chance]:
            raise InputError(f"{unknown[0]!r:.80} is no chance region")
        risks, longest = dict(scenario.tracking.radii), scenario.tracking.stretch
        corners = tuple((x, y) for x, y in self.corners)
        length = float(distances_along(np.array(corners))[-1])
        stretches, start = [], 0.0
        for end, radius in self.stretches:
            if radius not in risks or not start <= end <= start + longest:
                raise InputError("a path has a stretch that [tracking] does not cover")
            stretches.append(Stretch(start, end, radius, risks[radius]))
            start = end
        if abs(start - length) > _LENGTH_TOLERANCE * length:
            raise InputError("the stretches of a path do not cover it")
        if self.end_radius < (stretches[-1].radius if stretches else min(risks)):
            raise InputError("a path ends with a smaller radius than its last stretch has")
        seconds = travel_seconds(length, scenario)
        path = TrackedPath(corners, tuple(stretches), self.end_radius, seconds)
        return PathStep(path, tuple(self.look), Fraction(self.not_before_ms, 1000), self.task)


class _StoredDrivenPath(Stored):
    step: StoredPathStep | None
    seen: list[bool]
    time: float | None
    pose: Annotated[list[_Coordinate], Field(min_length=3, max_length=3)] | None


def step_to_data(step: PathStep) -> dict[str, Any]:
    return {
        "corners": [list(corner) for corner in step.path.corners],
        "stretches": [[each.end, each.radius] for each in step.path.stretches],
        "end_radius": step.path.end_radius,
        "look": list(step.look),
        "not_before_ms": int(step.not_before * 1000),
        "task": step.task,
    }


def driven_to_data(driven: DrivenPath) -> dict[str, Any]:
    return {
        "step": driven.step and step_to_data(driven.step),
        "seen": list(driven.seen),
        "time": driven.time,
        "pose": driven.pose and list(driven.pose),
    }


def driven_from_data(data: object, scenario: Scenario) -> DrivenPath:
    """The inverse of `driven_to_data`."""
    stored = validated(_StoredDrivenPath, data)
    pose = None if stored.pose is None else (stored.pose[0], stored.pose[1], stored.pose[2])
    step = None if stored.step is None else stored.step.step(scenario)
    return DrivenPath(step, tuple(stored.seen), stored.time, pose)
