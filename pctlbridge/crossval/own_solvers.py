"""A user's own solver: a Python function, or a command."""

import contextlib
import importlib.util
import inspect
import json
import math
import re
import shlex
import shutil
import sys
import tempfile
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from numbers import Rational
from pathlib import Path
from typing import Any, NamedTuple

from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.differences import (
    DEFAULT_CLAIM,
    FORMULA,
    QUANTITIES,
    VALUE,
    Figures,
    Number,
    PrecisionClaim,
    Quantity,
)
from pctlbridge.crossval.problems import problem_of, write_problem
from pctlbridge.crossval.solvers import Reproduction, Solver
from pctlbridge.errors import CheckerError, InputError, nearest_hint
from pctlbridge.mdp.values import parse_exact
from pctlbridge.runtime.child_process import START_LIMITS, ForkedChild
from pctlbridge.runtime.processes import ProcessError, ProcessLimits, Symptom, ending, run_program

SolverFunction = Callable[[dict[str, Any]], object]

_PLACEHOLDERS = {
    "{model}": ("prism", "model.prism"),
    "{props}": ("prism", "model.props"),
    "{json}": ("prism", "problem.json"),
    "{tra}": ("explicit", "model.tra"),
    "{umb}": ("umb", "model.umb"),
    "{drn}": ("drn", "model.drn"),
}
_INPUT_FOLDER = "input"
_PASSING = ("pass", "null", "None")
_LAST_BYTES = 2**16


class _Reply(NamedTuple):
    """An answer in checked form. A solver that passes gives no numbers."""

    numbers: dict[str, Number]
    claim: PrecisionClaim


class _OwnSolver(Solver):
    """Answers for the initial state, one question at a time."""

    def solve(self, case: Case, limits: ProcessLimits) -> Figures:
        figures: Figures = {}
        for step, specification in enumerate(case.specifications):
            for kind, number in self._numbers(case.asking(specification), limits).items():
                figures[Quantity(step, 0, kind)] = [number]
        for index, formula in enumerate(case.formulas):
            if numbers := self._numbers(case.asking(formula), limits):
                figures[Quantity(0, index, FORMULA)] = [numbers[VALUE]]
        return figures

    def _numbers(self, case: Case, limits: ProcessLimits) -> dict[str, Number]:
        reply = self._reply(case, limits)
        if reply.numbers:
            self.claim = reply.claim
        return reply.numbers

    @abstractmethod
    def _reply(self, case: Case, limits: ProcessLimits) -> _Reply: ...


class FunctionSolver(_OwnSolver):
    """A function, or the text `file.py:function` or `module:function`. Only a child runs it."""

    def __init__(self, name: str, source: SolverFunction | str) -> None:
        self.name, self._source = name, source
        self._child = ForkedChild("it", self._answer)

    def start(self) -> None:
        try:
            self._child.call(START_LIMITS, None)
        except ProcessError as error:
            raise InputError(f"{self.name} cannot be loaded: {error}") from None

    def reproduction(self, case: Case, quantity: Quantity, folder: Path) -> Reproduction:
        key = VALUE if quantity.kind == FORMULA else quantity.kind
        settings = {"reference": self._reference(), "key": key}
        return replace(
            super().reproduction(case, quantity, folder), tool="function", settings=settings
        )

    def close(self) -> None:
        self._child.close()

    def _reply(self, case: Case, limits: ProcessLimits) -> _Reply:
        if not self._child.is_running:
            self.start()
        return _Reply(*self._child.call(limits, problem_of(case)))

    @cached_property
    def _function(self) -> SolverFunction:
        return load_function(self._source) if isinstance(self._source, str) else self._source

    def _answer(self, problem: dict[str, Any] | None) -> _Reply | None:
        """Runs in the child. None only loads the function."""
        function = self._function
        if problem is None:
            return None
        try:
            answer = function(problem)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise CheckerError(f"it raised {type(error).__name__}: {error}"[:600]) from None
        return _checked(answer, bool(problem["tasks"]))

    def _reference(self) -> str:
        """Where a script can find the function from any folder. Empty for a lambda or a closure."""
        source = self._source
        if isinstance(source, str):
            place, _, name = source.rpartition(":")
            beside = Path(*place.split(".")).with_suffix(".py")
            path = Path(place) if place.endswith(".py") else beside if beside.is_file() else None
            return f"{path.resolve()}:{name}" if path else source
        if inspect.isfunction(source) and source.__qualname__.isidentifier():
            path = Path(source.__code__.co_filename)
            return f"{path.resolve()}:{source.__name__}" if path.is_file() else ""
        return ""


