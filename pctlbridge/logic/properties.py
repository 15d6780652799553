"""From the text of `--spec` to any property, with what a plain `P` means in each place.

At the top, a bound is PRISM's: it must hold under every policy. Inside another operator, P is
the greatest probability, so `P>=p` asks for some policy, as in the paper.
"""

from dataclasses import dataclass, replace

from pctlbridge.logic.chains import as_task_chain
from pctlbridge.logic.formulas import Not
from pctlbridge.logic.grammar import parse_formula
from pctlbridge.logic.pctl import AnyQuery, Bound, Pctl, StateFormula, rewritten
from pctlbridge.logic.reading import PATH_OPERATORS, FormulaReader
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.syntax import Syntax, bounded_recursion
from pctlbridge.logic.vocabulary import CONNECTIVES, Constants, Vocabulary, unquoted

_ABOVE_ZERO = {">=": ">", "<": "<="}


@dataclass(frozen=True)
class Question:
    """A formula to decide. `tasks` is its chain of tasks, if it lies in the paper's fragment.

    `refusal_on_mdp` says why it cannot be asked of a model that has choices, as `R=?` cannot.
    """

    formula: Pctl
    tasks: Specification | None = None
    name: str | None = None
    refusal_on_mdp: str | None = None


def parse_question(text: str, names: Vocabulary | Constants | None = None) -> Question:
    """Thresholds and bounds may be expressions, if `names` gives the model's constants."""
    name, body = parse_formula(text)
    vocabulary = names if isinstance(names, Vocabulary) else Vocabulary(names)
    reader = SpecReader(vocabulary)
    with bounded_recursion():
        formula = reader.whole(body)
        tasks = as_task_chain(SpecReader(vocabulary, nested=True).whole(body))
        if tasks:
            formula = _as_for_tasks(formula, is_query=_is_query(body))
    return Question(formula, tasks, name and unquoted(name), missing_optimum(reader))


def missing_optimum(reader: FormulaReader) -> str | None:
    """Why what the reader has read cannot be asked of a model that has choices."""
    for query in reader.open_queries:
        letter = str(query).lstrip("( ")[0]
        cause = f"the model is an MDP, so {letter}=? must be {letter}min=? or {letter}max=?"
        return str(query.error(cause))
    return None


class SpecReader(FormulaReader):
    """Reads a plain P as the paper does, once it is `nested` in another operator."""

    def __init__(self, vocabulary: Vocabulary, nested: bool = False) -> None:
        super().__init__(vocabulary)
        self._nested = nested

    def whole(self, syntax: Syntax) -> Pctl:
        if not _is_query(syntax) or _is_path(inner := syntax.operands[0]):
            return self.value(syntax)
        if syntax.value[0] == "min" or not any(each.operator == "P" for each in inner.walk()):
            raise inner.error("expected a path, such as F goal or hold U goal")
        # The paper writes `Pmax=? [ P>0 [..] ]` for a policy that meets the bound.
        self._nested = True
        return self.state(inner)

    def maximises(self, syntax: Syntax) -> bool:
        is_own = syntax.operator == "P" and syntax.source.is_formula
        if is_own and (self._nested or syntax.value[1] is None):
            return True
        return super().maximises(syntax)

    def query(self, syntax: Syntax, maximise: bool) -> AnyQuery:
        was_nested, self._nested = self._nested, True
        try:
            return super().query(syntax, maximise)
        finally:
            self._nested = was_nested


def _is_query(syntax: Syntax) -> bool:
    return syntax.operator == "P" and syntax.value[1] is None


def _is_path(syntax: Syntax) -> bool:
    if syntax.operator in CONNECTIVES:
        return any(map(_is_path, syntax.operands))
    return syntax.operator in PATH_OPERATORS


def _as_for_tasks(formula: Pctl, is_query: bool) -> Pctl:
    """A chain's query asks for the value of its first task, and every later task needs some."""

    def positive(part: StateFormula) -> StateFormula:
        if isinstance(part, Bound) and not part.threshold:
            return replace(part, relation=_ABOVE_ZERO.get(part.relation, part.relation))
        return part

    if isinstance(formula, Not):
        inner = _as_for_tasks(formula.operand, is_query)
        return inner if isinstance(inner, AnyQuery) else Not(inner)
    if isinstance(formula, Bound):
        query = rewritten(formula.query, positive)
        return replace(query, implied=False) if is_query else replace(formula, query=query)
    return rewritten(formula, positive)
