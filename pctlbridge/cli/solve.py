"""`pctlbridge solve`."""

from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pctlbridge.cli.options import Request, keep_policy, planning, policy_options, subcommand
from pctlbridge.cli.output import answer, note, say, shown, wants_json
from pctlbridge.errors import InputError

if TYPE_CHECKING:
    from pctlbridge.modelcheck.result import ModelResult
    from pctlbridge.planning.plan import Plan
    from pctlbridge.synthesis.execution_state import ExecutionState

_LONGEST_FRACTION = 40
_POLICY_ROWS = 10


@subcommand
@planning
@policy_options
def command(request: Request, policy: str, policy_path: Path | None) -> None:
    """Solve FILE: find a scenario's best policy, or answer a property of a model."""
    from pctlbridge.diagnosis.explaining import explain

    given = (request.spec, request.property, request.stages, policy_path)
    if all(each is None for each in given) and request.is_model():
        _solve_all(request)
        return
    saved = request.negotiation()
    if saved and saved.execution.has_ended:
        keep_policy(saved, policy_path, policy)
        _show_end(saved.execution)
        return
    plan = request.solve(share=1 if policy_path is None else 0.8)
    keep_policy(plan, policy_path, policy)
    found = explain(plan, finished=saved.execution.finished if saved else 0)
    reasons, explanation = (found.sentences, found.to_json()) if found else ([], None)
    answer(lambda: {**plan.to_json(), "reasons": reasons, "explanation": explanation})
    _show(plan)
    if reasons:
        say()
        say("\n".join(reasons))
    if plan.result and not wants_json():
        _show_policy(plan.result, policy)


def _show_end(execution: "ExecutionState") -> None:
    chance, reasons = execution.probability, []
    if not execution.complete:
        reasons = [
            f"The hold of task {execution.finished + 1} may be broken, by stage {execution.stage}."
        ]
    figures = {"probability": float(chance), "exact": {"probability": str(chance)}}
    answer(lambda: {"specification": str(execution.specification), **figures, "reasons": reasons})
    say(f"{execution.specification}\n")
    say(f"{'probability':<13}{shown(chance)}\n")
    say(reasons[0] if reasons else f"The mission is complete, after stage {execution.stage}.")


def _solve_all(request: Request) -> None:
    from pctlbridge.planning.properties import solve_properties

    request.begin()
    results = solve_properties(request.file, request.properties, constants=request.constants)
    if all(isinstance(each, InputError) for each in results.values()):
        raise InputError("\n".join(map(str, results.values())))
    rows: list[dict[str, Any]] = []
    for name, plan in results.items():
        say(("\n" if rows else "") + f"Property {name}")
        if isinstance(plan, InputError):
            rows.append({"name": name, "error": str(plan)})
            say(f"Refused: {plan}")
            continue
        rows.append(plan.to_json() | {"name": name})
        _show(plan)
        for remark in plan.statistics.remarks:
            note(f"Warning: {remark}")
    answer(lambda: (rows[0] if len(rows) == 1 else {}) | {"properties": rows})


def _show(plan: "Plan") -> None:
    say(plan.formula)
    say()
    details = plan.result.details if plan.result else {}
    is_plain = plan.is_mission and not details.get("decided_by")
    for name, text in _figures(plan) if is_plain else _results(plan, details):
        say(f"{name:<13}{text}")


def _results(plan: "Plan", details: dict[str, Any]) -> list[tuple[str, str]]:
    """Of a model's property that is a bound, or no chain of tasks."""
    from pctlbridge.mdp.values import parse_exact

    rows = []
    if plan.satisfied is not None:
        by = (
            details["decided_by"] and f", decided by {_exactly(parse_exact(details['decided_by']))}"
        )
        rows.append(("satisfied", f"{str(plan.satisfied).lower()}{by or ''}"))
    elif plan.value is not None:
        rows.append(("value", _exactly(plan.value)))
    else:
        low, high = (_exactly(parse_exact(each)) for each in details["range"])
        rows.append(("range", f"{low} to {high}"))
    if plan.is_mission:
        rows.append(("probability", f"{_exactly(plan.probability)} with the best policy"))
    return [*rows, ("states", f"{plan.states:,}")]


def _show_policy(result: "ModelResult", policy: str) -> None:
    try:
        first = list(islice(result.decisions(policy, forced=False), _POLICY_ROWS + 1))
    except InputError:
        return
    if first:
        say("\nThe policy, where it has a choice:")
    for row in first[:_POLICY_ROWS]:
        when = f"task {row.task}, " if row.task else ""
        when += "" if row.from_step is None else f"from step {row.from_step}, "
        values = (
            f"{name}={str(x).lower() if isinstance(x, bool) else x}"
            for name, x in row.state.items()
        )
        say(f"  {when}{', '.join(values)}: {row.action}")
    if first[_POLICY_ROWS:]:
        say("  ... --save-policy writes all of it.")


def _figures(plan: "Plan") -> list[tuple[str, str]]:
    guaranteed = plan.scenario is not None and plan.settings.radius == "sound"
    meaning = "guaranteed chance" if guaranteed else "chance in the model"
    rows = [("probability", f"{_exactly(plan.probability)}, the {meaning} of finishing all tasks")]
    if plan.value is None:
        # Rounded up, so that it stays an upper bound.
        upper = shown(Fraction(-(-plan.upper_bound * 10**4 // 1), 10**4))
        verdict = "the policy is optimal" if plan.complete else "a better one may exist"
        rows.append(("upper bound", f"{upper}: {verdict}"))
    else:
        verdict = "meets" if plan.satisfied else "does not meet"
        threshold = plan.specification.tasks[0].threshold
        rows.append(("value", f"{_exactly(plan.value)}, which {verdict} P{threshold}"))
    if paper := plan.paper:
        bounds = f"its bounds are {shown(paper.lower)} and {shown(paper.upper)}"
        rows.append(("paper", f"{shown(paper.probability)} with the paper's policy; {bounds}"))
    return [*rows, ("states", f"{plan.states:,}")]


def _exactly(number: Fraction) -> str:
    if number.denominator == 1 or number.denominator > 10 ** (_LONGEST_FRACTION // 2):
        return shown(number)
    return f"{shown(number)} ({number})"
