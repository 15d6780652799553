"""`pctlbridge check`."""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction
from typing import TYPE_CHECKING

import click

from pctlbridge.cli.options import Request, format_option, option, planning, subcommand
from pctlbridge.cli.output import answer, print_table, say, shown

if TYPE_CHECKING:
    from pctlbridge.checkers.comparison import CheckResult, Finding

_PLAIN_SUBJECTS = {"task 1: value": "value", "policy: reaches done": "policy"}


@subcommand
@planning
@option(
    "--with",
    "checker",
    type=click.Choice(("storm", "prism")),
    help="The model checker.  [default: storm, or prism with --prism]",
)
@option("--prism", metavar="PATH", help="PRISM's executable, if it is not on PATH.")
@format_option
@option(
    "--precision",
    type=float,
    metavar="E",
    help="For a model: check the bounds that solve proves with this option.",
)
@option("--updates", is_flag=True, help="Also check the plan after each update rule.")
@option(
    "--checker-time-limit",
    default=600.0,
    metavar="SECONDS",
    help="The longest that one run of the checker may take.",
)
def command(
    request: Request,
    checker: str | None,
    prism: str | None,
    format: str,
    precision: float | None,
    updates: bool,
    checker_time_limit: float,
) -> None:
    """Have Storm or PRISM confirm the results at every state.

    FILE is a scenario, a model or a saved negotiation. The exit status is 1 if they disagree.
    """
    from pctlbridge.planning.checking import check, open_checker

    checker = checker or ("storm" if prism is None else "prism")
    with open_checker(checker, time_limit=checker_time_limit, prism=prism) as tool:
        tool.require_format(format)
        plan = request.solve(precision=precision)
        result = check(plan, tool, format=format)
        if updates:
            from pctlbridge.negotiation.update_check import check_updates

            more = check_updates(plan, checker=tool)
            result = result.extended(more.details, more.notes)
    answer(result.to_json)
    model = None if updates else plan.result
    is_plain = model and model.is_task_chain and len(model.specification.tasks) == 1
    print_check(_in_a_model_checkers_words(result) if is_plain else result)
    if not result.agreed:
        raise SystemExit(1)


def _in_a_model_checkers_words(result: "CheckResult") -> "CheckResult":
    """A model's plain until is checked as a chain of one task, whose other rows repeat these."""
    rows = (
        replace(each, subject=_PLAIN_SUBJECTS.get(each.subject, each.subject))
        for each in result.details
        if not each.agreed or each.subject in _PLAIN_SUBJECTS or not _is_about_tasks(each.subject)
    )
    return replace(result, details=tuple(rows))


def _is_about_tasks(subject: str) -> bool:
    return subject.startswith(("task 1:", "policy:", "paper's policy:", "probability, LTL form"))


def print_check(result: "CheckResult") -> None:
    """A row for each quantity, with its value at the start, and then the verdict."""
    rows = [
        (
            each.subject,
            *_cells(each, result.exact),
            f"{each.compared:,}",
            "agrees" if each.agreed else "DISAGREES",
        )
        for each in result.details
    ]
    print_table(("At the start", "Ours", result.checker, "States compared", ""), rows)
    say()
    for line in dict.fromkeys((*result.notes, *(each.note for each in result.details))):
        if line:
            say(line)
    say(str(result))


def _cells(row: "Finding", exact: bool) -> tuple[str, str]:
    """Our value and the checker's. Bounds get enough digits to show that it lies between them."""
    if row.upper is None:
        return _cell(row.ours), _cell(row.theirs, exact)
    from pctlbridge.modelcheck.verdicts import decimal

    lower, upper = decimal(row.ours, 12, ROUND_FLOOR), decimal(row.upper, 12, ROUND_CEILING)
    return f"{lower} to {upper}", decimal(row.theirs, 12)


def _cell(value: Fraction | bool | float, exact: bool = True) -> str:
    if isinstance(value, bool | float):
        return str(value).lower()
    # Rounding down would show a floating-point 0.49999999999999994 as 0.4999 beside our 0.5000.
    return shown(value if exact else Fraction(f"{float(value):.12g}"))
