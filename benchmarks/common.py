"""What the benchmarks share."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace

from pctlbridge import Scenario, load_scenario
from pctlbridge.resources import WAREHOUSE


def warehouse(stages: int = 9, stage_duration: float = 1.2) -> Scenario:
    scenario = load_scenario(WAREHOUSE)
    vehicle = replace(scenario.vehicle, stages=stages, stage_duration=stage_duration)
    return replace(scenario, vehicle=vehicle)


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def megabytes(usage: resource.struct_rusage) -> float:
    """The peak resident memory, which macOS counts in bytes and Linux in kilobytes."""
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
