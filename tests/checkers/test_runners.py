import os
import signal
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path

import pytest
from support.export_cases import hindsight_plan, needs_prism

from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.storm import Storm
from pctlbridge.checkers.task_check import cross_check
from pctlbridge.crossval.cases import random_case
from pctlbridge.errors import CheckerError, InputError
from pctlbridge.formats.naming import named_model
from pctlbridge.mdp.solvers.task_chain import solve_mdp

PROPERTY = 'Pmax=? [ F "g1" & "g2" ]'


@pytest.fixture(scope="module")
def model():
    plan = hindsight_plan()
    return named_model(plan.result.problem.mdp, plan.specification.literals)[0]


def has_ended(process_id):
    for _ in range(200):
        listing = subprocess.run(["ps", "-o", "stat=", "-p", str(process_id)], capture_output=True)
        if listing.stdout.strip()[:1] in (b"", b"Z"):
            return True
        time.sleep(0.05)
    return False


def script(folder, body):
    path = folder / "prism"
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def test_storm_survives_an_error_a_crash_and_a_hang(model):
    with Storm() as storm:
        first = storm.call(os.getpid)
        with pytest.raises(CheckerError, match=r"Storm failed.*nowhere"):
            storm.evaluate(model, ['Pmax=? [ F "nowhere" ]'], "umb")
        assert storm.call(os.getpid) == first
        with pytest.raises(CheckerError, match=r"Storm crashed \(signal"):
            storm.call(os.abort)
        assert storm.evaluate(model, [PROPERTY])[0].at(0) == Fraction(1, 2)
        second, storm.time_limit = storm.call(os.getpid), 0.2
        with pytest.raises(CheckerError, match=r"time limit of 0\.2 s"):
            storm.call(time.sleep, 60)
    assert first != second
    assert has_ended(second)


def test_ctrl_c_ends_a_busy_storm():
    program = (
        "import os, time; from pctlbridge.checkers.storm import Storm\n"
        "with Storm() as s: print(s.call(os.getpid), flush=True); s.call(time.sleep, 99)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as parent:
        child = int(parent.stdout.readline())
        parent.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in parent.communicate(timeout=60)[1]
    assert has_ended(child)


@pytest.mark.parametrize("limit", [0, -1, float("nan")])
def test_a_time_limit_must_be_positive(limit):
    with pytest.raises(InputError, match="positive"):
        Storm(limit)


def test_storm_refuses_prisms_explicit_files(model):
    with pytest.raises(InputError, match="cannot read the explicit format"):
        Storm().evaluate(model, [PROPERTY], "explicit")


def test_a_missing_prism_is_reported(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CheckerError, match="no `prism` on PATH"):
        Prism()
    with pytest.raises(CheckerError, match="not an executable"):
        Prism(tmp_path / "nothing")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("exit 0", "after 0 of 1 results"),
        ("echo 'Error: Syntax error (line 3).'", r"PRISM failed: Syntax error \(line 3\)"),
        ("echo 'java: not found'; exit 127", "exit status 127.*java: not found"),
        ("echo '0:(0)=0.5'; echo 'Result: 0.5'", "values for 1 states"),
        ("echo '0:(0)=NaN'; echo 'Result: NaN'", "not a number"),
    ],
)
def test_a_prism_that_fails_never_passes(tmp_path, model, body, message):
    with pytest.raises(CheckerError, match=message):
        Prism(script(tmp_path, body)).evaluate(model, [PROPERTY])


def test_prisms_numbers_are_read_with_their_exponent(tmp_path):
    prism = Prism(script(tmp_path, "echo '0:(1)=2.9E-5'; echo '1:(0,true)=1/3'; echo 'Result: 1'"))
    (answer,) = prism.evaluate_file(tmp_path / "model.prism", [PROPERTY])
    assert (answer.at(0), answer.at(1)) == (Fraction(1, 3), Fraction(29, 10**6))


def test_a_hanging_prism_is_ended_with_its_children(tmp_path, model):
    record = tmp_path / "child"
    prism = Prism(script(tmp_path, f"sleep 99 & echo $! > '{record}'; wait"), time_limit=2)
    with pytest.raises(CheckerError, match="time limit of 2 s"):
        prism.evaluate(model, [PROPERTY])
    assert has_ended(int(Path(record).read_text()))


@needs_prism
def test_real_prism_reports_a_bad_property(model):
    with pytest.raises(CheckerError, match=r"PRISM failed.*nowhere"):
        Prism().evaluate(model, ['Pmax=? [ F "nowhere" ]'])


@needs_prism
@pytest.mark.parametrize(("format", "exact"), [("prism", False), ("umb", False), ("umb", True)])
def test_real_prism_agrees_at_every_state(format, exact):
    result = cross_check(solve_mdp(*random_case(1)), Prism(exact=exact), format)
    assert result.agreed, result.disagreements
    assert result.version.startswith("PRISM ")


@needs_prism
def test_one_process_of_prism_serves_many_runs_and_survives_errors(model, tmp_path):
    launches = tmp_path / "launches"
    counting = script(tmp_path, f'echo >> "{launches}"; exec prism "$@"')
    with Prism(counting, resident=True) as prism:
        for format in ("prism", "explicit", "umb"):
            assert prism.evaluate(model, [PROPERTY], format)[0].at(0) == Fraction(1, 2)
        assert len(launches.read_text()) == 1
        with pytest.raises(CheckerError, match=r"PRISM failed.*nowhere"):
            prism.evaluate(model, ['Pmax=? [ F "nowhere" ]'])
        assert prism.evaluate(model, [PROPERTY])[0].at(0) == Fraction(1, 2)


def test_without_a_java_compiler_prism_is_started_for_each_run(tmp_path):
    body = """[ "$PRISM_MAINCLASS" ] && exit 1; echo '0:(0)=0.5'; echo 'Result: 0.5'"""
    with Prism(script(tmp_path, body), resident=True) as prism:
        assert prism.evaluate_file(tmp_path / "m.prism", [PROPERTY])[0].at(0) == Fraction(1, 2)


@pytest.mark.parametrize("kind", [Storm, pytest.param(Prism, marks=needs_prism)])
def test_a_program_with_constants_and_ltl(kind, tmp_path):
    (path := tmp_path / "a walk.prism").write_text(
        "mdp const double p; module m s:[0..3] init 1; [] s=1 -> p:(s'=2) + 1-p:(s'=0);"
        "[] s=2 -> (s'=3); [] s=0|s=3 -> true; endmodule rewards s=1: 2; endrewards"
    )
    asked = ["Pmax=? [ (F s=2) & (F s=3) ]", "Rmin=? [ F s=3 ]", "Rmin=? [ F s!=1 ]"]
    with kind() as checker:
        assert checker.evaluate_program(path, asked, "p=0.25").at_start == [0.25, float("inf"), 2]
