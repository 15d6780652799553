"""The labels along an arc.

A label has a bit for each literal that is sure. An arc is bisected until geometry proves that, on
each part, the label moves only one way between those at its two ends. Time literals change at
known instants, where the arc is cut.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pctlbridge.geometry.edges import edge_distance_squared
from pctlbridge.geometry.field import INSIDE, NEITHER, OUTSIDE, Field, locate_disc
from pctlbridge.geometry.motion import Motion, Trail, place_knots, position
from pctlbridge.runtime.arrays import Floats, Ints, Record, Records, record
from pctlbridge.runtime.kernels import inlined, kernel

# Past these limits the label is "neither". All but the first depend on every region together.
_MAX_BISECTIONS = 34
MAX_LABELS = 512
_POINT_BUDGET = 20_000
_BISECTIONS_OVER_BUDGET = 8

# `open` has a bit for each gauge that is not yet proven constant up to the slot.
_SLOT = record(point=complex, radius=float, time=float, label=int, open=int, depth=int)
_READING = record(side=int, distance=float, edge=int)
_TALLY = record(labels=int, points=int, gave_up=bool)


class RegionTest(NamedTuple):
    """Holds a disc that is larger by `pad` against a region, and sets the bits of its side."""

    region: int
    pad: float
    inside: int
    outside: int


_GAUGE = record(**RegionTest.__annotations__)


class Labeller(NamedTuple):
    """Which labels are wanted, and scratch space for one thread.

    Slot 0 is the point reached so far. The slots above it are a stack of points still ahead.
    """

    gauge: Records
    tick: Records  # The instants at which time literals change.
    workspace: int  # The bit without which nothing holds, or 0.
    slot: Records
    reading: Records  # [slot, gauge]
    tally: Records  # Of this arc, but `gave_up` stays set once any arc has passed a shared limit.
    labels: Ints  # The result.
    instants: Floats  # When each label holds. Between two, what both share holds.


def new_labeller(gauges: Sequence[RegionTest], ticks: Records, workspace: int) -> Labeller:
    slots = _MAX_BISECTIONS + 3
    return Labeller(
        np.array(gauges, _GAUGE),
        ticks,
        workspace,
        np.zeros(slots, _SLOT),
        np.zeros((slots, len(gauges)), _READING),
        np.zeros(1, _TALLY),
        np.zeros(MAX_LABELS, np.int64),
        np.zeros(MAX_LABELS),
    )


@kernel
def label_point(field: Field, work: Labeller, point: complex, radius: float, clock: int) -> int:
    """`clock` has the bits of the time literals that hold."""
    work.slot[0].label = clock
    _place(work.slot[0], point, radius, 0.0, -1, 0)
    _probe(field, work, 0)
    return _visible(work, work.slot[0].label)


@kernel
def label_arc(motion: Motion, trail: Trail, field: Field, work: Labeller, stage: int) -> int:
    """Put the labels of a driven stage in `work.labels`, and return how many there are.

    The instant between two stages belongs to the first, so a deadline there acts as a horizon.
    """
    start, tally, knot = trail.stop[stage], work.tally[0], trail.knot
    arc, span = motion.arc[start.branch], motion.duration / motion.pieces
    tally.labels = tally.points = tick = 0
    place_knots(motion, trail, stage)
    while tick < len(work.tick) and work.tick[tick].piece <= stage * motion.pieces:
        tick += 1
    clock = work.tick[tick - 1].after
    _append(work, label_point(field, work, knot[0].point, knot[0].radius, clock), 0.0)
    near, piece = _near_gauges(trail, work, abs(arc.speed) * motion.duration), 1
    while piece <= motion.pieces:
        ticking = tick < len(work.tick) and work.tick[tick].piece == stage * motion.pieces + piece
        share = work.tick[tick].share if ticking else 1.0
        point, radius, time = knot[piece].point, knot[piece].radius, (piece - 1 + share) * span
        if share < 1:
            point = position(start, arc, time)
            radius = share * radius + (1 - share) * knot[piece - 1].radius
        if near:
            _place(work.slot[1], point, radius, time, near, 0)
            _bisect(field, work, start, arc)
        if ticking:
            _pass_tick(work, tick, time, share == 1 and piece == motion.pieces)
        tick, piece = tick + ticking, piece + (not ticking)
    for index in range(tally.labels):
        if work.labels[index] & work.workspace != work.workspace:
            return index + 1  # A path that may have left the workspace does not come back.
    return int(tally.labels)


@inlined
def _pass_tick(work: Labeller, tick: int, time: float, ends_stage: bool) -> None:
    """Append the label at a tick's instant, and the one just after it."""
    here = work.slot[0]
    place = here.label & ~work.tick[tick - 1].after
    for moment in range(1 if ends_stage else 2):
        here.label = place | (work.tick[tick].after if moment else work.tick[tick].at)
        _append(work, here.label, time)


@inlined
def _near_gauges(trail: Trail, work: Labeller, length: float) -> int:
    """The gauges whose region's boundary the disc might touch on an arc from slot 0."""
    near, widest = 0, 0.0
    for index in range(len(trail.knot)):
        widest = max(widest, trail.knot[index].radius)
    for index in range(len(work.gauge)):
        if work.reading[0, index].distance <= widest + work.gauge[index].pad + length:
            near |= 1 << index
    return near


