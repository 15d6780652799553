"""A user's own solver: a Python function, or a command."""

import contextlib
import importlib
import json
import math
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from abc import abstractmethod
from collections.abc import Callable, Mapping
from fractions import Fraction
from numbers import Rational
from pathlib import Path
from typing import Any

from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.problems import problem_of, write_problem
from pctlbridge.crossval.solvers import FORMULA, QUANTITIES, Figures, Number, Quantity, Solver
from pctlbridge.errors import CheckerError, InputError, nearest_hint
from pctlbridge.mdp.values import parse_exact
from pctlbridge.runtime.processes import ProcessLimits, ending, run_program

SolverFunction = Callable[[dict[str, Any]], object]

_PLACEHOLDERS = {
    "{model}": ("prism", "model.prism"),
    "{props}": ("prism", "model.props"),
    "{json}": ("prism", "problem.json"),
    "{tra}": ("explicit", "model.tra"),
    "{umb}": ("umb", "model.umb"),
    "{drn}": ("drn", "model.drn"),
}
_LAST_BYTES = 2**16


class _OwnSolver(Solver):
    """Answers for the initial state, one specification at a time."""

    def solve(self, case: Case) -> Figures:
        figures: Figures = {}
        for step, specification in enumerate(case.specifications):
            answer = self.answer(Case(case.mdp, (specification,)))
            given = answer if isinstance(answer, Mapping) else {"value": answer}
            if "value" not in given:
                raise CheckerError(f"the answer has no 'value': {repr(answer)[:200]}")
            for quantity in QUANTITIES:
                if quantity == "value" or given.get(quantity) is not None:
                    figures[Quantity(step, 0, quantity)] = [_number(given[quantity])]
        for index, formula in enumerate(case.formulas):
            answer = self.answer(Case(case.mdp, (), formulas=(formula,)))
            given = answer if isinstance(answer, Mapping) else {"value": answer}
            if (result := given.get("value")) is not None:
                figures[Quantity(0, index, FORMULA)] = [_number(result)]
        return figures

    @abstractmethod
    def answer(self, case: Case) -> object: ...


class FunctionSolver(_OwnSolver):
    def __init__(self, name: str, function: SolverFunction) -> None:
        self.name, self.function = name, function

    def answer(self, case: Case) -> object:
        try:
            with contextlib.redirect_stdout(sys.stderr):
                return self.function(problem_of(case))
        except (Exception, SystemExit) as error:
            raise CheckerError(f"it raised {type(error).__name__}: {error}"[:600]) from None


class CommandSolver(_OwnSolver):
    """Runs without a shell. Its last line of output is its answer."""

    def __init__(self, command: str, time_limit: float) -> None:
        try:
            self.words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"the command {command!r} cannot be split: {error}") from None
        if not self.words or not shutil.which(self.words[0]):
            raise InputError(f"the command {command!r} does not start with an executable")
        self.name, self.time_limit = command, time_limit
        if not any(each in command for each in _PLACEHOLDERS):
            self.words += ["{model}", "{props}"]
        formats = {format for each, (format, _) in _PLACEHOLDERS.items() if each in command}
        self.format = min(formats - {"prism"}, default="prism")
        self.formats = formats | {"prism"}

    def answer(self, case: Case) -> object:
        with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
            write_problem(case, Path(folder), self.formats)
            words = self.words
            for placeholder, (_, name) in _PLACEHOLDERS.items():
                words = [word.replace(placeholder, str(Path(folder, name))) for word in words]
            output, errors = Path(folder, "stdout"), Path(folder, "stderr")
            if status := self._run(words, output, errors):
                raise CheckerError(f"it ended with {ending(status)}. {_last_line(errors)[:300]!r}")
            line = _last_line(output)
        if not line.startswith("{"):
            return line.rpartition(":")[2].strip()
        try:
            return json.loads(line)
        except (ValueError, RecursionError):
            raise CheckerError(f"its last line is not JSON: {line[:200]!r}") from None

    def _run(self, words: list[str], output: Path, errors: Path) -> int:
        with output.open("wb") as stdout, errors.open("wb") as stderr:
            try:
                return run_program(
                    words, ProcessLimits(self.time_limit), "it", stdout=stdout, stderr=stderr
                )
            except OSError as error:
                raise CheckerError(f"it cannot be run: {error.strerror}") from None
            except subprocess.TimeoutExpired:
                raise CheckerError(f"it did not answer within {self.time_limit:g} s") from None


def load_function(reference: str) -> SolverFunction:
    """`file.py:function` or `module:function`."""
    place, _, name = reference.rpartition(":")
    try:
        with contextlib.redirect_stdout(sys.stderr):
            if place.endswith(".py"):
                names = runpy.run_path(place)
            else:
                names = vars(importlib.import_module(place))
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} cannot be loaded: {type(error).__name__}: {error}") from None
    functions = {key: each for key, each in names.items() if callable(each)}
    if name not in functions:
        raise InputError(f"{place} has no function {name!r}. {nearest_hint(name, functions)}")
    function: SolverFunction = functions[name]
    return function


def _last_line(path: Path) -> str:
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - _LAST_BYTES))
        return stream.read().decode(errors="replace").strip().rpartition("\n")[2].strip()


def _number(answer: Any) -> Number:
    if isinstance(answer, str) and answer in ("true", "false"):
        return Fraction(answer == "true")
    if isinstance(answer, Rational):
        return Fraction(int(answer.numerator), int(answer.denominator))
    with contextlib.suppress(ValueError, TypeError):
        if isinstance(answer, str) and re.fullmatch(r"[0-9]+(/0*[1-9][0-9]*)?", answer):
            return parse_exact(answer)
        if math.isfinite(float(answer)):
            return float(answer)
    raise CheckerError(f"its answer {repr(answer)[:200]} is not a number")
