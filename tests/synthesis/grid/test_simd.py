"""Each vector operation against NumPy, on values at the edges of 8 and 16 bits."""

import numpy as np
import pytest

from pctlbridge.runtime.kernels import kernel
from pctlbridge.synthesis.grid.simd import (
    ALL,
    BAND,
    LANES,
    add,
    and_,
    any_lane,
    equal,
    greater,
    high_halves,
    lane_bits,
    load,
    load_band,
    minimum,
    multiply_add,
    narrow,
    not_,
    or_,
    saturating_sub,
    select,
    shift_right,
    splat_band,
    splat_row,
    store,
    sub,
    widen,
)

EDGES = np.array([0, 1, 2, 127, 128, 255, 256, 32767, 32768, 60000, ALL - 1, ALL], np.uint16)
TWINS = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "saturating_sub": lambda a, b: np.maximum(a - b, 0),
    "minimum": np.minimum,
    "and_": lambda a, b: a & b,
    "or_": lambda a, b: a | b,
    "not_": lambda a, b: ~a,
    "greater": lambda a, b: ALL * (a > b),
    "equal": lambda a, b: ALL * (a == b),
    "select": lambda a, b: np.where(a > b, a, 7),
    "shift_right": lambda a, b: a >> 3,
    "a number for a vector": lambda a, b: 40000 - a,
    "splat_row": lambda a, b: 0 * a + 60000,
    "a weighted mean": lambda a, b: (a * 40000 + b * 25536) >> 16,
}


@kernel
def each_operation(left, right, at, out):
    a, b = load(left, at), load(right, at)
    sums = multiply_add(multiply_add(widen(splat_row(0)), a, 40000), b, 25536)
    results = (
        add(a, b), sub(a, b), saturating_sub(a, b), minimum(a, b), and_(a, b), or_(a, b), not_(a),
        greater(a, b), equal(a, b), select(greater(a, b), a, 7), shift_right(a, 3), sub(40000, a),
        splat_row(60000), narrow(high_halves(sums)),
    )  # fmt: skip
    for index in range(len(results)):
        store(out, index * LANES, results[index])


@kernel
def copy_band(source, at, stride, out, to):
    store(out, to, or_(load_band(source, at, stride), splat_band(0)))


@kernel
def summaries(source):
    row = load(source, 0)
    return lane_bits(greater(row, 0)), any_lane(row), any_lane(load_band(source, 0, LANES))


def test_each_operation_is_numpys_on_every_pair_of_edge_values():
    left, right = (each.ravel() for each in np.meshgrid(EDGES, EDGES))
    out = np.zeros((len(TWINS), LANES), np.uint16)
    for at in range(len(left) - LANES + 1):  # So that every alignment occurs.
        each_operation(left, right, at, out.ravel())
        a, b = (each[at : at + LANES].astype(np.int64) for each in (left, right))
        for found, (name, twin) in zip(out, TWINS.items(), strict=True):
            assert found.tolist() == (twin(a, b) & ALL).tolist(), name


@pytest.mark.parametrize(("read", "written"), [(np.uint8, np.uint16), (np.uint16, np.uint8)])
def test_a_band_gathers_its_rows_and_writes_nothing_else(read, written):
    source, size = np.random.default_rng(0).choice(EDGES, (BAND, 45)).astype(read), BAND * LANES
    out = np.full(size + 6, 9, written)
    copy_band(source.ravel(), 5, 45, out, 3)
    expected = source[:, 5 : 5 + LANES].astype(written).ravel().tolist()
    assert out.tolist() == [9] * 3 + expected + [9] * 3


def test_one_set_lane_is_seen_wherever_it_is():
    source = np.zeros(BAND * LANES, np.uint16)
    assert summaries(source) == (0, False, False)
    for lane in range(len(source)):
        source[lane - 1], source[lane] = 0, 1 << lane % 16
        assert summaries(source) == ((1 << lane) * (lane < LANES), lane < LANES, True)
