"""The limits of a path operator, such as those of `F<=5` and `F{"time"}<=5`, from their syntax."""

from collections.abc import Callable
from fractions import Fraction

from pctlbridge.logic.pctl import RewardKey, RewardLimit
from pctlbridge.logic.syntax import Syntax
from pctlbridge.logic.vocabulary import unquoted

Numbers = Callable[[Syntax, bool], Fraction]
"""The value of a constant expression. The flag says that it must be whole."""


def read_limits(path: Syntax, number: Numbers) -> tuple[int, int | None, tuple[RewardLimit, ...]]:
    """The first and the last step at which the operator looks, and its limits on rewards."""
    if path.value and path.operator == "X":
        raise path.error(f"X takes no bound: {path.brief}")
    firsts, lasts, limits = [0], [], []
    bounds = path.operands[len(path.operands) - len(path.value) :]
    for relation, bound in zip(path.value, bounds, strict=True):
        if isinstance(relation, tuple):
            limits += _reward_limits(relation[0], relation[1], bound, number)
            continue
        step = step_count(bound, number)
        if relation in (">", ">=", "="):
            firsts.append(step + (relation == ">"))
        if relation in ("<", "<=", "="):
            lasts.append(step - (relation == "<"))
    if lasts and min(lasts) < max(firsts):
        raise path.error(f"the bound of {path.brief} leaves no step: it is not a range of steps")
    return max(firsts), min(lasts, default=None), tuple(limits)


def step_count(syntax: Syntax, number: Numbers) -> int:
    count = number(syntax, True)
    if count < 0:
        raise syntax.error(f"the step bound {syntax.brief} is negative")
    if count.denominator != 1 or count >= 2**63:
        raise syntax.error("a number of steps must be whole, and below 2^63")
    return int(count)


def reward_key(structure: Syntax | RewardKey, number: Numbers) -> RewardKey:
    """What stands in the braces of `R{"time"}` or `R{2}`. JANI's reader gives the key itself."""
    if not isinstance(structure, Syntax):
        return structure
    if structure.operator == "name" and structure.value.startswith('"'):
        return unquoted(structure)
    position = number(structure, True)
    if position.denominator != 1 or position < 1:
        raise structure.error('name a reward structure as "name", or by its number from 1')
    return int(position)


def _reward_limits(
    relation: str, structure: Syntax | RewardKey, bound: Syntax, number: Numbers
) -> list[RewardLimit]:
    key, threshold = reward_key(structure, number), number(bound, False)
    if threshold < 0:
        raise bound.error(f"the reward bound {bound.brief} is negative")
    relations = (">=", "<=") if relation == "=" else (relation,)
    return [RewardLimit(key, each, threshold) for each in relations]
