"""Whole processes, once their kernels are compiled: the best time, and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from benchmarks.common import (
    CHECKOUTS,
    TIME_COLUMNS,
    Time,
    environment,
    in_turns,
    megabytes,
    print_header,
    print_row,
)
from pctlbridge import load_scenario
from pctlbridge.storage.resources import WAREHOUSE


def row(title: str, *arguments: object, tries: int = 5, **variables: str) -> None:
    ours = {}

    def run(checkout: Path) -> Time:
        start = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "pctlbridge", *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment(checkout) | variables,
        ) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"pctlbridge {arguments} failed in {checkout}: {output.decode()}")
        if checkout is CHECKOUTS[0]:
            ours.update(json.loads(output) if "--json" in arguments else {}, peak=megabytes(usage))
        return Time(time.perf_counter() - start, usage.ru_utime + usage.ru_stime)

    times = in_turns([partial(run, checkout) for checkout in CHECKOUTS], tries)
    figures = (
        (f"{ours['probability']:.4f}", f"{ours['states']:,}") if "states" in ours else ("", "")
    )
    print_row(title, *figures, f"{ours['peak']:.0f}", *times)


def horizon(folder: Path, stages: int, duration: float) -> Path:
    path, text = folder / f"stages-{stages}.toml", WAREHOUSE.read_text()
    text = text.replace("stages = 9", f"stages = {stages}")
    path.write_text(text.replace("stage_duration = 1.2", f"stage_duration = {duration}"))
    return path


def rough_walls(folder: Path, edges: int) -> Path:
    """The warehouse with its outlines cut finely, and each vertex moved by up to 0.002."""
    regions, random = load_scenario(WAREHOUSE).regions, np.random.default_rng(0)
    step = sum(region.length for region in regions.values()) / edges
    lines = [WAREHOUSE.read_text().partition("[regions]")[0] + "[regions]"]
    for name, region in regions.items():
        rings = [
            points + random.uniform(-0.002, 0.002, points.shape)
            for ring in shapely.get_rings(region.segmentize(step))
            for points in [shapely.get_coordinates(ring)[:-1]]
        ]
        lines.append(f'{name} = ["{shapely.Polygon(rings[0], rings[1:])}"]')
    (folder / "rough.toml").write_text("\n".join(lines))
    return folder / "rough.toml"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, solve = Path(name), ("solve", "--json")
        print_header("Command", "Probability", "States", "Peak MB", *TIME_COLUMNS)
        row("`--help`", "--help")
        row("`solve`", *solve, WAREHOUSE)
        row("`solve`, one thread", *solve, WAREHOUSE, PCTLBRIDGE_THREADS="1")
        row("`solve`, 10,000 edges", *solve, rough_walls(folder, 10_000))
        for stages, duration, tries in ((8, 1.35, 3), (10, 1.08, 1)):
            path = horizon(folder, stages, duration)
            row(
                f"`solve`, {stages} stages of {duration}",
                *solve,
                path,
                "--method=tree",
                tries=tries,
            )
        row("`solve --method search`", *solve, WAREHOUSE, "--method=search")
        for stages, duration in ((12, 0.9), (14, 0.78)):
            path = horizon(folder, stages, duration)
            row(f"`solve`, {stages} stages of {duration}, by search", *solve, path)
        row("`check`", "check", WAREHOUSE, tries=2)
        row("`demo`", "demo", tries=2)


if __name__ == "__main__":
    main()
