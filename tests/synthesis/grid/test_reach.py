"""Reach sets and swept discs, against true arcs."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.grid_missions import NOISES

from pctlbridge import PoseError, Vehicle
from pctlbridge.synthesis.grid.cells import grid_for
from pctlbridge.synthesis.grid.reach import WHOLE_WEIGHT, build_reach
from pctlbridge.world.vehicle import arc_end

SAMPLES = 3000


def setting(seed, nominal=False):
    random = np.random.default_rng(seed)
    rates = [0, math.radians(30), random.uniform(-2, 2), random.choice([-9.0, 0.01, 7.0])]
    vehicle = Vehicle(
        (*random.uniform(-50, 50, 2), random.choice([0, random.uniform(-7, 7)])),
        moves=list(zip([1, 0, -0.6, random.uniform(-1, 1)], rates, strict=True)),
        stage_duration=random.choice([1, 0.4, 1.7]),
        stages=5,
        speed_error=random.choice([0, 0.03, 0.4]),
    )
    size, kind = random.choice([0.06, math.radians(10), 0.5, 2]), random.choice(list(NOISES))
    noise = NOISES[kind](size * (kind == "normal" or seed % 7 > 0), int(random.integers(1, 40)))
    cell = vehicle.stage_length / random.choice([3, 10, 25])
    grid = grid_for(vehicle, None, cell, int(random.choice([24, 72, 179])))
    return vehicle, noise, grid, build_reach(vehicle, noise, grid, nominal)


def extreme(random, shape):
    """From -1 to 1, and half of them all but at an end."""
    ends = random.choice([-1, 1], shape) * (1 - 1e-9)
    return np.where(random.random(shape) < 0.5, ends, random.uniform(-1, 1, shape))


def arcs(vehicle, noise, grid, move, random, nominal):
    cells = np.c_[
        random.integers(-9, 9, (SAMPLES, 2)), random.integers(grid.headings, size=SAMPLES)
    ]
    poses = grid.centres(cells) + extreme(random, (SAMPLES, 3)) * grid.size / 2
    errors = (
        random.choice(noise.midpoints, SAMPLES) if nominal else noise.max * extreme(random, SAMPLES)
    )
    share = 1 + (not nominal) * vehicle.speed_error * extreme(random, SAMPLES)
    return cells, poses, vehicle.controls[move] + errors, vehicle.speeds[move] * share


def parts_reached(reach, grid, move, cells, ends):
    """[sample, part]: whether the end lies in the part's box."""
    parts = slice(*reach.first_part[move : move + 2])
    offset = (np.floor(grid.scaled(ends)).astype(int) - cells)[:, None]
    first, last = reach.first[cells[:, 2], parts], reach.last[cells[:, 2], parts]
    beyond = offset - first
    beyond[..., 2] %= grid.headings
    return ((beyond >= 0) & (beyond <= last - first)).all(axis=2)


def escapes(vehicle, noise, grid, reach, nominal=False):
    random, count = np.random.default_rng(0), 0
    for move in range(len(vehicle.controls)):
        cells, poses, rates, speeds = arcs(vehicle, noise, grid, move, random, nominal)
        ends = arc_end(poses, rates, speeds, vehicle.stage_duration)
        count += int((~parts_reached(reach, grid, move, cells, ends).any(axis=1)).sum())
    return count


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans())
def test_no_arc_ends_outside_its_reach_set(seed, nominal):
    assert escapes(*setting(seed, nominal), nominal) == 0


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("side", ["first", "last"])
def test_a_reach_set_that_is_one_cell_smaller_is_caught(axis, side):
    *world, reach = setting(1)
    inwards = np.eye(3, dtype=int)[axis] * (1 if side == "first" else -1)
    assert escapes(*world, reach._replace(**{side: getattr(reach, side) + inwards})) > 0


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans())
def test_the_whole_arc_stays_in_the_discs(seed, nominal):
    vehicle, noise, grid, reach = setting(seed, nominal)
    random = np.random.default_rng(seed)
    for move in range(len(vehicle.controls)):
        cells, poses, rates, speeds = arcs(vehicle, noise, grid, move, random, nominal)
        times = vehicle.stage_duration * (1 + extreme(random, SAMPLES)) / 2
        points = (grid.scaled(arc_end(poses, rates, speeds, times)) - 0.5 - cells)[:, None, :2]
        discs = slice(*reach.first_disc[move : move + 2])
        distance = np.linalg.norm(points - reach.centre[cells[:, 2], discs], axis=2)
        assert (distance <= reach.radius[cells[:, 2], discs]).any(axis=1).all()


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_each_run_of_parts_is_at_least_as_likely_as_its_weight(seed):
    """From one pose, over fine slices of the noise. Slices on a part's border count for it."""
    vehicle, noise, grid, reach = setting(seed)
    random, count = np.random.default_rng(seed), noise.intervals * (400 // noise.intervals)
    borders = [Fraction(2 * n, count) - 1 for n in range(count + 1)]
    if noise.weights:
        masses = np.repeat(np.array(noise.chances, float), count // noise.intervals)
        masses /= masses.sum()
    else:
        masses = np.array([float(noise.mass(*pair)) for pair in pairwise(borders)])
    for move in range(len(vehicle.controls)):
        cells, poses, _, speeds = arcs(vehicle, noise, grid, move, random, False)
        rates = vehicle.controls[move] + noise.max * np.array(borders, float)
        ends = arc_end(poses[0], rates, speeds[0], vehicle.stage_duration)
        inside = parts_reached(reach, grid, move, cells[[0] * len(ends)], ends)
        weights = reach.weight[slice(*reach.first_part[move : move + 2])] / WHOLE_WEIGHT
        assert reach.spare[move] >= 0
        for stop in range(1, len(weights) + 1):
            for parts in slice(stop), slice(stop - 1, stop), slice(stop - 1, None):
                hit = inside[:, parts].any(axis=1)
                touched = masses[hit[1:] | hit[:-1]].sum() if hit.any() else masses.max()
                assert touched >= weights[parts].sum() - 1e-6


@given(st.floats(0, 0.6), st.floats(0, 0.4), st.integers(0, 100))
def test_a_report_stands_for_every_cell_that_can_give_it(position, heading, seed):
    vehicle, random = setting(seed)[0], np.random.default_rng(seed)
    grid = grid_for(vehicle, PoseError(position, heading), 0.1, 72)
    poses = random.uniform(-20, 20, (500, 3))
    reported = poses + extreme(random, (500, 3)) * (position, position, heading)
    offset = np.floor(grid.scaled(poses)) - grid.reports(reported)
    assert ((offset >= 0) & (offset < grid.windows)).all()
