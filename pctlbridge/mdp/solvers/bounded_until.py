"""Step bounds: the Bellman operator, applied a given number of times in whole numbers."""

from collections.abc import Callable

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.mdp.arithmetic import expectations
from pctlbridge.mdp.model import Mdp, owners, rows
from pctlbridge.mdp.values import Values, require_room
from pctlbridge.runtime.arrays import Flags, Ints
from pctlbridge.runtime.progress import stop_if_cancelled

MAX_WORD_OPERATIONS = 10**11

_STEPS_PER_SCALE = 16
_STEP_OVERHEAD = 20_000
_PATIENCE = 1024

Listener = Callable[[int, Ints, Ints], None]
"""Is told a step, from 0, with the states that it looked at and a best choice of each."""


def stepped(
    mdp: Mdp,
    start: Values,
    moving: Flags,
    fixed: Flags,
    steps: int,
    maximise: bool,
    listener: Listener | None = None,
) -> Values:
    """x(s) ← best_a Σ P·x(s') where `moving`. Other states are `fixed`, or else fall to 0.

    A step looks only at states that lead to a value which the step before it changed.
    """
    if not steps:
        return start
    scale, unit = start.denominator(), mdp.denominator
    values, active = start.over(scale), np.flatnonzero(moving)
    source = owners(mdp.graph.first_choice)[owners(mdp.graph.first_branch)]
    best = np.maximum if maximise else np.minimum
    for step in range(steps):
        if not step % _STEPS_PER_SCALE:
            stop_if_cancelled()
            if step >= min(mdp.states, _PATIENCE) and mdp.cyclic:
                _require_little_work(steps, len(active), unit)
            factor = unit ** min(_STEPS_PER_SCALE, steps - step)
            values, scale = values * factor, scale * factor
            require_room(len(active), scale.bit_length())
        starts, choices = rows(mdp.graph.first_choice, active)
        sums = expectations(mdp, values, choices)
        totals = best.reduceat(sums, starts[:-1])
        if listener:
            optimal = np.where(sums == totals[owners(starts)], choices, mdp.choices)
            listener(step, active, np.minimum.reduceat(optimal, starts[:-1]))
        totals //= unit
        changed = np.zeros(mdp.states, np.bool_) if step else ~moving & ~fixed
        values[changed] = 0
        changed[active] = values[active] != totals
        values[active] = totals
        affected = np.zeros(mdp.states, np.bool_)
        affected[source[changed[mdp.graph.target]]] = True
        if not len(active := np.flatnonzero(affected & moving)):
            break
    return Values.from_numerators(values, scale)


def _require_little_work(steps: int, states: int, unit: int) -> None:
    bits = steps * (unit - 1).bit_length()
    if steps * (states * bits // 16 + _STEP_OVERHEAD) > MAX_WORD_OPERATIONS:
        raise TooLargeError(
            f"{steps:,} exact steps on {states:,} states would pass the limit of "
            f"{MAX_WORD_OPERATIONS:.0e} operations. Lower the step bound, or leave it out."
        )
