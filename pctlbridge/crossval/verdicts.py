"""The certified answer to a question, which says who is wrong when two solvers differ."""

from dataclasses import dataclass
from pathlib import Path

from pctlbridge.checkers.answers import parse_value
from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.differences import FORMULA, PROBABILITY, SATISFIED, Number, Quantity
from pctlbridge.crossval.graphs import rooted_at
from pctlbridge.errors import InputError
from pctlbridge.logic.pctl import Pctl
from pctlbridge.logic.task_formulas import task_bound, task_queries
from pctlbridge.modelcheck.certificate_folder import write_certificate
from pctlbridge.verifier import outcome


@dataclass(frozen=True)
class CertifiedAnswer:
    """The right answer as text in `proven`, or else None and the `obstacle` to a proof."""

    proven: str | None
    obstacle: str = ""
    is_refuted: bool = False

    @property
    def right(self) -> Number | None:
        return None if self.proven is None else parse_value(self.proven)


def isolated(case: Case, quantity: Quantity, state: int) -> tuple[Case, Quantity]:
    """A case whose only question, at its initial state, is that quantity at that state."""
    mdp, first = rooted_at(case.mdp, state), Quantity(0, 0, quantity.kind)
    if quantity.kind == FORMULA:
        return Case(mdp, (), formulas=(case.formulas[quantity.index],)), first
    return Case(mdp, (case.specifications[quantity.step].after(quantity.index),)), first


def certified(case: Case, quantity: Quantity, folder: Path) -> CertifiedAnswer:
    """Write the certificate of an `isolated` question into the folder, and have it verified."""
    formula: Pctl
    tasks = case.specifications[0] if case.specifications else None
    formula = task_queries(tasks)[0] if tasks else case.formulas[0]
    if tasks and quantity.kind == SATISFIED:
        formula = task_bound(task_queries(tasks)[0], tasks.tasks[0].threshold)
    try:
        write_certificate(folder, case.mdp, formula, tasks)
    except InputError as error:
        return CertifiedAnswer(None, f"There is no certificate: {error}")
    status, said = outcome(folder)
    if status:
        return CertifiedAnswer(
            None, f"Our own certificate is refused: {said['error']}", is_refuted=True
        )
    answer = said.get(PROBABILITY) if quantity.kind == PROBABILITY else None
    return CertifiedAnswer(str(answer or said["result"]).lower())
