"""Time and memory of each writer, on trees of growing size.

    python -m benchmarks.writers [STATES ...]

The trees have the shape of a scenario's: three controls with three outcomes each, and arcs that
pass through further labels. Memory is the peak that the writer allocates beyond the model, taken
in a second run because tracing it slows Python down.
"""

import sys
import tempfile
import time
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np

from benchmarks.common import print_header, print_row
from pctlbridge.formats.naming import NamedModel, named_model
from pctlbridge.formats.writing import MODEL_FILES, write_model
from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.model import Graph, Mdp, offsets, owners

SIZES = (500_000, 2_000_000)
LITERALS = (Literal("unsafe", negated=True), Literal("pickup"), Literal("dropoff"))
TURN, PASS, STAY = 0, 3, 4


def tree(states: int) -> NamedModel:
    random = np.random.default_rng(0)
    kind = np.where(random.random(states) < 0.2, TURN, PASS)
    kind[np.cumsum(np.where(kind == TURN, 9, 1)) >= states] = STAY
    first_choice = offsets(np.where(kind == TURN, 3, 1))
    state_of = owners(first_choice)
    action_of = (kind[state_of] + np.arange(len(state_of)) - first_choice[state_of]).astype(
        np.int32
    )
    first_branch = offsets(np.where(action_of < PASS, 3, 1))
    choice_of = owners(first_branch)
    moves = action_of[choice_of] != STAY
    target = np.where(moves, np.cumsum(moves), state_of[choice_of]).astype(np.int32)
    graph = Graph(
        first_choice, first_branch, target, (action_of < PASS)[choice_of].astype(np.int32)
    )
    labels = tuple(frozenset(LITERALS[:count]) for count in range(4))
    label_of = random.choice(4, states, p=[0.1, 0.7, 0.1, 0.1]).astype(np.int32)
    actions = ("u0", "u1", "u2", "pass", "stay")
    mdp = Mdp(graph, (Fraction(1), Fraction(1, 3)), action_of, actions, label_of, labels)
    return named_model(mdp, LITERALS, merge=False)[0]


def measure(model: NamedModel, format: str) -> tuple[float, float, float, float]:
    """Seconds on the clock and of CPU, peak MB, and MB written."""
    with tempfile.TemporaryDirectory() as folder:
        clock, cpu = time.perf_counter(), time.process_time()
        files = write_model(model, Path(folder), format)
        clock, cpu = time.perf_counter() - clock, time.process_time() - cpu
        tracemalloc.start()
        write_model(model, Path(folder), format)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return clock, cpu, peak / 1e6, sum(file.stat().st_size for file in files) / 1e6


def main() -> None:
    for format in MODEL_FILES:
        measure(tree(1000), format)  # Compiles the kernels.
    print_header("Format", "States", "Seconds", "CPU seconds", "Peak MB", "Files MB")
    models = [tree(int(size)) for size in sys.argv[1:] or SIZES]
    for format in MODEL_FILES:
        for model in models:
            clock, cpu, peak, size = measure(model, format)
            figures = f"{clock:.2f}", f"{cpu:.2f}", f"{peak:.0f}", f"{size:.0f}"
            print_row(format, f"{model.mdp.states:,}", *figures)


if __name__ == "__main__":
    main()
