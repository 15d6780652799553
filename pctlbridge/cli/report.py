"""`pctlbridge report`."""

import shlex
from pathlib import Path

import click

from pctlbridge.cli.options import PATH, Request, option, planning, seed_option, subcommand
from pctlbridge.cli.output import answer, note, say
from pctlbridge.cli.request import resumed
from pctlbridge.errors import InputError
from pctlbridge.report.kinds import PAGE_FORMATS, format_of
from pctlbridge.runtime.time_limit import all_or_nothing

# These do not change what the page says, and an address should not travel with it.
_NOT_REPEATED = ("json", "out", "workers", "scheduler")


@subcommand
@planning
@option(
    "--out",
    type=PATH,
    metavar="PAGE.html",
    help="The file to write.  [default: FILE's name with .html, in this folder]",
)
@option("--runs", type=click.IntRange(min=1), default=10_000, help="How many runs to simulate.")
@seed_option
@option(
    "--negotiation", type=PATH, metavar="FILE.json", help="List the steps of a saved negotiation."
)
@option("--no-check", is_flag=True, help="Do not ask Storm.")
def command(
    request: Request,
    out: Path | None,
    runs: int,
    seed: int,
    negotiation: Path | None,
    no_check: bool,
) -> None:
    """Write one HTML page that works offline: runs, losses, suggestions and Storm's check.

    The exit status is 1 if Storm disagrees or a promise is broken. The page is written anyway.
    """
    from pctlbridge.report.page import write_report

    out = out or Path(f"{request.file.stem}.html")
    format_of(out, PAGE_FORMATS)
    if negotiation and request.is_stored():
        raise InputError("FILE is a saved negotiation already, so leave out --negotiation")
    request.begin()
    with all_or_nothing():
        beside = resumed(negotiation) if negotiation else None
    saved = request.negotiation()
    plan = saved or request.solve(share=0.3)
    settings = saved.execution.solved.settings if saved else request.settings
    report = write_report(
        plan,
        out,
        runs=runs,
        seed=seed,
        negotiation=beside,
        checked=not no_check,
        command=_as_typed(),
    )
    agreed = report.check.agreed if report.check else None
    broken = report.simulation.broken_promises if report.simulation else None
    figures = {"probability": float(plan.probability), "broken_promises": broken}
    answer(lambda: {"file": str(out), **figures, "agreed": agreed})
    say(f"Wrote {out}")
    if agreed is None and not no_check:
        note("Storm was not run; the page says why.")
    if agreed is False:
        note(str(report.check))
    if broken:
        note(f"{broken:,} runs broke the model's promise.")
    if agreed is False or (broken and settings.radius == "sound"):
        raise SystemExit(1)


def _as_typed() -> str:
    context, words = click.get_current_context(), ["pctlbridge", "report"]
    for parameter in context.command.params:
        name = parameter.name or ""
        given = context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE
        if name not in _NOT_REPEATED and (given or name in ("runs", "seed")):
            value = context.params[name]
            words += parameter.opts[:1] if isinstance(parameter, click.Option) else []
            words += [] if value is True else [str(value)]
    return shlex.join(words)
