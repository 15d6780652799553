"""One model with one question, as a user's solver gets it: as plain data and as files."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.plain import query_of
from pctlbridge.crossval.solvers import checker_model
from pctlbridge.formats.writing import write_model
from pctlbridge.logic.formulas import Clauses
from pctlbridge.logic.printing import format_pctl
from pctlbridge.logic.task_formulas import task_queries
from pctlbridge.modelcheck.exported_properties import ExportedProperties, property_writer
from pctlbridge.storage.files import write_text

PROBLEM_VERSION = 1


def problem_of(case: Case) -> dict[str, Any]:
    """The case's last specification, or else its first formula. Numbers are fractions."""
    mdp, last = case.mdp, case.specifications[-1:]
    problem = {
        "version": PROBLEM_VERSION,
        "labels": [sorted(map(str, mdp.labels[label])) for label in mdp.label_of],
        "choices": [list(map(mdp.branches_of, mdp.choices_of(s))) for s in range(mdp.states)],
        "specification": asked_in(case),
        "tasks": [
            {
                "hold": _spelled(task.hold),
                "goal": _spelled(task.goal),
                "bound": task.threshold.bound,
                "strict": task.threshold.strict,
            }
            for specification in last
            for task in specification.tasks
        ],
    }
    query = query_of(case, task_queries(last[0])[0] if last else case.formulas[0])
    return problem | ({"query": query} if query else {})


def asked_in(case: Case) -> str:
    """The case's last specification, or else its first formula, as text."""
    return str(case.specifications[-1]) if case.specifications else format_pctl(case.formulas[0])


def write_problem(case: Case, folder: Path, formats: Iterable[str]) -> None:
    """The model, `problem.json`, and `model.props` with the one property that gives `value`."""
    model = checker_model(case)
    for format in formats:
        write_model(model, folder, format)
    if case.specifications:
        text = ExportedProperties(model, case.specifications[-1]).value()
    else:
        text = property_writer(model)(case.formulas[0])
    write_text(folder / "model.props", text + ";\n")
    write_text(folder / "problem.json", json.dumps(problem_of(case), default=str) + "\n")


def _spelled(clauses: Clauses) -> list[list[str]]:
    return [list(map(str, clause)) for clause in clauses]
