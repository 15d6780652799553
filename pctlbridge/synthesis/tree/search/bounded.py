"""A search that is bounded by a count of states, so that it gives the same on every run."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from pctlbridge.logic.specification import Specification
from pctlbridge.runtime.progress import stop_if_cancelled, when_cancelled
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.growth import build_inputs
from pctlbridge.synthesis.tree.search.branch_and_bound import ArcState, bound_probability
from pctlbridge.synthesis.tree.search.jobs import weights_for
from pctlbridge.synthesis.tree.search.node import Window, new_scratch
from pctlbridge.synthesis.tree.store import ever_larger_stores
from pctlbridge.synthesis.variants import Trial

_SLACKS = (Fraction(1, 2), Fraction(1, 10), Fraction(0))


def brief_search(
    abstraction: Abstraction, specification: Specification, history: Sequence[int], most_states: int
) -> Trial:
    watched, stage = {*specification.literals}, len(history)
    inputs = build_inputs(abstraction, specification)
    weights = weights_for(abstraction, specification, inputs.motion.stages - stage)
    trajectory, labels = abstraction.follow(history, watched)
    halt = np.zeros(1, np.bool_)
    when_cancelled(partial(halt.fill, True))
    work = new_scratch(inputs, trajectory, abstraction.new_labeller(watched), halt, most_states)
    place = ArcState(stage, history[-1] if history else 0, 0)
    work.labels[stage, place.branch, 0], work.arc["labels"][stage, place.branch] = labels[-1], 1
    low, high = 0, weights.one
    for slack in (int(each * weights.one) for each in _SLACKS):
        for store in ever_larger_stores(most_states) if high > low + slack else ():
            window = Window(low, weights.one, slack)
            least, most, _ = bound_probability(inputs, weights, store, work, place, 0, window)
            low, high = max(low, least), min(high, most)
    stop_if_cancelled()
    return Trial(Fraction(low, weights.one), final=low == high)
