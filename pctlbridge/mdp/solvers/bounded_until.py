"""Step bounds: the Bellman operator, applied a given number of times in whole numbers."""

import math
from collections.abc import Callable

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.mdp.arithmetic import expectations
from pctlbridge.mdp.model import Mdp, owners, rows
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.mdp.solvers.expected_reward import step_rewards
from pctlbridge.mdp.values import Values, as_rational, require_room
from pctlbridge.runtime.arrays import Flags, Ints
from pctlbridge.runtime.progress import stop_if_cancelled

MAX_WORD_OPERATIONS = 10**11

_STEPS_PER_SCALE = 16
_STEP_OVERHEAD = 20_000
_STEPS_BEFORE_ESTIMATE = 1024

Listener = Callable[[int, Ints, Ints], None]
"""Is told a step, from 0, with the states that it looked at and a best choice of each."""


def cumulative_reward(
    mdp: Mdp, reward: RewardStructure, steps: int, maximise: bool, listener: Listener | None = None
) -> Values:
    """`R [ C<=steps ]` at every state: what that many steps earn."""
    everywhere = np.ones(mdp.states, np.bool_)
    nothing = Values.indicating(~everywhere)
    return stepped(mdp, nothing, everywhere, ~everywhere, steps, maximise, listener, reward)


def instantaneous_reward(
    mdp: Mdp, reward: RewardStructure, steps: int, maximise: bool, listener: Listener | None = None
) -> Values:
    """`R [ I=steps ]` at every state: the reward of the state after that many steps."""
    everywhere = np.ones(mdp.states, np.bool_)
    start = Values(list(map(as_rational, reward.numbers)), reward.state_reward_of)
    return stepped(mdp, start, everywhere, ~everywhere, steps, maximise, listener)


def stepped(
    mdp: Mdp,
    start: Values,
    moving: Flags,
    fixed: Flags,
    steps: int,
    maximise: bool,
    listener: Listener | None = None,
    reward: RewardStructure | None = None,
) -> Values:
    """x(s) ← best_a reward(s, a) + Σ P·x(s') where `moving`. Others are `fixed`, or fall to 0.

    A step looks only at states that lead to a value which the step before it changed.
    """
    if not steps:
        return start
    scale, unit = start.denominator(), mdp.denominator
    earned = Values(*step_rewards(mdp, reward)) if reward else None  # For each choice.
    scale = math.lcm(scale, earned.denominator()) if earned else scale
    values, active = start.over(scale), np.flatnonzero(moving)
    source = owners(mdp.graph.first_choice)[owners(mdp.graph.first_branch)]
    best = np.maximum if maximise else np.minimum
    for step in range(steps):
        if not step % _STEPS_PER_SCALE:
            stop_if_cancelled()
            if step >= min(mdp.states, _STEPS_BEFORE_ESTIMATE) and (
                mdp.cyclic or step > mdp.states
            ):
                _require_little_work(steps, len(active), unit)
            factor = unit ** min(_STEPS_PER_SCALE, steps - step)
            values, scale = values * factor, scale * factor
            require_room(len(active), scale.bit_length())
            rewards = earned.over(scale * unit) if earned else None
        starts, choices = rows(mdp.graph.first_choice, active)
        sums = expectations(mdp, values, choices)
        if rewards is not None:
            sums += rewards[choices]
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
            f"{MAX_WORD_OPERATIONS:.0e} operations. Lower the step bound, leave it out, "
            "or ask for proved bounds with --precision."
        )
