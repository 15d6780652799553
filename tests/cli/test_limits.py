"""Limits on time and memory. The clock is moved by the tests, so none depends on a speed."""

import errno
import json
import os
import subprocess
import sys
import threading
import time

import pytest
from numba.core import event
from support.grid_missions import slalom
from support.missions import FIELD, LANE

from pctlbridge import InputError, OutOfTimeError, simulate, solve
from pctlbridge.cli.memory import shortage
from pctlbridge.planning.checking import open_checker
from pctlbridge.runtime import time_limit
from pctlbridge.runtime.memory import memory_limit_in_bytes
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.runtime.time_limit import all_or_nothing, current_time_limit, limited_to, time_share
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.synthesis.grid import refinement
from pctlbridge.synthesis.tree import growth, tree
from pctlbridge.synthesis.tree.search import search
from pctlbridge.world import scenario_file

LIMIT = 10_000


class Time:
    """Stands still until it is told that seconds have passed."""

    def __init__(self):
        self.now = time.monotonic()

    def monotonic(self):
        return self.now

    def passes(self, seconds):
        self.now += seconds


@pytest.fixture
def fake(monkeypatch):
    monkeypatch.setattr(time_limit, "time", fake := Time())
    return fake


def after_each(monkeypatch, owner, name, action):
    function = getattr(owner, name)

    def followed(*arguments):
        result = function(*arguments)
        action(result)
        return result

    monkeypatch.setattr(owner, name, followed)


def fail_with(error):
    def fail(*_, **__):
        raise error

    return fail


def forever(*_, **__):
    threading.Event().wait()


def test_compiling_does_not_count_and_is_announced(run, fake, monkeypatch):
    def compile_slowly(_):
        with event.trigger_event("numba:compile"):
            fake.passes(9 * LIMIT)

    monkeypatch.setattr("pctlbridge.cli.output._logged", set())
    after_each(monkeypatch, tree, "build_inputs", compile_slowly)
    result = run("solve", FIELD, "--time-limit", LIMIT, "--json")
    assert json.loads(result.stdout)["method"] == "tree"
    assert result.stderr.count("The time limit does not count this") == 1


def test_an_inner_limit_never_outlasts_the_outer_and_grace_is_within_a_tenth(fake):
    with limited_to(100), limited_to(1000):
        with time_share(0.25):
            assert current_time_limit().seconds_left == pytest.approx(25)
        fake.passes(101)
        assert current_time_limit().is_due
        stop_if_cancelled()
        fake.passes(8)
        with pytest.raises(OutOfTimeError, match="time limit of 100 s"):
            stop_if_cancelled()
    stop_if_cancelled()


def test_a_tree_that_takes_too_long_gives_way_to_the_search(fake, monkeypatch, field):
    after_each(monkeypatch, tree, "build_inputs", lambda _: fake.passes(0.7 * LIMIT))
    plan = solve(FIELD, time_limit=LIMIT)
    assert (plan.method, plan.probability) == ("search", field.probability)
    assert "time limit" in plan.statistics.remarks[0]
    with pytest.raises(OutOfTimeError):
        solve(FIELD, time_limit=LIMIT / 2, method="tree")


def test_the_time_for_loading_is_taken_from_the_search(fake, monkeypatch):
    after_each(monkeypatch, scenario_file, "load_scenario", lambda _: fake.passes(9))
    assert solve(FIELD, method="search", time_limit=10).complete
    assert not solve(FIELD, method="search", time_limit=8.9).complete


def test_a_late_search_keeps_its_policy(fake, monkeypatch, warehouse_plan):
    after_each(monkeypatch, search._Search, "_wait_for", lambda _: fake.passes(2 * LIMIT))
    plan = solve(WAREHOUSE, method="search", time_limit=LIMIT)
    assert 0 < plan.probability < warehouse_plan.probability < plan.upper_bound


@pytest.mark.parametrize("lack", ["time", "memory"])
def test_a_grid_that_runs_out_keeps_its_policy(fake, monkeypatch, lack):
    def run_out(found):
        if found and found.value and lack == "time":
            fake.passes(2 * LIMIT)
        elif found and found.value:
            monkeypatch.setattr(refinement._Refinement, "_rounds", fail_with(MemoryError))

    after_each(monkeypatch, refinement, "played", run_out)
    plan = solve(slalom(0), time_limit=LIMIT)
    assert 0 < plan.probability < 1 and f"the {lack} limit" in plan.statistics.remarks[-1]
    assert simulate(plan, 1000).broken_promises == 0


def test_a_replay_is_never_passed_off_as_whole_when_it_was_cut_short(fake):
    with limited_to(100), pytest.raises(OutOfTimeError), all_or_nothing():
        fake.passes(200)


def test_a_simulation_gives_the_runs_so_far(fake, lane):
    with limited_to(100):
        fake.passes(101)
        cut = simulate(lane, 10**6)
    assert cut.to_json() == simulate(lane, 10_000).to_json()


