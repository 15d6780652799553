"""Proved bounds under a step bound: the Bellman operator, rounded outwards at each step."""

import math
import sys

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.mdp.graph.subgraphs import possible_graph
from pctlbridge.mdp.model import Graph, Mdp, unsigned
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.mdp.solvers.bounded_until import MAX_WORD_OPERATIONS
from pctlbridge.mdp.solvers.expected_reward import step_rewards
from pctlbridge.mdp.solvers.intervals import TINY, Intervals, rounding_error
from pctlbridge.mdp.values import Values, as_extended, as_rational
from pctlbridge.runtime.arrays import Flags, Floats
from pctlbridge.runtime.kernels import tiered
from pctlbridge.runtime.progress import stop_if_cancelled

_STEP_OVERHEAD = 2000
_LARGEST = sys.float_info.max


def enclosing(values: Values) -> Intervals:
    """The doubles next to exact values. They are equal where the value is a double."""
    lower, upper = np.zeros((2, len(values.numbers)))
    for index, exact in enumerate(map(as_extended, values.numbers)):
        near = float(min(exact, _LARGEST)) if exact != math.inf else exact
        lower[index] = near if near <= exact else math.nextafter(near, 0)
        upper[index] = near if near >= exact else math.nextafter(near, math.inf)
    return Intervals(lower[values.value_of], upper[values.value_of])


def stepped_bounds(
    mdp: Mdp,
    start: Intervals,
    moving: Flags,
    fixed: Flags,
    steps: int,
    maximise: bool,
    reward: RewardStructure | None = None,
) -> Intervals:
    """Bounds on what `bounded_until.stepped` gives. Values of 0 are exact. There is no policy."""
    graph, rounding = unsigned(possible_graph(mdp)), rounding_error(mdp.graph)
    numbers = list(map(as_rational, mdp.probabilities))
    chances = enclosing(Values(numbers, np.arange(len(numbers), dtype=np.int32)))
    nothing = Values.indicating(np.zeros(mdp.choices, np.bool_))
    earned = enclosing(Values(*step_rewards(mdp, reward)) if reward else nothing)
    bounds = []
    for side, probabilities, rewards, first in (
        (-1, chances.lower, earned.lower, start.lower),
        (1, chances.upper, earned.upper, start.upper),
    ):
        old, new = first.copy(), np.empty_like(first)
        for step in range(steps):
            stop_if_cancelled()
            np.copyto(new, old if step else np.where(fixed, old, 0))
            _step(graph, probabilities, rewards, moving, maximise, side * rounding, old, new)
            if reward is None:  # A mean never passes the largest of its terms.
                np.minimum(new, first.max(), out=new)
            old, new = new, old
            if np.array_equal(old, new):
                break
            if step == mdp.states:
                _require_few_steps(steps, len(graph.target))
        bounds.append(old)
    return Intervals(bounds[0], bounds[1])


def _require_few_steps(steps: int, branches: int) -> None:
    if steps * (branches + _STEP_OVERHEAD) > MAX_WORD_OPERATIONS:
        raise TooLargeError(
            f"{steps:,} steps on {branches:,} transitions would pass the limit of "
            f"{MAX_WORD_OPERATIONS:.0e} operations. Lower the step bound, or leave it out."
        )


@tiered
def _step(
    graph: Graph,
    probabilities: Floats,
    reward: Floats,
    moving: Flags,
    maximise: bool,
    rounding: float,
    old: Floats,
    new: Floats,
) -> None:
    """new(s) = best_a reward(a) + Σ P·old(s'), moved up, or down if `rounding` is negative."""
    first_choice, first_branch, target, probability_of = graph
    for state in range(len(old)):
        if not moving[state]:
            continue
        best = 0.0 if maximise else math.inf
        for choice in range(first_choice[state], first_choice[state + 1]):
            total, positive = reward[choice], reward[choice] > 0
            for branch in range(first_branch[choice], first_branch[choice + 1]):
                total += probabilities[probability_of[branch]] * old[target[branch]]
                positive |= old[target[branch]] > 0
            if rounding < 0:
                total = min(total, _LARGEST) * (1 + rounding) if total > TINY else 0.0
            elif positive:
                total = total * (1 + rounding) + TINY
            best = max(best, total) if maximise else min(best, total)
        new[state] = best
