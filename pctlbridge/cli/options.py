"""The arguments that several commands share."""

import os
import re
import shlex
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import fields
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from pctlbridge.cli.output import WANTS_JSON, note
from pctlbridge.cli.request import Request as Request
from pctlbridge.errors import InputError
from pctlbridge.runtime.memory import MEGABYTE, memory_limited_to
from pctlbridge.synthesis.settings import (
    DEFAULT_MEMORY_LIMIT,
    DEFAULT_PIECES,
    METHODS,
    RADII,
    Settings,
)

if TYPE_CHECKING:
    from pctlbridge.negotiation.negotiation import Negotiation
    from pctlbridge.planning.plan import Plan

PATH = click.Path(path_type=Path)


def megabytes(size: str | float) -> float:
    """An amount of memory: a number of MB, or a number with a unit such as 2G, 2GB or 2GiB."""
    found = re.fullmatch(r"(?is)(.*?)\s*(?:([kmgt])(i?)b?)?", str(size).strip())
    number, prefix, binary = found.groups() if found else ("", "", "")
    unit: int = (1024 if binary else 1000) ** ("kmgt".index((prefix or "m").lower()) + 1)
    try:
        return float(number) * (unit / MEGABYTE)
    except ValueError:
        raise ValueError(f"{size!r} is no amount of memory. Write 500M, 2G or 2GiB.") from None


_JSON: dict[str, Any] = {"is_flag": True, "help": "Print one JSON object."}
json_option = click.option("--json", "as_json", **_JSON)
option = partial(click.option, show_default=True)
seed_option = option("--seed", type=click.IntRange(min=0), default=0, help="For the random draws.")
_policy = option(
    "--policy",
    type=click.Choice(("optimal", "paper")),
    default="optimal",
    help="On a tree: optimal is best for the whole mission, the paper's for each task in turn.",
)
_save_policy = option(
    "--save-policy",
    "policy_path",
    type=PATH,
    metavar="FILE.json",
    help="Also write the policy, for `drive` to run without solving, or as a model's table.",
)
updates_option = option(
    "--update",
    "updates",
    multiple=True,
    metavar="STAGE:UPDATE",
    help="A change after so many stages or paths, such as '5: remove-goal 3 dropoff2'. "
    "May be repeated.",
)
format_option = option(
    "--format",
    type=click.Choice(("prism", "explicit", "umb", "drn")),
    default="prism",
    help="The PRISM language, PRISM's explicit files, UMB or Storm's DRN.",
)

_PLANNING_OPTIONS = (
    click.argument("file", type=PATH),
    option("--spec", metavar="TEXT", help="A mission or a property, in place of the file's."),
    option(
        "--stages",
        type=int,
        metavar="K",
        help="The most stages that a run may take, in place of the file's.",
    ),
    option(
        "--radius",
        type=click.Choice(RADII),
        default="sound",
        help="On a tree: the bound on the position's error. The paper's is no guarantee.",
    ),
    option(
        "--pieces",
        default=DEFAULT_PIECES,
        help="On a tree: into how many pieces a stage is cut. More are tighter and slower.",
    ),
    option(
        "--method",
        type=click.Choice(METHODS),
        default="auto",
        help="With [tracking], auto takes the roadmap. Otherwise it takes the tree if that fits, "
        "and else a search or the grid.",
    ),
    option(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="For the command, or for each step of a dialogue. A search or a grid then gives "
        "its best policy so far.",
    ),
    option(
        "--memory-limit",
        default=DEFAULT_MEMORY_LIMIT,
        type=megabytes,
        metavar="SIZE",
        help="In MB, or with a unit as in 2G. For each map, model, grid or unmerged tree.",
    ),
    option("--workers", type=int, metavar="N", help="Start a local Dask cluster of N workers."),
    option("--scheduler", metavar="ADDRESS", help="Join a Dask cluster."),
    option("--constants", metavar="N=3,p=0.5", help="Values for a model's open constants."),
    option(
        "--properties",
        type=PATH,
        metavar="FILE",
        help="A file of a model's properties, in PRISM's language or JANI.",
    ),
    option(
        "--property",
        metavar="NAME",
        help="Take only one of those properties, by name or by position from 1.",
    ),
)


def subcommand(function: Callable[..., None]) -> click.Command:
    """A command with --json, which silences `say` and lets `answer` print."""

    def keep(context: click.Context, _: click.Parameter, wanted: bool) -> None:
        context.meta[WANTS_JSON] = wanted

    command = click.command()(function)
    command.params.append(click.Option(["--json"], callback=keep, expose_value=False, **_JSON))
    return command


def planning(command: Callable[..., None]) -> Callable[..., None]:
    """Add the shared arguments, and pass them on as one `request`."""

    @wraps(command)
    def gathered(**arguments: Any) -> None:
        settings = Settings(**{each.name: arguments.pop(each.name) for each in fields(Settings)})
        named = (arguments.pop(each.name) for each in fields(Request)[:-1])
        # Left at its default, the limit must not undercut the one in a saved negotiation.
        source = click.get_current_context().get_parameter_source("memory_limit")
        is_given = source is ParameterSource.COMMANDLINE
        request = Request(*named, settings)  # type: ignore[call-arg]
        try:
            with memory_limited_to(settings.memory_limit) if is_given else nullcontext():
                command(request=request, **arguments)
        except InputError:
            _refuse_bare_map(request)
            raise

    decorated: Callable[..., None] = gathered
    for each in reversed(_PLANNING_OPTIONS):
        decorated = each(decorated)
    return decorated


def _refuse_bare_map(request: Request) -> None:
    """Say what to do with a map that was given in place of a scenario. Only `serve` takes one."""
    file, is_serve = request.file, click.get_current_context().info_name == "serve"
    if is_serve or not os.path.isfile(file) or request.is_model():  # noqa: PTH113 (never raises)
        return
    from pctlbridge.world.bare_map import is_bare_map

    if is_bare_map(file):
        name = shlex.quote(str(file))
        raise InputError(
            f"{file} is a map, and has no robot or mission. Add them with `pctlbridge serve "
            f"{name}`, or with `pctlbridge init --map {name}`."
        )


def policy_options(command: Callable[..., None]) -> Callable[..., None]:
    return _policy(_save_policy(command))


def keep_policy(source: "Plan | Negotiation", path: Path | None, policy: str) -> None:
    from pctlbridge.execution.policy_file import save_policy
    from pctlbridge.planning.plan import Plan

    if path is None:
        return
    if not isinstance(source, Plan) and source.execution.has_ended:
        raise InputError("the run has ended, so there is no policy left to save")
    save_policy(source if isinstance(source, Plan) else source.plan, path, policy)
    note(f"Wrote the policy to {path}")
