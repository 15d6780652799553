"""The best policy by search, with proven bounds at any time.

Passes allow less and less slack, down to none. The first stages are searched here, with the
subtrees under them as independent jobs, so the result does not depend on who runs those.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from fractions import Fraction
from functools import partial

import numpy as np

from pctlbridge.errors import OutOfTimeError
from pctlbridge.geometry.motion import branch_of
from pctlbridge.logic.advance import at_goal, holds
from pctlbridge.logic.specification import Specification, Threshold
from pctlbridge.runtime.progress import stop_if_cancelled, working
from pctlbridge.runtime.threads import Threads
from pctlbridge.runtime.time_limit import (
    TimeLimit,
    best_effort,
    clock,
    current_time_limit,
    time_share,
)
from pctlbridge.runtime.workers import HaltedError, Workers, cluster
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.growth import build_inputs
from pctlbridge.synthesis.tree.pruning import length_needed
from pctlbridge.synthesis.tree.search.jobs import (
    Bounds,
    SearchProblem,
    SubtreeDecision,
    SubtreeJob,
    prepared,
    run_job,
    weights_for,
)
from pctlbridge.synthesis.tree.search.node import Window, expand
from pctlbridge.synthesis.tree.search.result import SearchResult, StoredPolicy
from pctlbridge.synthesis.tree.store import CHOICE, LEAF, PASS, Dag, Merger, one_node

_SLACKS = (Fraction(1, 2), Fraction(1, 10), Fraction(1, 50), Fraction(1, 250), Fraction(0))
_SPARE_STAGES = 2
_SPLIT_STAGES = 2
_FEWEST_STAGES_TO_SPLIT = 7
_MOST_JOBS_AT_ONCE = 256
_SECONDS_TO_DECIDE = 5.0
_SHARE_ON_A_LOCAL_CLUSTER = 0.8  # Of a time limit. Its processes need the rest to end.
_SECONDS_TO_REPORT = 0.25  # For the jobs on a cluster, which halt by their own timers.


def search(
    abstraction: Abstraction,
    specification: Specification,
    history: Sequence[int],
    time_limit: float | None,
    incumbent: StoredPolicy | None = None,
) -> SearchResult:
    """Stops at the time limit, or at Ctrl-C, with the best policy so far.

    That is never worse than `incumbent`, a policy that is known to serve the specification.
    """
    share = _SHARE_ON_A_LOCAL_CLUSTER if abstraction.settings.workers else 1
    with (
        best_effort(time_limit),
        cluster(abstraction.settings.workers, abstraction.settings.scheduler),
        time_share(share),
    ):
        return _Search(abstraction, specification, tuple(history)).run(incumbent)


def can_meet(
    abstraction: Abstraction,
    specification: Specification,
    history: Sequence[int],
    wanted: Threshold,
) -> bool | None:
    """Whether some policy's probability meets a threshold, or None if that is not soon decided.

    This is far quicker than finding the best policy.
    """
    searcher = _Search(abstraction, specification, tuple(history))
    least = wanted.least_numerator(searcher.problem.weights.one)
    job = searcher.job(searcher.root, Window(least - 1, least, 0))
    searcher.compile()
    halt = searcher.workers.halt
    with best_effort(_SECONDS_TO_DECIDE) as deadline, Threads(1) as pool:
        future = pool.submit(run_job, searcher.problem, job, halt)
        try:
            while not (wait([future], timeout=0.05).done or deadline.is_due):
                stop_if_cancelled()
        finally:
            halt[0] = True
    bounds = future.result()[0]
    return True if bounds.low >= least else False if bounds.high < least else None


class _Search:
    """One search: its passes, and the bounds that are `known` for the states above the jobs."""

    def __init__(
        self, abstraction: Abstraction, specification: Specification, history: tuple[int, ...]
    ) -> None:
        self.abstraction, self.root, self.watched = abstraction, history, {*specification.literals}
        inputs = build_inputs(abstraction, specification)
        self.stages = self.horizon = max(inputs.motion.stages, len(history))
        self.problem = SearchProblem(
            inputs,
            weights_for(abstraction, specification, self.stages - len(history)),
            abstraction.new_labeller(self.watched),
            max(abstraction.settings.most_states // 4, 2**21),
        )
        self.workers = Workers(run_job, self.problem)
        self.known: dict[tuple[int, ...], Bounds] = {}
        self.states: list[int] = []
        self.deadline: TimeLimit = current_time_limit()

    def compile(self) -> None:
        """Run an empty job, so that the kernel is compiled by the thread that can say so."""
        run_job(self.problem, self.job(self.root, Window(0, 0, 0)), np.ones(1, np.bool_))

    def run(self, incumbent: StoredPolicy | None) -> SearchResult:
        one = self.problem.weights.one
        if incumbent:
            value = int(incumbent.chain.probability * one)
            self.known[self.root] = Bounds(value, one, incumbent.dag)
        self.compile()
        passes = [(stages, slack) for stages in self._shorter_horizons() for slack in _SLACKS[:3]]
        passes += [(self.stages, slack) for slack in _SLACKS]
        with working("Searching", len(passes)) as work, Threads(1) as pool:
            for stages, slack in passes:
                if stages != self.horizon:
                    self.horizon = stages
                    self.known = {key: old._replace(high=one) for key, old in self.known.items()}
                future = pool.submit(self._bounds, self.root, 0, int(slack * one))
                self._wait_for(future)
                work.show(f"guarantee so far {future.result().low * 1000 // one / 1000:.3f}")
                work()
        best, merger = self.known[self.root], Merger()
        dag = merger.under(self._assemble(merger, self.root, best))
        policy = StoredPolicy(self.abstraction, dag, len(self.problem.weights.least))
        # Values that do not fit 63 bits are rounded outwards, by at most a unit in each stage.
        exact = one == self.problem.weights.denominator ** (self.stages - len(self.root))
        complete = best.high - best.low <= (0 if exact else 2 * self.stages)
        return SearchResult(policy, Fraction(best.high, one), 1 + sum(self.states), complete)

    def _wait_for(self, future: Future[Bounds]) -> None:
        last = self.deadline.due + _SECONDS_TO_REPORT * self.workers.are_remote
        while not future.done():
            try:
                # An endless wait misses Ctrl-C if a library has made system calls restart.
                wait([future], timeout=0.05)
                self.workers.halt[0] |= clock.now() >= last
            except (KeyboardInterrupt, OutOfTimeError):
                self.workers.halt[0] = True

    def _shorter_horizons(self) -> range:
        """With many stages to spare, a search wanders. A policy that needs fewer serves as well."""
        inputs, stage = self.problem.inputs, len(self.root)
        trajectory = self.abstraction.trajectory(self.root)
        way = length_needed(inputs.pruner, inputs.motion, trajectory, stage, 0)
        fewest = stage + math.ceil(way / inputs.motion.stage_length)
        return range(
            fewest + _SPARE_STAGES, inputs.motion.stages - 2 * _SPARE_STAGES, _SPARE_STAGES
        )

    def _bounds(self, history: tuple[int, ...], alpha: int, slack: int) -> Bounds:
        """What is known of the state after `history`, improved as far as this pass asks."""
        known = self.known.setdefault(history, Bounds(0, self.problem.weights.one, None))
        late = self.deadline.is_due
        if late or self.workers.halt[0] or known.high <= max(alpha, known.low) + slack:
            return known
        job = self.job(history, Window(max(alpha, known.low), self.problem.weights.one, slack))
        try:
            if self._can_split(job):
                new = self._split(job)
            else:
                new, states = self.workers.run(job)
                self.states.append(states)
        except (HaltedError, MemoryError):
            return known
        self.known[history] = known.improved_by(new)
        return self.known[history]

    def job(self, history: tuple[int, ...], window: Window) -> SubtreeJob:
        trajectory, labels = self.abstraction.follow(history, self.watched)
        labels = labels[-1:] if history == self.root else labels
        timed = self.workers.are_remote and self.deadline.due < math.inf
        seconds = self.deadline.seconds_left if timed else None
        return SubtreeJob(history, trajectory, labels, window, seconds, self.horizon)

    def _can_split(self, job: SubtreeJob) -> bool:
        """Whether much is left, and nothing but the first task can be under way."""
        motion, tasks = self.abstraction.motion, self.problem.inputs.tasks
        depth = len(job.history) - len(self.root) + 1
        return (
            depth <= _SPLIT_STAGES
            and motion.intervals**depth <= _MOST_JOBS_AT_ONCE
            and job.horizon - len(job.history) >= _FEWEST_STAGES_TO_SPLIT
            and all(holds(tasks, 0, label) and not at_goal(tasks, 0, label) for label in job.labels)
        )

    def _split(self, job: SubtreeJob) -> Bounds:
        """One stage of `bound_probability`, with a control's intervals searched side by side."""
        inputs, work = prepared(self.problem, job, self.workers.halt)
        weights, motion = self.problem.weights, inputs.motion
        stage, parts = len(job.history), weights.weight.tolist()
        for control in range(motion.controls):
            expand(inputs, weights, work, stage, 0, control)
        self.states.append(int(work.states[0]))
        for branch in np.flatnonzero(~work.arc["hopeful"][stage + 1]).tolist():
            self.known[*job.history, branch] = Bounds(0, 0, None)

        histories = partial(self._outcomes, job.history)

        def known(control: int) -> list[Bounds]:
            return [
                self.known.get(each, Bounds(0, weights.one, None)) for each in histories(control)
            ]

        def total(values: Iterator[int]) -> int:
            return sum(weight * value for weight, value in zip(parts, values, strict=True))

        def promise(control: int) -> tuple[int, float]:
            return -total(each.low for each in known(control)), work.option["rank"][stage, control]

        best = Bounds(0, 0, None)
        for control in sorted(range(motion.controls), key=promise):
            floor, outcomes = max(job.window.alpha, best.low), known(control)
            room = total(each.high for each in outcomes) - floor * weights.denominator
            if room > job.window.slack * weights.denominator:
                alphas = [
                    max(0, each.high + -room // weight) if weight else weights.one
                    for each, weight in zip(outcomes, parts, strict=True)
                ]
                with Threads(motion.intervals) as pool:
                    slacks = [job.window.slack] * motion.intervals
                    outcomes = list(pool.map(self._bounds, histories(control), alphas, slacks))
            low = total(each.low for each in outcomes) // weights.denominator
            high = max(best.high, -(-total(each.high for each in outcomes) // weights.denominator))
            if low > best.low:
                best = Bounds(low, high, SubtreeDecision(job.labels, control, outcomes))
            best = best._replace(high=high)
        return best

    def _outcomes(self, history: tuple[int, ...], control: int) -> list[tuple[int, ...]]:
        count = self.abstraction.motion.intervals
        return [(*history, branch_of(control, interval, count)) for interval in range(count)]

    def _assemble(self, merger: Merger, history: tuple[int, ...], bounds: Bounds) -> int:
        policy = bounds.policy
        if policy is None:
            policy = one_node(self.job(history, Window(0, 0, 0)).labels[0], LEAF)
        if isinstance(policy, Dag):
            return int(merger.add(policy)[-1])
        outcomes = zip(self._outcomes(history, policy.control), policy.outcomes, strict=True)
        links = [self._assemble(merger, *outcome) for outcome in outcomes]
        node = merger.add(one_node(policy.labels[-1], CHOICE, links, policy.control))[0]
        for label in reversed(policy.labels[:-1]):
            node = merger.add(one_node(label, PASS, [node]))[0]
        return int(node)
