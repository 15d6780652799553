"""`pctlbridge simulate`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pctlbridge.cli.options import Request, json_option, planning
from pctlbridge.cli.output import note, print_json, say, shown
from pctlbridge.errors import InputError, located

if TYPE_CHECKING:
    from pctlbridge.mission.events import Event
    from pctlbridge.mission.plan import Plan
    from pctlbridge.mission.simulation import Simulation

policy_option = click.option(
    "--policy",
    type=click.Choice(("optimal", "paper")),
    default="optimal",
    show_default=True,
    help="The paper's policy is greedy for each task in turn.",
)
save_policy_option = click.option(
    "--save-policy",
    "policy_path",
    type=click.Path(path_type=Path),
    metavar="FILE.json",
    help="Also write the policy, for `drive` to run without solving.",
)


@click.command()
@planning
@click.option("--runs", type=click.IntRange(min=1), default=10_000, show_default=True)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option(
    "--update",
    "updates",
    multiple=True,
    metavar="STAGE:UPDATE",
    help="Such as '5: remove-goal 3 dropoff2'. May be repeated.",
)
@policy_option
@save_policy_option
@json_option
def command(
    request: Request,
    runs: int,
    seed: int,
    updates: tuple[str, ...],
    policy: str,
    policy_path: Path | None,
    as_json: bool,
) -> None:
    """Drive the continuous vehicle with random noise, and judge each true path.

    The exit status is 1 if a run that the model called successful failed.
    """
    from pctlbridge.mission.simulation import simulate

    timed = list(map(_timed, updates))
    if timed and policy_path:
        raise InputError("a policy file holds no updates; give --update or --save-policy, not both")
    plan = request.solve()
    result = simulate(plan, runs, seed, policy=policy, updates=timed)
    keep_policy(plan, policy_path, policy)
    if as_json:
        print_json(result.to_json())
    else:
        describe(result, say)
    # The paper's radius promises nothing, so what it breaks is a finding and not a fault.
    if result.broken_promises and request.settings.radius == "sound":
        raise SystemExit(1)


def keep_policy(plan: "Plan", path: Path | None, policy: str) -> None:
    from pctlbridge.mission.policy_file import save_policy

    if path is not None:
        save_policy(plan, path, policy)
        note(f"Wrote the policy to {path}")


def describe(result: "Simulation", write: Callable[[str], None], finished: int = 0) -> None:
    low, high = result.interval
    write(f"Guarantee        {shown(result.probability)}")
    write(
        f"Simulated rate   {result.rate:.4f}  ({result.successes:,} of {result.runs:,} runs; "
        f"95% interval {low:.4f} to {high:.4f})"
    )
    write(f"Broken promises  {result.broken_promises:,} of {result.promised:,}")
    for cause, count in result.failures.items():
        write(f"{count:>15,}  {cause._replace(task=cause.task + finished)}")


def _timed(text: str) -> tuple[int, "Event"]:
    from pctlbridge.mission.events import parse_event

    stage, _, event = text.partition(":")
    with located("--update"):
        if not (stage.strip().isdecimal() and len(stage) < 10):
            raise InputError("begin with the stage, as in '5: remove-goal 3 dropoff2'")
        return int(stage), parse_event(event)
