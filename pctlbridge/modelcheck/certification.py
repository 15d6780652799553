"""The certificate of a result on an imported model."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.terms import Term
from pctlbridge.languages.properties.formulas import BoundExpression
from pctlbridge.logic.formulas import And, Atom, Expression, Literal
from pctlbridge.logic.pctl import (
    Calculation,
    Filter,
    Pctl,
    StateFormula,
    atoms_of,
    placeholder,
    rewritten,
)
from pctlbridge.logic.printing import format_pctl, prism_number
from pctlbridge.mdp.arranging import with_labels
from pctlbridge.modelcheck.certificate_folder import write_proof
from pctlbridge.modelcheck.export import STATE_MAP_FILE, Export
from pctlbridge.modelcheck.exported_properties import model_for
from pctlbridge.modelcheck.model_evaluation import TRANSPARENT_FILTERS
from pctlbridge.modelcheck.problem import labelled
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.modelcheck.result_export import PARTIAL_REMARK
from pctlbridge.modelcheck.source_file import SourceFile
from pctlbridge.modelcheck.verdicts import as_json
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.storage.files import write_text

_INFIX = {sign: sign for sign in ("&", "|", "+", "*", "/", "=", "!=", "<", "<=", ">", ">=")}
_INFIX["checked /"] = "/"
_FUNCTIONS = {name: name for name in ("min", "max", "floor", "ceil", "pow")} | {
    "integer pow": "pow"
}


def certify(result: ModelResult, folder: Path, source: SourceFile | None) -> Export:
    """Write the model, the proof of its exact result, and a table of the states' variables."""
    problem, rewriter = result.problem, _ForVerifier(result)
    formula = rewritten(problem.formula, rewriter.rewrite)
    mdp = with_labels(problem.mdp, rewriter.labels) if rewriter.labels else problem.mdp
    mdp = labelled(mdp, problem.source, atoms_of(formula))
    model, number_of = model_for(mdp, formula, merge=False, initial=problem.starts().tolist())
    written, proven = write_proof(
        folder, model, formula, problem.tasks, source, problem.is_partial()
    )
    # The verifier's evaluator and ours have only the solvers in common.
    assert result.precision or proven == as_json(result.verdict), "the proof has another result"
    if problem.is_partial():
        written = replace(written, remarks=(PARTIAL_REMARK,))
    if problem.source is None:
        return written
    columns = {"in_file": problem.source.origin, **problem.source.variables}
    write_text(folder / STATE_MAP_FILE, _state_table(number_of, columns))
    return replace(written, files=(*written.files, folder / STATE_MAP_FILE))


def _state_table(number_of: Indices, columns: dict[str, np.ndarray]) -> str:
    kept = np.flatnonzero(number_of >= 0)
    order = kept[np.argsort(number_of[kept])]
    listed = (np.asarray(each)[order] for each in columns.values())
    cells = [(x.astype(np.int64) if x.dtype == np.bool_ else x).tolist() for x in listed]
    rows = zip(range(len(order)), *cells, strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in (("state", *columns), *rows))


class _ForVerifier:
    """Puts filters and calculations into the verifier's terms: it knows labels, not variables."""

    def __init__(self, result: ModelResult) -> None:
        self.evaluation, self.text = result.evaluation, result.formula
        self.labels: dict[Atom, Flags] = {}

    def rewrite(self, part: StateFormula) -> StateFormula:
        if isinstance(part, Calculation):
            assert isinstance(part.expression, BoundExpression)
            operands = list(part.operands)
            text = self._written(part.expression.term, operands)
            return Calculation(Expression(text), tuple(operands), part.is_boolean)
        if isinstance(part, Filter) and part.kind in TRANSPARENT_FILTERS:
            return Calculation(Expression(placeholder(0)), (part.operand,), False)
        if isinstance(part, Filter) and part.kind == "first":
            first = Expression(f"the first state of {format_pctl(part.states)}")
            self.labels[first] = np.zeros(self.evaluation.mdp.states, np.bool_)
            self.labels[first][self.evaluation.selected(part)] = True
            return Filter("state", part.operand, And((part.states, Literal(first))))
        return part

    def _written(self, term: Term, operands: list[Pctl]) -> str:
        """With a test on the variables as one more of the `operands`."""
        if term.is_literal and not isinstance(term.value, float):
            is_truth = term.type == "bool"
            return (
                str(term.value).lower() if is_truth else f"({prism_number(Fraction(term.value))})"
            )
        if term.operator == "variable" and term.value.startswith("<"):
            return str(term.value)
        if term.type == "bool" and not any(name.startswith("<") for name in term.reads):
            operands.append(Literal(BoundExpression(str(term.syntax), term)))
            return placeholder(len(operands) - 1)
        parts = [self._written(each, operands) for each in term.operands]
        if term.operator in _INFIX:
            return "(" + f" {_INFIX[term.operator]} ".join(parts) + ")"
        if term.operator in _FUNCTIONS:
            return f"{_FUNCTIONS[term.operator]}({', '.join(parts)})"
        if term.operator in ("!", "negative"):
            return f"({'!' if term.operator == '!' else '-'}{parts[0]})"
        if term.operator == "//":
            return f"floor({parts[0]} / {parts[1]})"
        if term.operator == "?":
            text = parts.pop()
            while parts:
                value, condition = parts.pop(), parts.pop()
                text = f"({condition} ? {value} : {text})"
            return text
        raise InputError(
            f"{self.text[:200]} has no certificate: the verifier cannot compute with "
            f"{term.syntax.brief}"
        )
