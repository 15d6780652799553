"""What the benchmarks share."""

import os
import resource
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pctlbridge import Scenario, load_scenario
from pctlbridge.storage.resources import WAREHOUSE

# This checkout, and the one that the command line gives to compare with, if any.
CHECKOUTS = [Path(__file__).parents[1], *map(Path, sys.argv[1:])]
TIME_COLUMNS = ("Seconds", "Processor s", "Other's s", "Ratio", "Ratio of processor")
TIME_COLUMNS = TIME_COLUMNS[: 5 if len(CHECKOUTS) > 1 else 2]


class Time(NamedTuple):
    clock: float
    processor: float


def warehouse(stages: int = 9, stage_duration: float = 1.2) -> Scenario:
    scenario = load_scenario(WAREHOUSE)
    vehicle = replace(scenario.vehicle, stages=stages, stage_duration=stage_duration)
    return replace(scenario, vehicle=vehicle)


def environment(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout)}


def in_turns(sides: Sequence[Callable[[], Time]], tries: int) -> list[str]:
    """Each side's best time, as cells. They take turns, so that a busy spell hits both."""
    rounds = [[side() for side in sides] for _ in range(tries)]
    ours, *others = (
        Time(*map(min, zip(*times, strict=True))) for times in zip(*rounds, strict=True)
    )
    cells = [f"{ours.clock:.3g}", f"{ours.processor:.3g}"]
    for other in others:
        ratios = ours.clock / other.clock, ours.processor / other.processor
        cells += [
            f"{other.clock:.3g}",
            *(f"{ratio:.2f}" + " !" * (ratio > 1.1) for ratio in ratios),
        ]
    return cells


def megabytes(usage: resource.struct_rusage) -> float:
    """The peak resident memory, which macOS counts in bytes and Linux in kilobytes."""
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
