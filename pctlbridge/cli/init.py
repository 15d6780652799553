"""`pctlbridge init`."""

import os
import shlex
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from pctlbridge.cli.options import PATH, option, subcommand
from pctlbridge.cli.output import answer, note, say
from pctlbridge.errors import InputError
from pctlbridge.world.examples import EXAMPLES, write_example


@subcommand
@click.argument("file", type=PATH, default="scenario.toml")
@option(
    "--example",
    type=click.Choice(EXAMPLES),
    default=EXAMPLES[0],
    help="flat is a robot that follows paths, with a door that may be shut. The others hold one "
    "move for each stage: starter explains every key; warehouse is the paper's mission; "
    "office has a ROS map; harbour has GeoJSON in longitude and latitude; "
    "building is a long mission with a position fix.",
)
@option("--map", "map_file", type=PATH, metavar="FILE", help="Your own map: ROS YAML or GeoJSON.")
@option(
    "--robot",
    type=click.Choice(("turtlebot3", "turtlebot4"), case_sensitive=False),
    help="A known robot. Without --log, its tracking errors are assumed.",
)
@option("--body-radius", type=float, metavar="METRES", help="Your own robot's size.")
@option("--speed", type=float, metavar="M/S", help="Its least mean speed along a path.")
@option("--tracking-error", type=float, metavar="METRES", help="The most that it ever strays.")
@option("--log", type=PATH, help="Trial runs from which to measure the speed and the error.")
@option(
    "--localisation-error",
    "--localization-error",
    "localisation_error",
    type=float,
    metavar="METRES",
    help="For a log without the true position, as in `calibrate`.",
)
@option("--start", metavar="X,Y[,HEADING]", help="In metres and degrees.")
@option(
    "--goal",
    "goals",
    multiple=True,
    metavar="NAME=X,Y[,RADIUS]",
    help="A round place to visit, or the name of one of the map's regions. May be repeated.",
)
@option("--any-order", is_flag=True, help="Visit the goals in any order.")
@option(
    "--allow",
    "allowed",
    multiple=True,
    metavar="REGION",
    help="A region of the map that is no obstacle. May be repeated.",
)
@option("--force", is_flag=True, help="Overwrite files that exist.")
def command(file: Path, example: str, map_file: Path | None, force: bool, **flags: Any) -> None:
    """Write a scenario to start from: an example, or a mission on your own map.

    FILE defaults to scenario.toml. An example's map files go beside it. With --map, you are asked
    for the robot, the start and the goals, unless options give them.
    """
    if map_file is None:
        _refuse(set(flags), "needs --map")
        written = write_example(file, example, overwrite=force)
    else:
        _refuse({"example"}, "cannot be used with --map")
        written = [_write_mission(file, map_file, force, flags)]
    answer(lambda: {"files": list(map(str, written))})
    say(f"Wrote {', '.join(map(str, written))}.")
    say(f"Next: pctlbridge solve {shlex.quote(str(file))}")


def _write_mission(file: Path, map_file: Path, force: bool, flags: dict[str, Any]) -> Path:
    from pctlbridge.cli.init_from_map import MapFlags, drafted
    from pctlbridge.robot.mission_draft import require_new_scenario
    from pctlbridge.robot.profiles import ASSUMED

    # Before the questions, so that no answers are lost.
    require_new_scenario(file, overwrite=True)
    if os.path.lexists(file) and not force:
        raise InputError(f"{file} exists already. Choose another name, or add --force.")
    draft = drafted(map_file, MapFlags(**flags))
    draft.save(file, overwrite=force)
    if draft.robot.is_assumed:
        note(f"{ASSUMED} `pctlbridge calibrate` measures them.")
    return file


def _refuse(names: set[str], reason: str) -> None:
    context = click.get_current_context()
    for each in context.command.params:
        source = context.get_parameter_source(each.name or "")
        if each.name in names and source is ParameterSource.COMMANDLINE:
            raise InputError(f"{each.opts[0]} {reason}")
