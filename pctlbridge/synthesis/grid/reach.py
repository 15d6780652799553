"""Where one stage can end, and what it sweeps on the way, by interval arithmetic.

After a time t at speed v and angular velocity w from heading θ, the vehicle has moved by

    v·t·sinc(w·t/2)   in the direction   θ + w·t/2.

Intervals for v, w, t and θ thus give a sector of a ring that holds every such displacement.
"""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pctlbridge.runtime.arrays import Floats, Ints
from pctlbridge.synthesis.grid.cells import PoseGrid
from pctlbridge.world.noise import Noise
from pctlbridge.world.vehicle import Vehicle

WHOLE_WEIGHT = 2**16
MAX_PARTS = 24
_CELLS_PER_DISC = 1.5
_MAX_DISCS = 48
_LEAST_SINC = -0.22

Interval = tuple[Floats, Floats]


class ReachSets(NamedTuple):
    """For each move and heading: the cells in which a stage can end, and the discs that it sweeps.

    The noise of move a is cut into the parts from `first_part[a]` up to `first_part[a + 1]`. A
    part has at least its weight, in 2^-16. The `spare` weight may fall on any part. From any pose
    of a cell, the stage ends at an offset between `first` and `last`, and stays in the discs.
    """

    first_part: Ints
    weight: Ints  # [part]
    spare: Ints  # [move]
    first: Ints  # [heading, part, x/y/heading]
    last: Ints
    first_disc: Ints
    centre: Ints  # [heading, disc, x/y]: the offset of the cell at whose centre it lies
    radius: Floats  # [heading, disc], in cells

    @property
    def farthest(self) -> int:
        offsets = self.first[..., :2], self.last[..., :2], self.centre
        return max(int(np.abs(each).max()) for each in offsets)


class _Part(NamedTuple):
    low: float
    high: float
    weight: int
    first_turn: int
    last_turn: int


class _Sector(NamedTuple):
    length: Interval  # In cells. Negative is backwards.
    direction: Interval


@lru_cache(maxsize=8)  # Every round and update at one size of cell has the same.
def build_reach(vehicle: Vehicle, noise: Noise, grid: PoseGrid, nominal: bool) -> ReachSets:
    """The reach sets of the true pose, or of the `nominal` one, with no error of its own."""
    error = 0.0 if nominal else vehicle.speed_error
    parts, boxes, discs = [], [], []
    for speed, rate in zip(vehicle.speeds, vehicle.controls, strict=True):
        split = _split(noise, rate, vehicle.stage_duration, grid, nominal)
        low, high, _, *turns = np.array(split, np.float64).T
        speeds = np.array([speed * (1 - error)]), np.array([speed * (1 + error)])
        duration = np.array([vehicle.stage_duration])
        ends = _sector(grid, speeds, (rate + low, rate + high), (duration, duration))
        parts.append([part.weight for part in split])
        boxes.append(_box(ends, turns, grid.rounding if speed else 0.0))
        count = math.ceil(abs(speed) * vehicle.stage_duration / grid.cell / _CELLS_PER_DISC)
        times = np.linspace(0, vehicle.stage_duration, min(count, _MAX_DISCS) + 1)
        # The first disc is the cell itself, at time 0.
        slices = np.append(0, times[:-1]), times
        discs.append(_discs(_sector(grid, speeds, (rate + low[:1], rate + high[-1:]), slices)))
    first, last = (np.concatenate(each, axis=1) for each in zip(*boxes, strict=True))
    last[..., 2] = np.minimum(last[..., 2], first[..., 2] + grid.headings - 1)  # A full circle.
    centre, radius = (np.concatenate(each, axis=1) for each in zip(*discs, strict=True))
    return ReachSets(
        np.cumsum([0, *map(len, parts)]),
        np.concatenate(parts).astype(np.int64),
        np.array([WHOLE_WEIGHT - sum(weights) for weights in parts]),
        first,
        last,
        np.cumsum([0, *(each[1].shape[1] for each in discs)]),
        centre,
        radius + 2 * grid.rounding,
    )


def _split(
    noise: Noise, rate: float, duration: float, grid: PoseGrid, nominal: bool
) -> list[_Part]:
    """Cut the noise where the turn passes a whole number of cells, so that parts reach few."""
    cells = duration / grid.size[2]  # Turned in a stage, for each unit of angular velocity.
    stride = math.ceil((2 * noise.max * cells + 1) / MAX_PARTS)
    if nominal or noise.weights is not None or noise.max * cells < 1e-3:
        half_width = 0.0 if nominal else noise.half_width
        return _by_intervals(noise, half_width, rate, cells, stride, grid.rounding)
    lowest, highest = ((rate + side * noise.max) * cells for side in (-1, 1))
    first, last = math.floor(lowest - grid.rounding), math.ceil(highest + grid.rounding)
    # Noise within rounding of a cut belongs to both neighbours, and its weight to neither.
    sliver, parts = grid.rounding / cells, []
    for turns in pairwise([*range(first, last, stride), last]):
        low, high = (turn / cells - rate for turn in turns)
        inner = [Fraction(np.clip(x / noise.max, -1, 1)) for x in (low + sliver, high - sliver)]
        weight = math.floor(noise.mass(*inner) * WHOLE_WEIGHT) if inner[0] < inner[1] else 0
        outer = np.clip([low - sliver, high + sliver], -noise.max, noise.max)
        parts.append(_Part(outer[0], outer[1], weight, *turns))
    return parts


