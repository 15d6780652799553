"""One subtree of a search as a job, which any thread or machine can run."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.geometry.labelling import Labeller
from pctlbridge.geometry.motion import Trajectory
from pctlbridge.logic.specification import Specification
from pctlbridge.runtime.arrays import Flags
from pctlbridge.runtime.threads import Threads, private_copy
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.growth import TreeInputs
from pctlbridge.synthesis.tree.search.branch_and_bound import ArcState, bound_probability
from pctlbridge.synthesis.tree.search.node import SearchScratch, Weights, Window, new_scratch
from pctlbridge.synthesis.tree.store import NO_NODE, Dag, ever_larger_stores, extract


class SearchProblem(NamedTuple):
    """What all jobs of one search share."""

    inputs: TreeInputs
    weights: Weights
    labeller: Labeller
    most_nodes: int


class SubtreeJob(NamedTuple):
    """A subtree to bound. Its root is the first of `labels`, which end `history`'s last arc."""

    history: tuple[int, ...]
    trajectory: Trajectory
    labels: list[int]
    window: Window
    seconds: float | None
    horizon: int


class SubtreeDecision(NamedTuple):
    """A control that was chosen above the jobs, with the bounds after each of its intervals."""

    labels: list[int]
    control: int
    outcomes: list["Bounds"]


class Bounds(NamedTuple):
    """Bounds on a state's value: `policy` attains at least `low`, and none more than `high`."""

    low: int
    high: int
    policy: Dag | SubtreeDecision | None

    def improved_by(self, new: "Bounds") -> "Bounds":
        return (new if new.low > self.low else self)._replace(high=min(self.high, new.high))


def weights_for(
    abstraction: Abstraction, specification: Specification, stages_left: int
) -> Weights:
    chances = abstraction.scenario.noise.chances
    denominator = math.lcm(*(chance.denominator for chance in chances))
    if denominator > 2**30:
        raise TooLargeError("a search needs noise weights whose common denominator is below 1e9")
    one = min(denominator**stages_left, 2**61 // denominator)
    parts = [int(chance * denominator) for chance in chances]
    least = [task.threshold.least_numerator(one) for task in specification.tasks]
    attainable = sum(1 << task for task, value in enumerate(least) if value <= one)
    return Weights(
        np.array(parts, np.int64), denominator, one, np.array(least, np.int64), attainable
    )


def prepared(
    problem: SearchProblem, job: SubtreeJob, halt: Flags
) -> tuple[TreeInputs, SearchScratch]:
    inputs = problem.inputs._replace(motion=problem.inputs.motion._replace(stages=job.horizon))
    return inputs, new_scratch(inputs, job.trajectory, private_copy(problem.labeller), halt)


def run_job(problem: SearchProblem, job: SubtreeJob, halt: Flags) -> tuple[Bounds, int]:
    """The bounds, and the number of states labelled. A full store ends a try as a halt does."""
    inputs, work = prepared(problem, job, halt)
    stage, branch = len(job.history), job.history[-1] if job.history else 0
    work.labels[stage, branch, : len(job.labels)] = job.labels
    work.arc["labels"][stage, branch] = len(job.labels)
    best, place = Bounds(0, problem.weights.one, None), ArcState(stage, branch, 0)
    with _halting_after(job.seconds, halt):
        for store in ever_larger_stores(problem.most_nodes):
            low, high, node = bound_probability(
                inputs, problem.weights, store, work, place, 0, job.window
            )
            policy = None if node == NO_NODE else extract(store.dag, node)[0]
            best = best.improved_by(Bounds(low, high, policy))
    return best, int(work.states[0])


@contextmanager
def _halting_after(seconds: float | None, halt: Flags) -> Iterator[None]:
    over = threading.Event()

    def halt_in_time() -> None:
        if not over.wait(seconds):
            halt.fill(True)

    with Threads(1) as timer:
        if seconds is not None:
            timer.submit(halt_in_time)
        try:
            yield
        finally:
            over.set()
