"""`pctlbridge demo`."""

from contextlib import ExitStack
from typing import TYPE_CHECKING

import click

from pctlbridge.cli.options import option, subcommand
from pctlbridge.cli.output import answer, note, print_table, say, shown, wants_json
from pctlbridge.errors import CheckerError

if TYPE_CHECKING:
    from pctlbridge.negotiation.cases import PaperCase


@subcommand
@option("--runs", type=click.IntRange(min=1), default=100_000, help="Simulated runs for each case.")
def command(runs: int) -> None:
    """Solve the example `warehouse`, have Storm confirm it, and play the paper's three cases."""
    write = note if wants_json() else say
    write("A Dubins vehicle with noisy steering is in a warehouse. Its mission:")

    from pctlbridge.checkers.storm import require_stormpy
    from pctlbridge.logic.wording import describe_task
    from pctlbridge.negotiation.cases import paper_cases
    from pctlbridge.planning.checking import open_checker
    from pctlbridge.planning.solving import solve
    from pctlbridge.storage.resources import WAREHOUSE
    from pctlbridge.world.scenario_file import load_scenario

    scenario = load_scenario(WAREHOUSE)
    for number, task in enumerate(scenario.specification.tasks, 1):
        write(f"  {number}. {describe_task(task)}")
    plan = solve(scenario)
    write(
        f"\nThe best policy finishes with a probability of at least {shown(plan.probability)} "
        f"({plan.probability}),\nfound exactly on a tree of {plan.states:,} states."
    )
    cases = []
    with ExitStack() as stack:
        try:
            require_stormpy()
            storm = stack.enter_context(open_checker("storm"))
        except CheckerError:
            note("Storm is not installed here, so nothing below is confirmed by it.")
            storm = None
        for case in paper_cases(plan, storm, runs):
            cases.append(case)
            _tell(case)
    agreed = storm and all(case.check and case.check.agreed for case in cases)
    answer(lambda: {**plan.to_json(), "agreed": agreed, "cases": [c.to_json() for c in cases]})
    _sum_up(cases)
    if agreed is False or any(case.simulation.broken_promises for case in cases):
        raise SystemExit(1)


def _tell(case: "PaperCase") -> None:
    from pctlbridge.cli.check import print_check
    from pctlbridge.cli.simulate import describe

    origin = " (the best offer of `suggest` that drops a constraint)" * (case.name == "B")
    say(f"\nCase {case.name}: {case.description}{origin}\n")
    describe(case.simulation, say)
    if case.check and case.name == "A":
        say()
        print_check(case.check)
    elif case.check:
        say(str(case.check))


def _sum_up(cases: list["PaperCase"]) -> None:
    from pctlbridge.negotiation.cases import PUBLISHED

    rows = [
        (
            case.name,
            shown(case.probability),
            f"{case.simulation.rate:.4f}",
            case.simulation.broken_promises,
            "not run" if case.check is None else "agrees" if case.check.agreed else "DISAGREES",
            "{:.2f} / {:.2f}".format(*PUBLISHED[case.name]),
        )
        for case in cases
    ]
    say()
    headers = (
        "Case",
        "Guarantee",
        "Simulated",
        "Broken promises",
        "Storm",
        "Paper, on another map",
    )
    print_table(headers, rows)
    say("\nNext: `pctlbridge init mission.toml`, then `pctlbridge negotiate mission.toml`.")
