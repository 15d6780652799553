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
from pctlbridge.geometry.motion import Motion, Trajectory, place_discs, position
from pctlbridge.runtime.arrays import Floats, Ints, Record, Records, record
from pctlbridge.runtime.kernels import inlined, kernel

# Past these limits the label is "neither". All but the first depend on every region together.
_MAX_BISECTIONS = 34
MAX_LABELS = 512
_POINT_BUDGET = 20_000
_BISECTIONS_OVER_BUDGET = 8

# `open` has a bit for each test that is not yet proven constant up to the sample.
_SAMPLE = record(point=complex, radius=float, time=float, label=int, open=int, depth=int)
_LOCATION = record(side=int, distance=float, edge=int)
_TALLY = record(labels=int, points=int, gave_up=bool)


class RegionTest(NamedTuple):
    """A test of whether a disc, enlarged by `pad`, is inside or outside a region.

    `inside` and `outside` are the bits that each answer sets in a label.
    """

    region: int
    pad: float
    inside: int
    outside: int


_REGION_TEST = record(**RegionTest.__annotations__)


class Labeller(NamedTuple):
    """The tests that make up a label, and scratch space for one thread.

    Sample 0 is the point reached so far. The samples above it are a stack of points still ahead.
    """

    test: Records
    tick: Records  # The instants at which time literals change.
    workspace: int  # The bit without which nothing holds, or 0.
    sample: Records
    location: Records  # [sample, test]
    tally: Records  # Of this arc, but `gave_up` stays set once any arc has passed a shared limit.
    labels: Ints  # The result.
    instants: Floats  # When each label holds. Between two, what both share holds.


def new_labeller(tests: Sequence[RegionTest], ticks: Records, workspace: int) -> Labeller:
    samples = _MAX_BISECTIONS + 3
    return Labeller(
        np.array(tests, _REGION_TEST),
        ticks,
        workspace,
        np.zeros(samples, _SAMPLE),
        np.zeros((samples, len(tests)), _LOCATION),
        np.zeros(1, _TALLY),
        np.zeros(MAX_LABELS, np.int64),
        np.zeros(MAX_LABELS),
    )


@kernel
def label_point(field: Field, work: Labeller, point: complex, radius: float, clock: int) -> int:
    """The label of one disc. `clock` has the bits of the time literals that hold."""
    work.sample[0].label = clock
    _place(work.sample[0], point, radius, 0.0, -1, 0)
    _locate(field, work, 0)
    return _within_workspace(work, work.sample[0].label)


@kernel
def label_arc(
    motion: Motion, trajectory: Trajectory, field: Field, work: Labeller, stage: int
) -> int:
    """Put the labels of a driven stage in `work.labels`, and return how many there are.

    The instant between two stages belongs to the first, so a deadline there acts as a horizon.
    """
    start, tally, disc = trajectory.pose[stage], work.tally[0], trajectory.disc
    arc, span = motion.arc[start.branch], motion.duration / motion.pieces
    tally.labels = tally.points = tick = 0
    place_discs(motion, trajectory, stage)
    while tick < len(work.tick) and work.tick[tick].piece <= stage * motion.pieces:
        tick += 1
    clock = work.tick[tick - 1].after
    _append(work, label_point(field, work, disc[0].point, disc[0].radius, clock), 0.0)
    near, piece = _near_tests(trajectory, work, abs(arc.speed) * motion.duration), 1
    while piece <= motion.pieces:
        ticking = tick < len(work.tick) and work.tick[tick].piece == stage * motion.pieces + piece
        share = work.tick[tick].share if ticking else 1.0
        point, radius, time = disc[piece].point, disc[piece].radius, (piece - 1 + share) * span
        if share < 1:
            point = position(start, arc, time)
            radius = share * radius + (1 - share) * disc[piece - 1].radius
        if near:
            _place(work.sample[1], point, radius, time, near, 0)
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
    here = work.sample[0]
    place = here.label & ~work.tick[tick - 1].after
    for moment in range(1 if ends_stage else 2):
        here.label = place | (work.tick[tick].after if moment else work.tick[tick].at)
        _append(work, here.label, time)


