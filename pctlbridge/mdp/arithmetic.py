"""Exact values: integers over one common denominator, of any size."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.mdp.model import Mdp, rows, unsigned
from pctlbridge.runtime.arrays import Ints
from pctlbridge.runtime.kernels import interpreted
from pctlbridge.runtime.threads import Threads, thread_count

Numerators = NDArray[Any]
"""Machine integers where they suffice, else Python's in an object array."""


class Arithmetic:
    """The integers in which an acyclic model is solved: numerators over `scale`.

    Kernels run on machine integers if those suffice, and are otherwise interpreted.
    """

    def __init__(self, mdp: Mdp, scale: int | None = None) -> None:
        self.mdp = mdp
        self.scale = mdp.scale if scale is None else scale
        self.fits_machine = self.scale * mdp.denominator < 2**63 - 1
        self.dtype = np.dtype(np.int64 if self.fits_machine else object)
        self.weights = np.array(mdp.weights, self.dtype)

    def zeros(self, count: int) -> Numerators:
        return np.zeros(count, self.dtype)

    def run(self, function: Callable[..., None], *arguments: object) -> None:
        """Call `function(graph, weights, denominator, *arguments)`."""
        graph, denominator = self.mdp.graph, self.mdp.denominator
        if self.fits_machine:
            function(unsigned(graph), self.weights, denominator, *arguments)
        else:
            interpreted(function, graph, self.mdp.weights, denominator, *arguments)

    def run_backwards(self, function: Callable[..., None], *arguments: object) -> None:
        """Like `run`, with a start and a stop as last arguments, so that threads share a layer."""
        done, threads = self.mdp.states, thread_count()
        layers = self.mdp.wide_layers if self.fits_machine and threads > 1 else []
        with Threads(threads) as pool:
            for start, stop in layers:
                self.run(function, *arguments, stop, done)
                first, *others = pairwise(
                    np.linspace(start, stop, threads + 1).astype(int).tolist()
                )
                shared = [pool.submit(self.run, function, *arguments, *span) for span in others]
                self.run(function, *arguments, *first)
                for future in shared:
                    future.result()
                done = start
        self.run(function, *arguments, 0, done)


def expectations(mdp: Mdp, values: Numerators, choices: Ints) -> Numerators:
    """Σ P·x(s') for each of the choices, times the model's denominator."""
    starts, branches = rows(mdp.graph.first_branch, choices)
    weights = np.array(mdp.weights, object)[mdp.graph.probability_of[branches]]
    return np.add.reduceat(weights * values[mdp.graph.target[branches]], starts[:-1])
