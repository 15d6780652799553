"""`pctlbridge check`."""

from fractions import Fraction
from typing import TYPE_CHECKING

import click

from pctlbridge.cli.options import Request, format_option, option, planning, subcommand
from pctlbridge.cli.output import answer, print_table, say, shown

if TYPE_CHECKING:
    from pctlbridge.checkers.comparison import CheckResult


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
    updates: bool,
    checker_time_limit: float,
) -> None:
    """Have Storm or PRISM confirm the results at every state."""
    from pctlbridge.planning.checking import check, open_checker

    checker = checker or ("storm" if prism is None else "prism")
    with open_checker(checker, time_limit=checker_time_limit, prism=prism) as tool:
        tool.require_format(format)
        plan = request.solve()
        result = check(plan, tool, format=format)
        if updates:
            from pctlbridge.negotiation.update_check import check_updates

            more = check_updates(plan, checker=tool)
            result = result.extended(more.details, more.notes)
    answer(result.to_json)
    print_check(result)
    if not result.agreed:
        raise SystemExit(1)


def print_check(result: "CheckResult") -> None:
    """A row for each quantity, with its value at the start, and then the verdict."""
    rows = [
        (
            each.subject,
            _cell(each.ours)
            if each.upper is None
            else f"{float(each.ours):.12g} to {float(each.upper):.12g}",
            _cell(each.theirs, result.exact)
            if each.upper is None
            else f"{float(each.theirs):.12g}",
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


def _cell(value: Fraction | bool | float, exact: bool = True) -> str:
    if isinstance(value, bool | float):
        return str(value).lower()
    # Rounding down would show a floating-point 0.49999999999999994 as 0.4999 beside our 0.5000.
    return shown(value if exact else Fraction(f"{float(value):.12g}"))
