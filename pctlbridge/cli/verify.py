"""`pctlbridge verify`."""

from pathlib import Path
from typing import Any

import click

from pctlbridge.cli.options import json_option
from pctlbridge.cli.output import print_json, say
from pctlbridge.errors import InputError
from pctlbridge.verifier import as_text, outcome


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option(
    "--source",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Also check that the certificate was made from this file, as it is now.",
)
@json_option
def command(folder: Path, source: Path | None, as_json: bool) -> None:
    """Check the certificate in FOLDER, without using any solver.

    Exits with 0 if the proof holds, 1 if it does not, and 2 if it cannot be read.
    """
    status, said = outcome(folder, source)
    if status == 2:
        raise InputError(said["error"])
    if as_json:
        print_json({"verified": not status, **said})
    elif status:
        say(f"Refused: {said['error']}.")
    else:
        _show(said)
    raise SystemExit(status)


def _show(proven: dict[str, Any]) -> None:
    say(f"property: {proven['property']}")
    for key in ("result", "probability"):
        if key in proven:
            say(f"{key}: {as_text(proven[key])}")
    if "source" in proven:
        say(f"source: {proven['source']}, which has the recorded hash")
    if "product_states" in proven:
        say(
            "The certificate is of the product of the model with an automaton for the path "
            f"formula: {proven['product_states']:,} states."
        )
    say("The proof holds.")
