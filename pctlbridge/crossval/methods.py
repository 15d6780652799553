"""One method of Storm or one engine of PRISM as a solver.

A method is judged on its numbers alone. So it gets no thresholds, which a value within its
precision could fall on either side of: we decide each one, and hand it over as a label. Nor does
it get G or W: a tool computes those as 1 minus a value, to which its precision refers.
"""

import tempfile
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pctlbridge.checkers.answers import parse_value
from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.storm import Storm
from pctlbridge.checkers.storm_matrix import has_matrix_text, matrix_text
from pctlbridge.checkers.storm_methods import StormMethod, value_by
from pctlbridge.checkers.support import obstacle_to
from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.differences import (
    EXACT,
    FORMULA,
    VALUE,
    Figures,
    PrecisionClaim,
    Quantity,
)
from pctlbridge.crossval.plain import as_plain
from pctlbridge.crossval.solvers import Reproduction, Solver, checker_model
from pctlbridge.errors import CheckerError
from pctlbridge.formats.naming import NamedModel
from pctlbridge.formats.prism_writer import program_text
from pctlbridge.logic.formulas import Atom, Literal
from pctlbridge.logic.pctl import AnyQuery, Bound, Query, StateFormula, rewritten
from pctlbridge.logic.task_formulas import task_queries
from pctlbridge.mdp.arranging import with_labels
from pctlbridge.modelcheck.exported_properties import property_writer
from pctlbridge.runtime.arrays import Flags
from pctlbridge.runtime.processes import ProcessLimits


class PrismMethod(NamedTuple):
    """Switches of PRISM's command line. `models` is "mdp" or "dtmc" if it solves only those."""

    switches: str
    precision: float | None = None
    models: str = ""


PRISM_METHODS = {
    "exact": PrismMethod("-exact", 0),
    "interval-iteration": PrismMethod("-explicit -intervaliter", 1e-6),
    "topological-interval-iteration": PrismMethod("-explicit -intervaliter -topological", 1e-6),
    "sparse-interval-iteration": PrismMethod("-sparse -intervaliter", 1e-6),
    "hybrid-interval-iteration": PrismMethod("-hybrid -intervaliter", 1e-6),
    "mtbdd-interval-iteration": PrismMethod("-mtbdd -intervaliter", 1e-6),
    "explicit": PrismMethod("-explicit"),
    "sparse": PrismMethod("-sparse"),
    "hybrid": PrismMethod("-hybrid"),
    "mtbdd": PrismMethod("-mtbdd"),
    "gauss-seidel": PrismMethod("-explicit -gaussseidel"),
    "topological": PrismMethod("-explicit -topological"),
    "policy-iteration": PrismMethod("-explicit -politer", models="mdp"),
    "modified-policy-iteration": PrismMethod("-explicit -modpoliter", models="mdp"),
    "power": PrismMethod("-sparse -power", models="dtmc"),
    "backward-gauss-seidel": PrismMethod("-sparse -bgaussseidel", models="dtmc"),
    "pseudo-gauss-seidel": PrismMethod("-hybrid -pgaussseidel", models="dtmc"),
    "jor": PrismMethod("-sparse -jor", models="dtmc"),
    "sor": PrismMethod("-sparse -sor", models="dtmc"),
}
_PRISM_REFUSALS = ("not support", "not yet support", "not currently support", "unsupported")


@dataclass(frozen=True, eq=False)
class _Questions:
    """A case without thresholds. Formula number i of `case` gives `quantities[i]`."""

    case: Case
    quantities: tuple[Quantity, ...]
    model: NamedModel
    program: str
    properties: tuple[str, ...]


@lru_cache(maxsize=1)  # Every method asks about the same case in turn.
def _questions(case: Case) -> _Questions:
    queries: dict[Quantity, AnyQuery] = {
        Quantity(step, task, VALUE): query
        for step, specification in enumerate(case.specifications)
        for task, query in enumerate(task_queries(specification))
    }
    for index, formula in enumerate(case.formulas):
        if isinstance(formula, AnyQuery) and not (
            isinstance(formula, Query) and formula.path.negated
        ):
            queries[Quantity(0, index, FORMULA)] = formula
    bounds: dict[StateFormula, StateFormula] = {}
    labels: dict[StateFormula, Literal] = {}

    def as_label(part: StateFormula) -> StateFormula:
        if not isinstance(part, Bound):
            return part
        if part not in labels:
            whole = rewritten(part, lambda inner: bounds.get(inner, inner))
            labels[part] = Literal(f"bound_{len(labels) + 1}_met")
            bounds[labels[part]] = whole
        return labels[part]

    formulas = tuple(rewritten(each, as_label) for each in queries.values())
    masks: dict[Atom, Flags] = {
        label.atom: case.evaluation.truth(bounds[label]) for label in labels.values()
    }
    flat = Case(with_labels(case.mdp, masks) if masks else case.mdp, (), formulas=formulas)
    model = replace(checker_model(flat), is_chain=case.mdp.choices == case.mdp.states)
    properties = tuple(map(property_writer(model), formulas))
    return _Questions(flat, tuple(queries), model, program_text(model), properties)


