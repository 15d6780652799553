"""Paths through regions that are open only at certain times.

Only a whole path has a time. So a path is cut just before a door that opens, where the robot can
wait, and just after a door that closes, so that only the part up to there must be in time.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pctlbridge.synthesis.paths import Point, TrackedPath
from pctlbridge.synthesis.roadmap.alphabet import Alphabet, Condition, bits_in
from pctlbridge.synthesis.roadmap.dynamics import Place
from pctlbridge.synthesis.roadmap.router import Router

Legs = tuple[TrackedPath, ...]

_MOST_DETOURS = 16


def ways_between(
    router: Router, alphabet: Alphabet, source: Point, target: Place, hold: Condition
) -> list[Legs]:
    """Ways through the timed doors, whole and in parts, and ways round them."""
    always = alphabet.untimed(hold)
    doors = {clause: clause & ~alphabet.time_bits for clause in hold - always}
    shapes = frozenset(doors.values()) - {0}
    holds, ways = [always], dict[Legs, None]()
    for heeded in holds:
        for path in router.paths(source, target, heeded):
            crossed = router.broken_by([path], shapes)
            ways[(path,)] = None
            clauses = [clause for clause, shape in doors.items() if shape in crossed]
            if marks := sorted(
                {at for each in clauses for at in _cuts(router, alphabet, path, each)}
            ):
                ways[_legs(router, path, marks, heeded)] = None
            detours = (heeded | {shape} for shape in sorted(crossed))
            holds += [each for each in detours if each not in holds][: _MOST_DETOURS - len(holds)]
    return [legs for legs in ways if legs]


def _cuts(router: Router, alphabet: Alphabet, path: TrackedPath, clause: int) -> Iterator[float]:
    """The distances along the path at which it must be cut for one timed clause."""
    borders = router.cutter.borders(path.distances)
    points, shape = path.points_at(borders), frozenset({clause & ~alphabet.time_bits})
    clear = router.clearances.levels(shape, points[:-1], points[1:]) == router.clearances.top_level
    windows = [alphabet.windows[bit] for bit in bits_in(clause & alphabet.time_bits)]
    if any(opens > -math.inf for opens, _ in windows):
        yield from borders[1:-1][clear[:-1] & ~clear[1:]].tolist()
    if any(closes < math.inf for _, closes in windows):
        # One piece further, so that the robot rests clear of the door.
        yield from borders[2:-1][~clear[:-2] & clear[1:-1]].tolist()


def _legs(router: Router, path: TrackedPath, marks: list[float], hold: Condition) -> Legs:
    legs, point = [], np.array(path.corners[0])
    for start, end in pairwise([0.0, *marks, path.length]):
        corners = path.between(start, end)
        corners[0], radius = point, next(s.radius for s in path.stretches if end <= s.end)
        if end == path.length:
            corners[-1], radius = path.corners[-1], path.end_radius
        if (leg := router.cutter.tracked(corners, hold, radius)) is None:
            return ()
        legs.append(leg)
        point = corners[-1]
    return tuple(legs)
