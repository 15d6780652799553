"""The ways in which a run on a roadmap can go, by what the robot sees."""

import heapq
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from pctlbridge.synthesis.paths import PathPolicy


class PolicyBranch(NamedTuple):
    """A whole run, from the policy's first state to one in which it is over."""

    chance: Fraction  # Of seeing what this run sees.
    success: Fraction  # That the tracking error then stays within every radius.
    seen: Mapping[str, bool]
    seconds: Fraction  # The mission time at which it ends, at the latest.
    states: tuple[PathPolicy, ...]

    @property
    def finishes(self) -> bool:
        return self.states[-1].probability == 1


def branches_of(policy: PathPolicy, now: Fraction = Fraction(0)) -> Iterator[PolicyBranch]:
    """The likeliest first. There may be very many, so they are worked out as they are asked for."""
    order = count()
    queue = [(Fraction(-1), 0, PolicyBranch(Fraction(1), Fraction(1), {}, now, (policy,)))]
    while queue:
        *_, branch = heapq.heappop(queue)
        state = branch.states[-1]
        if (step := state.step) is None:
            yield branch
            continue
        for seen, chance, following in (each for each in state.outcomes if each.chance):
            longer = PolicyBranch(
                branch.chance * chance,
                branch.success * step.path.success,
                {**branch.seen, **dict(zip(step.look, seen, strict=True))},
                max(branch.seconds, step.not_before) + step.path.seconds,
                (*branch.states, following),
            )
            heapq.heappush(queue, (-longer.chance, next(order), longer))


def likeliest_run(policy: PathPolicy) -> tuple[PathPolicy, ...]:
    """The states of the likeliest run that finishes, or else of the likeliest."""
    wanted = (each for each in branches_of(policy) if each.finishes or not policy.probability)
    return next(wanted).states
