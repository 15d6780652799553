"""Updates at given stages: one strategy hands every run that is still going to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, Self

import numpy as np

from pctlbridge.runtime.arrays import Floats, Indices, Ints
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy import STAGE, TASK, GridPolicy
from pctlbridge.synthesis.grid.policy_evaluation import Visits, evaluate
from pctlbridge.synthesis.grid.refinement import refine
from pctlbridge.synthesis.grid.stencil import HAND_OVER, ONE, Shorts
from pctlbridge.synthesis.grid.strategy import Strategy
from pctlbridge.synthesis.policy import DONE, Policy, PolicyStates
from pctlbridge.synthesis.settings import Settings
from pctlbridge.world.scenario import Scenario

_LEG = 5  # One more column of a run's memory.


@dataclass(frozen=True, eq=False, kw_only=True)
class SwitchedPolicy(Policy):
    """Policies of which each takes over at its stage. Only the first guarantee is known."""

    legs: tuple[GridPolicy, ...]
    value: int

    def first(self, count: int) -> PolicyStates:
        node, memory = self.legs[0].first(count)
        return PolicyStates(node, np.c_[memory, np.zeros(count)])

    def control_at(self, places: PolicyStates) -> Indices:
        return self._leg(places).control_at(places)

    def task_at(self, places: PolicyStates) -> Indices:
        return self._leg(places).task_at(places)

    def version_at(self, places: PolicyStates) -> Indices:
        return places.memory[:, _LEG].astype(np.int32)

    def after(self, places: PolicyStates, readings: Floats) -> PolicyStates:
        """The runs are all at one stage."""
        leg = self._leg(places)
        places = leg.after(places, readings)
        for number, following in enumerate(self.legs[1:], 1):
            going = np.flatnonzero(
                (places.node != DONE) & (places.memory[:, STAGE] == following.stage)
            )
            memory = places.memory[going]
            memory[:, TASK], memory[:, _LEG] = (
                leg.task_at(places.take(going)) + following.shift,
                number,
            )
            places.put(going, following.entered(memory))
        return places

    def probability_at(self, place: PolicyStates) -> Fraction:
        return Fraction(self.value, ONE)

    def to_stored(self) -> dict[str, Any]:
        raise NotImplementedError("a policy file holds no updates")

    @classmethod
    def from_stored(cls, *_: Any) -> Self:
        raise NotImplementedError("a policy file holds no updates")

    def _leg(self, places: PolicyStates) -> GridPolicy:
        return self.legs[int(places.memory[:1, _LEG].sum())]


def unchanged(policy: GridPolicy, stages: Sequence[int]) -> SwitchedPolicy:
    """One policy all the way, though a new version comes into force at each of the stages."""
    legs = policy, *(replace(policy, stage=stage) for stage in stages)
    return SwitchedPolicy(
        policy.controls,
        policy.noise,
        policy.stage,
        speeds=policy.speeds,
        legs=legs,
        value=policy.stated,
    )


def switching(
    first: GridPolicy, visits: Visits, later: Sequence[tuple[int, Scenario]], settings: Settings
) -> SwitchedPolicy:
    """The policy that follows `first`, and is solved anew at each stage of `later`.

    `visits` are the first policy's, and `later` has the scenario from each stage on. No leg knows
    what comes after it. Each is solved from every cell that the one before can be in.
    """
    legs, all_visited, memory = [first], [visits], settings.memory_limit * 1e6
    for stage, scenario in later:
        leg, visited = legs[-1], all_visited[-1]
        del visited[stage - leg.stage + 1 :]
        if leg.strategy is None or len(visited) <= stage - leg.stage:
            break
        cells = [each[stays] for each, stays in _waiting(leg, visited)]
        if not any(map(len, cells)):
            break
        origin = Origin.in_cells(stage, leg.strategy.grid, cells)
        strategy = refine(scenario, origin, settings, was_sure=leg.was_sure).strategy
        legs.append(replace(leg, stage=stage, strategy=strategy, shift=0))
        all_visited.append(strategy.visits(memory) if strategy else [])

    last_values = None
    for (leg, visited), (following, onward) in reversed(
        list(pairwise(zip(legs, all_visited, strict=True)))
    ):
        last_values = _taken_over(leg, visited, following.strategy, onward, last_values)
    value = first.stated
    if len(legs) > 1 and first.strategy:
        value = int(
            np.concatenate(evaluate(first.strategy.stencil, visits, last_values).values[0]).min()
        )
    return replace(unchanged(first, ()), legs=tuple(legs), value=value)


def _waiting(leg: GridPolicy, visited: Visits) -> list[tuple[Ints, Ints]]:
    """For each task left, its cells at the last stage, and those that may stay in it."""
    assert leg.strategy
    return [
        (leg.strategy.frame.cells(visit.cells), np.flatnonzero(visit.actions != 1 << HAND_OVER))
        for visit in visited[-1][leg.shift :]
    ]


def _taken_over(
    leg: GridPolicy,
    visited: Visits,
    strategy: Strategy | None,
    onward: Visits,
    later: list[Shorts] | None,
) -> list[Shorts]:
    """The value of each cell at the end of a leg: the least of the next leg's that it overlaps."""
    end_values = [np.zeros(len(visit.cells), np.uint16) for visit in visited[-1]]
    if strategy is None:
        return end_values
    values, origin = evaluate(strategy.stencil, onward, later).values[0], strategy.origin
    overlapped = strategy.frame.numbers(origin.cells(strategy.grid))
    for task, (_, stays) in enumerate(_waiting(leg, visited)):
        places = np.searchsorted(onward[0][task].cells, overlapped[origin.tasks == task])
        end_values[leg.shift + task][stays] = values[task][places].min(axis=1)
    return end_values
