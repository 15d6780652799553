import os
import sys
import time

import pytest

from pctlbridge.runtime import processes
from pctlbridge.runtime.child_process import ForkedChild
from pctlbridge.runtime.process_usage import ProcessUsage, usage_of
from pctlbridge.runtime.processes import ProcessError, ProcessLimits, Symptom, wait_within


def spin(_):
    while True:
        pass


def hoard(_):
    kept = b"x" * 200_000_000
    time.sleep(len(kept))


@pytest.mark.parametrize(
    ("fault", "symptom"),
    [
        (spin, Symptom.HANG),
        (time.sleep, Symptom.HANG),
        (os._exit, Symptom.CRASH),
        (lambda _: bytearray(2**60), Symptom.MEMORY),
    ],
)
def test_a_child_that_fails_is_replaced(fault, symptom):
    child, limits = ForkedChild("it", lambda n: fault(n) if n else os.getpid()), ProcessLimits(0.1)
    first = child.call(ProcessLimits(60), 0)
    assert child.call(limits, 0) == first != os.getpid()
    with pytest.raises(ProcessError) as caught:
        child.call(limits, 99)
    assert caught.value.symptom == symptom
    assert child.call(ProcessLimits(60), 0) > 0
    child.close()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a process's memory")
def test_a_child_is_ended_at_its_memory_limit():
    # A forked child starts with less than its parent has, so it is measured itself.
    child = ForkedChild("it", lambda n: hoard(n) if n else os.getpid())
    limits = ProcessLimits(
        60, usage_of(child.call(ProcessLimits(60), 0)).resident_bytes / 1e6 + 100
    )
    with pytest.raises(ProcessError, match="memory limit"):
        child.call(limits, 1)


def test_waiting_for_a_processor_does_not_count(monkeypatch):
    def waits(usage):
        polls = iter(range(4, -1, -1))
        monkeypatch.setattr(processes, "usage_of", lambda _: usage)
        wait_within(ProcessLimits(0.01), 0, "it", lambda _: time.sleep(0.01) or not next(polls))

    waits(ProcessUsage(1.0, 0, runnable=True))
    with pytest.raises(ProcessError, match="time limit"):
        waits(ProcessUsage(1.0, 0, runnable=False))
