"""A real PRISM, run once for each request.

    with Prism(time_limit=60) as prism:
        answers = prism.evaluate(model, ['Pmax=? [ F "in_goal" ]'])

PRISM often exits with 0 after an error, so its output decides. It computes in floating point
unless `exact`. That engine has no LTL, and is slow on all but small models.
"""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from pctlbridge.checkers.checker import DEFAULT_TIME_LIMIT, Answer, Checker
from pctlbridge.errors import CheckerError
from pctlbridge.formats.writing import model_arguments
from pctlbridge.runtime.processes import ending, run_program
from pctlbridge.storage.files import StrPath

# By default, value iteration may stop before a small change has reached the root.
PRECISION = ("-epsilon", "1e-14", "-maxiters", "10000000")
_STATE_VALUE = re.compile(r"\d+:\((\d+)[^)]*\)(?:=(\S+).*)?")
_TRUTH = {"false": "0", "true": "1", None: "1"}
_STATE_COUNT = "States satisfying filter true:"
_FAILURE = re.compile(r"Error\b|Exception in thread|java\.lang\.\w+Error")


def find_prism(executable: StrPath | None = None) -> str:
    found = shutil.which("prism" if executable is None else Path(executable).expanduser())
    found = found or (shutil.which(executable) if executable is not None else None)
    if found:
        return str(Path(found).absolute())
    if executable is not None:
        raise CheckerError(f"PRISM was not found: {executable} is not an executable file")
    raise CheckerError(
        "PRISM was not found: there is no `prism` on PATH. Install it from "
        "prismmodelchecker.org, or name its bin/prism with --prism."
    )


class Prism(Checker):
    name = "PRISM"
    formats = ("prism", "explicit", "umb")
    quickest_format = "explicit"

    def __init__(
        self,
        executable: StrPath | None = None,
        time_limit: float = DEFAULT_TIME_LIMIT,
        *,
        exact: bool = False,
    ) -> None:
        super().__init__(time_limit, exact)
        self.knows_ltl = not exact
        self.executable = find_prism(executable)

    def evaluate_file(self, path: Path, properties: Sequence[str]) -> list[Answer]:
        if self.exact and path.suffix != ".prism":
            # This engine sees no imported label, but each has a variable of the same name.
            properties = [text.replace('"', "") for text in properties]
        with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
            queries, log = Path(folder, "queries.props"), Path(folder, "prism.log")
            queries.write_text("".join(f"filter(printall, {text});\n" for text in properties))
            engine = ["-exact"] if self.exact else ["-explicit", *PRECISION]
            model = model_arguments(Path(path.name), exact=self.exact)
            status = self.run([*model, str(queries), *engine], path.parent, log)
            with log.open(errors="replace") as lines:
                answers, last_words = self._read(lines)
        if status or len(answers) != len(properties):
            raise CheckerError(
                f"PRISM ended ({ending(status)}) after {len(answers)} of {len(properties)} "
                f"results. {last_words}".strip()
            )
        return answers

    def run(self, arguments: Sequence[str], folder: Path, log: Path) -> int:
        """Its exit status. All that it prints goes to the log."""
        with log.open("wb") as output:
            try:
                words, streams = [self.executable, *arguments], {"stdout": output, "stderr": output}
                return run_program(words, self.time_limit, cwd=folder, **streams)
            except OSError as error:
                raise CheckerError(f"{self.executable} cannot be run: {error.strerror}") from None
            except subprocess.TimeoutExpired:
                raise self._out_of_time() from None

    def _read(self, lines: Iterable[str]) -> tuple[list[Answer], str]:
        answers, last_words = [], ""
        values: dict[int, str] = {}
        states = 0
        for line in map(str.strip, lines):
            if found := _STATE_VALUE.fullmatch(line):
                values[int(found[1])] = _TRUTH.get(found[2], found[2])
            elif line.startswith(_STATE_COUNT):
                states = int(line.removeprefix(_STATE_COUNT))
            elif line == "Satisfying states:":  # Of a Boolean property, only those are listed.
                values = dict.fromkeys(range(states), "0")
            elif _FAILURE.match(line):
                raise CheckerError(f"PRISM failed: {line.removeprefix('Error: ')[:600]}")
            elif line.startswith("Version:"):
                self.version = "PRISM " + line.removeprefix("Version:").strip()
            elif line.startswith("Result") and values:
                answers.append(_answer(values))
                values = {}
            elif line:
                last_words = line[:300]
        return answers, last_words


def _answer(values: dict[int, str]) -> Answer:
    numbers: dict[str, int] = {}
    value_of = np.full(max(values) + 1, -1, np.int32)
    value_of[list(values)] = [numbers.setdefault(text, len(numbers)) for text in values.values()]
    try:
        return Answer(tuple(map(Fraction, numbers)), value_of)
    except (ValueError, ZeroDivisionError) as error:
        raise CheckerError(f"PRISM gave a value that is not a number: {error}") from None
