"""The graph on which paths are sought: waypoints, joined to their near neighbours."""

from collections.abc import Iterator
from functools import cache, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pctlbridge.runtime.arrays import Floats, Ints
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.paths import Point
from pctlbridge.synthesis.roadmap.aims import common_hold
from pctlbridge.synthesis.roadmap.alphabet import IN_WORKSPACE, Condition, bits_in
from pctlbridge.synthesis.roadmap.clearances import Clearances, Levels
from pctlbridge.synthesis.roadmap.progress import TaskAutomaton
from pctlbridge.synthesis.roadmap.waypoints import Lattice, distinct, inner_points, ring

_REACH = 2.3  # In lattice spacings. It takes in the knight's move, so lengths are within 3%.
_MOST_GOALS = 64


class LevelTable(NamedTuple):
    """The level of each literal, by its bit, on each of some points or segments."""

    of_bit: dict[int, Levels]

    def of(self, condition: Condition) -> Levels:
        nowhere = np.zeros_like(self.of_bit[IN_WORKSPACE])
        clauses = ([self.of_bit[bit] for bit in bits_in(each)] for each in condition)
        levels = (reduce(np.maximum, literals, nowhere) for literals in clauses)
        return reduce(np.minimum, levels, self.of_bit[IN_WORKSPACE])

    def at(self, rows: Ints) -> "LevelTable":
        return LevelTable({bit: levels[rows] for bit, levels in self.of_bit.items()})


class Links(NamedTuple):
    """The segments from a point that need be no waypoint to the waypoints near it."""

    waypoints: Ints
    lengths: Floats
    levels: LevelTable


class WaypointGraph:
    """Waypoints and edges, with the level of each literal on each. `ends` has two rows."""

    def __init__(self, clearances: Clearances, automaton: TaskAutomaton, bounds: Floats) -> None:
        self.clearances, self.bounds, self.common = clearances, bounds, common_hold(automaton)
        lattice = Lattice(clearances, bounds)
        self.spacing, self._bits = lattice.spacing, sorted({IN_WORKSPACE, *clearances.shapes})
        special = np.vstack([*_ridges(lattice, automaton, self.common), *self._rings(automaton)])
        special = distinct(special, self.spacing / 1000)
        special = special[clearances.levels(self.common, special, special) > 0]
        free = clearances.levels_of(lattice.margins(self.common)) > 0
        self.points = np.vstack([lattice.points[free], special])
        self._tree = KDTree(self.points)
        pairs = self._tree.query_pairs(_REACH * self.spacing, output_type="ndarray")
        ends, (xs, ys) = np.ascontiguousarray(pairs.T), np.ascontiguousarray(self.points.T)
        lengths = np.sqrt((xs[ends[0]] - xs[ends[1]]) ** 2 + (ys[ends[0]] - ys[ends[1]]) ** 2)
        point_levels, edge_levels = {}, {}
        for bit in self._bits:
            stop_if_cancelled()
            condition = frozenset({bit})
            own = clearances.margins(condition, special, special, lattice.most)
            margins = np.concatenate([lattice.margins(condition)[free], own])
            point_levels[bit] = clearances.levels_of(margins, spare=3)
            edge_levels[bit] = self._edge_levels(condition, margins, ends, lengths)
        usable = np.flatnonzero((LevelTable(edge_levels).of(self.common) > 0) & (lengths > 0))
        self.ends, self.lengths = ends.take(usable, axis=1), lengths[usable]
        self.point_levels, self.edge_levels = (
            LevelTable(point_levels),
            LevelTable(edge_levels).at(usable),
        )
        self.links = cache(self._links)
        self.levels = lru_cache(64)(self.edge_levels.of)

    def _edge_levels(
        self, condition: Condition, margins: Floats, ends: Ints, lengths: Floats
    ) -> Levels:
        """The discs that are clear round the two ends settle most edges of a literal."""
        clearances, at_points = self.clearances, self.clearances.levels_of(margins, spare=2)
        levels: Levels = np.minimum(at_points[ends[0]], at_points[ends[1]])
        offset = float(clearances.formula(condition)["offset"].max(initial=0))
        # No edge between two points with this much room comes too near.
        is_roomy = margins + offset > np.hypot(
            clearances.widest + offset, _REACH * self.spacing / 2
        )
        near = np.flatnonzero((levels > 0) & ~(is_roomy[ends[0]] & is_roomy[ends[1]]))
        at_least = _waist(margins[ends[:, near]] + offset, lengths[near]) - offset
        doubtful = near[clearances.levels_of(at_least, spare=3) < levels[near]]
        measured = clearances.margins(condition, *self.points[ends[:, doubtful]])
        levels[doubtful] = clearances.levels_of(measured, spare=2)
        return levels

    def _links(self, point: Point) -> Links:
        near = np.sort(self._tree.query_ball_point(point, _REACH * self.spacing)).astype(np.int64)
        ends = self.points[near]
        starts, clearances = np.full_like(ends, point), self.clearances
        margins = {bit: clearances.margins(frozenset({bit}), starts, ends) for bit in self._bits}
        levels = {bit: clearances.levels_of(each, spare=2) for bit, each in margins.items()}
        return Links(near, np.hypot(*(ends - starts).T), LevelTable(levels))

    def _rings(self, automaton: TaskAutomaton) -> Iterator[Floats]:
        """Points just inside each region to be entered, and within sight of each chance region."""
        clearances, scenario = self.clearances, self.clearances.scenario
        for bit, shape in clearances.shapes.items():
            if bit != IN_WORKSPACE and not bit & clearances.avoided_bits:
                depths = [1.01 * r + 2 * shape.slack + 1e-4 for r in reversed(clearances.radii)]
                yield from inner_points(shape.polygon, depths, self.spacing)
        for name in automaton.alphabet.chance_bits:
            sight, widest = scenario.chance[name].seen_from, clearances.widest
            for distance in (0.999 * sight - 1e-4, 0.999 * (sight - widest) - 1e-4):
                if -widest < distance < (self.bounds[1] - self.bounds[0]).max():
                    yield ring(scenario.regions[name], distance, self.spacing)


def _waist(radii: Floats, lengths: Floats) -> Floats:
    """Half the width of two discs where their rims meet, with their centres `lengths` apart."""
    first, second = radii**2
    along = np.clip((lengths**2 + first - second) / (2 * lengths + 1e-300), 0, lengths)
    return np.asarray(np.sqrt(np.maximum(first - along**2, 0)))


def _ridges(lattice: Lattice, automaton: TaskAutomaton, common: Condition) -> Iterator[Floats]:
    """The ridges of the gaps that each hold, each of its clauses and each goal leaves."""
    on_regions = ~automaton.alphabet.time_bits
    holds = [frozenset(clause & on_regions for clause in hold) - {0} for hold in automaton.holds]
    clauses = sorted(frozenset[int]().union(*holds))
    obstacles = frozenset(each for each in clauses if each & automaton.alphabet.avoided_bits)
    goals = [frozenset(bits_in(goal & on_regions)) for each in automaton.goals for goal in each]
    extras = [*(frozenset({each}) for each in clauses), *holds, obstacles, *goals[:_MOST_GOALS]]
    yield lattice.ridge(common)
    for condition in dict.fromkeys(common | extra for extra in extras):
        stop_if_cancelled()
        if condition != common:
            yield lattice.ridge(condition, known=common)
