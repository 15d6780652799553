"""`pctlbridge suggest`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from pctlbridge.cli.options import Request, option, planning, subcommand
from pctlbridge.cli.output import answer, say, shown
from pctlbridge.runtime.time_limit import time_share

if TYPE_CHECKING:
    from pctlbridge.negotiation.suggestions import Suggestion, Suggestions


@subcommand
@planning
@option("--target", metavar="P", help="Find the fewest relaxations that reach P.")
def command(request: Request, target: str | None) -> None:
    """List the relaxations that raise the probability, and the tightenings that cost nothing."""
    from pctlbridge.negotiation.suggestions import parse_target, suggest

    wanted = None if target is None else parse_target(target)
    if negotiation := request.negotiation():
        offers = negotiation.suggest(wanted)
    else:
        with time_share(1 / 3):
            plan = request.solve()
        offers = suggest(plan, wanted)
    answer(offers.to_json)
    say(f"Probability as written: {shown(offers.probability)}")
    if list_offers(offers, say):
        say("\nTo take one up, run `pctlbridge negotiate` on this file. --json gives each formula.")


def list_offers(offers: "Suggestions", write: Callable[[str], None]) -> list["Suggestion"]:
    """Print the offers with numbers from 1, and return them in that order."""
    listed: list[Suggestion] = []

    def section(title: str, suggestions: tuple["Suggestion", ...]) -> None:
        if suggestions:
            write(f"\n{title}")
        for suggestion in suggestions:
            listed.append(suggestion)
            updates = "; ".join(map(str, suggestion.updates))
            chance = shown(suggestion.probability)
            write(f"{len(listed):>3}  {chance}  {suggestion.sentence}  [{updates}]")

    if offers.target is None:
        title, otherwise = "Relaxations, best first:", "No single relaxation gains anything."
        if offers.probability == 0:
            otherwise += " With a target, combinations are tried too."
    else:
        target = f"{float(offers.target):.10g}"
        title = f"The fewest relaxations that reach {target}:"
        if not offers.smallest:
            title = f"Relaxations that reach {target}. None is spare, but fewer others might do:"
        otherwise = f"The target of {target} is met already."
        if offers.ceiling is not None:
            otherwise = (
                f"No combination reaches {target}. "
                f"All relaxations together give {shown(offers.ceiling)}."
            )
    section(title, offers.relaxations)
    if offers.cut_short:
        write("\nThe time limit cut the list short. Other offers, and milder ones, may exist.")
    elif not offers.relaxations:
        write(f"\n{otherwise}")
    elif offers.target is None and any(each.puts_off for each in offers.relaxations):
        write("A deadline is put off no further than each figure needs. A target gives others.")
    if offers.satisfying:
        section("The first task misses its threshold. To satisfy it:", (offers.satisfying,))
    if offers.improvements:
        write("\nWhat a change to the robot or the building would give:")
    for each in offers.improvements:
        write(f"     {shown(each.probability)}  {each.sentence}")
    section("Tightenings that cost nothing, each on its own:", offers.tightenings)
    return listed
