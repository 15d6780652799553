"""Proved lower and upper bounds, at the speed of floating point.

The equations x = T(x) have one solution, and T is monotone. So any U with T(U) ≤ U is above the
solution, and any L with L ≤ T(L) is below it. Such vectors come from solving x = (1 ± ε)·T(x) in
floating point, by whatever means. One pass then confirms each inequality, with T rounded outwards
by more than the doubles can have lost. Only that pass has to be trusted.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pctlbridge.mdp.model import Graph, Mdp
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.mdp.solvers.equations import FIRST_UNKNOWN, ONE_NODE, Equations, Reduction
from pctlbridge.mdp.solvers.expected_reward import reduced_reward_until, reduced_total_reward
from pctlbridge.mdp.solvers.floating_point import (
    Iterate,
    as_doubles,
    evaluate,
    expected,
    first_iterate,
    optimise,
)
from pctlbridge.mdp.solvers.reachability import reduced_until
from pctlbridge.runtime.arrays import Flags, Floats, Indices
from pctlbridge.runtime.kernels import tiered

SMALLEST_INPUT = 1e-100
"""No bounds are proved with a positive probability or reward below this."""

TINY = 1e-200
"""Far more than underflow can lose in one step. Values near it get wide bounds."""

# The bounds are about 2ε apart for each step that a run is expected to take.
# If they are too far apart, ε shrinks by as much. If they fail the test, it shrinks by a guess.
_STEPS_ALLOWED_FOR, _EXCESS_AFTER_FAILURE, _TRIES = 1e5, 100.0, 3


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each state's value lies from `lower` to `upper`, which are exact as the doubles they are.

    So does the value of the policy `choice`, if the bounds are not `wide` and there is one.
    """

    lower: Floats
    upper: Floats
    choice: Indices | None = None

    def wide(self, precision: float | Fraction) -> Flags:
        """Where upper − lower ≤ precision · upper is not certain."""
        with np.errstate(invalid="ignore"):
            near = self.upper - self.lower <= float(precision) * (1 - 2**-40) * self.upper
        return np.asarray((self.lower != self.upper) & ~(near & np.isfinite(self.upper)))


def until_bounds(
    mdp: Mdp, hold: Flags, goal: Flags, maximise: bool, precision: float | Fraction
) -> Intervals:
    """Bounds on the chance of `hold U goal`. Values of 0 and 1 are exact."""
    return _bounds(reduced_until(mdp, hold, goal, maximise), precision)


def reward_until_bounds(
    mdp: Mdp, reward: RewardStructure, goal: Flags, maximise: bool, precision: float | Fraction
) -> Intervals:
    """Bounds on `R [ F goal ]`. Values of 0 and infinity are exact."""
    return _bounds(reduced_reward_until(mdp, reward, goal, maximise), precision)


def total_reward_bounds(
    mdp: Mdp, reward: RewardStructure, maximise: bool, precision: float | Fraction
) -> Intervals:
    """Bounds on `R [ C ]`. Values of 0 and infinity are exact."""
    return _bounds(reduced_total_reward(mdp, reward, maximise), precision)


def rounding_error(graph: Graph) -> float:
    """More than the relative error of one choice's expected value in doubles.

    Nothing is subtracted. With n branches, the sum is rounded n + 3 times on the way from any
    term, the chance of leaving n times and the quotient once, each time by at most 2⁻⁵³.
    """
    return (int(np.diff(graph.first_branch).max(initial=1)) + 4) * 2.0**-52


def _bounds(reduction: Reduction, precision: float | Fraction) -> Intervals:
    equations = reduction.equations
    lower = np.zeros(equations.nodes)
    upper = np.full(equations.nodes, 1.0 if equations.reward_of is None else math.inf)
    lower[ONE_NODE], upper[:FIRST_UNKNOWN] = 1, (0, 1)
    best = Intervals(lower, upper, equations.graph.first_choice[:-1])
    wanted, least = min(float(precision), 1e-3), 4 * rounding_error(equations.graph)
    margin = max(least, wanted / _STEPS_ALLOWED_FOR)
    for _ in range(_TRIES if _fits_doubles(equations) else 0):
        excess = _EXCESS_AFTER_FAILURE
        if (found := _confirmed_bounds(equations, margin)) is not None:
            best = Intervals(found.lower, np.minimum(found.upper, upper), found.choice)
            wide = best.wide(precision) & (best.upper * wanted > TINY * 1e10)
            if not wide.any():
                break
            excess = float(np.max(1 - best.lower[wide] / best.upper[wide])) / max(wanted, least)
        if margin == least:
            break
        margin = max(least, margin / (4 * excess))
    assert best.choice is not None
    # The infinite node, -1, finds the entry that is appended.
    lower, upper = (np.append(x, math.inf)[reduction.node_of] for x in (best.lower, best.upper))
    return Intervals(lower, upper, reduction.choices(best.choice))


def _fits_doubles(equations: Equations) -> bool:
    numbers = as_doubles([each for each in (*equations.probabilities, *equations.rewards) if each])
    return bool(np.all((numbers >= SMALLEST_INPUT) & (numbers <= 1 / SMALLEST_INPUT)))


def _confirmed_bounds(equations: Equations, margin: float) -> Intervals | None:
    """Bounds at the nodes from the equations with ε = `margin`, unless they fail the test.

    The bound that must hold against every choice comes first, and yields a policy. The other
    only has to hold for that policy.
    """
    iterate, sign = first_iterate(equations), 1.0 if equations.maximise else -1.0
    found = []
    for side, solve in ((sign, optimise), (-sign, evaluate)):
        reward = iterate.reward + sign * side * TINY
        solve(
            equations,
            iterate._replace(reward=reward, factor=1 + side * margin, tolerance=margin / 4),
        )
        bound = np.maximum(sign * iterate.values, 0)
        test = iterate._replace(reward=np.abs(iterate.reward), values=bound)
        rounding = rounding_error(equations.graph)
        if not (np.isfinite(bound).all() and _is_bound(test, side > 0, side == sign, rounding)):
            return None
        found.append(bound)
    lower, upper = reversed(found) if equations.maximise else found
    return Intervals(lower, upper, iterate.policy)


@tiered
def _is_bound(iterate: Iterate, upper: bool, every_choice: bool, rounding: float) -> bool:
    """Whether T(x) ≤ x for an `upper` bound, else x ≤ T(x): for every choice, or the policy's."""
    first_choice, values = iterate.graph.first_choice, iterate.values
    for node in range(FIRST_UNKNOWN, len(values)):
        for choice in range(first_choice[node], first_choice[node + 1]):
            if every_choice or choice == iterate.policy[node]:
                value = expected(iterate, node, choice)
                if upper:
                    holds = value * (1 + rounding) + TINY / 16 <= values[node]
                else:
                    holds = values[node] <= max(0.0, value * (1 - rounding) - TINY / 16)
                if not (holds and value < math.inf):
                    return False
    return True
