"""Our solver beside Storm, PRISM and a plain pass over the arrays, on the same unmerged trees.

The trees are the warehouse's, with more and more stages. Each tool checks
the three nested untils on one core, and gets the best of as many tries. Our time includes our
preparation of the model, and the whole-mission probability. The others' leaves out their loading.
"""

import os
import re
import resource
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import megabytes, print_header, print_row, warehouse
from pctlbridge import solve
from pctlbridge.checkers.storm import Storm
from pctlbridge.formats.naming import named_model
from pctlbridge.formats.writing import write_model
from pctlbridge.mdp.graph.quotient import unfold
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.modelcheck.exported_properties import ExportedProperties
from pctlbridge.report.canvas import new_picture

HORIZONS = ((8, 1.25), (9, 1.2))
TRIES = 2
PICTURE = Path("build/solvers.svg")


class Timing(NamedTuple):
    load: float | None
    check: float
    peak: float | None
    value: float | None


def time_storm(path: Path, text: str, exact: bool) -> tuple[float, float, float, float]:
    """Runs in Storm's process."""
    import stormpy

    from pctlbridge.checkers.storm_child import load_model

    start = time.perf_counter()
    model = load_model(path, exact)[0]
    loaded = time.perf_counter()
    result = stormpy.model_checking(model, stormpy.parse_property(text))
    checked = time.perf_counter()
    peak = megabytes(resource.getrusage(resource.RUSAGE_SELF))
    return (
        loaded - start,
        checked - loaded,
        peak,
        float(Fraction(str(result.get_value_vector()[0]))),
    )


def time_prism(path: Path, text: str) -> Timing:
    command = ["prism", "-importmodel", path.with_suffix(".double.umb"), "-explicit", "-pf", text]
    environment = {"PRISM_JAVAMAXMEM": "8g", **os.environ}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        log = process.stdout.read()
        peak = megabytes(os.wait4(process.pid, 0)[2])
    figures = ("Time for model construction", "Time for model checking", "Result")
    load, check, value = (float(re.search(rf"{name}: (\S+)", log)[1]) for name in figures)
    return Timing(load, check, peak, value)


def timed(work: Callable[[], object]) -> Timing:
    start = time.perf_counter()
    work()
    return Timing(None, time.perf_counter() - start, None, None)


def best(attempt: Callable[[], tuple]) -> Timing:
    return min((Timing(*attempt()) for _ in range(TRIES)), key=lambda timing: timing.check)


def time_all(stages: int, duration: float, folder: Path) -> tuple[int, dict[str, Timing]]:
    from benchmarks.solvers import time_storm  # By its module's name, which Storm's process knows.

    plan = solve(warehouse(stages, duration), method="tree")
    specification = plan.specification
    model = named_model(unfold(plan.engine.solution.mdp)[0], specification.literals, merge=False)[0]
    tree, text = model.mdp, ExportedProperties(model, specification).value()
    arrays = [*tree.graph, tree.label_of]
    tracemalloc.start()
    value = float(solve_mdp(tree, specification).value)
    peak = (tracemalloc.get_traced_memory()[1] + sum(array.nbytes for array in arrays)) / 1e6
    tracemalloc.stop()
    # A fresh copy has yet to find its common denominator and its layers.
    ours = best(partial(timed, lambda: solve_mdp(replace(tree), specification)))
    timings = {
        "pctlbridge, exact": ours._replace(peak=peak, value=value),
        "Reading the arrays once": best(partial(timed, lambda: [each.max() for each in arrays])),
    }
    path = write_model(model, folder, "umb")[0]
    for name, exact in [("Storm, floating point", False), ("Storm, exact", True)]:
        with Storm() as storm:
            timings[name] = best(partial(storm.call, time_storm, path, text, exact))
    if shutil.which("prism"):
        timings["PRISM, explicit engine"] = best(partial(time_prism, path, text))
    for name, timing in timings.items():
        if timing.value is not None and abs(timing.value - value) > 1e-6:
            raise SystemExit(f"{name} gives {timing.value}, and we give {value}")
    return tree.states, timings


def main() -> None:
    os.environ["PCTLBRIDGE_THREADS"] = "1"
    if hasattr(os, "sched_setaffinity"):  # Child processes inherit it.
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    if not shutil.which("prism"):
        print("PRISM is not on PATH, and is left out.")
    print_header("States", "Solver", "Load s", "Check s", "Check / ours", "Peak MB")
    curves: dict[str, list[tuple[int, float]]] = {}
    for stages, duration in HORIZONS:
        with tempfile.TemporaryDirectory() as folder:
            states, timings = time_all(stages, duration, Path(folder))
        ours = timings["pctlbridge, exact"].check
        for name, (load, check, peak, _) in timings.items():
            curves.setdefault(name, []).append((states, check))
            load, peak = (
                "" if load is None else f"{load:.3g}",
                "" if peak is None else f"{peak:.0f}",
            )
            ratio = check / ours
            print_row(
                f"{states:,}", name, load, f"{check:.3g}", f"{ratio:.{2 * (ratio < 1)}f}", peak
            )
    picture = new_picture(4)
    axes = picture.add_subplot(
        xlabel="states", ylabel="seconds to check", xscale="log", yscale="log"
    )
    for name, points in curves.items():
        axes.plot(*zip(*points, strict=True), "o-", label=name)
    axes.legend(frameon=False, fontsize=9)
    picture.save(PICTURE)
    print(f"\nThe growth is drawn in {PICTURE}.")


if __name__ == "__main__":
    main()