class CommandSolver(_OwnSolver):
    """A program, run without a shell. Its last line of output is its answer."""

    def __init__(self, command: str) -> None:
        try:
            self.words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"the command {command!r} cannot be split: {error}") from None
        self.name = command
        if not any(each in command for each in _PLACEHOLDERS):
            self.words += ["{model}", "{props}"]
        formats = {format for each, (format, _) in _PLACEHOLDERS.items() if each in command}
        self.formats = formats | {"prism"}

    def start(self) -> None:
        if not shutil.which(self.words[0]):
            raise InputError(f"the command {self.name!r} does not start with an executable")

    def reproduction(self, case: Case, quantity: Quantity, folder: Path) -> Reproduction:
        write_problem(case, folder / _INPUT_FOLDER, self.formats)
        settings = {
            "words": self._words_for(Path("{here}", _INPUT_FOLDER)),
            "folder": str(Path.cwd()),
            "key": VALUE if quantity.kind == FORMULA else quantity.kind,
        }
        return replace(
            super().reproduction(case, quantity, folder), tool="command", settings=settings
        )

    def close(self) -> None:
        """Each run has ended with its answer."""

    def _reply(self, case: Case, limits: ProcessLimits) -> _Reply:
        with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
            write_problem(case, Path(folder), self.formats)
            output, errors = Path(folder, "stdout"), Path(folder, "stderr")
            with output.open("wb") as stdout, errors.open("wb") as stderr:
                words = self._words_for(Path(folder))
                status = run_program(words, limits, "it", stdout=stdout, stderr=stderr)
            if status:
                message = f"it ended with {ending(status)}. {_last_line(errors)[:300]!r}"
                raise ProcessError(message, Symptom.CRASH if status < 0 else Symptom.ERROR)
            line = _last_line(output)
        answer = line.rpartition(":")[2].strip()
        try:
            return _checked(
                json.loads(line) if line[:1] == "{" else answer, bool(case.specifications)
            )
        except (ValueError, RecursionError):
            raise CheckerError(f"its last line is not JSON: {line[:200]!r}") from None

    def _words_for(self, folder: Path) -> list[str]:
        words = self.words
        for placeholder, (_, name) in _PLACEHOLDERS.items():
            words = [word.replace(placeholder, str(folder / name)) for word in words]
        return words


def load_function(reference: str) -> SolverFunction:
    """`file.py:function` or `module:function`. Imports look beside the file, or here."""
    place, _, name = reference.rpartition(":")
    is_file = place.endswith(".py")
    sys.path.insert(0, str(Path(place).resolve().parent if is_file else Path.cwd()))
    try:
        if is_file and (spec := importlib.util.spec_from_file_location("_solver", place)):
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            assert spec.loader
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} cannot be loaded: {type(error).__name__}: {error}") from None
    functions = {key: each for key, each in vars(module).items() if callable(each)}
    if name not in functions:
        raise InputError(f"{place} has no function {name!r}. {nearest_hint(name, functions)}")
    function: SolverFunction = functions[name]
    return function


def _last_line(path: Path) -> str:
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - _LAST_BYTES))
        return stream.read().decode(errors="replace").strip().rpartition("\n")[2].strip()


def _checked(answer: object, needs_value: bool) -> _Reply:
    given = answer if isinstance(answer, Mapping) else {VALUE: answer}
    if needs_value and VALUE not in given:
        raise CheckerError(f"the answer has no 'value': {repr(answer)[:200]}")
    value, claim = given.get(VALUE), DEFAULT_CLAIM
    if value is None or (isinstance(value, str) and value in _PASSING):
        return _Reply({}, claim)
    if "precision" in given:
        precision = None if given["precision"] is None else float(_number(given["precision"]))
        if precision is not None and not 0 < precision < 1:
            raise CheckerError(f"its 'precision' must lie between 0 and 1, not {precision}")
        claim = PrecisionClaim.of_method(precision)
    numbers = {key: _number(given[key]) for key in QUANTITIES if given.get(key) is not None}
    return _Reply(numbers, claim)


def _number(answer: Any) -> Number:
    if isinstance(answer, str) and answer in ("true", "false"):
        return Fraction(answer == "true")
    if isinstance(answer, Rational):
        return Fraction(int(answer.numerator), int(answer.denominator))
    with contextlib.suppress(ValueError, TypeError):
        if isinstance(answer, str) and re.fullmatch(r"[0-9]+(/0*[1-9][0-9]*)?", answer):
            return parse_exact(answer)
        if not math.isnan(float(answer)):
            return float(answer)
    raise CheckerError(f"its answer {repr(answer)[:200]} is not a number")