@inlined
def _near_tests(trajectory: Trajectory, work: Labeller, length: float) -> int:
    """The tests whose region's boundary the disc might touch on an arc from sample 0."""
    near, widest = 0, 0.0
    for index in range(len(trajectory.disc)):
        widest = max(widest, trajectory.disc[index].radius)
    for index in range(len(work.test)):
        if work.location[0, index].distance <= widest + work.test[index].pad + length:
            near |= 1 << index
    return near


@inlined
def _bisect(field: Field, work: Labeller, start: Record, arc: Record) -> None:
    """Append the labels from sample 0 to sample 1, which then takes its place."""
    here, tally, top, fresh = work.sample[0], work.tally[0], 1, True
    while top:
        if fresh:
            _locate(field, work, top)
            tally.points += 1
        end = work.sample[top]
        doubtful, proven = _try_to_prove(field, work, top, arc)
        time, end.depth = (here.time + end.time) / 2, end.depth + 1
        fresh = not proven and end.depth <= _MAX_BISECTIONS
        if fresh and tally.points >= _POINT_BUDGET and end.depth > _BISECTIONS_OVER_BUDGET:
            fresh, tally.gave_up = False, True
        if fresh:
            top, radius = top + 1, (here.radius + end.radius) / 2
            _place(work.sample[top], position(start, arc, time), radius, time, end.open, end.depth)
            continue
        if not proven:
            _append(work, here.label & end.label & ~doubtful, time)
        _append(work, end.label, end.time)
        work.sample[0] = end
        for index in range(len(work.test)):
            work.location[0, index] = work.location[top, index]
        top -= 1


@inlined
def _place(
    sample: Record, point: complex, radius: float, time: float, tests: int, depth: int
) -> None:
    sample.point, sample.radius, sample.time, sample.open, sample.depth = (
        point,
        radius,
        time,
        tests,
        depth,
    )


@inlined
def _locate(field: Field, work: Labeller, top: int) -> None:
    """Run a sample's open tests. The others keep the bits that they have at sample 0."""
    sample, label = work.sample[top], work.sample[0].label
    for index in range(len(work.test)):
        if sample.open >> index & 1:
            test, location = work.test[index], work.location[top, index]
            side, location.distance, location.edge = locate_disc(
                field, test.region, sample.point.real, sample.point.imag, sample.radius + test.pad
            )
            location.side, label = side, label & ~(test.inside | test.outside)
            label |= test.inside if side == INSIDE else test.outside if side == OUTSIDE else 0
    sample.label = label


@inlined
def _try_to_prove(field: Field, work: Labeller, top: int, arc: Record) -> tuple[int, bool]:
    """Try to prove that the labels between sample 0 and `top` lie between those of the two.

    Closes the tests that are proven constant. Returns the bits not proven, and the verdict.
    The path strays at most `sag` from its chord. Discs about both ends that are clear of the
    boundary cover the tube between them if their tangents to it are together longer than it.
    Distance to one edge is convex, so an edge that meets both end discs meets all between.
    """
    here, end, doubtful = work.sample[0], work.sample[top], 0
    length = abs(arc.speed) * (end.time - here.time)
    sag = length * (end.time - here.time) * abs(arc.rate) / 8
    for index in range(len(work.test)):
        if not end.open >> index & 1:
            continue
        test, first, last = work.test[index], work.location[0, index], work.location[top, index]
        r0, r1, d0, d1 = (
            here.radius + test.pad,
            end.radius + test.pad,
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
            doubtful |= test.inside | test.outside
        elif first.side == last.side:
            end.open &= ~(1 << index)
    one_way = here.label & ~end.label == 0 or end.label & ~here.label == 0
    return doubtful, doubtful == 0 and one_way


@inlined
def _distance(field: Field, edge: int, point: complex) -> float:
    return math.sqrt(edge_distance_squared(field.edges.edge[edge], point.real, point.imag))


@inlined
def _within_workspace(work: Labeller, label: int) -> int:
    return label if label & work.workspace == work.workspace else 0


@inlined
def _append(work: Labeller, label: int, time: float) -> None:
    """Add a label, dropping those that lie between two others: no formula can tell."""
    labels, count, label = work.labels, work.tally[0].labels, _within_workspace(work, label)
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
