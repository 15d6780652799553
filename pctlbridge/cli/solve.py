"""`pctlbridge solve`."""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pctlbridge.cli.options import (
    Request,
    keep_policy,
    option,
    planning,
    policy_options,
    subcommand,
)
from pctlbridge.cli.output import answer, note, say, shown, wants_json
from pctlbridge.errors import InputError

if TYPE_CHECKING:
    from pctlbridge.diagnosis.explanation import Explanation
    from pctlbridge.planning.plan import Plan
    from pctlbridge.synthesis.execution_state import ExecutionState

_LONGEST_FRACTION = 40


@subcommand
@planning
@policy_options
@option(
    "--precision",
    type=float,
    metavar="E",
    help="For a model: proved bounds, at most this share apart, in place of an exact value.",
)
def command(
    request: Request, policy: str, policy_path: Path | None, precision: float | None
) -> None:
    """Solve FILE: find a scenario's best policy, or answer a property of a model.

    Of a file of properties, those that are refused are counted on standard error. The status is 0
    if any property was answered, and 2 if none was.
    """
    given = (request.spec, request.property, request.stages, policy_path)
    if all(each is None for each in given) and request.is_model():
        _solve_all(request, precision)
        return
    saved = request.negotiation()
    if saved and saved.execution.has_ended:
        keep_policy(saved, policy_path, policy)
        _show_end(saved.execution)
        return
    plan = request.solve(share=1 if policy_path is None else 0.8, precision=precision)
    if policy_path:
        keep_policy(plan, policy_path, policy)
    found = _explanation(plan, saved.execution.finished if saved else 0)
    reasons, explanation = (found.sentences, found.to_json()) if found else ([], None)
    answer(lambda: {**plan.to_json(), "reasons": reasons, "explanation": explanation})
    _show(plan)
    if reasons:
        say()
        say("\n".join(reasons))
    if plan.result and not wants_json():
        from pctlbridge.cli.model_results import show_policy

        show_policy(plan.result, policy)


def _explanation(plan: "Plan", finished: int) -> "Explanation | None":
    # In a model, only a nested threshold or a probability of 0 has a cause to look for.
    if plan.result and not (
        plan.is_mission and (plan.specification.tasks[1:] or not plan.probability)
    ):
        return None
    from pctlbridge.diagnosis.explaining import explain

    try:
        return explain(plan, finished=finished)
    except InputError:
        if plan.result is None:
            raise
        # Beyond the states that the answer needed, the model may be too large or have a fault.
        return None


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


def _solve_all(request: Request, precision: float | None) -> None:
    from pctlbridge.planning.properties import solve_properties

    request.begin()
    results = solve_properties(
        request.file, request.properties, constants=request.constants, precision=precision
    )
    refused = sum(isinstance(each, InputError) for each in results.values())
    if refused == len(results):
        count = [f"All {refused} properties were refused."] * (refused > 1)
        raise InputError("\n".join([*map(str, results.values()), *count]))
    rows: list[dict[str, Any]] = []
    for position, (name, plan) in enumerate(results.items()):
        say(("\n" if position else "") + f"Property {name}")
        if isinstance(plan, InputError):
            rows.append({"name": name, "error": str(plan)})
            say(f"Refused: {plan}")
            continue
        rows += [plan.to_json() | {"name": name}] if wants_json() else []
        _show(plan)
        for remark in plan.statistics.remarks:
            note(f"Warning: {remark}")
    if refused:
        note(f"{refused} of {len(results)} properties {'were' if refused > 1 else 'was'} refused.")
    answer(lambda: (rows[0] if len(rows) == 1 else {}) | {"properties": rows})


def _show(plan: "Plan") -> None:
    if plan.result:
        from pctlbridge.cli.model_results import show_result

        show_result(plan.result)
        return
    say(f"{plan.formula}\n")
    rows = _figures(plan)
    width = max(13, *(len(name) + 2 for name, _ in rows))
    for name, text in rows:
        say(f"{name:<{width}}{text}")


def _figures(plan: "Plan") -> list[tuple[str, str]]:
    meaning = "guaranteed chance" if plan.settings.radius == "sound" else "chance in the model"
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
    if plan.expected_time is not None:
        rows.append(("expected time", f"{float(plan.expected_time):.1f} s until the run ends"))
    if paper := plan.paper:
        bounds = f"its bounds are {shown(paper.lower)} and {shown(paper.upper)}"
        rows.append(("paper", f"{shown(paper.probability)} with the paper's policy; {bounds}"))
    return [*rows, ("states", f"{plan.states:,}")]


def _exactly(number: Fraction) -> str:
    if number.denominator == 1 or number.denominator > 10 ** (_LONGEST_FRACTION // 2):
        return shown(number)
    return f"{shown(number)} ({number})"
