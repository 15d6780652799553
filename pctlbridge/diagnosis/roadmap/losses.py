"""Where a policy on a roadmap loses probability: to the tracking error, or by giving up."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from pctlbridge.logic.formulas import format_name
from pctlbridge.logic.wording import listed
from pctlbridge.synthesis.paths import PathPolicy, Stretch, TrackedPath


class StretchLoss(NamedTuple):
    """The chance that a run gets to a stretch, and there strays past the stretch's radius."""

    probability: Fraction
    path: TrackedPath
    stretch: Stretch
    task: int | None


class GivingUp(NamedTuple):
    """The chance that a run is given up in a state, since no way is left after what it has seen."""

    probability: Fraction
    state: PathPolicy


def stretch_losses(policy: PathPolicy) -> list[StretchLoss]:
    """The largest first. With `givings_up` and the guarantee, they add up to exactly 1."""
    lost = defaultdict[tuple[TrackedPath, Stretch, int | None], Fraction](Fraction)
    for state, reached in policy.states():
        for stretch in state.step.path.stretches if state.step else ():
            if state.step and reached and stretch.risk:
                lost[state.step.path, stretch, state.step.task] += reached * stretch.risk
                reached *= 1 - stretch.risk
    losses = (StretchLoss(chance, *place) for place, chance in lost.items())
    return sorted(losses, key=lambda each: -each.probability)


def givings_up(policy: PathPolicy) -> list[GivingUp]:
    """The likeliest first."""
    ends = (
        GivingUp(reached, state)
        for state, reached in policy.states()
        if reached and state.step is None and not state.probability
    )
    return sorted(ends, key=lambda each: -each.probability)


def describe_seen(seen: Mapping[str, bool]) -> str:
    """Such as "north and south are there, and parcel is not there"."""

    def clauses() -> Iterator[str]:
        for is_there in (True, False):
            if names := [format_name(name) for name, each in seen.items() if each == is_there]:
                verb = "is" if len(names) == 1 else "are"
                yield f"{listed(names)} {verb} {'there' if is_there else 'not there'}"

    return ", and ".join(clauses())