@pytest.mark.parametrize(
    ("command", "phase"),
    [
        (["solve"], "pctlbridge.world.scenario_file.load_scenario"),
        (["check"], "pctlbridge.checkers.storm.Storm.evaluate_file"),
        (["export", "--out", "files"], "pctlbridge.modelcheck.export.write_text"),
    ],
    ids=["loading", "checking", "writing"],
)
def test_a_phase_that_never_looks_at_the_clock_is_ended(
    run, fake, monkeypatch, tmp_path, command, phase
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(phase, lambda *_, **__: forever(fake.passes(LIMIT)))
    monkeypatch.setattr("pctlbridge.cli.timing.time", fake)
    result = run(command[0], FIELD, *command[1:], "--time-limit", 0.01, "--json")
    assert result.exit_code == 2 and "time limit" in json.loads(result.stdout)["error"]
    assert not list(tmp_path.iterdir())


def test_storm_is_not_awaited_past_the_deadline(fake):
    with open_checker("storm") as storm, limited_to(1), pytest.raises(OutOfTimeError):
        fake.passes(2)
        storm.call(time.sleep, 1000)


def test_each_step_of_drive_has_the_whole_limit(run, fake, monkeypatch, tmp_path):
    (tmp_path / "lane.toml").write_text(LANE)
    delays = iter([0.9, 0.9, 5, 0.9])
    after_each(monkeypatch, tree, "build_inputs", lambda _: fake.passes(next(delays) * LIMIT))
    changes = "add-goal 2 near", "add-goal 2 mud", "add-goal 2 mud"
    lines = "\n".join(json.dumps({"update": each}) for each in changes)
    options = "--time-limit", LIMIT, "--method", "tree"
    result = run("drive", tmp_path / "lane.toml", *options, input=lines)
    answers = list(map(json.loads, result.stdout.splitlines()))
    assert ["error" in each for each in answers] == [False, False, True, False]


def in_a_process(*arguments, before="", limit="unlimited", **environment):
    code = f"{before}\nfrom pctlbridge.cli.main import main; main()"
    words = [sys.executable, "-c", code, *map(str, arguments), "--json"]
    result = subprocess.run(
        ["bash", "-c", f'ulimit -v {limit} && exec "$@"', "bash", *words],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        check=False,
    )
    assert "Traceback" not in result.stderr
    return result.returncode, json.loads(result.stdout)


def test_work_that_is_deaf_to_signals_is_ended_too():
    deaf = """
import signal, threading, pctlbridge.world.scenario_file as reader
def stuck(*_, **__):
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    threading.Event().wait()
reader.load_scenario = stuck"""
    status, answer = in_a_process("solve", FIELD, "--time-limit", 0.1, before=deaf)
    assert status == 2 and "time limit" in answer["error"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_the_starter_solves_in_two_gigabytes_with_many_threads():
    starter = WAREHOUSE.with_stem("starter")
    expected = solve(starter).to_json()
    status, answer = in_a_process("solve", starter, limit=2_000_000, PCTLBRIDGE_THREADS="32")
    assert (status, answer["method"], answer["exact"]) == (0, "tree", expected["exact"])
    status, answer = in_a_process("plot", starter, limit=400_000)
    assert status == 2 and "ulimit" in answer["error"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize("name", ["two-walls", "depot-robot"])
def test_the_grid_solves_in_two_gigabytes(shared, name):
    path = shared / "scenarios" / "buildings" / f"{name}.toml"
    status, answer = in_a_process("solve", path, limit=2_000_000)
    assert (status, answer["method"]) == (0, "grid") and answer["probability"] > 0.99


def test_a_tree_without_memory_gives_way_to_the_search(monkeypatch, field):
    monkeypatch.setattr(growth.Grower, "grow", fail_with(MemoryError))
    plan = solve(FIELD)
    assert (plan.method, plan.probability) == ("search", field.probability)


def test_a_refused_thread_is_no_traceback(run, monkeypatch):
    refusal = RuntimeError("can't start new thread")
    monkeypatch.setattr(threading.Thread, "start", fail_with(refusal))
    result = run("solve", WAREHOUSE, "--time-limit", LIMIT)
    assert result.exit_code == 2 and "thread" in result.stderr


def test_only_a_shortage_is_called_one():
    assert shortage(ImportError("libgeos.so: failed to map segment from shared object"))
    assert shortage(KeyError("a bug")) is None


@pytest.mark.parametrize(
    ("size", "megabytes"),
    [("300", 300), ("2G", 2000), ("1.5 gb", 1500), ("1GiB", 1073.741824), ("500000k", 500)],
)
def test_the_memory_limit_takes_a_unit(run, monkeypatch, size, megabytes):
    def report(request, **_):
        assert memory_limit_in_bytes() == pytest.approx(megabytes * 1e6)
        raise InputError(f"{request.settings.memory_limit:.6f}")

    monkeypatch.setattr("pctlbridge.cli.request.Request.begin", report)
    assert f"{megabytes:.6f}" in run("solve", FIELD, "--memory-limit", size).stderr


@pytest.mark.parametrize("size", ["", "G", "2 gallons", "-1G", "nan"])
def test_a_memory_limit_that_is_no_amount_is_refused(run, size):
    result = run("solve", FIELD, "--memory-limit", size)
    assert result.exit_code == 2 and "memory" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--help > /dev/full", 2, "no space left on device"),
        ("init mine.toml --json > /dev/full", 2, "no space left on device"),
        ("--version >&-", 2, "bad file descriptor"),
        ("--help > /dev/full 2>&1", 2, ""),
        ("verify missing 2> /dev/full", 2, ""),
    ],
)
def test_output_that_cannot_be_written_gives_one_message(tmp_path, words, status, message):
    line = ["bash", "-c", f'"$0" -m pctlbridge {words}', sys.executable]
    environment = os.environ | {"PYTHONPATH": str(WAREHOUSE.parents[1])}
    result = subprocess.run(line, capture_output=True, text=True, cwd=tmp_path, env=environment)
    expected = message and f"Error: standard output cannot be written: {message}\n"
    assert (result.returncode, result.stderr) == (status, expected)


def test_a_full_disk_anywhere_is_no_traceback(run, monkeypatch):
    full = OSError(errno.ENOSPC, "No space left on device", "/tmp/scratch")
    monkeypatch.setattr("pctlbridge.cli.request.Request.begin", fail_with(full))
    result = run("solve", FIELD)
    assert result.exit_code == 2 and "/tmp/scratch cannot be written" in result.stderr
