"""Properties of a model, with their names resolved in the model's scope."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.evaluation import exact_number, value_of
from pctlbridge.languages.expressions.scope import Scope, quoted
from pctlbridge.languages.expressions.terms import Term, Type
from pctlbridge.languages.properties.file import PropertyEntry
from pctlbridge.logic import pctl
from pctlbridge.logic.formulas import FALSE, TRUE, Expression, Literal
from pctlbridge.logic.printing import format_pctl
from pctlbridge.logic.properties import missing_optimum, parse_question
from pctlbridge.logic.reading import OPERATORS, FormulaReader
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.syntax import Syntax, bounded_recursion
from pctlbridge.logic.vocabulary import Vocabulary


@dataclass(frozen=True)
class BoundExpression(Expression):
    """An atom whose names are resolved already."""

    term: Term = field(compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class ModelProperty:
    """A property with its `formula`, or else with the `refusal` that says why it has none.

    `refusal_on_mdp` applies if the model turns out to have choices. `tasks` is the chain of tasks
    of a `--spec` that is one.
    """

    name: str | None
    text: str
    line: int | None
    refusal: str | None = None
    formula: pctl.Pctl | None = None
    refusal_on_mdp: str | None = None
    tasks: Specification | None = None

    def on_model(self, chooses: bool, one_start: bool) -> "ModelProperty":
        """For a model that has been built, of which it is known whether it has a choice."""
        if chooses and self.refusal_on_mdp:
            return ModelProperty(self.name, self.text, self.line, self.refusal_on_mdp)
        if one_start and self.formula is not None:
            return replace(self, formula=pctl.without_start_filter(self.formula))
        return self


def file_property(entry: PropertyEntry, scope: Scope) -> ModelProperty:
    """A property of a properties file or of JANI."""
    about = entry.name and entry.name.value[1:-1], entry.text, entry.line
    if entry.body is None:
        return ModelProperty(*about, entry.refusal)
    reader = FormulaReader(_FileVocabulary(scope))
    try:
        with bounded_recursion():
            return ModelProperty(*about, None, reader.value(entry.body), missing_optimum(reader))
    except InputError as error:
        return ModelProperty(*about, str(error))


def spec_property(text: str, scope: Scope | None) -> ModelProperty:
    """The property of `--spec`, whose atoms stay text. One that cannot be read raises an error."""
    asked = parse_question(text, _SpecVocabulary(scope or Scope({})))
    queries = (part for part in pctl.parts_of(asked.formula) if isinstance(part, pctl.Query))
    as_in_paper = asked.tasks and all(query.maximise for query in queries)
    shown = str(asked.tasks) if as_in_paper else format_pctl(asked.formula)
    return ModelProperty(
        asked.name, shown, None, None, asked.formula, asked.refusal_on_mdp, asked.tasks
    )


class _SpecVocabulary(Vocabulary):
    """Atoms stay text, and a label needs no quotes. Numbers are computed in the scope."""

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self.scope = scope

    def number(self, syntax: Syntax, whole: bool = False) -> Fraction:
        return self._constant(syntax, "double")

    def definition(self, name: Syntax) -> tuple[Syntax, Vocabulary] | None:
        file, label = _FileVocabulary(self.scope), name._replace(value=quoted(name.value))
        return file.definition(label) or file.definition(name)

    def calculation(
        self, syntax: Syntax, text: str, operands: Sequence[pctl.Pctl]
    ) -> pctl.Calculation:
        scope = Scope(self.scope.given, self.scope)
        for index, operand in enumerate(operands):
            scope.declare(syntax.made("name", value=pctl.placeholder(index)), _type(operand), None)
        term = scope.term(syntax)
        return pctl.Calculation(BoundExpression(text, term), tuple(operands), term.type == "bool")

    def _constant(self, syntax: Syntax, type: Type) -> Fraction:
        if (term := self.scope.term(syntax, type)).reads:
            raise syntax.error(f"the bound {syntax.brief} must be constant")
        return exact_number(value_of(term, {}), syntax)


class _FileVocabulary(_SpecVocabulary):
    """PRISM's rules: everything has a type, and a label has quotes."""

    splits_connectives = False

    def atom(self, syntax: Syntax) -> pctl.StateFormula:
        term = self.scope.term(syntax, "bool")
        if term.is_literal:
            return TRUE if term.value else FALSE
        if term.operator == "variable" and term.value.startswith('"'):
            return Literal(term.value[1:-1])
        return Literal(BoundExpression(str(term.syntax), term))

    def is_number(self, syntax: Syntax) -> bool:
        return self.scope.term(syntax).type != "bool"

    def number(self, syntax: Syntax, whole: bool = False) -> Fraction:
        return self._constant(syntax, "int" if whole else "double")

    def definition(self, name: Syntax) -> tuple[Syntax, Vocabulary] | None:
        found = self.scope.definitions.get(name.value)
        if found is None or found.body is None:
            return None
        if found.type and any(each.operator in OPERATORS for each in found.body.walk()):
            raise found.body.error(f"{found.body.brief} must be constant, but depends on the state")
        return found.body, self


def _type(formula: pctl.Pctl) -> Type:
    if isinstance(formula, pctl.Calculation) and isinstance(formula.expression, BoundExpression):
        return formula.expression.term.type
    if pctl.is_boolean(formula):
        return "bool"
    if isinstance(formula, pctl.Filter) and formula.kind != "avg":
        return "int" if formula.kind == "count" else _type(formula.operand)
    return "double"


def bound_property(
    entry: PropertyEntry, scope: Scope, chooses: bool, one_start: bool
) -> ModelProperty:
    return file_property(entry, scope).on_model(chooses, one_start)
