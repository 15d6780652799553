"""A formula as text: in our notation, or in PRISM's with PRISM's meaning."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from pctlbridge.logic.formulas import TRUE, And, Atom, Literal, Not, Or
from pctlbridge.logic.pctl import (
    AnyQuery,
    Bound,
    Calculation,
    CoSafetyReward,
    CumulativeReward,
    Filter,
    InstantaneousReward,
    LtlQuery,
    LtlUntil,
    PathFormula,
    Pctl,
    Query,
    ReachabilityReward,
    RewardBoundedQuery,
    RewardKey,
    RewardLimit,
    RewardQuery,
    StateFormula,
    Until,
    is_state_formula,
)
from pctlbridge.logic.specification import format_number

_OPPOSITE = {">=": "<", ">": "<=", "<=": ">", "<": ">="}
_FLAT_OPERANDS = 8


def format_pctl(formula: Pctl, spell: Callable[[Atom], str] | None = None) -> str:
    """Every operator says Pmin or Pmax, so the text parses back to the same meaning."""
    return _Printer(spell or (lambda atom: str(Literal(atom))), for_prism=False).whole(formula)


def format_path(path: PathFormula) -> str:
    """An LTL formula in our notation."""
    return _Printer(lambda atom: str(Literal(atom)), for_prism=False).ltl(path)


def prism_text(formula: Pctl, spell: Callable[[Atom], str], is_chain: bool = False) -> str:
    """What Storm, PRISM and the verifier all read alike. `spell` writes an atom.

    Only Storm reads a reward-bounded until, and only PRISM a step bound inside LTL.
    """
    return _Printer(spell, for_prism=True, is_chain=is_chain).whole(formula)


def prism_number(value: Fraction) -> str:
    """An exact literal. PRISM's integers have 32 bits, so larger ones are written as decimals."""
    point = ".0" if max(abs(value.numerator), value.denominator) >= 2**31 else ""
    if value.denominator == 1:
        return f"{value}{point}"
    return f"{value.numerator}{point}/{value.denominator}{point}"


@dataclass(frozen=True)
class _Printer:
    spell: Callable[[Atom], str]
    for_prism: bool
    is_chain: bool = False

    def whole(self, formula: Pctl) -> str:
        if isinstance(formula, AnyQuery):
            optimum = "" if self.is_chain else _optimum(formula)
            return f"{_letter(formula)}{optimum}=? [ {self._body(formula)} ]"
        if isinstance(formula, Calculation):
            texts = [
                self.whole(x) if isinstance(x, AnyQuery) else self._state(x)
                for x in formula.operands
            ]
            return re.sub(r"<(\d+)>", lambda found: texts[int(found[1])], formula.expression.text)
        return self._state(formula)

    def ltl(self, path: PathFormula) -> str:
        """Every temporal operand has brackets, since the tools differ in their precedence."""
        match path:
            case LtlUntil(hold, goal, first, last):
                if hold != TRUE:
                    return f"{self._operand(hold)} U{_steps(first, last)} {self._operand(goal)}"
                head = "X" if first == last == 1 else f"F{_steps(first, last)}"
                return f"{head} {self._operand(goal)}"
            case Not(LtlUntil(hold, Not(kept), first, last)) if hold == TRUE and (
                not self.for_prism or not _steps(first, last)
            ):
                return f"G{_steps(first, last)} {self._operand(kept)}"
            case Not(operand) if not is_state_formula(operand):
                return f"!({self.ltl(operand)})"
            case And(operands) | Or(operands) if not all(map(is_state_formula, operands)):
                return (" & " if isinstance(path, And) else " | ").join(
                    map(self._operand, operands)
                )
        assert is_state_formula(path)
        return self._state(path)

    def _operand(self, path: PathFormula) -> str:
        return self._state(path) if is_state_formula(path) else f"({self.ltl(path)})"

    def _state(self, formula: StateFormula) -> str:
        match formula:
            case Literal(atom, negated):
                return self._negation(self.spell(atom)) if negated else self.spell(atom)
            case Not(operand):
                return self._negation(self._state(operand))
            case And(operands) | Or(operands):
                return connected(list(map(self._state, operands)), isinstance(formula, And))
            case Bound():
                return self._bound(formula)
            case Filter(kind, operand, states):
                return f"filter({kind}, {self.whole(operand)}, {self._state(states)})"
            case Calculation():
                return f"({self.whole(formula)})"

    def _bound(self, bound: Bound) -> str:
        query, relation = bound.query, bound.relation
        rest = f"{self._number(bound.threshold)} [ {self._body(query)} ]"
        if not self.for_prism:
            return f"{_letter(query)}{_optimum(query)}{relation}{rest}"
        # PRISM's bounds hold for every policy, so one for some policy is a negated opposite.
        if self.is_chain or query.maximise == (relation[0] == "<"):
            return f"{_letter(query)}{relation}{rest}"
        return f"(!{_letter(query)}{_OPPOSITE[relation]}{rest})"

    def _body(self, query: AnyQuery) -> str:
        match query:
            case Query(_, path):
                return self._path(path)
            case RewardBoundedQuery(_, path, limits):
                return self._path(path, limits)
            case LtlQuery(_, formula):
                return self.ltl(formula)
        match query.objective:
            case ReachabilityReward(goal):
                return f"F {self._state(goal)}"
            case CoSafetyReward(formula):
                return self.ltl(_negated_inwards(formula) if self.for_prism else formula)
            case CumulativeReward(steps):
                return "C" if steps is None else f"C<={steps}"
            case InstantaneousReward(step):
                return f"I={step}"

    def _path(self, path: Until, limits: tuple[RewardLimit, ...] = ()) -> str:
        bounds = _steps(path.first, path.last)
        if limits:
            each_limit = [
                f"{_braced(1 if each.reward is None else each.reward)}{each.relation}"
                + self._number(each.threshold)
                for each in limits
            ]
            bounds = ",".join(each_limit + [f"steps{bounds}"] * bool(bounds))
        # Storm reads no bound after G.
        if path.hold != TRUE or (self.for_prism and path.negated and bounds):
            text = f"{self._state(path.hold)} U{bounds} {self._state(path.goal)}"
            return f"!({text})" if path.negated else text
        goal = path.goal
        if path.negated:
            goal = goal.operand if isinstance(goal, Not) else Not(goal)
        head = "X" if bounds == "[1,1]" else ("G" if path.negated else "F") + bounds
        return f"{head} {self._state(goal)}"

    def _number(self, value: Fraction) -> str:
        return prism_number(value) if self.for_prism else format_number(value)

    def _negation(self, text: str) -> str:
        constant = {"true": "false", "false": "true"}.get(text)
        return constant or (f"(!{text})" if self.for_prism else f"!{text}")


