"""How far a robot strays from its path, and regions that are there only by chance."""

import reprlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any

from pctlbridge.errors import InputError, TooLargeError, located
from pctlbridge.world.quantities import is_list, read_fields, read_fraction, read_list, read_number

MAX_CHANCE_REGIONS = 12
MAX_RISK_PAIRS = 100
MIN_STRETCH = 0.05


@dataclass(frozen=True)
class Tracking:
    """Bounds on the distance from a robot's true centre to its point of progress along a path.

    That error never passes `position`. For each pair (r, q) of `risk`, it passes r with a chance
    of at most q on any piece of a path that is at most `stretch` long. A path of length l takes
    at most l / speed + `delay` seconds.
    """

    position: float | None = None
    risk: tuple[tuple[float, Fraction], ...] = ()
    stretch: float = 2.0
    delay: float = 0.0

    def __post_init__(self) -> None:
        read_fields(self, position=lambda value: None if value is None else _distance(value))
        read_fields(self, risk=_risk_table, stretch=_distance, delay=read_number)
        if self.position is None and not self.risk:
            raise InputError("give position, risk, or both")
        if self.stretch < MIN_STRETCH:
            raise InputError(f"stretch must be at least {MIN_STRETCH} m, not {self.stretch:g}")
        if not 0 <= self.delay <= 1e6:
            raise InputError(f"delay must be from 0 to 1e6 seconds, not {self.delay:g}")
        if not self.radii:
            raise InputError("risk: every chance is 1, which bounds nothing")

    @cached_property
    def radii(self) -> tuple[tuple[float, Fraction], ...]:
        """The pairs (r, q) worth choosing from, `position` included: r rises and q falls."""
        sure = [] if self.position is None else [(self.position, Fraction(0))]
        useful: list[tuple[float, Fraction]] = []
        for radius, chance in sorted([*self.risk, *sure]):
            if chance < (useful[-1][1] if useful else 1):
                useful.append((radius, chance))
        return tuple(useful)

    def to_data(self) -> dict[str, Any]:
        """JSON values that lose no bit."""
        return asdict(self) | {"risk": [[radius, str(chance)] for radius, chance in self.risk]}


@dataclass(frozen=True)
class Chance:
    """A region is there with this `probability`, and is otherwise empty, for the whole run.

    The robot can tell which from within `seen_from` metres of the region's shape.
    """

    probability: Fraction
    seen_from: float

    def __post_init__(self) -> None:
        read_fields(self, probability=_probability, seen_from=_distance)

    def to_data(self) -> dict[str, Any]:
        """JSON values that lose no bit."""
        return {"probability": str(self.probability), "seen_from": self.seen_from}


def read_tracking(value: object) -> Tracking | None:
    if isinstance(value, Mapping) and value.keys() <= {"position", "risk", "stretch", "delay"}:
        return Tracking(**value)
    if value is not None and not isinstance(value, Tracking):
        raise InputError(f"expected a Tracking(position, risk), not {reprlib.repr(value)}")
    return value


def read_chances(value: object) -> dict[str, Chance]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected a Chance for each region's name, not {reprlib.repr(value)}")
    if len(value) > MAX_CHANCE_REGIONS:
        raise TooLargeError(f"{len(value)} regions are listed; the limit is {MAX_CHANCE_REGIONS}")
    chances = {}
    for name, given in value.items():
        with located(name):
            chances[name] = _chance(given)
    return chances


def _chance(value: object) -> Chance:
    if isinstance(value, Mapping) and value.keys() == {"probability", "seen_from"}:
        return Chance(**value)
    if not isinstance(value, Chance):
        raise InputError(f"expected a Chance(probability, seen_from), not {reprlib.repr(value)}")
    return value


def _distance(value: object) -> float:
    if not 0 <= (distance := read_number(value)) <= 1e6:
        raise InputError(f"expected a distance from 0 to 1e6 m, not {distance:g}")
    return distance


def _probability(value: object) -> Fraction:
    if not 0 <= (chance := read_fraction(value)) <= 1:
        raise InputError(f"a chance must be from 0 to 1, such as 0.3 for 30%, not {value}")
    return chance


def _risk_pair(value: object) -> tuple[float, Fraction]:
    if not is_list(value) or len(value) != 2:
        raise InputError(f"expected pairs [radius, chance], not {reprlib.repr(value)}")
    radius, chance = value
    return _distance(radius), _probability(chance)


def _risk_table(value: object) -> tuple[tuple[float, Fraction], ...]:
    pairs = sorted(set(read_list(() if value is None else value, _risk_pair)))
    if len(pairs) > MAX_RISK_PAIRS:
        raise TooLargeError(f"{len(pairs):,} pairs are listed; the limit is {MAX_RISK_PAIRS}")
    for (near, often), (far, seldom) in pairwise(pairs):
        if near == far:
            raise InputError(f"the radius {near:g} is listed with two chances")
        if seldom > often:
            raise InputError(
                f"the chance rises with the radius, from {float(often):g} at {near:g} m to "
                f"{float(seldom):g} at {far:g} m. A pair [r, q] says that the error passes r "
                "with a chance of at most q, so q must fall as r grows."
            )
    return tuple(pairs)
