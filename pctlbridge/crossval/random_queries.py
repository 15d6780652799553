"""Random cases with one question each: plain ones, any formula with rewards, and LTL."""

import math
from collections.abc import Callable
from fractions import Fraction
from random import Random

from pctlbridge.crossval.cases import ATOMS, Case
from pctlbridge.crossval.cyclic import random_states, tied_bound
from pctlbridge.crossval.graphs import State, StateRewards, model_of
from pctlbridge.crossval.plain import GOAL, HOLD, REACH, REWARD, REWARD_NAME, plain_case
from pctlbridge.logic import pctl
from pctlbridge.logic.formulas import TRUE, And, Literal, Not, Or
from pctlbridge.logic.pctl import AnyQuery, PathFormula, RewardQuery, StateFormula, ltl_operator
from pctlbridge.mdp.solvers.evaluation import Evaluation

_TRIES = 10
_WHOLE_REWARDS = tuple(map(Fraction, (0, 0, 0, 1, 1, 2, 3)))
_REWARDS = (*_WHOLE_REWARDS, Fraction(0), Fraction(1, 2), Fraction(7, 10), Fraction(25))


def random_query_case(seed: int, kinds: tuple[str, ...]) -> Case:
    """Seeds take the kinds in turn. Most values are neither 0, nor 1, nor infinite."""
    kind = kinds[seed % len(kinds)]
    random = Random(f"{kind} {seed}")
    # A few cases are taken as they come, so that those three values stay covered.
    for _ in range(1 if random.random() < 0.12 else _TRIES):
        case = GENERATORS[kind](random)
        if not is_trivial(case):
            break
    return case


def is_trivial(case: Case) -> bool:
    """Whether the value at the start is 0, 1 or infinite, which the graph alone often shows."""
    query = case.formulas[0]
    assert isinstance(query, AnyQuery)
    return case.evaluation.values(query).extended(0) in (0, 1, math.inf)


def _reach_case(random: Random) -> Case:
    states, holds = random_states(random), random.random() < 0.3
    first_sink = next(index for index, state in enumerate(states) if not state.choices)
    for index, state in enumerate(states):
        is_goal = index == first_sink or (index and random.random() < 0.05)
        is_held = holds and (not index or random.random() < 0.85)
        states[index] = state._replace(label=frozenset([GOAL] * is_goal + [HOLD] * is_held))
    return plain_case(states, REACH, random.random() < 0.5, holds)


def _reward_case(random: Random) -> Case:
    states = _with_rewards(random, random_states(random), _REWARDS)
    for index, state in enumerate(states):
        is_goal = random.random() < (0.05 * bool(index) if state.choices else 0.9)
        states[index] = state._replace(label=frozenset([GOAL] * is_goal))
    return plain_case(states, REWARD, random.random() < 0.5)


def _with_rewards(
    random: Random, states: list[State], amounts: tuple[Fraction, ...]
) -> list[State]:
    """On states, on choices or on both. Sinks earn nothing, so a total reward can be finite."""
    on_states, on_choices = random.choice(((True, False), (False, True), (True, True)))

    def rewards(state: State) -> StateRewards:
        own = random.choice(amounts) if on_states and state.choices else Fraction(0)
        choices = tuple(random.choice(amounts) for _ in state.choices if on_choices)
        return StateRewards(REWARD_NAME, own, choices)

    return [state._replace(rewards=(rewards(state),)) for state in states]


def _reward_formula_case(random: Random) -> Case:
    form = random.choice(("F", "C", "C<=", "I=", "limit", "limit"))
    amounts = _WHOLE_REWARDS if form == "limit" else _REWARDS
    states = _with_rewards(random, random_states(random), amounts)
    if form == "I=":  # Storm refuses this unless some state has a reward.
        states[0] = states[0]._replace(rewards=(states[0].rewards[0]._replace(state=Fraction(2)),))
    mdp, maximise = model_of(states, frozenset(map(Literal, ATOMS))), random.random() < 0.5
    query: AnyQuery
    if form == "limit":
        relation = random.choice(("<=", "<=", "<", ">=", ">"))
        # Storm has a lower bound only under F.
        hold = _operand(random, Or) if "<" in relation and random.random() < 0.6 else TRUE
        path = pctl.Until(hold, _operand(random, And))
        limit = pctl.RewardLimit(REWARD_NAME, relation, Fraction(random.randint(1, 6)))
        query = pctl.RewardBoundedQuery(maximise, path, (limit,))
    else:
        objectives: dict[str, Callable[[], pctl.RewardObjective]] = {
            "F": lambda: pctl.ReachabilityReward(_reward_goal(random, Evaluation(mdp))),
            "C": pctl.CumulativeReward,
            "C<=": lambda: pctl.CumulativeReward(random.randint(0, 8)),
            "I=": lambda: pctl.InstantaneousReward(random.randint(0, 6)),
        }
        query = RewardQuery(maximise, objectives[form](), REWARD_NAME)
    return Case(mdp, (), formulas=(query,))


def _reward_goal(random: Random, evaluation: Evaluation) -> StateFormula:
    """A label, or where another expected reward meets a bound that ties with one of its values."""
    inner = RewardQuery(random.random() < 0.5, pctl.CumulativeReward(3), REWARD_NAME)
    return Or((_literal(random), tied_bound(random, evaluation, inner)))


def _ltl_case(random: Random) -> Case:
    mdp = model_of(random_states(random), frozenset(map(Literal, ATOMS)))
    evaluation = Evaluation(mdp)

    def co_safe(depth: int, operators: str = "FFXUU&&|") -> PathFormula:
        if not depth:
            if random.random() < 0.9:
                return _literal(random)
            inner = pctl.Query(random.random() < 0.5, pctl.eventually(_operand(random, And)))
            return tied_bound(random, evaluation, inner)
        one, other = co_safe(depth - 1), co_safe(random.randrange(depth))
        match random.choice(operators):
            case "&":
                return And((other, one))
            case "|":
                return Or((other, one))
            case "U":
                return ltl_operator("U", other, one)
            case name:
                return ltl_operator(name, one)

    while True:
        # Each part begins with a temporal operator, or the first state would often decide it.
        depths = random.choices((1, 2, 2, 3), k=random.choice((1, 2, 2, 3)))
        parts = [co_safe(depth, "FFXXU") for depth in depths]
        path, *others = (Not(each) if random.random() < 0.35 else each for each in parts)
        for each in others:
            path = And((path, each)) if random.random() < 0.6 else Or((path, each))
        if isinstance(query := pctl.probability_query(random.random() < 0.5, path), pctl.LtlQuery):
            return Case(mdp, (), formulas=(query,))


def _literal(random: Random) -> Literal:
    return Literal(random.choice(ATOMS), random.random() < 0.4)


def _operand(random: Random, joined: type[And[StateFormula] | Or[StateFormula]]) -> StateFormula:
    return joined((_literal(random), _literal(random)))


GENERATORS: dict[str, Callable[[Random], Case]] = {
    REACH: _reach_case,
    REWARD: _reward_case,
    "reward-formula": _reward_formula_case,
    "ltl": _ltl_case,
}
"""The kinds of question that `--only` names."""
