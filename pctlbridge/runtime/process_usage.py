"""The processor time and memory of a process and its descendants, as Linux reports them."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# Positions in /proc/PID/stat, counted from the field after the program's name.
_STATE, _TIMES, _RESIDENT_PAGES = 0, slice(11, 15), 21


class ProcessUsage(NamedTuple):
    """`runnable` says that some thread has a processor, or is waiting for one."""

    processor_seconds: float
    resident_bytes: int
    runnable: bool


def usage_of(process_id: int) -> ProcessUsage | None:
    """None if the process is gone, or the system has no /proc."""
    found = list(_usages(process_id))
    if not found:
        return None
    seconds, sizes, runnable = zip(*found, strict=True)
    return ProcessUsage(sum(seconds), sum(sizes), any(runnable))


def _usages(process_id: int) -> Iterator[ProcessUsage]:
    folder, runnable = Path(f"/proc/{process_id}"), False
    children: list[str] = []
    try:
        fields, threads = _fields(folder), list((folder / "task").iterdir())
    except OSError:
        return
    for thread in threads:
        with contextlib.suppress(OSError):  # A thread may end at any moment.
            runnable |= _fields(thread)[_STATE] == "R"
            children += (thread / "children").read_text().split()
    seconds = sum(map(int, fields[_TIMES])) / os.sysconf("SC_CLK_TCK")
    yield ProcessUsage(seconds, int(fields[_RESIDENT_PAGES]) * os.sysconf("SC_PAGE_SIZE"), runnable)
    for child in children:
        yield from _usages(int(child))


def _fields(folder: Path) -> list[str]:
    return (folder / "stat").read_text(errors="replace").rpartition(")")[2].split()
