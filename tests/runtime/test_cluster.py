"""A real Dask cluster of two processes, on loopback."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from support.grid_missions import slalom
from support.random_scenarios import random_scenario

from pctlbridge.errors import InputError
from pctlbridge.planning.solving import solve
from pctlbridge.planning.sweep import sweep
from pctlbridge.runtime import workers
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.world.scenario_file import load_scenario

distributed = pytest.importorskip("distributed")

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("method", ["tree", "search"])
def test_the_result_survives_a_killed_worker(client, monkeypatch, method):
    local = solve(WAREHOUSE, method=method)
    client.wait_for_workers(2)
    victims, run = [min(client.run(os.getpid).values())], workers.Workers.run

    def kill_after_the_first_job(self, job):
        result = run(self, job)
        for victim in [victims.pop() for _ in victims[:1]]:
            os.kill(victim, signal.SIGKILL)
        return result

    monkeypatch.setattr(workers.Workers, "run", kill_after_the_first_job)
    remote = solve(WAREHOUSE, method=method, scheduler=client.scheduler.address)
    assert not victims
    assert remote.to_json() == local.to_json()
    assert all(map(np.array_equal, remote.chain().mdp.graph, local.chain().mdp.graph))


def test_a_sweep_on_a_cluster_of_its_own_equals_the_local_one():
    arguments = random_scenario(5), "noise", [0.05, 0.1, 0.3]
    assert sweep(*arguments, workers=1) == sweep(*arguments)


def test_a_sweep_of_a_grid_runs_on_the_workers(client):
    arguments = slalom(0), "fix.position", ["0.02 m", "0.4 m"]
    client.wait_for_workers(2)
    with distributed.get_task_stream(client) as stream:
        remote = sweep(*arguments, scheduler=client.scheduler.address, memory_limit=50)
    assert remote == sweep(*arguments, memory_limit=50) and len(stream.data) >= 2
    assert remote[0].method == "grid" and remote[0].probability > remote[1].probability


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("pctlbridge.runtime.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            solve(random_scenario(5), scheduler=address)


def until(condition):
    while not condition():
        time.sleep(0.05)


def jobs_under_way(client):
    return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())


def endless_search(client):
    """So many intervals and stages that no job ends by itself."""
    scenario = load_scenario(WAREHOUSE)
    noise = replace(scenario.noise, intervals=15, max=0.2)
    options = {"method": "search", "stages": 30, "scheduler": client.scheduler.address}
    return solve(replace(scenario, noise=noise), **options)


def test_ctrl_c_ends_the_jobs_on_the_workers(client):
    def press(main):
        until(lambda: jobs_under_way(client))
        signal.pthread_kill(main, signal.SIGINT)

    client.wait_for_workers(2)
    threading.Thread(target=press, args=[threading.get_ident()], daemon=True).start()
    assert not endless_search(client).complete
    until(lambda: not jobs_under_way(client))


def test_a_job_ends_when_its_client_is_gone(client):
    from pctlbridge.runtime.cluster import connected

    def spin(_, __, halt):
        while not halt[0]:
            threading.Event().wait(0.01)

    with connected(None, client.scheduler.address) as cluster:
        job = cluster.submit(spin, cluster.share(None), None)
        until(lambda: jobs_under_way(client))
        assert not job.done()
        cluster.client.close()
        until(lambda: not jobs_under_way(client))


def test_a_scheduler_without_workers_says_so(run, monkeypatch):
    monkeypatch.setattr("pctlbridge.runtime.cluster.WORKER_SECONDS", 0.3)
    with distributed.LocalCluster(n_workers=0, processes=True, **LOOPBACK) as empty:
        result = run("solve", WAREHOUSE, "--scheduler", empty.scheduler_address)
    assert result.exit_code == 2 and "has had no workers" in result.stderr


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"numba-0.1.dist-info/METADATA": "Name: numba\nVersion: 0.1\n"}, "numba 0.1 (here"),
        ({"pctlbridge/__init__.py": ""}, "another version of pctlbridge"),
    ],
    ids=["numba", "pctlbridge"],
)
def test_a_worker_with_other_versions_is_named(run, tmp_path, files, named):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    with distributed.LocalCluster(n_workers=0, processes=True, **LOOPBACK) as cluster:
        options = "--no-nanny", "--no-dashboard", "--host", "127.0.0.1", "--nthreads", "1"
        words = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        with subprocess.Popen(
            [*words, *options], cwd=tmp_path, stderr=subprocess.DEVNULL
        ) as worker:
            try:
                cluster.wait_for_workers(1)
                result = run("solve", WAREHOUSE, "--scheduler", cluster.scheduler_address)
            finally:
                worker.kill()
    assert result.exit_code == 2 and named in result.stderr
