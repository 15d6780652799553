"""An explanation as a value, and the words that all causes share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Annotated, Any, Literal

import shapely
from pydantic import PlainSerializer, computed_field
from shapely import Geometry

from pctlbridge.digits import floored
from pctlbridge.logic.formulas import Clauses, format_name
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.wording import listed
from pctlbridge.planning.parameters import varied
from pctlbridge.storage.json_output import Jsonable, JsonFraction, WithExact
from pctlbridge.world.scenario import Scenario

LOW = Fraction(1, 2)

Cause = Literal[
    "no way",
    "contradiction",
    "fit",
    "too long",
    "deadline",
    "too early",
    "chance",
    "risk",
    "turn",
    "uncertainty",
    "narrow goal",
    "threshold",
    "time limit",
    "memory limit",
    "unknown",
]
Line = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Remedy(Jsonable):
    """A change of the scenario, as a `sentence` and as `edits` to its file.

    `edits` has the new value of each key. None takes the key away.
    """

    sentence: str
    edits: Mapping[str, float | int | str | list[Any] | None] = field(default_factory=dict)

    def apply(self, scenario: Scenario) -> Scenario:
        for key, value in self.edits.items():
            if key == "specification":
                scenario = replace(scenario, specification=parse_specification(str(value)))
            elif key == "workspace":
                scenario = replace(scenario, workspace=value)  # type: ignore[arg-type]
            elif key.startswith("regions."):
                scenario = scenario.with_region(key.removeprefix("regions."), value or [])
            elif key == "tracking.risk" and scenario.tracking:
                scenario = replace(scenario, tracking=replace(scenario.tracking, risk=value))  # type: ignore[arg-type]
            elif key == "noise.max" and "noise.sigma" in self.edits:
                # The two must stay in proportion.
                both = {name: self.edits[f"noise.{name}"] for name in ("max", "sigma")}
                scenario = replace(scenario, noise=replace(scenario.noise, **both))  # type: ignore[arg-type]
            else:
                scenario = varied(scenario, key, Fraction(str(value)))
        return scenario

    def plus(self, other: "Remedy") -> "Remedy":
        return Remedy(f"{self.sentence}, and {other.sentence}", {**self.edits, **other.edits})


@dataclass(frozen=True)
class WhatIf(WithExact):
    """A change that no rule can make, such as a wider door, with the probability that it gives."""

    sentence: str
    probability: JsonFraction


@dataclass(frozen=True)
class Bottleneck(Jsonable):
    """The place on the map to which an explanation points.

    `width` is that of a gap or a goal, and `needed` that of the body or of the uncertainty. `way`
    is the path that was judged.
    """

    x: float
    y: float
    regions: tuple[str, ...] = ()
    width: float | None = None
    needed: float | None = None
    way: Line = ()

    @classmethod
    def at(cls, shape: Geometry, *regions: str) -> "Bottleneck":
        point = shapely.point_on_surface(shape)
        return cls(round(point.x, 6), round(point.y, 6), regions)

    def __str__(self) -> str:
        return f"({round(self.x, 2) + 0:.9g}, {round(self.y, 2) + 0:.9g})"


@dataclass(frozen=True)
class Explanation(WithExact):
    """Why a probability is low, and a `change` that may raise it.

    `task` counts from 1. `figure` is the probability after the change, or None if that is untried.
    Unless the figure is `final`, a full solve may find more. `alternatives` are changes to the
    robot or the building that were tried too.
    """

    exact_figures = ("figure",)

    cause: Cause
    task: int | None
    finding: Annotated[tuple[str, ...], PlainSerializer(" ".join)]
    place: Bottleneck | None = None
    change: Remedy | None = None
    figure: JsonFraction | None = None
    final: bool = True
    alternatives: tuple[WhatIf, ...] = ()

    @computed_field
    @property
    def sentences(self) -> list[str]:
        others = (f"{x.sentence}: that gives {floored(x.probability)}." for x in self.alternatives)
        return [*self.finding, *map(capitalised, (*self._advice(), *others))]

    def _advice(self) -> list[str]:
        if self.change is None:
            return []
        if self.figure is None:
            return [f"{self.change.sentence}. This advice is untried, and may not be enough."]
        if not self.figure:
            return [f"{self.change.sentence}, though that alone is not enough."]
        figure = ("" if self.final else "at least ") + floored(self.figure)
        return [f"{self.change.sentence}: that gives {figure}."]


def capitalised(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:]


def metres(length: float) -> str:
    return f"{rounded(length, 3):.12g} m"


def rounded(number: float, digits: int = 2) -> float:
    return float(f"{number:.{digits}g}")


def names_in(clauses: Clauses, *, negated: bool | None = None) -> tuple[str, ...]:
    literals = (each for clause in clauses for each in clause if negated in (None, each.negated))
    return tuple(dict.fromkeys(each.atom for each in literals if isinstance(each.atom, str)))


def spoken(names: tuple[str, ...]) -> str:
    return listed(map(format_name, names))
