import subprocess
import sys

import numpy as np
import pytest
from support.random_scenarios import random_scenario

from pctlbridge import parse_specification, solve
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.synthesis.tree import store

LIMITED = """
import os, resource, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As the command line does.
resource.setrlimit(resource.RLIMIT_AS, (2_000_000 * 1024,) * 2)
import pctlbridge
print(*(pctlbridge.solve(sys.argv[1], method=name).probability for name in ("tree", "search")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_the_starter_solves_in_two_gigabytes_of_address_space():
    command = [sys.executable, "-c", LIMITED, WAREHOUSE.with_stem("starter")]
    assert subprocess.check_output(command, text=True).split() == ["530/729"] * 2


@pytest.mark.parametrize("method", ["tree", "search"])
def test_stores_that_fill_are_replaced_and_change_no_figure(monkeypatch, method):
    scenario, task = random_scenario(5, stages=6), parse_specification("P>0 [ !wall U b & c ]")
    roomy, sizes, new_store = solve(scenario, task, method=method), set(), store.new_store
    monkeypatch.setattr(store, "_SMALLEST", store._RESERVE)  # Such a store is full at once.
    monkeypatch.setattr(store, "new_store", lambda nodes: sizes.add(nodes) or new_store(nodes))
    cramped = solve(scenario, task, method=method)
    assert len(sizes) == 2
    assert cramped.complete and cramped.probability == roomy.probability > 0


def test_a_merger_outgrows_its_store_and_keeps_every_number():
    count = store._SMALLEST - 10
    row = store.Dag(np.repeat(store.one_node(0, store.LEAF).node, count), np.zeros(0, np.int32))
    row.node["label"] = np.arange(count)
    merger = store.Merger(row)
    row.node["label"] += 100
    assert np.array_equal(merger.add(row), np.arange(100, count + 100))
    top = merger.add(store.one_node(7, store.CHOICE, [5, count + 99]))[0]
    assert merger.under(top).node["label"].tolist() == [5, count + 99, 7]
