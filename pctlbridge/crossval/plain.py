"""Plain problems: one question of reachability or of expected reward, over sets of states."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.graphs import State, model_of, states_of
from pctlbridge.logic.formulas import TRUE, Literal
from pctlbridge.logic.pctl import Pctl, Query, ReachabilityReward, RewardQuery, StateFormula, Until
from pctlbridge.mdp.rewards import find_rewards

REACH, REWARD = PLAIN_KINDS = ("reach", "reward")
HOLD, GOAL = Literal("hold"), Literal("goal")
REWARD_NAME = "cost"


def plain_case(states: Sequence[State], kind: str, maximise: bool, holds: bool = False) -> Case:
    """The states are labelled with `GOAL`, and if the question `holds` to a set, with `HOLD`."""
    query: Pctl = RewardQuery(maximise, ReachabilityReward(GOAL), REWARD_NAME)
    if kind == REACH:
        query = Query(maximise, Until(HOLD if holds else TRUE, GOAL))
        states = [state._replace(rewards=()) for state in states]
    return Case(model_of(states, frozenset([GOAL, *[HOLD] * holds])), (), formulas=(query,))


def hold_and_goal(formula: Pctl) -> tuple[StateFormula, StateFormula] | None:
    """None unless the formula asks a plain question."""
    match formula:
        case Query(_, Until(hold, goal, 0, None, False)):
            return hold, goal
        case RewardQuery(_, ReachabilityReward(goal)):
            return TRUE, goal
    return None


def query_of(case: Case, formula: Pctl) -> dict[str, Any] | None:
    """The entry `query` of the dictionary that a user's solver gets."""
    sets = hold_and_goal(formula)
    if sets is None or not isinstance(formula, Query | RewardQuery):
        return None
    hold, goal = (np.flatnonzero(case.evaluation.truth(each)).tolist() for each in sets)
    query = {"direction": "max" if formula.maximise else "min", "hold": hold, "goal": goal}
    if isinstance(formula, Query):
        return query
    return query | {"rewards": _step_rewards(case, formula)}


def as_plain(case: Case, formula: Pctl) -> Case | None:
    """The same question of reachability, with its operands worked out and put into labels."""
    sets = hold_and_goal(formula)
    if sets is None or not isinstance(formula, Query):
        return None
    hold, goal = map(case.evaluation.truth, sets)
    states = [
        State(frozenset([GOAL] * bool(ends)), state.choices if holds and not ends else ())
        for state, holds, ends in zip(states_of(case.mdp), hold, goal, strict=True)
    ]
    return plain_case(states, REACH, formula.maximise)


def _step_rewards(case: Case, query: RewardQuery) -> list[list[Fraction]]:
    rewards = find_rewards(case.mdp.rewards, query.reward)
    by_state = [rewards.numbers[index] for index in rewards.state_reward_of.tolist()]
    by_choice = [rewards.numbers[index] for index in rewards.choice_reward_of.tolist()]
    return [
        [earned + by_choice[choice] for choice in case.mdp.choices_of(state)]
        for state, earned in enumerate(by_state)
    ]
