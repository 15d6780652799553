"""The places in a model where Storm and PRISM part ways. Each was found by running both."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.formats.detection import format_of
from pctlbridge.languages.expressions.operators import RELATIONS
from pctlbridge.languages.expressions.scope import Definition, Scope
from pctlbridge.languages.expressions.terms import Term, folded, literal
from pctlbridge.languages.model import ImportedModel
from pctlbridge.languages.prism.declarations import Declared, Item, ModelType, Module, System
from pctlbridge.languages.prism.modules import program_of
from pctlbridge.languages.prism.parsing import parse_model, read_source
from pctlbridge.logic.syntax import Syntax, bounded_recursion

_RESERVED = {
    "Storm": {"ma", "smg", "ctmdp", "floor", "ceil", "atLeastOneOf", "atMostOneOf", "exactlyOneOf"},
    "PRISM": {*"ACEFGIPRSUWX", "Pmin", "Pmax", "Rmin", "Rmax", "clock", "filter", "prob", "rate"},
}


@dataclass(frozen=True, order=True)
class DialectDifference:
    """An expression that `checker` refuses, or reads otherwise than `prism -exact` and we do."""

    line: int
    text: str
    checker: str
    refused: bool
    cause: str

    def __str__(self) -> str:
        verb = "refuses" if self.refused else "differs on"
        return f"line {self.line}: {self.checker} {verb} `{self.text}`: {self.cause}."


def differences(model: ImportedModel) -> list[DialectDifference]:
    """The model's dialect differences, by line. Only a model in the PRISM language has any."""
    if model.path is None or format_of(model.path) != "prism":
        return []
    items = parse_model(read_source(model.path))
    exact, rounded = _SourceScan(items, model, False), _SourceScan(items, model, True)
    found = {*exact.found, *_in_declarations(items), *_by_rounding(model, exact, rounded)}
    return sorted(found)


def _refused(syntax: Syntax, cause: str, checker: str = "Storm") -> DialectDifference:
    return DialectDifference(syntax.line, syntax.brief, checker, True, cause)


def _misread(syntax: Syntax, cause: str) -> DialectDifference:
    return DialectDifference(syntax.line, syntax.brief, "Storm", False, cause)


class _SourceScan:
    """The model read once more. `decisions` are where a double becomes a truth or an integer."""

    def __init__(self, items: Sequence[Item], model: ImportedModel, in_doubles: bool) -> None:
        self.in_doubles = in_doubles
        self.decisions: list[tuple[Syntax, Term]] = []
        self.found: list[DialectDifference] = []
        self._on_numbers: set[int] = set()
        scope = Scope(model.constants)
        scope.other_constants = model.program_scope.other_constants if model.program_scope else ()
        scope.watcher = self._watch
        # In doubles, a constant may come out so differently that the rest makes no sense.
        with suppress(InputError), bounded_recursion():
            program_of(items, scope)

    def _watch(self, syntax: Syntax, operands: Sequence[Term], term: Term) -> Term:
        if term.type != "double" and any(each.type == "double" for each in operands):
            self.decisions.append((syntax, term))
        if self.in_doubles and term.type == "double":
            return folded("*", (term, literal(1.0, "double", syntax)), "double", syntax)
        if syntax.operator in RELATIONS and operands[0].type != "bool":
            self._on_numbers.add(id(syntax))
        self.found += self._in_expression(syntax, operands)
        return term

    def _in_expression(
        self, syntax: Syntax, operands: Sequence[Term]
    ) -> Iterator[DialectDifference]:
        def bare(position: int) -> Syntax:
            each = syntax.operands[position]
            return each._replace(operator="()") if each.bracketed else each

        match syntax.operator:
            case "=>" if bare(1).operator == "=>":
                yield _misread(syntax, "it groups => to the left, and PRISM to the right")
            case "<=>":
                yield _refused(syntax, "it has no <=>")
            case "!" if id(bare(0)) in self._on_numbers:
                yield _refused(syntax, "it needs brackets round a comparison after !")
            case "min" | "max" if len(operands) == 1:
                yield _refused(syntax, "it needs two arguments")
            case "mod" if syntax.value == "%":
                yield _refused(syntax, "it has mod( ) but no %", "PRISM")
            case "log":
                yield _refused(syntax, "its exact mode fails where a probability depends on log")
            case "pow" if syntax.value == "^" == bare(1).value and bare(1).operator == "pow":
                yield _refused(syntax, "it needs brackets in a chain of ^")
            case "pow":
                base, exponent = operands
                signed = syntax.value == "^" and bare(0).operator == "negative"
                odd = exponent.is_literal and exponent.value % 2 == 1
                if (signed or (base.is_literal and base.value < 0)) and not odd:
                    yield _misread(syntax, "it applies the sign of the base after the power")
        if syntax.value == "func" and syntax.operands:
            yield _refused(syntax, "it has no func( )")


def _by_rounding(
    model: ImportedModel, exact: _SourceScan, rounded: _SourceScan
) -> Iterator[DialectDifference]:
    for (syntax, ours), (_, theirs) in zip(exact.decisions, rounded.decisions, strict=False):
        with suppress(InputError):
            differing = np.flatnonzero(model.values(ours, {}) != model.values(theirs, {}))
            if len(differing):
                where = f" at {model.describe(differing[0])[:200]}" if ours.reads else ""
                yield _misread(
                    syntax,
                    "it decides this in floating point, as PRISM does without -exact, "
                    f"and so gets another value{where}",
                )


def _in_declarations(items: Sequence[Item]) -> Iterator[DialectDifference]:
    types = [each.word for each in items if isinstance(each, ModelType)]
    if not types:
        yield DialectDifference(1, "no model type", "Storm", True, "it needs the word mdp")
    elif types[0].value not in ("dtmc", "mdp") or not isinstance(items[0], ModelType):
        yield _refused(types[0], "it needs dtmc or mdp as the first word")
    definitions = [each for each in items if isinstance(each, Definition)]
    constants: set[str] = set()
    for each in filter(lambda each: each.type, definitions):
        if each.keyword in ("prob", "rate"):
            yield _refused(each.name, f"it needs 'const double' in place of '{each.keyword}'")
        for use in each.body.walk() if each.body else ():
            if use.operator == "name" and use.value not in constants:
                yield _refused(use, "a constant may use only the constants declared before it")
        constants.add(each.name.value)
    for system in (each for each in items[:-1] if isinstance(each, System)):
        yield _refused(system.process, "the system block must come last")
    shared = [each for each in items if isinstance(each, Declared)]
    modules = [each for each in items if isinstance(each, Module)]
    local = [each for module in modules for each in module.variables]
    for name in [each.name for each in definitions] + [each.name for each in shared + local]:
        for checker in (each for each, words in _RESERVED.items() if name.value in words):
            yield _refused(name, "the name is reserved", checker)
    yield from _synchronised_globals(modules, {each.name.value for each in shared})


def _synchronised_globals(modules: Sequence[Module], shared: set[str]) -> list[DialectDifference]:
    """The first command with an action that changes a global variable. One is enough."""
    return [
        _refused(target, "a command with an action may not change a global variable", "PRISM")
        for module in modules
        for command in module.commands
        for update in command.updates
        for target, _ in update.assignments
        if command.action and target.value in shared
    ][:1]
