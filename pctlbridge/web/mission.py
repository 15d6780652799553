"""A negotiation as the page tells it: the figure, the tasks, the history and the offers."""

from fractions import Fraction
from typing import Any

from pctlbridge.diagnosis.explaining import explain_zero
from pctlbridge.digits import exact_text, floored
from pctlbridge.logic.formulas import Clause, Literal
from pctlbridge.logic.normal_forms import format_cnf, format_dnf
from pctlbridge.logic.specification import Task, Threshold, format_number
from pctlbridge.logic.time import time_window
from pctlbridge.negotiation.candidates import is_locked
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.suggestions import Suggestion
from pctlbridge.synthesis.interface import is_satisfied
from pctlbridge.synthesis.stage_execution import in_stages
from pctlbridge.web.actions import is_deadline, shared_conditions
from pctlbridge.world.scenario import Scenario

View = dict[str, Any]


def figure(probability: Fraction) -> View:
    """`text` is what the command line prints. `share` is only for bars and comparisons."""
    exact = exact_text(probability)
    return {"text": floored(probability), "exact": exact, "share": float(probability)}


def phase_of(negotiation: Negotiation) -> str:
    """`stopped` is a declared stop. After `broken`, a hold may have failed."""
    execution = negotiation.execution
    if not negotiation.deployed:
        return "planning"
    if execution.is_under_way:
        return "driving"
    return "complete" if execution.complete else "broken" if execution.beyond_repair else "stopped"


def finished_tasks(negotiation: Negotiation) -> int:
    complete = phase_of(negotiation) == "complete"
    return len(negotiation.specification.tasks) if complete else negotiation.execution.finished


def mission_view(negotiation: Negotiation) -> View:
    execution, engine = negotiation.execution, negotiation.execution.solved
    scenario, phase = engine.scenario, phase_of(negotiation)
    claim = "model" if scenario is None else engine.settings.radius
    return {
        "figure": figure(execution.probability),
        "claim": claim,
        "phase": phase,
        "stage": execution.stage,
        "formula": str(execution.specification),
        "finished": finished_tasks(negotiation),
        "tasks": [_task(task, scenario) for task in execution.specification.tasks],
        "places": [
            {"name": str(atom), "in": str(Literal(atom)), "out": str(Literal(atom, True))}
            for atom in engine.variants.names
            if not time_window(Literal(atom))
        ],
        "remarks": list(engine.statistics.remarks),
        "warnings": _warnings(negotiation),
        "steps": [
            {
                "kind": step.kind,
                "description": step.description,
                "stage": step.stage,
                "figure": floored(step.probability),
            }
            for step in negotiation.steps
        ],
    }


def offers_view(negotiation: Negotiation, target: str | None) -> View:
    offers, execution = negotiation.suggest(target), negotiation.execution
    return {
        "relaxations": list(map(_offer, offers.relaxations)),
        "satisfying": [_offer(offers.satisfying)] if offers.satisfying else [],
        "tightenings": list(map(_offer, offers.tightenings)),
        "target": target,
        "ceiling": None if offers.ceiling is None else floored(offers.ceiling),
        "reasons": []
        if execution.probability or execution.stage
        else explain_zero(negotiation.plan),
    }


def _offer(offer: Suggestion) -> View:
    events = list(map(str, offer.updates))
    return {"sentence": offer.sentence, "figure": figure(offer.probability), "events": events}


def _warnings(negotiation: Negotiation) -> list[str]:
    execution = negotiation.execution
    missed = (
        execution.probability
        and not in_stages(execution).driven
        and is_satisfied(execution.solved) is False
    )
    shortfall = f"Task {execution.finished + 1} falls short of the chance that it asks for."
    scenario = negotiation.steps[0].execution.solved.scenario
    slips = scenario.warnings if scenario else ()
    return [*([shortfall] if missed else []), *slips, *negotiation.differences]


def _task(task: Task, scenario: Scenario | None) -> View:
    """Each clause has its `words` for the reader, and its `text` for a rule."""
    avoided = {clause[0] for clause in task.hold if len(clause) == 1 and clause[0].negated}
    shared = shared_conditions(task)
    deadline = next(filter(is_deadline, shared), None)
    window = time_window(deadline) if deadline else None
    unsaid = {*avoided, deadline}
    return {
        "goals": [
            {"text": format_dnf((clause,)), "words": _goal_words(clause, unsaid)}
            for clause in task.goal
        ],
        "holds": [
            {
                "text": format_cnf((clause,)),
                "words": " or ".join(map(_words, clause)) or "nowhere",
                "locked": is_locked(scenario, clause),
            }
            for clause in task.hold
        ],
        "shared": [{"text": str(literal), "words": _words(literal)} for literal in shared],
        "deadline": format_number(window.high) if window and window.high is not None else None,
        "threshold": None if task.threshold == Threshold() else format_number(task.threshold.bound),
        "strict": task.threshold.strict,
    }


def _goal_words(clause: Clause, unsaid: set[Literal | None]) -> str:
    places = [each for each in clause if not each.negated and not time_window(each)]
    others = [_words(each) for each in clause if each not in places and each not in unsaid]
    return ", ".join([" within ".join(str(each.atom) for each in places) or "any place", *others])


def _words(literal: Literal) -> str:
    if (window := time_window(literal)) is None:
        return f"{'out of' if literal.negated else 'in'} {literal.atom}"
    if window.high is not None:
        return f"{'before' if window.high_strict else 'by'} {format_number(window.high)} s"
    return f"{'after' if window.low_strict else 'from'} {format_number(window.low or Fraction())} s"
