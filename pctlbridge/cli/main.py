"""The entry point. A command's module is imported only when it is used."""

import atexit
import errno
import gc
import importlib
import os
import time
from typing import Any

import click

from pctlbridge.cli.memory import fit_threads_to_address_limit, require_address_space, shortage
from pctlbridge.cli.output import (
    BAD_INPUT,
    complain,
    guard_standard_streams,
    note,
    progress_display,
)
from pctlbridge.cli.timing import BEGAN, OWNS_PROCESS
from pctlbridge.errors import Error, nearest_hint
from pctlbridge.runtime.progress import shown_by

COMMANDS = {
    "demo": "Play the paper's mission and its three cases, confirmed by Storm.",
    "init": "Write a scenario: an example, or a mission on your own map.",
    "solve": "Plan a mission, or answer a property of a model.",
    "check": "Have Storm or PRISM confirm every number.",
    "export": "Write the model for PRISM or Storm.",
    "verify": "Check a certificate, without using any solver.",
    "suggest": "List changes of the mission that raise its guarantee.",
    "negotiate": "Change the mission in a dialogue, before or during the run.",
    "serve": "Set up and negotiate a mission on a live map in the browser.",
    "simulate": "Test the guarantee on many simulated runs.",
    "drive": "Steer a vehicle by moves or by paths, in JSON lines.",
    "ros": "Drive a robot through ROS 2.",
    "calibrate": "Measure a robot's tracking error from trial runs.",
    "plot": "Draw the map, the tree, a path, the MDP or runs.",
    "report": "Write one self-contained HTML page.",
    "sweep": "Solve over a range of one parameter.",
    "crossval": "Compare solvers on random models, or on your own.",
}
INTERRUPTED = 130


class _Commands(click.Group):
    """The group of all commands, which turns their errors into one message and a status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(f"there is no command {cmd_name!r}. {nearest_hint(cmd_name, COMMANDS)}")
        command: click.Command = importlib.import_module(f"pctlbridge.cli.{cmd_name}").command
        command.name = cmd_name
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        wants_json, ctx.meta[BEGAN] = "--json" in ctx.args, time.monotonic()
        try:
            with shown_by(progress_display):
                return super().invoke(ctx)
        except KeyboardInterrupt:
            note("Interrupted.")
            raise SystemExit(INTERRUPTED) from None
        except Exception as error:
            if (message := _message_for(error)) is None:
                raise
        complain(message, wants_json)
        raise SystemExit(BAD_INPUT)


def _message_for(error: Exception) -> str | None:
    """What to tell the user, or None if the error is a bug and deserves its traceback."""
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"{error.filename or 'a file'} cannot be written: {os.strerror(error.errno).lower()}"
    return shortage(error)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pctlbridge")
def commands() -> None:
    """Check probabilistic models exactly, and plan robot missions with a guarantee.

    Exit status: 0 done, 1 a check disagreed, 2 bad input or a limit.
    """
    if click.get_current_context().invoked_subcommand not in ("init", "verify"):
        require_address_space()


def main() -> None:
    # No linear algebra happens here, and its idle threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    fit_threads_to_address_limit()
    # Importing Numba makes many objects that live to the end. Scanning them is wasted time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    guard_standard_streams()
    commands(prog_name="pctlbridge", obj=OWNS_PROCESS)
