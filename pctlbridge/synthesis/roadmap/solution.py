"""The roadmap's MDP, solved exactly by the code that solves imported models."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.building import Transitions, assemble
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.solvers.lexicographic import best_then_cheapest
from pctlbridge.mdp.written_rewards import WrittenRewards
from pctlbridge.synthesis.paths import PathOutcome, PathPolicy
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Move, Situation
from pctlbridge.synthesis.statistics import Limit

DONE, TIME = "done", "time"


Choices = Mapping[Situation, list[Move]]
"""The states of a model, each with its moves."""


@dataclass(frozen=True, eq=False)
class RoadmapSolution:
    """A model from `root` on, with its best policy.

    Each first move is taken to succeed only with `discount` times its own chance. That keeps a
    harder mission from getting a higher figure than an easier one did, through a luckier path.
    """

    dynamics: Dynamics
    choices: Choices
    root: Situation
    discount: Fraction = Fraction(1)
    ended_by: Limit | None = None  # What cut short the search that chose the moves.

    def at_most(self, probability: Fraction) -> "RoadmapSolution":
        if (own := self.policy.probability) <= probability:
            return self
        return replace(self, discount=self.discount * probability / own)

    def success(self, here: Situation, move: Move) -> Fraction:
        return move.path.success * (self.discount if here == self.root else 1)

    def from_here(self, here: Situation, only_policy: bool = False) -> Choices:
        """The part of the model that a state can reach, with that state first."""
        reached, waiting = dict[Situation, list[Move]](), [here]
        for state in waiting:
            if state not in reached:
                best = [self.best_move(state)] if only_policy else self.choices[state]
                reached[state] = [move for move in best if move is not None]
                waiting += [at for move in reached[state] for at in self.dynamics.successors(move)]
        return reached

    def _as_mdp(self, choices: Choices) -> tuple[Mdp, list[Situation | None]]:
        """The MDP from the first of those states, and what each state stands for. None is lost."""
        states: list[Situation | None] = [*choices, None]
        number = {state: index for index, state in enumerate(states)}
        numbers: dict[Fraction, int] = {}
        rows = []
        for here, options in choices.items():
            for index, move in enumerate(options):
                success = self.success(here, move)
                seconds = numbers.setdefault(move.seconds, len(numbers))
                branches = self.dynamics.branches(move.arrival, move.look)
                ends = [(number[each.situation], success * each.chance) for each in branches]
                for target, chance in (*ends, (number[None], 1 - success)):
                    written = numbers.setdefault(chance, len(numbers))
                    rows.append((number[here], index, target, written, seconds))
        source, action, target_of, chance_of, time_of = np.array(rows, np.int64).reshape(-1, 5).T
        time = WrittenRewards(TIME, list(numbers), row_reward_of=time_of)
        table = Transitions(
            len(states), source, action, target_of, chance_of, list(numbers), rewards=[time]
        )
        done = np.array([each is not None and self.dynamics.is_done(each) for each in states])
        mdp, origin = assemble(table, {DONE: done}, 0)
        return mdp, [states[index] for index in origin.tolist()]

    @cached_property
    def _optimum(self) -> dict[Situation | None, tuple[Fraction, Fraction]]:
        """The greatest probability of each state, and the least expected time that attains it."""
        mdp, states = self._as_mdp(self.choices)
        everywhere = np.ones(mdp.states, np.bool_)
        best = best_then_cheapest(mdp, mdp.rewards[0], everywhere, mdp.where(Literal(DONE)))
        return {state: (best.probability[n], best.cost[n]) for n, state in enumerate(states)}

    def _figures(self, here: Situation) -> tuple[Fraction, Fraction]:
        if here not in self._optimum:  # It lies behind an answer whose chance is 0.
            self._optimum.update(replace(self, choices=self.from_here(here))._optimum)
        return self._optimum[here]

    def best_move(self, here: Situation) -> Move | None:
        """The first move that attains the state's figures, or None where the run is over."""
        figures = self._figures(here)
        for move in self.choices[here] if figures[0] else ():
            branches = self.dynamics.branches(move.arrival, move.look)
            after = [(each.chance, *self._figures(each.situation)) for each in branches]
            success = self.success(here, move)
            chance = success * sum(share * chance for share, chance, _ in after)
            time = move.seconds + success * sum(share * time for share, _, time in after)
            if (chance, time) == figures:
                return move
        return None

    @property
    def policy(self) -> PathPolicy:
        return self.policy_at(self.root)

    @cached_property
    def _policies(self) -> dict[Situation, PathPolicy]:
        return {}

    def policy_at(self, here: Situation) -> PathPolicy:
        if here not in self._policies:
            move, step, outcomes = self.best_move(here), None, []
            if move is not None:
                step = self.dynamics.step(move)
                branches = self.dynamics.branches(move.arrival, move.look)
                outcomes = [PathOutcome(s, p, self.policy_at(at)) for s, p, at in branches]
            known, figures = here.knowledge.as_dict(), self._figures(here)
            self._policies[here] = PathPolicy(here.place.point, known, *figures, step, (*outcomes,))
        return self._policies[here]
