"""Which formulas each checker can be asked. All of this was found by running them."""

from pctlbridge.checkers.checker import Checker
from pctlbridge.logic.formulas import TRUE, And, Not, Or
from pctlbridge.logic.pctl import (
    AnyQuery,
    Calculation,
    CoSafetyReward,
    Filter,
    InstantaneousReward,
    LtlQuery,
    LtlUntil,
    PathFormula,
    Pctl,
    RewardBoundedQuery,
    RewardQuery,
    parts_of,
)
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.rewards import find_rewards


def has_filters(formula: Pctl) -> bool:
    """Whether it has a filter, or arithmetic on the values of operators."""
    return any(isinstance(each, Filter | Calculation) for each in parts_of(formula))


def obstacle_to(formula: Pctl, mdp: Mdp, checker: Checker) -> str:
    """Why the checker cannot check the formula on the model. Empty if it can."""
    if checker.name == "Storm" and has_filters(formula):
        return "stormpy has no filters, and no arithmetic on P or R"
    for part in parts_of(formula):
        if isinstance(part, RewardBoundedQuery) and part is not formula:
            return f"{checker.name} has no bound on a reward inside another formula"
        if isinstance(part, AnyQuery) and (obstacle := _obstacle_to_operator(part, mdp, checker)):
            return obstacle
    return ""


def _obstacle_to_operator(query: AnyQuery, mdp: Mdp, checker: Checker) -> str:
    is_storm = checker.name == "Storm"
    match query:
        case LtlQuery() | RewardQuery(_, CoSafetyReward()) if not checker.knows_ltl:
            return "PRISM's exact engine has no LTL"
        case LtlQuery(_, path) | RewardQuery(_, CoSafetyReward(path)) if _counts_steps(path):
            return f"{checker.name} has no bound on the steps inside LTL"
        case RewardQuery(_, CoSafetyReward()) if is_storm:
            return "Storm has no reward until a co-safety formula"
        case RewardQuery(_, InstantaneousReward(), key) if is_storm:
            if not find_rewards(mdp.rewards, key).has_state_rewards:
                return "Storm has no I=k for a structure without state rewards"
        case RewardBoundedQuery() if not is_storm:
            return "PRISM has no bound on a reward inside a path"
        case RewardBoundedQuery(_, path, limits):
            if path.negated or path.first:
                return "Storm has no bound on a reward under G, or beside a first step"
            if path.hold != TRUE and any(">" in each.relation for each in limits):
                return "Storm has a lower bound on a reward only under F"
            structures = (find_rewards(mdp.rewards, each.reward) for each in limits)
            if any(each.branch_reward_of is not None for each in structures):
                return "Storm keeps only the mean of a reward that depends on the branch"
    return ""


def _counts_steps(path: PathFormula) -> bool:
    match path:
        case LtlUntil(hold, goal, first, last):
            is_plain = (first, last) == (0, None) or (first == last == 1 and hold == TRUE)
            return not is_plain or _counts_steps(hold) or _counts_steps(goal)
        case Not(operand):
            return _counts_steps(operand)
        case And(operands) | Or(operands):
            return any(map(_counts_steps, operands))
    return False
