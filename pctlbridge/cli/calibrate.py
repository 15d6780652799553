"""`pctlbridge calibrate`."""

import math
import textwrap
from itertools import pairwise
from pathlib import Path
from typing import Any

import click

from pctlbridge.cli.options import PATH, option, seed_option, subcommand
from pctlbridge.cli.output import answer, note, say
from pctlbridge.cli.request import refuse_given
from pctlbridge.errors import InputError

_OF_TRIAL_PATHS = ("length", "clearance", "start", "seed")


@subcommand
@click.argument("logs", type=PATH, nargs=-1, required=True, metavar="LOG...")
@option("--stretch", default=2.0, metavar="METRES", help="The length that each chance is for.")
@option("--confidence", default=0.95, help="With which all of the chances hold.")
@option(
    "--localisation-error",
    "--localization-error",
    "localisation_error",
    type=float,
    metavar="METRES",
    help="For logs without the truth: the most by which the robot's estimate is off.",
)
@option("--max-gap", default=1.0, metavar="SECONDS", help="The longest gap between two samples.")
@option("--path-topic", metavar="TOPIC", help="A bag's nav_msgs/Path.")
@option("--estimate-topic", metavar="TOPIC", help="A bag's poses as the robot believed them.")
@option("--truth-topic", metavar="TOPIC", help="A bag's true poses.")
@option("--same-frame", is_flag=True, help="The topics' frames differ in name only.")
@option("--plot", type=PATH, metavar="FILE", help="Draw the errors and the bound: PNG, SVG or PDF.")
@option(
    "--trial-paths",
    type=PATH,
    metavar="FILE.csv",
    help="Write paths to drive. Give a ROS map or a scenario in place of LOG.",
)
@option("--length", default=1000.0, metavar="METRES", help="Of all trial paths together.")
@option("--clearance", default=0.45, metavar="METRES", help="From a trial path to any obstacle.")
@option("--start", type=float, nargs=2, metavar="X Y", help="Where the trial paths begin.")
@seed_option
def command(
    logs: tuple[Path, ...], plot: Path | None, trial_paths: Path | None, **options: Any
) -> None:
    """Measure a robot's tracking error from trial runs, and print a [tracking] table.

    A LOG is a ROS 1 or ROS 2 bag, or a CSV file with the columns time, path_x and path_y (the
    point of progress on the path), x and y (the true position), and perhaps run.
    """
    of_paths = {name: options.pop(name) for name in _OF_TRIAL_PATHS}
    if trial_paths is None:
        refuse_given("a log", _OF_TRIAL_PATHS)
        _measure(logs, plot, options)
    else:
        refuse_given("--trial-paths", ("plot", *options))
        _write_trial_paths(logs, trial_paths, of_paths)


def _measure(logs: tuple[Path, ...], plot: Path | None, options: dict[str, Any]) -> None:
    from pctlbridge.robot.calibration import calibrate

    result = calibrate(logs, **options)
    for warning in result.warnings:
        note(f"Warning: {warning}")
    if plot:
        result.plot().save(plot)
        note(f"Wrote {plot}")
    answer(result.to_json)
    added = result.localisation_error
    summary = (
        f"From {result.stretches:,} stretches in {result.runs:,} run{'s' * (result.runs > 1)}, "
        f"with {100 * result.confidence:g}% confidence. The largest error was "
        f"{result.largest_error:.3f} m"
        + (". " if added is None else f", with the stated {added:g} m for localisation. ")
    )
    # All of it is TOML, so that it can be appended to a scenario.
    say(textwrap.indent(textwrap.fill(summary + result.assumptions, 94), "# "))
    say(result.to_toml().rstrip())


def _write_trial_paths(sources: tuple[Path, ...], file: Path, options: dict[str, Any]) -> None:
    from pctlbridge.robot.trial_paths import save_trial_paths, trial_paths

    if len(sources) > 1 or file.suffix.lower() != ".csv":
        raise InputError("write it as: calibrate MAP.yaml --trial-paths FILE.csv")
    paths = trial_paths(sources[0], **options)
    save_trial_paths(paths, file)
    length = sum(math.dist(*segment) for path in paths for segment in pairwise(path))
    answer(lambda: {"file": str(file), "paths": paths, "length": length})
    x, y = paths[0][0]
    say(f"Wrote {len(paths):,} paths of {length:,.0f} m in all to {file}, from ({x:g}, {y:g}).")
