"""Everything that a mission is planned from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from shapely import Geometry

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.logic.formulas import Clauses
from pctlbridge.logic.specification import Specification
from pctlbridge.world.noise import Noise
from pctlbridge.world.vehicle import Vehicle


@dataclass(frozen=True)
class Scenario:
    """A vehicle with its noise, named regions, and the task.

    Outside the `workspace`, if there is one, nothing holds. Suggestions never drop a hold clause
    that is `locked`. `stand_ins` names, for a goal region, the regions that may take its place.
    """

    vehicle: Vehicle
    noise: Noise
    regions: Mapping[str, Geometry]
    specification: Specification
    workspace: Geometry | None = None
    locked: Clauses = ()
    stand_ins: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for atom in self.specification.atoms:
            if not isinstance(atom, str):
                raise InputError(f"{atom} compares variables, which only imported models have")
            if atom not in self.regions:
                raise InputError(f"unknown region {atom!r}. {nearest_hint(atom, self.regions)}")
