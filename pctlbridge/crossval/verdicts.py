"""When two solvers differ, a certificate says which of them is wrong."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.graphs import rooted_at
from pctlbridge.crossval.reports import Difference, differ
from pctlbridge.crossval.solvers import FORMULA, PROBABILITY, SATISFIED
from pctlbridge.logic.pctl import Pctl, task_bound, task_queries
from pctlbridge.mdp.values import parse_exact
from pctlbridge.modelcheck.certificate_folder import write_certificate
from pctlbridge.verifier import outcome


@dataclass(frozen=True)
class Verdict:
    """`proven` is the right answer as text, or None if the verifier refused our certificate."""

    proven: str | None
    wrong: tuple[str, ...]
    sentence: str


def judge(case: Case, difference: Difference, names: tuple[str, str], folder: Path) -> Verdict:
    """Writes the certificate of the disputed figure into `folder`, and has it verified."""
    figure, tasks = difference.figure, None
    formula: Pctl
    if figure.quantity == FORMULA:
        formula = case.formulas[figure.task]
    else:
        tasks = case.specifications[figure.step].after(figure.task)
        formula = task_queries(tasks)[0]
        if figure.quantity == SATISFIED:
            formula = task_bound(formula, tasks.tasks[0].threshold)
    write_certificate(folder, rooted_at(case.mdp, difference.state), formula, tasks)
    status, said = outcome(folder)
    if status:
        return Verdict(None, ("ours",), f"Our own certificate is refused: {said['error']}")
    answer = said.get(PROBABILITY) if figure.quantity == PROBABILITY else None
    answer = answer or said["result"]
    right = Fraction(answer) if isinstance(answer, bool) else parse_exact(answer)
    given = zip(names, (difference.expected, difference.found), strict=True)
    wrong = tuple(name for name, number in given if differ(right, number))
    proven = str(answer).lower()
    blame = f"{' and '.join(wrong)} {'are' if wrong[1:] else 'is'} wrong"
    blame = blame if wrong else "each is within the tolerance"
    return Verdict(proven, wrong, f"The certificate proves {proven}, so {blame}")
