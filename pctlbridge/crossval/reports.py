"""Finding where two solvers differ, and saving that for a bug report."""

import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.problems import write_problem
from pctlbridge.crossval.solvers import (
    FORMULA,
    QUANTITIES,
    SATISFIED,
    VALUE,
    Figures,
    Number,
    Quantity,
    Solver,
    checker_model,
)
from pctlbridge.digits import exact_text
from pctlbridge.logic.pctl import Query
from pctlbridge.logic.printing import format_pctl
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.modelcheck.exported_properties import ExportedProperties, property_writer
from pctlbridge.storage.files import write_text

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Difference:
    figure: Quantity
    state: int
    expected: Number
    found: Number

    def described(self, case: Case, reference: str, solver: str) -> str:
        figure = self.figure
        if figure.quantity == FORMULA:
            formula = case.formulas[figure.task]
            what, truth = f"`{format_pctl(formula)}`", not isinstance(formula, Query)
        else:
            what = f"`{figure.quantity}` of task {figure.task + 1}"
            truth = figure.quantity == SATISFIED
        after = f", after update {figure.step}" if figure.step else ""
        return (
            f"{what} at state {self.state}{after}: {reference} says "
            f"{_shown(self.expected, truth)}, {solver} says {_shown(self.found, truth)}"
        )


def _shown(number: Number, truth: bool) -> str:
    if truth:
        return str(bool(number)).lower()
    return exact_text(number) if isinstance(number, Fraction) else str(number)


def differ(one: Number, other: Number) -> bool:
    exact = isinstance(one, Fraction) and isinstance(other, Fraction)
    return one != other and (exact or abs(float(one) - float(other)) > TOLERANCE)


def first_difference(expected: Figures, found: Figures) -> Difference | None:
    """Later tasks come first, since an error there spreads to the earlier ones."""
    shared, order = expected.keys() & found.keys(), (*QUANTITIES, FORMULA)
    for figure in sorted(shared, key=lambda f: (f.step, -f.task, order.index(f.quantity))):
        for state, (ours, theirs) in enumerate(zip(expected[figure], found[figure], strict=False)):
            if differ(ours, theirs):
                return Difference(figure, state, ours, theirs)
    return None


def comparisons(expected: Figures, found: Figures) -> int:
    return sum(min(len(expected[key]), len(found[key])) for key in expected.keys() & found.keys())


def report_folder(out: Path, solver: Solver, seed: int) -> Path:
    name = re.sub(r"[^A-Za-z0-9]+", "-", solver.name).strip("-")[-60:]
    return out / f"{name}-seed-{seed}"


def save_report(
    folder: Path, case: Case, origin: str, solvers: tuple[Solver, Solver], summary: str
) -> None:
    """The model, its properties with the first solver's results, and `report.md`."""
    write_problem(case, folder, {"prism", *(solver.format for solver in solvers)})
    write_text(folder / "model.props", _properties(case, solvers[0].solve(case)))
    steps = [f"    {each}" for each in case.specifications[:1]]
    for update, specification in zip(case.updates, case.specifications[1:], strict=True):
        steps += [f"    // {update}", f"    {specification}"]
    steps += [f"    {format_pctl(formula)}" for formula in case.formulas]
    lines = [
        f"# {solvers[1].name} against {solvers[0].name}",
        f"{summary}.",
        *(
            f"The exact value, {threshold.bound}, ties with the threshold {threshold}."
            for last in case.specifications[-1:]
            if 0 < (threshold := last.tasks[0].threshold).bound == solve_mdp(case.mdp, last).value
        ),
        "\n".join(
            f"- {each.name}: {each.version or 'version unknown'}, {each.format} format"
            if each.name != "ours"
            else f"- ours: {each.version}"
            for each in solvers
        ),
        f"It stems from {origin}.",
        "## Specification",
        "\n".join(steps),
        "## Model",
        f"```\n{_listing(case)}```",
        f"## Properties\n\nEach result is that of {solvers[0].name}, at state 0.",
        f"```\n{(folder / 'model.props').read_text()}```",
    ]
    write_text(folder / "report.md", "\n\n".join(lines) + "\n")


def _properties(case: Case, expected: Figures) -> str:
    model, lines = checker_model(case), []
    for step, specification in reversed(list(enumerate(case.specifications))):
        properties = ExportedProperties(model, specification)
        for task in range(len(specification.tasks)):
            if results := expected.get(Quantity(step, task, VALUE)):
                lines.append(f"// RESULT: {_shown(results[0], False)}")
            lines.append(f"{properties.value(task)};")
            if results := expected.get(Quantity(step, task, SATISFIED)):
                lines.append(f"// RESULT: {_shown(results[0], True)}")
            lines.append(f"{properties.satisfied(task)};")
    for index, formula in enumerate(case.formulas):
        if results := expected.get(Quantity(0, index, FORMULA)):
            lines.append(f"// RESULT: {_shown(results[0], not isinstance(formula, Query))}")
        lines.append(f"{property_writer(model)(formula)};")
    return "\n".join(lines) + "\n"


def _listing(case: Case) -> str:
    mdp, lines = case.mdp, []
    for state in range(mdp.states):
        label = ", ".join(sorted(map(str, mdp.labels[mdp.label_of[state]])))
        choices = (
            " + ".join(f"{chance} to {target}" for target, chance in mdp.branches_of(choice))
            for choice in mdp.choices_of(state)
        )
        lines.append(f"state {state} {{{label}}}: {'  or  '.join(choices)}\n")
    return "".join(lines)
