"""An until on an acyclic model whose values fit machine integers: one backward pass."""

import numpy as np
from flint import fmpq

from pctlbridge.mdp.arithmetic import Arithmetic
from pctlbridge.mdp.model import Graph, Mdp
from pctlbridge.mdp.values import ZERO, Values
from pctlbridge.runtime.arrays import Flags, Ints
from pctlbridge.runtime.kernels import tiered


def acyclic_until(mdp: Mdp, hold: Flags, goal: Flags, maximise: bool) -> Values:
    """The chance of `hold U goal` at every state of a model that `has_short_values`."""
    arithmetic, numerators = Arithmetic(mdp), np.zeros(mdp.states, np.int64)
    arithmetic.run_backwards(_until, arithmetic.scale, hold, goal, maximise, numerators)
    positive, value_of = np.flatnonzero(numerators), np.zeros(mdp.states, np.int32)
    distinct, index = np.unique(numerators[positive], return_inverse=True)
    value_of[positive] = index + 1
    return Values([ZERO, *(fmpq(each, arithmetic.scale) for each in distinct.tolist())], value_of)


@tiered
def _until(
    graph: Graph,
    weights: Ints,
    denominator: int,
    one: int,
    hold: Flags,
    goal: Flags,
    maximise: bool,
    values: Ints,
    first_state: int,
    end_state: int,
) -> None:
    """x(s) = 1 if goal(s), else the best Σ P·x(s') if hold(s), else 0. A sink reads its own 0."""
    for state in range(end_state - 1, first_state - 1, -1):
        if goal[state]:
            values[state] = one
        elif hold[state]:
            best = 0 if maximise else one * denominator
            for choice in range(graph.first_choice[state], graph.first_choice[state + 1]):
                total = 0
                for branch in range(graph.first_branch[choice], graph.first_branch[choice + 1]):
                    total += weights[graph.probability_of[branch]] * values[graph.target[branch]]
                best = max(best, total) if maximise else min(best, total)
            values[state] = best // denominator
