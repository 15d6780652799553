"""`pctlbridge simulate`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pctlbridge.cli.options import (
    Request,
    keep_policy,
    option,
    planning,
    policy_options,
    seed_option,
    subcommand,
    updates_option,
)
from pctlbridge.cli.output import answer, note, say, shown
from pctlbridge.errors import InputError, located

if TYPE_CHECKING:
    from pctlbridge.execution.simulation import Simulation
    from pctlbridge.synthesis.changes import Event


@subcommand
@planning
@option("--runs", type=click.IntRange(min=1), default=10_000, help="How many runs to drive.")
@seed_option
@updates_option
@policy_options
def command(
    request: Request,
    runs: int,
    seed: int,
    updates: tuple[str, ...],
    policy: str,
    policy_path: Path | None,
) -> None:
    """Drive the robot many times with random errors, and judge each true path.

    With [tracking], the errors are as bad as its table allows, and a STAGE is a path.
    The exit status is 1 if a run that the model called successful failed.
    """
    from pctlbridge.execution.simulation import simulate, simulate_on

    timed = list(map(timed_update, updates))
    if timed and policy_path:
        raise InputError("a policy file holds no updates; give --update or --save-policy, not both")
    if saved := request.negotiation():
        keep_policy(saved, policy_path, policy)
        if saved.execution.has_ended:
            note("Nothing lies ahead, so these are true paths that fit the readings of the run.")
        result = simulate_on(saved.execution, runs, seed, policy=policy, updates=timed)
        settings = saved.execution.solved.settings
    else:
        plan, settings = request.solve(), request.settings
        keep_policy(plan, policy_path, policy)
        result = simulate(plan, runs, seed, policy=policy, updates=timed)
    answer(result.to_json)
    describe(result, say, runs)
    # The paper's radius promises nothing, so what it breaks is a finding and not a fault.
    if result.broken_promises and settings.radius == "sound":
        raise SystemExit(1)


def describe(result: "Simulation", write: Callable[[str], None], asked: int = 0) -> None:
    """Write the tally in words. `asked` is the number of runs that were wanted."""
    if result.runs < asked:
        note(f"The time limit ended the simulation after {result.runs:,} of {asked:,} runs.")
    low, high = result.interval
    write(f"Guarantee        {shown(result.probability)}")
    write(
        f"Simulated rate   {result.rate:.4f}  ({result.successes:,} of {result.runs:,} runs; "
        f"95% interval {low:.4f} to {high:.4f})"
    )
    write(f"Broken promises  {result.broken_promises:,} of {result.promised:,}")
    write(f"Failures         {result.crashes:,} crashes, {result.stops:,} declared stops")
    for cause, count in result.failures.items():
        write(f"{count:>15,}  {cause}")


def timed_update(text: str) -> tuple[int, "Event"]:
    from pctlbridge.execution.events import parse_event

    stage, _, event = text.partition(":")
    with located("--update"):
        if not (stage.strip().isdecimal() and len(stage) < 10):
            raise InputError("begin with the stage, as in '5: remove-goal 3 dropoff2'")
        return int(stage), parse_event(event)