def _negated_inwards(path: PathFormula, negated: bool = False) -> PathFormula:
    """With `X !a` for `!(X a)`, for which PRISM may stop a reward a step early."""
    if is_state_formula(path):
        return Not(path) if negated else path
    if isinstance(path, Not):
        return _negated_inwards(path.operand, not negated)
    if isinstance(path, And | Or):
        parts = tuple(_negated_inwards(each, negated) for each in path.operands)
        return And(parts) if isinstance(path, And) != negated else Or(parts)
    assert isinstance(path, LtlUntil)
    if negated and (path.hold, path.first) != (TRUE, path.last):
        return Not(path)
    return replace(
        path, hold=_negated_inwards(path.hold), goal=_negated_inwards(path.goal, negated)
    )


def _letter(query: AnyQuery) -> str:
    return f"R{_braced(query.reward)}" if isinstance(query, RewardQuery) else "P"


def _optimum(query: AnyQuery) -> str:
    return "max" if query.maximise else "min"


def _braced(reward: RewardKey) -> str:
    return "" if reward is None else f"{{{json.dumps(reward, ensure_ascii=False)}}}"


def _steps(first: int, last: int | Fraction | None) -> str:
    if last is None:
        return f">={first}" if first else ""
    return f"[{first},{last}]" if first else f"<={format_number(Fraction(last))}"


def connected(parts: list[str], conjoin: bool) -> str:
    """Balanced, since a long flat chain overflows the stack of either tool.

    Constants are folded where that drops no operator, since Storm takes `(true & false)` for the
    name of a label.
    """
    neutral, decisive = ("true", "false") if conjoin else ("false", "true")
    if decisive in parts and not any(" [ " in part for part in parts):
        return decisive
    parts = [part for part in parts if part != neutral]
    if len(parts) <= 1:
        return parts[0] if parts else neutral
    if len(parts) > _FLAT_OPERANDS:
        middle = len(parts) // 2
        parts = [connected(parts[:middle], conjoin), connected(parts[middle:], conjoin)]
    return "(" + (" & " if conjoin else " | ").join(parts) + ")"
