"""`pctlbridge serve`."""

import asyncio
import contextlib
import importlib.util
import re
import shlex
import socket
import sys
import threading
import time
import webbrowser
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from pctlbridge.cli.negotiate import destination, new_negotiation
from pctlbridge.cli.options import PATH, Request, option, planning
from pctlbridge.cli.output import note, say
from pctlbridge.cli.request import refuse_options, resumed
from pctlbridge.cli.timing import BEGAN
from pctlbridge.errors import InputError

if TYPE_CHECKING:
    from pctlbridge.web.setup_forms import SetupForm

_OF_THE_SERVER = ("port", "no_browser", "save", "resume")
_OF_A_NEW_MISSION = (*_OF_THE_SERVER, "seed", "time_limit", "memory_limit")


@click.command()
@planning
@option("--port", type=click.IntRange(0, 65535), default=0, help="0 takes any free one.")
@option("--no-browser", is_flag=True, help="Only print the page's address.")
@option("--save", type=PATH, help="Where to save.  [default: NAME.negotiation.json]")
@option(
    "--resume/--new",
    default=None,
    help="Go on with the latest negotiation that was saved for FILE in this folder, or begin "
    "another. Without either, a terminal asks.",
)
@option("--seed", type=click.IntRange(min=0), default=0, help="For the noise of a run.")
def command(
    request: Request, port: int, no_browser: bool, save: Path | None, resume: bool | None, seed: int
) -> None:
    """Negotiate on a live map in the browser. Each step is saved at once.

    FILE is a scenario, a model, or a saved negotiation to resume. It may also be a ROS map or a
    GeoJSON file alone: then you first choose a robot, and place its start and goals.
    """
    if importlib.util.find_spec("aiohttp") is None:
        raise InputError("the live map needs aiohttp. In the checkout: pip install '.[web]'")
    from pctlbridge.web.guard import listening_socket
    from pctlbridge.world.bare_map import is_bare_map

    with listening_socket(port) as listener:
        is_map = is_bare_map(request.file)
        is_saved = not is_map and request.is_stored()
        if not is_saved and (earlier := _to_resume(request.file, save, resume)):
            request, save, is_map, is_saved = replace(request, file=earlier), None, False, True
        if is_saved:
            refuse_options("a saved negotiation", allowed=_OF_THE_SERVER)
        destination(request.file, save, is_saved)  # A bad --save is refused before any work.
        tab = _Tab(listener, opens_browser=not no_browser)
        if is_map:
            request = tab.set_up(request, _mission_form(request.file))
        elif not is_saved and (form := _start_form(request)):
            request = tab.set_up(request, form)
        tab.negotiate(request, destination(request.file, save, is_saved), is_saved, seed)


class _Tab:
    """The one address of this command. It may show the setup page first, and then the live map."""

    def __init__(self, listener: socket.socket, opens_browser: bool) -> None:
        from pctlbridge.web.guard import Guard

        self._listener, self._guard = listener, Guard(listener.getsockname()[1])
        self._opens_browser, self._is_open = opens_browser, False

    def set_up(self, request: Request, form: "SetupForm") -> Request:
        """The request for the scenario file that the user saves."""
        from pctlbridge.web.setup_server import set_up

        def announce(url: str) -> None:
            self._open(url)
            note("Nothing is written until you save on the page. Press Ctrl-C to stop.")

        file = asyncio.run(set_up(form, self._listener, self._guard, announce))
        note(f"Wrote {file}.")
        click.get_current_context().meta[BEGAN] = time.monotonic()  # The time limit starts now.
        return replace(request, file=file)

    def negotiate(self, request: Request, path: Path, is_saved: bool, seed: int) -> None:
        from pctlbridge.robot.profiles import ASSUMED, has_assumed_errors
        from pctlbridge.web.server import serve
        from pctlbridge.web.session import Session

        def announce(url: str) -> None:
            self._open(url)
            note(f"Each step is saved to {path}. Press Ctrl-C to stop.")

        negotiation = resumed(request.file) if is_saved else new_negotiation(request, seed)
        caveat = ASSUMED if has_assumed_errors(negotiation.execution.solved.scenario) else ""
        session = Session(negotiation, path, request.file.name, caveat)
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(serve(session, self._listener, announce, self._guard))
        if path.exists():
            note(f"Saved. To resume: {_serve_line(path)}")

    def _open(self, url: str) -> None:
        if self._is_open:
            return
        self._is_open = True
        say(url)
        if self._opens_browser:
            # A browser that runs in the terminal would not return.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def _mission_form(file: Path) -> "SetupForm":
    from pctlbridge.web.setup_forms import MissionForm
    from pctlbridge.world.bare_map import read_bare_map

    if flags := _given_options(besides=_OF_A_NEW_MISSION):
        raise InputError(f"{flags[0]} cannot be used with a map alone. It needs a scenario.")
    form = MissionForm(read_bare_map(file))
    if (scenario := Path(f"{file.stem}.toml")).is_file():
        note(f"This begins a new mission. To open {scenario}: {_serve_line(scenario)}")
    return form


def _start_form(request: Request) -> "SetupForm | None":
    """The page on which to move a scenario's start, if that is in a wall."""
    from pctlbridge.web.setup_forms import StartForm
    from pctlbridge.world.scenario_file import load_scenario

    if not request.file.is_file() or request.is_model():  # A pipe can be read only once.
        return None
    scenario = load_scenario(request.file, request.specification(), request.stages, any_start=True)
    try:
        scenario.require_clear_start()
    except InputError as error:
        note(f"Warning: {request.file}: {error}. Move it on the page.")
        return StartForm(scenario, request.file)
    return None


def _to_resume(file: Path, save: Path | None, resume: bool | None) -> Path | None:
    """The negotiation that an earlier run of this command saved, if the user wants it back."""
    earlier = None if resume is False else _latest_negotiation(file, save)
    if earlier is None:
        if resume:
            raise InputError(f"--resume: there is no saved negotiation for {file}")
        return None
    if resume:
        return earlier
    saved_at = earlier.stat().st_mtime
    note(f"A negotiation was saved to {earlier} at {datetime.fromtimestamp(saved_at):%F %H:%M}.")
    if is_outdated := file.is_file() and file.stat().st_mtime > saved_at:
        note(f"{file} has changed since, and that negotiation does not have the change.")
    if _is_attended() and not _given_options(besides=_OF_THE_SERVER):
        wanted = click.confirm("Resume it?", default=not is_outdated, err=True)
        return earlier if wanted else None
    note(f"To resume it: {_serve_line(earlier)}")
    return None


def _latest_negotiation(file: Path, save: Path | None) -> Path | None:
    """Among those with the names that `destination` gives."""
    from pctlbridge.storage.stored_json import is_negotiation

    name = re.compile(re.escape(file.stem[:200]) + r"(-\d+)?\.negotiation\.json")
    with contextlib.suppress(OSError, InputError):
        found = [save] if save else [each for each in Path().iterdir() if name.fullmatch(each.name)]
        return max(
            filter(is_negotiation, found), key=lambda each: each.stat().st_mtime, default=None
        )
    return None


def _is_attended() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def _given_options(besides: tuple[str, ...]) -> list[str]:
    context = click.get_current_context()
    return [
        each.opts[0]
        for each in context.command.params
        if each.name not in ("file", *besides)
        and context.get_parameter_source(each.name or "") is ParameterSource.COMMANDLINE
    ]


def _serve_line(file: Path) -> str:
    return f"pctlbridge serve {shlex.quote(str(file))}"
