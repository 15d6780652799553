"""A real PRISM.

    with Prism(time_limit=60) as prism:
        answers = prism.evaluate(model, ['Pmax=? [ F "in_goal" ]'])

It computes in floating point unless `exact`. That engine has no LTL, and is slow on all but small
models.
"""

import re
import shutil
import tempfile
from collections.abc import Sequence
from copy import copy
from pathlib import Path

import numpy as np

from pctlbridge.checkers.answers import Answer, FileAnswers
from pctlbridge.checkers.checker import DEFAULT_TIME_LIMIT, Checker
from pctlbridge.checkers.prism_output import PrintedResult, PrismOutput
from pctlbridge.checkers.prism_process import (
    TRIAL_ARGUMENTS,
    TRIAL_PROGRAM,
    PrismLauncher,
    ResidentPrism,
)
from pctlbridge.errors import CheckerError
from pctlbridge.formats.writing import model_arguments
from pctlbridge.runtime.processes import ProcessError, Symptom, ending
from pctlbridge.storage.files import StrPath

# By default, value iteration may stop before a small change has reached the root.
PRECISION = ("-epsilon", "1e-14", "-maxiters", "10000000")
_EXPLICIT, _SYMBOLIC, _EXACT = ("-explicit", *PRECISION), ("-sparse", *PRECISION), ("-exact",)
_NUMBER = re.compile(r"[PR](\{[^}]*\})?(min|max)?\s*=\s*\?|1\*")
_LABEL = re.compile(r'(?<!\{)"(\w+)"')


def find_prism(executable: StrPath | None = None) -> str:
    """The absolute path of PRISM's start script: the one that is named, or else that on PATH."""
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
    """PRISM's explicit engine, or its exact one. With `resident`, one process serves all runs."""

    name = "PRISM"
    formats = ("prism", "explicit", "umb")
    quickest_format = "explicit"

    def __init__(
        self,
        executable: StrPath | None = None,
        time_limit: float = DEFAULT_TIME_LIMIT,
        *,
        exact: bool = False,
        resident: bool = False,
    ) -> None:
        super().__init__(time_limit, exact)
        self.executable = find_prism(executable)
        self._launcher = (ResidentPrism if resident else PrismLauncher)(self.executable)

    @property
    def knows_ltl(self) -> bool:
        return not self.exact

    @property
    def switches(self) -> Sequence[str]:
        return self._engine(self.exact)

    def made_exact(self) -> "Prism":
        """The exact engine, in the same process if that is resident."""
        other = copy(self)
        other.exact = True
        return other

    def evaluate_file(
        self, path: Path, properties: Sequence[str], rewards: Sequence[str] = ()
    ) -> list[Answer]:
        if self.exact and path.suffix != ".prism":
            # This engine sees no imported label, but each has a variable of the same name.
            properties = [_LABEL.sub(r"\1", text) for text in properties]
        model = model_arguments(Path(path.name), exact=self.exact, rewards=rewards)
        output = self._at_every_state(path.parent, model, properties, self.switches)
        return list(map(_in_our_numbering, output.results))

    def evaluate_program(
        self, path: Path, properties: Sequence[str], constants: str = ""
    ) -> FileAnswers:
        model = [path.name, *(("-const", constants) if constants else ())]
        return self.evaluate_source(path.parent, model, properties, self.exact)

    def evaluate_source(
        self, folder: Path, model: Sequence[str], properties: Sequence[str], exact: bool
    ) -> FileAnswers:
        """`model` are the arguments that load any model from the folder."""
        asked = [*properties, '"init"']
        try:
            output = self._at_every_state(folder, model, asked, self._engine(exact))
        except CheckerError as error:
            # Only the symbolic engines know `system`, and the exact one lacks many operators.
            symbolic = "system...endsystem" in str(error)
            if isinstance(error, ProcessError) or not (symbolic or exact):
                raise
            output = self._at_every_state(
                folder, model, asked, _SYMBOLIC if symbolic else _EXPLICIT
            )
            exact = False
        if len({len(each.values) for each in output.results}) > 1:
            raise CheckerError("PRISM did not give a value for every property and state")
        *answers, is_initial = (Answer.from_texts(each.values) for each in output.results)
        rows = "\n".join(output.results[0].states).replace("true", "1").replace("false", "0")
        variables = {}
        if rows.strip():
            columns = np.array([row.split(",") for row in rows.split("\n")], np.int64).T
            variables = dict(zip(output.variables, columns, strict=False))
        initial = np.flatnonzero(np.array(is_initial.values)[is_initial.value_of]).tolist()
        return FileAnswers(answers, variables, initial, exact)

    def run(self, folder: Path, arguments: Sequence[str], results: int) -> PrismOutput:
        """The output of a run in the folder, which must succeed with that many results."""
        output, status = self._launcher.run(folder, arguments, self.limits)
        self.version = output.version or self.version
        if "OutOfMemoryError" in output.failure:
            raise ProcessError(f"PRISM ran out of memory: {output.failure}", Symptom.MEMORY)
        output.require_success()
        if status or len(output.results) != results:
            message = (
                f"PRISM ended ({ending(status)}) after {len(output.results)} of {results} "
                f"results. {output.last_line}".strip()
            )
            raise ProcessError(message, Symptom.CRASH if status < 0 else Symptom.ERROR)
        return output

    def start(self) -> None:
        if not self.version:
            with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
                Path(folder, "model.prism").write_text(TRIAL_PROGRAM)
                self.run(Path(folder), TRIAL_ARGUMENTS, 1)

    def close(self) -> None:
        self._launcher.close()

    @staticmethod
    def _engine(exact: bool) -> Sequence[str]:
        return _EXACT if exact else _EXPLICIT

    def _at_every_state(
        self, folder: Path, model: Sequence[str], properties: Sequence[str], engine: Sequence[str]
    ) -> PrismOutput:
        # Of a truth PRISM lists only some states, so each becomes a number. A number is a query,
        # or begins with `1*`.
        numbers = (text if _NUMBER.match(text) else f"({text}) ? 1 : 0" for text in properties)
        with tempfile.TemporaryDirectory(prefix="pctlbridge-") as scratch:
            queries = Path(scratch, "queries.props")
            queries.write_text("".join(f"filter(printall, {text});\n" for text in numbers))
            output = self.run(folder, [*model, str(queries), *engine], len(properties))
        if not all(each.values for each in output.results):
            raise CheckerError("PRISM did not give a value for every property and state")
        return output


def _in_our_numbering(result: PrintedResult) -> Answer:
    """The first variable of a model that we wrote is our number for the state."""
    ours = np.array([state.partition(",")[0] for state in result.states], np.int32)
    return Answer.from_texts(result.values).renumbered(ours)
