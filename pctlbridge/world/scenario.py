"""Everything that a mission is planned from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from shapely import Geometry

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.logic.formulas import Clauses
from pctlbridge.logic.specification import Specification
from pctlbridge.world.noise import Noise
from pctlbridge.world.shapes import shape_from_data
from pctlbridge.world.vehicle import Vehicle


@dataclass(frozen=True)
class Scenario:
    """A vehicle with its noise, named regions, and the task.

    Outside the `workspace`, if there is one, nothing holds. Suggestions never drop a hold clause
    that is `locked`. `stand_ins` names, for a goal region, the regions that may take its place.

    A polygon may stand for a curved shape. The two differ only within `slack` of the polygon's
    boundary, so a disc that is larger by `slack` is surely in, or surely out, of the true shape.
    """

    vehicle: Vehicle
    noise: Noise
    regions: Mapping[str, Geometry]
    specification: Specification
    workspace: Geometry | None = None
    locked: Clauses = ()
    stand_ins: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    slack: float = 0.0
    files: tuple[Path, ...] = field(default=(), compare=False)  # What it was read from.

    def __post_init__(self) -> None:
        if not 0 <= self.slack < math.inf:
            raise InputError(f"slack must be finite and not negative, not {self.slack}")
        for atom in self.specification.atoms:
            if not isinstance(atom, str):
                raise InputError(f"{atom} compares variables, which only imported models have")
            if atom not in self.regions:
                raise InputError(f"unknown region {atom!r}. {nearest_hint(atom, self.regions)}")

    def with_region(self, name: str, value: object) -> "Scenario":
        """With that region added or replaced: a Shapely polygon, or any form of a scenario file."""
        shape = shape_from_data(value)
        regions = {**self.regions, name: shape.polygon}
        return replace(self, regions=regions, slack=max(self.slack, shape.slack))

    def _repr_png_(self) -> bytes:
        from pctlbridge.report.notebook import scenario_png

        return scenario_png(self)
