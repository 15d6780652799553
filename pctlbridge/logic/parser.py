"""From text to a specification: a chain of tasks, or any other mission."""

from typing import TypeVar

from pctlbridge.errors import InputError
from pctlbridge.logic import pctl
from pctlbridge.logic.chains import FragmentError, LooseGoalError, proposition, task_chain
from pctlbridge.logic.formulas import Formula, Not
from pctlbridge.logic.grammar import parse_formula
from pctlbridge.logic.missions import mission
from pctlbridge.logic.pctl import AnyQuery, Bound, PathFormula, Pctl
from pctlbridge.logic.properties import SpecReader
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.syntax import Syntax, bounded_recursion
from pctlbridge.logic.vocabulary import Vocabulary

_Read = TypeVar("_Read")


def parse_specification(text: str) -> Specification:
    """Read a mission: a chain of nested untils, or tasks that are joined in any other way."""
    body = parse_formula(text).body
    reader = _ScenarioReader()
    with bounded_recursion():
        formula = reader.whole(body)
        try:
            return _specification(formula)
        except FragmentError as error:
            raise reader.outside(error, body) from None


def parse_proposition(text: str) -> Formula:
    """Read a formula that has no probability operator."""
    name, body = parse_formula(text)
    if name:
        raise name.error("expected a formula with no name before it")
    reader = _ScenarioReader()
    with bounded_recursion():
        try:
            return proposition(reader.state(body))
        except FragmentError as error:
            raise reader.outside(error, body) from None


def _specification(formula: Pctl) -> Specification:
    """A formula with a nested P is meant as a chain, so it gets a chain's errors."""
    try:
        return task_chain(formula)
    except LooseGoalError:
        raise
    except FragmentError as error:
        no_chain = error
    if sum(isinstance(part, AnyQuery) for part in pctl.parts_of(formula)) < 2:
        try:
            return mission(formula)
        except FragmentError as error:
            is_deadline = isinstance(no_chain.part, pctl.LtlUntil) and error.part is formula
            raise (no_chain if is_deadline else error) from None
    try:
        meant = mission(formula)
    except InputError:
        raise no_chain from None
    if meant.is_sequence and any(task.within is not None for task in meant.tasks):
        return meant
    raise FragmentError(
        f"{no_chain}. A scenario with [tracking] takes this mission with no nested P: {meant}",
        no_chain.part,
    )


class _ScenarioReader(SpecReader):
    """Bounds are in seconds. The place of each part is kept, for errors that are found later."""

    def __init__(self) -> None:
        super().__init__(Vocabulary(), nested=True)
        self._places: dict[int, tuple[object, Syntax]] = {}

    def outside(self, error: FragmentError, whole: Syntax) -> InputError:
        _, place = self._places.get(id(error.part), (None, whole))
        return place.error(f"outside the supported fragment: {error}")

    def path(self, syntax: Syntax) -> PathFormula:
        return self._kept(super().path(syntax), syntax)

    def operator(self, syntax: Syntax) -> AnyQuery | Bound:
        return self._kept(super().operator(syntax), syntax)

    def query(self, syntax: Syntax, maximise: bool) -> AnyQuery:
        return self._kept(super().query(syntax, maximise), syntax)

    def temporal(self, syntax: Syntax) -> PathFormula:
        if not syntax.value:
            path = super().temporal(syntax)
        elif syntax.value != ("<=",) or syntax.operator == "X":
            raise syntax.error("the only bound in a mission is <=T, with T in seconds")
        else:
            *sides, bound = syntax.operands
            if (seconds := self.number(bound)) < 0:
                raise bound.error("a time bound must not be negative")
            path = pctl.ltl_operator(syntax.operator, *map(self.path, sides), last=seconds)
        self._kept(path.operand if isinstance(path, Not) else path, syntax)
        return path

    def require_supported(self, path: PathFormula, syntax: Syntax) -> None:
        """Missions are a smaller fragment, whose own errors say more."""

    def _kept(self, part: _Read, syntax: Syntax) -> _Read:
        self._places[id(part)] = part, syntax
        return part