@lru_cache(maxsize=2)
def _quickest_text(asked: _Questions, exact: bool) -> str:
    """The model in the form that Storm's sparse engine loads soonest."""
    return matrix_text(asked.model, exact) if has_matrix_text(asked.model) else asked.program


class _Method(Solver):
    """Answers for the initial state. A model without choices is given to it as a Markov chain."""

    checker: Storm | Prism

    def start(self) -> None:
        self.checker.start()
        self.version = self.checker.version

    def solve(self, case: Case, limits: ProcessLimits) -> Figures:
        asked, figures = _questions(case), Figures()
        if not self._applies_to(asked.model.is_chain):
            return figures
        self.checker.limit_to(limits)
        answers: dict[str, str | None] = {}
        for quantity, formula, text in zip(
            asked.quantities, asked.case.formulas, asked.properties, strict=True
        ):
            if text not in answers and not obstacle_to(formula, case.mdp, self.checker):
                answers[text] = self._value(asked, text)
            if answer := answers.get(text):
                value = parse_value(answer)
                figures[quantity] = [value if self.claim is EXACT else float(value)]
        return figures

    def parts_of(self, case: Case) -> Sequence[Case]:
        flat = _questions(case).case
        formulas = dict.fromkeys(flat.formulas)
        plain = [part for each in formulas if (part := as_plain(flat, each))]
        return [*plain, *(replace(flat, formulas=(each,)) for each in formulas)]

    def close(self) -> None:
        self.checker.close()

    def _reproduction(self, case: Case, tool: str, **settings: object) -> Reproduction:
        asked = _questions(case)
        return Reproduction(tool, asked.model, asked.properties[0], settings)

    @abstractmethod
    def _applies_to(self, is_chain: bool) -> bool: ...

    @abstractmethod
    def _value(self, asked: _Questions, property: str) -> str | None:
        """As the tool prints it, or None if the tool says that it does not support this."""


class StormMethodSolver(_Method):
    """One of `STORM_METHODS`."""

    def __init__(self, name: str, method: StormMethod, storm: Storm) -> None:
        self.name, self.method, self.checker, self._storm = name, method, storm, storm
        self.claim = PrecisionClaim.of_method(method.precision)

    def reproduction(self, case: Case, quantity: Quantity, folder: Path) -> Reproduction:
        return self._reproduction(case, "storm", method=self.method)

    def _applies_to(self, is_chain: bool) -> bool:
        return self.method.applies_to(is_chain)

    def _value(self, asked: _Questions, property: str) -> str | None:
        method, text = self.method, asked.program
        if method.engine == "SPARSE":
            text = _quickest_text(asked, method.environment == "exact")
        return self._storm.call(value_by, method, text, property)


class PrismMethodSolver(_Method):
    """One of `PRISM_METHODS`."""

    def __init__(self, name: str, method: PrismMethod, prism: Prism) -> None:
        self.name, self.method, self.checker, self._prism = name, method, prism, prism
        self.claim, self._switches = (
            PrecisionClaim.of_method(method.precision),
            method.switches.split(),
        )

    def reproduction(self, case: Case, quantity: Quantity, folder: Path) -> Reproduction:
        executable = self._prism.executable
        return self._reproduction(case, "prism", executable=executable, switches=self._switches)

    def _applies_to(self, is_chain: bool) -> bool:
        return self.method.models in ("", "dtmc" if is_chain else "mdp")

    def _value(self, asked: _Questions, property: str) -> str | None:
        with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
            Path(folder, "model.prism").write_text(asked.program)
            arguments = "model.prism", "-pf", property, *self._switches
            try:
                return self._prism.run(Path(folder), arguments, 1).results[0].value
            except CheckerError as error:
                if any(words in str(error).lower() for words in _PRISM_REFUSALS):
                    return None
                raise
