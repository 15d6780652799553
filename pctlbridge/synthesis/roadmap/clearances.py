"""How much tracking error each literal allows along a segment, measured on the polygons."""

import math
from functools import cache

import numpy as np
import shapely
from numpy.typing import NDArray

from pctlbridge.geometry.edges import build_edge_index
from pctlbridge.geometry.margins import LITERAL, fill_margins
from pctlbridge.runtime.arrays import Floats, Records
from pctlbridge.synthesis.roadmap.alphabet import IN_WORKSPACE, Alphabet, Condition, bits_in
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.shapes import Shape

Levels = NDArray[np.int8]
"""How many of the tracking radii fit within a margin. At level 0 none does."""

_ROUNDING = 1e-13  # Of a distance, relative to the largest coordinate.
_LEAST_ROUNDING = 1e-9


class Clearances:
    """The margins of a scenario's literals, with every chance region taken to be there.

    `!a` has the margin m if no part of the body can touch `a` while the centre strays less than
    m. `a` has it if the centre stays inside.
    """

    def __init__(self, scenario: Scenario, alphabet: Alphabet) -> None:
        assert scenario.tracking is not None
        self.scenario, self.tracking, self.body = (
            scenario,
            scenario.tracking,
            scenario.vehicle.body_radius,
        )
        self.radii = np.array([radius for radius, _ in self.tracking.radii])
        self.risks = [risk for _, risk in self.tracking.radii]
        self.top_level, self.widest = len(self.radii), float(self.radii[-1])
        layout = scenario.layout
        self.shapes: dict[int, Shape] = {
            bit: layout.regions[literal.atom]
            for literal, bit in alphabet.bit.items()
            if isinstance(literal.atom, str)
        }
        if layout.workspace is not None:
            self.shapes[IN_WORKSPACE] = layout.workspace
        self.avoided_bits = alphabet.avoided_bits
        polygons = [shape.polygon for shape in self.shapes.values()]
        self.index = build_edge_index(polygons)
        size = np.nanmax(np.abs([*shapely.bounds(polygons or None).ravel(), 1.0]))
        size = max(size, *map(abs, scenario.vehicle.start[:2]))
        self.rounding = max(_LEAST_ROUNDING, _ROUNDING * float(size))
        self.formula = cache(self._formula)

    def _formula(self, condition: Condition, with_body: bool = True) -> Records:
        """The condition as the kernels take it. Each clause must have a literal on a region."""
        regions, rows = list(self.shapes), []
        for clause in sorted(condition):
            if clause == IN_WORKSPACE and clause not in self.shapes:
                continue
            *others, last = bits_in(clause)
            for bit in (*others, last):
                inside = not bit & self.avoided_bits
                body = self.body if with_body and (bit == IN_WORKSPACE or not inside) else 0.0
                offset = body + self.shapes[bit].slack + self.rounding
                rows.append((regions.index(bit), offset, inside, bit == last))
        return np.array(rows, LITERAL)

    def margins(
        self,
        condition: Condition,
        starts: Floats,
        ends: Floats,
        most: float | None = None,
        with_body: bool = True,
    ) -> Floats:
        """The margin of each segment, or `most` if that is less: by default above every radius."""
        margins = np.empty(len(starts))
        if 0 in condition:
            return np.full_like(margins, -math.inf)
        most = 1.01 * self.widest + 1000 * self.rounding if most is None else most
        starts, ends = np.ascontiguousarray(starts), np.ascontiguousarray(ends)
        fill_margins(self.index, self.formula(condition, with_body), starts, ends, most, margins)
        return margins

    def levels_of(self, margins: Floats, spare: int = 1) -> Levels:
        """`spare` roundings are kept in hand, so that a later, finer look finds no less."""
        return self.radii.searchsorted(margins - spare * self.rounding).astype(np.int8)

    def levels(self, condition: Condition, starts: Floats, ends: Floats) -> Levels:
        return self.levels_of(self.margins(condition, starts, ends))
