"""Whole processes, once their kernels are compiled: the best time of three, and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely

from benchmarks.common import megabytes, print_header, print_row
from pctlbridge import load_scenario
from pctlbridge.resources import WAREHOUSE


def measure(*arguments: object, repeats: int = 3, **environment: str) -> tuple[float, float, dict]:
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "pctlbridge", *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | environment,
        ) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"pctlbridge {arguments} failed: {output.decode()}")
        runs.append((time.perf_counter() - start, megabytes(usage)))
    return *min(runs), json.loads(output) if "--json" in arguments else {}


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
        folder = Path(name)
        base = measure("solve", WAREHOUSE, "--json")
        print_header("Command", "Probability", "States", "Seconds", "Peak MB", "Time / `solve`")

        def row(title: str, result: tuple[float, float, dict]) -> None:
            seconds, peak, answer = result
            solved = "states" in answer
            figures = (
                (f"{answer['probability']:.4f}", f"{answer['states']:,}") if solved else ("", "")
            )
            print_row(title, *figures, f"{seconds:.2f}", f"{peak:.0f}", f"{seconds / base[0]:.2f}")

        row("`--help`", measure("--help"))
        row("`solve`", base)
        row("`solve`, one thread", measure("solve", WAREHOUSE, "--json", PCTLBRIDGE_THREADS="1"))
        row("`solve`, 10,000 edges", measure("solve", rough_walls(folder, 10_000), "--json"))
        for stages, duration in ((8, 1.35), (10, 1.08)):
            result = measure(
                "solve", horizon(folder, stages, duration), "--method", "tree", "--json"
            )
            row(f"`solve`, {stages} stages of {duration}", result)
        row("`solve --method search`", measure("solve", WAREHOUSE, "--method", "search", "--json"))
        for stages, duration in ((12, 0.9), (14, 0.78)):
            result = measure(
                "solve", horizon(folder, stages, duration), "--time-limit", 120, "--json"
            )
            row(f"`solve`, {stages} stages of {duration}, by {result[2]['method']}", result)
        row("`check`", measure("check", WAREHOUSE, repeats=2))
        row("`demo`", measure("demo", repeats=2))


if __name__ == "__main__":
    main()
