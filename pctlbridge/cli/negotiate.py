"""`pctlbridge negotiate`."""

import contextlib
import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pctlbridge.cli.lines import UNREADABLE, input_lines
from pctlbridge.cli.memory import shortage
from pctlbridge.cli.options import PATH, Request, option, planning, subcommand
from pctlbridge.cli.output import answer, note, say, wants_json
from pctlbridge.cli.request import refuse_options, resumed
from pctlbridge.cli.timing import limited_step
from pctlbridge.errors import Error, InputError, located
from pctlbridge.storage.files import read_text

if TYPE_CHECKING:
    from pctlbridge.cli.dialogue import Dialogue
    from pctlbridge.negotiation.negotiation import Negotiation


@subcommand
@planning
@option("--script", type=PATH, help="Take the commands from a file, one a line.")
@option("--save", type=PATH, help="Where to save.  [default: NAME.negotiation.json]")
@option("--replay", is_flag=True, help="Work a saved negotiation out again, and stop.")
@option("--seed", type=click.IntRange(min=0), default=0, help="For the noise of `step`.")
def command(
    request: Request, script: Path | None, save: Path | None, replay: bool, seed: int
) -> None:
    """Change the task in a dialogue, before or during the run. Each step is saved at once.

    FILE is a scenario, a model, or a saved negotiation to resume.
    """
    from pctlbridge.cli.dialogue import Dialogue

    is_saved = request.is_stored()
    if replay and (script or save or not is_saved):
        raise InputError("--replay takes a saved negotiation, and neither --script nor --save")
    lines = None if script is None else read_text(script).split("\n")
    path = destination(request.file, save, is_saved)
    negotiation = _resumed(request) if is_saved else new_negotiation(request, seed)
    attended = lines is None and not replay and sys.stdin.isatty()
    dialogue = Dialogue(negotiation, path, note if wants_json() else say, attended)
    if is_saved:
        dialogue.history()
    dialogue.obey("status")
    if lines is not None:
        _follow_script(dialogue, lines, script)
    elif not replay:
        _converse(dialogue)
    if path.exists() and not replay:
        dialogue.write(f"Saved. To resume: pctlbridge negotiate {path}")
    answer(lambda: _summary(dialogue.negotiation, path))
    if replay and negotiation.differences:
        raise SystemExit(1)


def destination(file: Path, save: Path | None, is_saved: bool) -> Path:
    """Never a file that holds something else."""
    if is_saved and (save is None or save.resolve() == file.resolve()):
        return file
    if save is None:
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        names = (Path(f"{file.stem[:200]}{ending}.negotiation.json") for ending in endings)
        return next(name for name in names if not name.exists())
    if save.exists():
        raise InputError(f"{save} exists. Resume it by giving it as FILE, or choose another name.")
    return save


def new_negotiation(request: Request, seed: int) -> "Negotiation":
    from pctlbridge.negotiation.negotiation import Negotiation
    from pctlbridge.negotiation.negotiation_file import ModelFile

    with limited_step(request.settings.time_limit, first=True):
        plan = request.solve(share=1)
    model = None if plan.scenario else ModelFile(str(request.file.resolve()), request.constants)
    return Negotiation.start(plan, seed, model)


def _resumed(request: Request) -> "Negotiation":
    refuse_options("a saved negotiation", allowed=("script", "save", "replay"))
    return resumed(request.file)


def _follow_script(dialogue: "Dialogue", lines: Iterable[str], script: Path | None) -> None:
    """The first line that fails ends the script, since later ones may rely on it."""
    for number, line in enumerate(lines, 1):
        if line.strip():
            dialogue.write(f"\n> {line.strip()}")
        with located(f"{script}: line {number}"):
            if not dialogue.obey(line):
                return


def _converse(dialogue: "Dialogue") -> None:
    execution = dialogue.negotiation.execution
    offering = dialogue.attended and not execution.complete and not execution.beyond_repair
    if offering:
        _attempt(dialogue, "offers")
    if dialogue.attended:
        dialogue.write(f"\nEach step is saved to {dialogue.path}.")
        dialogue.write("Type `accept N`, `deploy`, or `help` for all commands.")
    for line in _typed_lines(dialogue) if dialogue.attended else input_lines():
        if not _attempt(dialogue, line):
            return


def _attempt(dialogue: "Dialogue", line: str | None) -> bool:
    try:
        if line is None:
            raise InputError(UNREADABLE)
        return dialogue.obey(line)
    except (Error, MemoryError) as error:
        note(f"Error: {error if isinstance(error, Error) else shortage(error)}")
    except KeyboardInterrupt:
        if not dialogue.attended:
            raise
        note("\nInterrupted.")
    return True


def _typed_lines(dialogue: "Dialogue") -> Iterator[str | None]:
    with contextlib.suppress(ImportError):
        import readline

        def complete(start: str, index: int) -> str | None:
            verbs = [] if readline.get_begidx() else dialogue.verbs
            return [*(f"{verb} " for verb in verbs if verb.startswith(start)), None][index]

        readline.set_completer_delims(" ")
        readline.set_completer(complete)
        readline.parse_and_bind("tab: complete")
    while True:
        dialogue.write("")
        try:
            # The prompt goes to standard output, which --json keeps for its one object.
            yield input("> " if dialogue.write is say else "")
        except UnicodeDecodeError:
            yield None
        except KeyboardInterrupt:
            dialogue.write("\nType `quit` to leave.")
        except EOFError:
            dialogue.write("")
            return


def _summary(negotiation: "Negotiation", path: Path) -> dict[str, Any]:
    return {
        "specification": str(negotiation.specification),
        "probability": float(negotiation.probability),
        "exact": {"probability": str(negotiation.probability)},
        "stage": negotiation.execution.stage,
        "deployed": negotiation.deployed,
        "steps": [
            step.saved().model_dump()
            | {
                "probability": float(step.probability),
                "exact": {"probability": str(step.probability)},
            }
            for step in negotiation.steps
        ],
        "differences": list(negotiation.differences),
        "saved": str(path) if path.exists() else None,
    }
