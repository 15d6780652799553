"""Steering noise, and the intervals in which the gyroscope reports it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError
from pctlbridge.world.quantities import (
    LEFT_OUT,
    read_angle,
    read_count,
    read_fields,
    read_fraction,
    read_list,
)

DISTRIBUTIONS = ("uniform", "triangular", "normal", "weights")
MAX_INTERVALS = 100_000
# Few intervals get a small denominator, which keeps the integers of a policy tree short.
_FEW_INTERVALS, _COARSE, _FINE = 64, 10**6, 10**12


@dataclass(frozen=True)
class Noise:
    """Noise on [-max, max], constant over a stage and independent between stages.

    `sigma` belongs to the truncated normal distribution. `weights` gives the relative chance of
    each interval, lowest first; inside an interval the simulator then draws uniformly.
    """

    max: float
    intervals: int = LEFT_OUT  # As many as there are weights, or else 1.
    distribution: str = LEFT_OUT
    sigma: float | None = None
    weights: tuple[Fraction, ...] | None = None

    def __post_init__(self) -> None:
        if self.weights is not None:
            read_fields(self, weights=lambda weights: read_list(weights, read_fraction))
        implied, parts = ("uniform", 1) if self.weights is None else ("weights", len(self.weights))
        read_fields(
            self,
            max=read_angle,
            intervals=lambda count: parts if count is None else read_count(count),
            distribution=lambda name: implied if name is None else str(name),
            sigma=lambda sigma: None if sigma is None else read_angle(sigma),
        )
        if not 0 <= self.max <= 1e3:
            raise InputError(f"max must be from 0 to 1000, not {self.max}")
        if not 1 <= self.intervals <= MAX_INTERVALS:
            raise InputError(f"intervals must be from 1 to {MAX_INTERVALS:,}, not {self.intervals}")
        if self.distribution not in DISTRIBUTIONS:
            raise InputError(f"distribution must be one of {', '.join(DISTRIBUTIONS)}")
        if (self.sigma is not None) != (self.distribution == "normal"):
            raise InputError('sigma and distribution = "normal" go together')
        if (self.weights is not None) != (self.distribution == "weights"):
            raise InputError(f"weights cannot go with the {self.distribution} distribution")
        if self.sigma is not None and not (self.sigma > 0 and 1e-3 <= self.max / self.sigma <= 1e3):
            raise InputError("sigma must be positive, and within a factor of 1000 of max")
        if self.weights is not None:
            if len(self.weights) != self.intervals:
                raise InputError(f"{len(self.weights)} weights for {self.intervals} intervals")
            if min(self.weights) <= 0:
                raise InputError("every weight must be positive")

    @property
    def half_width(self) -> float:
        """Half the width of one interval."""
        return self.max / self.intervals

    @property
    def midpoints(self) -> NDArray[np.float64]:
        steps = np.arange(1 - self.intervals, self.intervals, 2, dtype=np.float64)
        return steps * self.half_width

    @cached_property
    def chances(self) -> tuple[Fraction, ...]:
        """The chance of each interval: exact, or rounded down where it is irrational."""
        if self.weights is not None:
            total = sum(self.weights)
            return tuple(weight / total for weight in self.weights)
        count = self.intervals
        if self.distribution == "uniform" or count == 1:
            return (Fraction(1, count),) * count
        borders = range(-count, count + 1, 2)
        if self.distribution == "triangular":
            below = [border * (2 * count - abs(border)) for border in borders]
            return tuple(Fraction(high - low, 2 * count**2) for low, high in pairwise(below))
        denominator = _COARSE if count <= _FEW_INTERVALS else _FINE
        intervals = pairwise(border / count for border in borders)
        return tuple(self._normal_mass(low, high, denominator) for low, high in intervals)

    @property
    def unassigned(self) -> Fraction:
        """The chance that is left when each interval's is rounded down. It counts as failure."""
        return Fraction(0) if self.sigma is None else 1 - sum(self.chances, Fraction(0))

    def mass(self, low: Fraction, high: Fraction) -> Fraction:
        """The chance of noise from low·max to high·max: exact, or rounded down by about 1e-12.

        Nothing is known inside an interval that has a weight, so only whole ones count.
        """
        low, high = max(Fraction(low), Fraction(-1)), min(Fraction(high), Fraction(1))
        if low >= high or high - low == 2:
            return Fraction(low < high)
        if self.weights is not None:
            first = math.ceil((low + 1) * self.intervals / 2)
            last = max(first, math.floor((high + 1) * self.intervals / 2))
            return self._chance_below[last] - self._chance_below[first]
        if self.distribution == "normal":
            return self._normal_mass(float(low), float(high), _FINE)
        if self.distribution == "triangular":
            return (high * (2 - abs(high)) - low * (2 - abs(low))) / 2
        return (high - low) / 2

    @cached_property
    def _chance_below(self) -> tuple[Fraction, ...]:
        return tuple(accumulate(self.chances, initial=Fraction(0)))

    @property
    def _sigmas(self) -> float:
        """How many standard deviations `max` is."""
        return self.max / (self.sigma or math.inf)

    def _normal_mass(self, low: float, high: float, denominator: int) -> Fraction:
        scale = self._sigmas / math.sqrt(2)
        mass = (math.erf(high * scale) - math.erf(low * scale)) / (2 * math.erf(scale))
        # Rounding and erf's own error are near 1e-16, so what is left is a true lower bound.
        margin = 1e-12 if denominator == _COARSE else 1e-14
        return Fraction(max(0, math.floor((mass - margin) * denominator)), denominator)

    def draw(
        self, generator: np.random.Generator, count: int
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """Samples of the true distribution, and the interval that holds each."""
        if self.weights is not None:
            interval = generator.choice(self.intervals, count, p=list(map(float, self.chances)))
            unit = 2 * (interval + generator.random(count)) / self.intervals - 1
        elif self.sigma is not None:
            from scipy.special import ndtr, ndtri

            tail = max(ndtr(-self._sigmas), 1e-15)
            unit = ndtri(generator.uniform(tail, 1 - tail, count)) / self._sigmas
        elif self.distribution == "triangular":
            unit = generator.triangular(-1, 0, 1, count)
        else:
            unit = generator.uniform(-1, 1, count)
        unit = np.clip(unit, -1, 1)
        measured = np.minimum((unit + 1) / 2 * self.intervals, self.intervals - 1)
        return unit * self.max, measured.astype(np.int64)
