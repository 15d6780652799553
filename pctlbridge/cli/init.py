"""`pctlbridge init`."""

import shlex
from pathlib import Path

import click

from pctlbridge.cli.options import json_option
from pctlbridge.cli.output import print_json, say
from pctlbridge.world.examples import EXAMPLES, write_example


@click.command()
@click.argument("file", type=click.Path(path_type=Path), default="scenario.toml")
@click.option(
    "--example",
    type=click.Choice(EXAMPLES),
    default=EXAMPLES[0],
    show_default=True,
    help="starter explains every key; warehouse is the paper's mission; "
    "office has a ROS map; harbour has GeoJSON in longitude and latitude.",
)
@click.option("--force", is_flag=True, help="Overwrite files that exist.")
@json_option
def command(file: Path, example: str, force: bool, as_json: bool) -> None:
    """Write a scenario to start from.

    FILE defaults to scenario.toml. An example's map files go beside it.
    """
    written = [str(path) for path in write_example(file, example, overwrite=force)]
    if as_json:
        print_json({"files": written})
        return
    say(f"Wrote {', '.join(written)}.")
    say(f"Next: pctlbridge solve {shlex.quote(str(file))}")
