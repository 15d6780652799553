"""`pctlbridge crossval`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pctlbridge.cli.options import json_option, megabytes
from pctlbridge.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from pctlbridge.crossval.scores import CrossValidation, Score

_COLUMNS = ("Passed", "Unfinished", "Largest error", "Relative", "At seed", "Claim", "Seconds")
_SEEDS_SHOWN = 8


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), required=False)
@click.option(
    "--with",
    "solvers",
    multiple=True,
    metavar="SOLVERS",
    help="Any of ours, storm, storm-float, prism, prism-exact, storm:METHOD, prism:ENGINE, "
    "storm:all, prism:all and FILE.py:FUNCTION, with commas between. Each is compared with the "
    "first, or with ours if it is alone.  [default: ours,storm]",
)
@click.option(
    "--command",
    "commands",
    multiple=True,
    metavar="TEXT",
    help="A solver that is a program, as in './solver {model} {props}'. It prints the value last.",
)
@click.option("--cases", default=100, metavar="N", show_default=True, help="How many models.")
@click.option("--cyclic", is_flag=True, help="Generate models with cycles, in place of trees.")
@click.option(
    "--only",
    multiple=True,
    metavar="KINDS",
    help="Give each case one question: reach or reward for plain problems, reward-formula or ltl.",
)
@click.option("--hard", is_flag=True, help="Generate numerically hard plain problems.")
@click.option(
    "--formulas",
    default=2,
    metavar="N",
    show_default=True,
    help="How many formulas of all PCTL each cyclic model gets, beside its chain of tasks.",
)
@click.option("--constants", metavar="N=3,p=0.5", help="For the models in FOLDER that need them.")
@click.option("--seed", default=0, metavar="S", show_default=True, help="The first case's seed.")
@click.option("--updates", default=3, metavar="N", show_default=True, help="The most in a case.")
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    default="crossval-reports",
    show_default=True,
    help="Where reports are saved.",
)
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="For each request to a solver.  [default: 60, or 5 if only methods get generated cases]",
)
@click.option(
    "--memory-limit",
    default="4G",
    type=megabytes,
    metavar="SIZE",
    show_default=True,
    help="For each solver's process, on Linux. In MB, or with a unit.",
)
@click.option("--prism", metavar="PATH", help="PRISM's bin/prism, if it is not on PATH.")
@json_option
def command(
    solvers: tuple[str, ...],
    commands: tuple[str, ...],
    only: tuple[str, ...],
    time_limit: float | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare solvers on random models, specifications and updates, or on those in FOLDER."""
    from pctlbridge.crossval.cross_validation import crossval
    from pctlbridge.crossval.scores import CrossValidationInterrupt
    from pctlbridge.crossval.solver_names import is_method

    names = _listed(solvers) or ["ours" if commands else "storm"]
    if time_limit is None:
        # A method needs milliseconds for a generated case, so a hang need not cost a minute.
        are_quick = all(name == "ours" or is_method(name) for name in names)
        time_limit = 5 if are_quick and not commands and not options["folder"] else 60
    show = _print_as_json if as_json else _show
    try:
        result = crossval(
            names, commands=commands, only=_listed(only), time_limit=time_limit, **options
        )
    except CrossValidationInterrupt as interrupt:
        show(interrupt.result)
        raise
    show(result)
    if not result.agreed:
        raise SystemExit(1)


def _listed(texts: tuple[str, ...]) -> list[str]:
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


def _print_as_json(result: "CrossValidation") -> None:
    print_json(result.to_json())


def _show(result: "CrossValidation") -> None:
    """The findings, and then the closing table."""
    for report in result.reports:
        say(f"Seed {report.seed}: {report.summary}\n  {report.specification}")
        say(f"  From {report.origin}")
        say(f"  {report.states} of {report.states_before} states kept, in {report.folder}")
        if others := [str(seed) for seed in report.seeds if seed != report.seed]:
            listed = ", ".join(others[:_SEEDS_SHOWN] + ["..."] * (len(others) > _SEEDS_SHOWN))
            say(f"  Of the same kind: {len(others):,} more, with the seeds {listed}")
        say()
    for cause in result.skipped:
        say(f"Skipped {cause}\n")
    held = [_row(each, each.wrong) for each in result.solvers if each.claim != "none"]
    print_table(["Solver", "Right", "Wrong", *_COLUMNS], held)
    if apart := [_row(each, each.imprecise) for each in result.solvers if each.claim == "none"]:
        say("\nThese claim no precision, so a relative error over 1e-06 is no fault:")
        print_table(["Solver", "Within", "Beyond 1e-06", *_COLUMNS], apart)
    say()
    for line in _closing_lines(result):
        say(line)


def _row(score: "Score", off: int) -> list[str]:
    counts = (f"{count:,}" for count in (score.right, off, score.passed, score.failures))
    errors = (f"{error:.2g}" for error in (score.largest_error, score.largest_relative_error))
    seed = "" if score.worst_seed is None else str(score.worst_seed)
    return [score.name, *counts, *errors, seed, score.claim, f"{score.seconds:.2f}"]


def _closing_lines(result: "CrossValidation") -> Iterator[str]:
    for each in result.solvers[1:]:
        if undecided := each.agreements + each.disagreements - each.right - each.wrong:
            yield f"{each.name} disagreed on {undecided:,} more, where no certificate blames it."
    for each in result.solvers:
        asked = each.agreements + each.disagreements + each.imprecise + each.passed + each.failures
        if (left := result.cases - asked) > 0:
            yield f"{each.name} kept failing, so it was not asked for the last {left:,} cases."
    if versions := dict.fromkeys(each.version for each in result.solvers if each.version):
        yield f"Versions: {', '.join(versions)}."
    if result.interrupted:
        yield f"Stopped after {result.cases:,} cases, {result.interrupted}."
    elif not any(each.comparisons or each.failures for each in result.solvers):
        yield "Every case was passed, so nothing was compared."
    elif result.agreed:
        is_lenient = any(each.imprecise or each.passed for each in result.solvers)
        yield (
            f"No fault in {result.cases:,} cases."
            if is_lenient
            else f"All {result.cases:,} cases agree."
        )