def _by_intervals(
    noise: Noise, half_width: float, rate: float, cells: float, stride: int, rounding: float
) -> list[_Part]:
    """Parts that are unions of the gyroscope's intervals."""
    middles, parts = noise.midpoints, []
    cuts = np.flatnonzero(np.diff(np.floor((rate + middles) * cells / stride))) + 1
    for start, stop in pairwise([0, *cuts.tolist(), noise.intervals]):
        low, high = middles[start] - half_width, middles[stop - 1] + half_width
        mass = noise.mass(*(Fraction(2 * cut, noise.intervals) - 1 for cut in (start, stop)))
        slack = 0 if rate == low == high == 0 else rounding
        turns = math.floor((rate + low) * cells - slack), math.ceil((rate + high) * cells + slack)
        parts.append(_Part(low, high, math.floor(mass * WHOLE_WEIGHT), *turns))
    return parts


def _sector(grid: PoseGrid, speed: Interval, rate: Interval, time: Interval) -> _Sector:
    """The sector that holds every displacement within the intervals, as [heading, item].

    The slope of sinc at x is at most |x|/3, and at most 0.44.
    """
    low, high = _product(rate, (time[0] / 2, time[1] / 2))
    steepest = np.minimum(np.maximum(-low, high) / 3, 0.44)
    middle, slack = np.sinc((low + high) / 2 / np.pi), steepest * (high - low) / 2
    sinc = np.maximum(middle - slack, _LEAST_SINC), np.minimum(middle + slack, 1)
    shortest, longest = _product(_product(speed, time), sinc)
    angle = grid.size[2]
    heading = grid.anchor[2] + np.arange(grid.headings)[:, None] * angle
    spread = (0.5 + grid.rounding) * angle
    length = shortest / grid.cell, longest / grid.cell
    return _Sector(length, (heading - spread + low, heading + spread + high))


def _box(sector: _Sector, turns: list[Floats], rounding: float) -> tuple[Ints, Ints]:
    """The first and last offset of the cells in which a sector can end.

    A cell [0, 1) that moves by d0 to d1 stays within the cells floor(d0) to ceil(d1).
    """
    along_x, along_y = (
        _product(sector.length, _cosine(sector.direction, a)) for a in (0, np.pi / 2)
    )
    first = np.floor(along_x[0] - rounding), np.floor(along_y[0] - rounding), turns[0]
    last = np.ceil(along_x[1] + rounding), np.ceil(along_y[1] + rounding), turns[1]
    return _stacked(first), _stacked(last)


def _discs(sector: _Sector) -> tuple[Ints, Floats]:
    """For each sector, a disc that holds it wherever in the cell it starts.

    The distance from q to r·(cos φ, sin φ) is √(r² + |q|² − 2·r·|q|·cos(φ − arg q)). It is convex
    in r and in q and monotone in the cosine, so it is largest at the ends of their ranges.
    """
    length, direction = sum(sector.length) / 2, sum(sector.direction) / 2
    x, y = np.rint(length * np.cos(direction)), np.rint(length * np.sin(direction))
    squared = np.zeros_like(x)
    for corner in (-0.5 - 0.5j, -0.5 + 0.5j, 0.5 - 0.5j, 0.5 + 0.5j):
        q = x + 1j * y - corner
        for cosine in _cosine(sector.direction, np.angle(q)):
            for r in sector.length:
                squared = np.maximum(squared, r * r + abs(q) ** 2 - 2 * r * abs(q) * cosine)
    return _stacked((x, y)), np.sqrt(squared)


def _cosine(angle: Interval, origin: Floats | float) -> Interval:
    """The range of cos(φ − origin)."""
    half = (angle[1] - angle[0]) / 2
    middle = np.abs((angle[0] + half - origin + np.pi) % (2 * np.pi) - np.pi)
    return np.cos(np.minimum(middle + half, np.pi)), np.cos(np.maximum(middle - half, 0))


def _product(left: Interval, right: Interval) -> Interval:
    corners = np.broadcast_arrays(*(a * b for a in left for b in right))
    return np.min(corners, axis=0), np.max(corners, axis=0)


def _stacked(axes: tuple[Floats, ...]) -> Ints:
    return np.stack(np.broadcast_arrays(*axes), axis=-1).astype(np.int64)
