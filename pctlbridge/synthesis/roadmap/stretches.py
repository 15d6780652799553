"""Cutting a polyline into stretches, and the labels that are sure along them."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from pctlbridge.runtime.arrays import Floats, Ints
from pctlbridge.runtime.kernels import kernel
from pctlbridge.synthesis.paths import (
    Point,
    Stretch,
    TrackedPath,
    distances_along,
    points_along,
    travel_seconds,
)
from pctlbridge.synthesis.roadmap.alphabet import IN_WORKSPACE, Condition, Label
from pctlbridge.synthesis.roadmap.clearances import Clearances, Levels

_PIECES_PER_RADIUS = 5  # Of the body with its least error. Cuts and labels are this fine.
_SHORTEST_PIECE = 0.02
_PARTS_OF_A_PIECE = 16
_JUST_UNDER = 1 - 1e-10
_TIE_BREAK = 1e-6  # Of the least cost. It prefers few stretches, and short risky ones.


class StretchCutter:
    """Makes tracked paths from polylines."""

    def __init__(self, clearances: Clearances) -> None:
        self.clearances, longest = clearances, clearances.tracking.stretch
        wanted = max(_SHORTEST_PIECE, (clearances.body + clearances.radii[0]) / _PIECES_PER_RADIUS)
        self.piece = longest / math.ceil(longest / wanted) * _JUST_UNDER**2
        # The cost of a stretch at each level is −log of its chance, so that costs add up.
        self.costs = np.array([math.inf, *(-math.log1p(-_below_one(q)) for q in clearances.risks)])
        self.least_cost = float(min(self.costs[(self.costs > 0)].min(), 1.0))
        self.labels = cache(self._labels)
        self.label_at = cache(self._label_at)

    def tracked(
        self, corners: Floats, hold: Condition, end_radius: float, finely: bool = False
    ) -> TrackedPath | None:
        """The polyline with the surest stretches that keep the hold, if any do.

        Cut `finely`, a stretch may begin and end nearer to where a narrow part does.
        """
        clearances, distances = self.clearances, distances_along(corners)
        borders = self.borders(distances)

        def levels_between(borders: Floats) -> Levels:
            points = points_along(corners, distances, borders)
            return clearances.levels(hold, points[:-1], points[1:])

        levels = levels_between(borders)
        if finely:
            changes = np.diff(levels)
            lower = np.flatnonzero(changes) + (changes[changes != 0] < 0)
            finer = np.linspace(borders[lower], borders[lower + 1], _PARTS_OF_A_PIECE + 1)
            borders = np.union1d(borders, finer[1:-1])
            levels = levels_between(borders)
        levels[-1] = min(levels[-1], clearances.radii.searchsorted(end_radius, "right"))
        if not levels.all():
            return None
        previous, longest = np.zeros(len(borders), np.int64), clearances.tracking.stretch
        tie_break, totals = _TIE_BREAK * self.least_cost, np.zeros(len(borders))
        _best_cuts(borders, levels, self.costs, longest * _JUST_UNDER, tie_break, totals, previous)
        stretches, end = [], len(borders) - 1
        while end:
            start = int(previous[end])
            radius, risk = clearances.tracking.radii[min(levels[start:end].tolist()) - 1]
            stretches.append(Stretch(float(borders[start]), float(borders[end]), radius, risk))
            end = start
        seconds = travel_seconds(float(distances[-1]), clearances.scenario)
        as_points = tuple((x, y) for x, y in corners.tolist())
        return TrackedPath(as_points, tuple(reversed(stretches)), end_radius, seconds)

    def stay(self, point: Point, radius: float, is_known: bool) -> TrackedPath:
        """Unless the robot `is_known` to rest within the radius, that takes one stretch."""
        risk = dict(self.clearances.tracking.radii).get(radius)
        stretches = () if is_known or risk is None else (Stretch(0.0, 0.0, radius, risk),)
        seconds = travel_seconds(0, self.clearances.scenario)
        return TrackedPath((point, point), stretches, radius, seconds)

    def borders(self, marks: Floats) -> Floats:
        """The ends of short pieces up to the last mark, with every mark among them."""
        borders = np.unique(np.concatenate([np.arange(0, marks.max(), self.piece), marks]))
        return borders if len(borders) > 1 else np.zeros(2)

    def _labels(self, path: TrackedPath) -> tuple[Label, ...]:
        """What is sure at the start, on each piece in turn, and at rest after the end.

        This is the proof of a path: nothing else about how it was found is relied on.
        """
        if not path.stretches:
            return (self.label_at(path.corners[-1], path.end_radius),)
        ends, radii = np.array([(each.end, each.radius) for each in path.stretches]).T
        borders = self.borders(np.concatenate([path.distances, ends]))
        points = path.points_at(np.concatenate([borders[:1], borders, borders[-1:]]))
        radius = radii[np.minimum(ends.searchsorted(borders[1:]), len(ends) - 1)]
        radius = np.concatenate([radii[:1], radius, [path.end_radius]])
        labels = self._sure(points[:-1], points[1:], radius)
        return tuple(labels[index] for index in essential(labels))

    def _label_at(self, point: Point, radius: float) -> Label:
        points = np.array([point])
        return self._sure(points, points, np.array([radius]))[0]

    def _sure(self, starts: Floats, ends: Floats, radius: Floats) -> list[Label]:
        """The label of each segment, leaving out repeats."""
        bits, most = (
            list({IN_WORKSPACE, *self.clearances.shapes}),
            1.01 * float(radius.max()) + 1e-3,
        )
        starts, ends = np.ascontiguousarray(starts), np.ascontiguousarray(ends)
        margins = [self.clearances.margins(frozenset({bit}), starts, ends, most) for bit in bits]
        sure = np.array(margins) > radius
        changes = np.append(True, (sure[:, 1:] != sure[:, :-1]).any(axis=0))
        return [
            sum(bit for bit, holds in zip(bits, column, strict=True) if holds)
            for column in sure[:, changes].T.tolist()
        ]


def _below_one(chance: Fraction) -> float:
    return min(float(chance), math.nextafter(1, 0))


def essential(labels: list[Label]) -> list[int]:
    """The indices of all but the labels that lie between their neighbours.

    No formula can tell that those are there, since it has no negation and no next operator.
    """
    kept: list[int] = []
    for index, label in enumerate(labels):
        while len(kept) > 1 and _is_between(labels[kept[-2]], labels[kept[-1]], label):
            kept.pop()
        kept.append(index)
    return kept


def _is_between(first: Label, middle: Label, last: Label) -> bool:
    return not (first & ~middle or middle & ~last) or not (last & ~middle or middle & ~first)


@kernel
def _best_cuts(
    borders: Floats,
    levels: Levels,
    costs: Floats,
    longest: float,
    tie_break: float,
    totals: Floats,
    previous: Ints,
) -> None:
    """totals[j] = min over i of totals[i] + the cost of the lowest level from border i to j."""
    for end in range(1, len(borders)):
        totals[end], level = math.inf, len(costs) - 1
        for start in range(end - 1, -1, -1):
            length = borders[end] - borders[start]
            if length > longest:
                break
            level = min(level, levels[start])
            is_risky = level < len(costs) - 1
            total = totals[start] + costs[level] + tie_break * (1e-3 + is_risky * length / longest)
            if total <= totals[end]:
                totals[end], previous[end] = total, start