@inlined
def _bisect(field: Field, work: Labeller, start: Record, arc: Record) -> None:
    """Append the labels from slot 0 to slot 1, which then takes its place."""
    here, tally, top, fresh = work.slot[0], work.tally[0], 1, True
    while top:
        if fresh:
            _probe(field, work, top)
            tally.points += 1
        end = work.slot[top]
        doubtful, proven = _examine(field, work, top, arc)
        time, end.depth = (here.time + end.time) / 2, end.depth + 1
        fresh = not proven and end.depth <= _MAX_BISECTIONS
        if fresh and tally.points >= _POINT_BUDGET and end.depth > _BISECTIONS_OVER_BUDGET:
            fresh, tally.gave_up = False, True
        if fresh:
            top, radius = top + 1, (here.radius + end.radius) / 2
            _place(work.slot[top], position(start, arc, time), radius, time, end.open, end.depth)
            continue
        if not proven:
            _append(work, here.label & end.label & ~doubtful, time)
        _append(work, end.label, end.time)
        work.slot[0] = end
        for index in range(len(work.gauge)):
            work.reading[0, index] = work.reading[top, index]
        top -= 1


@inlined
def _place(
    slot: Record, point: complex, radius: float, time: float, gauges: int, depth: int
) -> None:
    slot.point, slot.radius, slot.time, slot.open, slot.depth = point, radius, time, gauges, depth


@inlined
def _probe(field: Field, work: Labeller, top: int) -> None:
    """Read a slot's open gauges. The others keep the bits that they have at slot 0."""
    slot, label = work.slot[top], work.slot[0].label
    for index in range(len(work.gauge)):
        if slot.open >> index & 1:
            gauge, reading = work.gauge[index], work.reading[top, index]
            side, reading.distance, reading.edge = locate_disc(
                field, gauge.region, slot.point.real, slot.point.imag, slot.radius + gauge.pad
            )
            reading.side, label = side, label & ~(gauge.inside | gauge.outside)
            label |= gauge.inside if side == INSIDE else gauge.outside if side == OUTSIDE else 0
    slot.label = label


@inlined
def _examine(field: Field, work: Labeller, top: int, arc: Record) -> tuple[int, bool]:
    """Try to prove that the labels between slot 0 and `top` lie between those of the two.

    Closes the gauges that are proven constant. Returns the bits not proven, and the verdict.
    The path strays at most `sag` from its chord. Discs about both ends that are clear of the
    boundary cover the tube between them if their tangents to it are together longer than it.
    Distance to one edge is convex, so an edge that meets both end discs meets all between.
    """
    here, end, doubtful = work.slot[0], work.slot[top], 0
    length = abs(arc.speed) * (end.time - here.time)
    sag = length * (end.time - here.time) * abs(arc.rate) / 8
    for index in range(len(work.gauge)):
        if not end.open >> index & 1:
            continue
        gauge, first, last = work.gauge[index], work.reading[0, index], work.reading[top, index]
        r0, r1, d0, d1 = (
            here.radius + gauge.pad,
            end.radius + gauge.pad,
            first.distance,
            last.distance,
        )
        if first.side != last.side:
            # Leaving one side, the disc must not reach the other unnoticed.
            lead = d0 - d1 if last.side == NEITHER else d1 - d0
            proven = NEITHER in (first.side, last.side) and lead + 2 * min(r0, r1) > length
        elif first.side != NEITHER:
            t0, t1 = d0 * d0 - (r0 + sag) ** 2, d1 * d1 - (r1 + sag) ** 2
            proven = t0 > 0 and t1 > 0 and math.sqrt(t0) + math.sqrt(t1) > length
        else:
            proven = (
                d0 + d1 + length <= 2 * min(r0, r1)
                or (d0 + sag <= r0 and _distance(field, first.edge, end.point) + sag <= r1)
                or (d1 + sag <= r1 and _distance(field, last.edge, here.point) + sag <= r0)
            )
        if not proven:
            doubtful |= gauge.inside | gauge.outside
        elif first.side == last.side:
            end.open &= ~(1 << index)
    one_way = here.label & ~end.label == 0 or end.label & ~here.label == 0
    return doubtful, doubtful == 0 and one_way


@inlined
def _distance(field: Field, edge: int, point: complex) -> float:
    return math.sqrt(edge_distance_squared(field.edges.edge[edge], point.real, point.imag))


@inlined
def _visible(work: Labeller, label: int) -> int:
    return label if label & work.workspace == work.workspace else 0


@inlined
def _append(work: Labeller, label: int, time: float) -> None:
    """Add a label, dropping those that lie between two others: no formula can tell."""
    labels, count, label = work.labels, work.tally[0].labels, _visible(work, label)
    if count and labels[count - 1] == label:
        return
    while True:
        if count >= 2 and _between(labels[count - 2], labels[count - 1], label):
            count -= 1
        elif (
            count >= 3
            and _between(labels[count - 3], labels[count - 2], label)
            and _between(labels[count - 3], labels[count - 1], label)
        ):
            count -= 2
        else:
            break
    if count == MAX_LABELS:
        count, work.tally[0].gave_up = count - 1, True
        labels[count - 1] &= labels[count - 2] & labels[count] & label
    labels[count], work.instants[count], work.tally[0].labels = label, time, count + 1


@inlined
def _between(first: int, middle: int, last: int) -> bool:
    rising = first & ~middle == 0 and middle & ~last == 0
    return rising or (last & ~middle == 0 and middle & ~first == 0)
