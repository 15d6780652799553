"""`pctlbridge plot`."""

from pathlib import Path

import click

from pctlbridge.cli.options import (
    PATH,
    Request,
    option,
    planning,
    seed_option,
    subcommand,
    updates_option,
)
from pctlbridge.cli.output import answer, note, say
from pctlbridge.cli.simulate import timed_update
from pctlbridge.errors import InputError
from pctlbridge.report.kinds import (
    DEFAULT_RUNS_DRAWN,
    KINDS,
    MAX_RUNS_DRAWN,
    PICTURE_FORMATS,
    UNSOLVED_KINDS,
    format_of,
)


@subcommand
@planning
@option("--kind", type=click.Choice(KINDS), default="runs", help="What to draw, as listed above.")
@option(
    "--out",
    type=PATH,
    help="A .png, .svg or .pdf file.  [default: FILE's name with -KIND.png, in this folder]",
)
@option(
    "--runs",
    type=click.IntRange(1, MAX_RUNS_DRAWN),
    default=DEFAULT_RUNS_DRAWN,
    help="How many runs to draw.",
)
@seed_option
@option("--stage", type=int, help="Draw the tree up to this stage, or the MDP at it.")
@updates_option
def command(
    request: Request,
    kind: str,
    out: Path | None,
    runs: int,
    seed: int,
    stage: int | None,
    updates: tuple[str, ...],
) -> None:
    """Draw a scenario, its solution, or a saved negotiation as it stands.

    \b
    map   the regions and the start
    tree  the reachability tree of the first stages; not with [tracking]
    path  the uncertainty along one path; with [tracking], all routes and their risks
    mdp   one state of the MDP, with its actions and what follows them
    runs  simulated runs: satisfying in black, declared stops in orange, crashes in red
    why   why the probability is low, and where
    """
    from pctlbridge.diagnosis.explaining import explain_zero
    from pctlbridge.planning.plan import Plan
    from pctlbridge.report.pictures import plot
    from pctlbridge.world.scenario import Scenario

    out = out or Path(f"{request.file.stem}-{kind}.png")
    format_of(out, PICTURE_FORMATS)
    timed, saved = list(map(timed_update, updates)), request.negotiation()
    subject = saved or (
        request.scenario(any_start=kind == "map") if kind in UNSOLVED_KINDS else request.solve()
    )
    scenario = subject.scenario if isinstance(subject, Plan) else subject
    if isinstance(scenario, Scenario) and out.exists() and any(map(out.samefile, scenario.files)):
        raise InputError(f"{out} is the scenario's own map; choose another name for the picture")
    plot(subject, kind, runs=runs, seed=seed, stage=stage, updates=timed).save(out)
    if isinstance(subject, Plan) and subject.probability == 0:
        note(" ".join(["The probability is 0.", *explain_zero(subject)]))
    answer(lambda: {"file": str(out), "kind": kind})
    say(f"Wrote {out}")
