"""`pctlbridge serve`."""

import asyncio
import contextlib
import importlib.util
import shlex
import threading
import webbrowser
from pathlib import Path

import click

from pctlbridge.cli.negotiate import destination, new_negotiation
from pctlbridge.cli.options import PATH, Request, option, planning
from pctlbridge.cli.output import note, say
from pctlbridge.cli.request import refuse_options, resumed
from pctlbridge.errors import InputError


@click.command()
@planning
@option("--port", type=click.IntRange(0, 65535), default=0, help="0 takes any free one.")
@option("--no-browser", is_flag=True, help="Only print the page's address.")
@option("--save", type=PATH, help="Where to save.  [default: NAME.negotiation.json]")
@option("--seed", type=click.IntRange(min=0), default=0, help="For the noise of a run.")
def command(request: Request, port: int, no_browser: bool, save: Path | None, seed: int) -> None:
    """Negotiate on a live map in the browser. Each step is saved at once.

    FILE is a scenario, a model, or a saved negotiation to resume.
    """
    if importlib.util.find_spec("aiohttp") is None:
        raise InputError("the live map needs aiohttp. In the checkout: pip install '.[web]'")
    from pctlbridge.web.guard import listening_socket
    from pctlbridge.web.server import serve
    from pctlbridge.web.session import Session

    def announce(url: str) -> None:
        say(url)
        note(f"Each step is saved to {path}. Press Ctrl-C to stop.")
        if not no_browser:
            # A browser that runs in the terminal would not return.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    with listening_socket(port) as listener:
        if is_saved := request.is_stored():
            refuse_options("a saved negotiation", allowed=("port", "no_browser", "save"))
        path = destination(request.file, save, is_saved)
        negotiation = resumed(request.file) if is_saved else new_negotiation(request, seed)
        if (scenario := negotiation.execution.solved.scenario) and scenario.tracking:
            raise InputError(
                "the live map cannot show a robot with [tracking] yet; use `negotiate`"
            )
        session = Session(negotiation, path, request.file.name)
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(serve(session, listener, announce))
    if path.exists():
        note(f"Saved. To resume: pctlbridge serve {shlex.quote(str(path))}")
