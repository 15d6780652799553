"""Storm, through stormpy, in a child process.

Storm can crash its process, and ignores Ctrl-C while it works. A child can be ended.

    with Storm(time_limit=60) as storm:
        answers = storm.evaluate(model, ['Pmax=? [ F "in_goal" ]'], format="umb")
        anything = storm.call(function, *arguments)
"""

import importlib.util
from collections.abc import Callable, Sequence
from pathlib import Path

from pctlbridge.checkers import storm_child
from pctlbridge.checkers.answers import Answer, FileAnswers
from pctlbridge.checkers.checker import DEFAULT_TIME_LIMIT, Checker
from pctlbridge.checkers.storm_methods import load_storm
from pctlbridge.errors import CheckerError
from pctlbridge.runtime.child_process import START_LIMITS, Returned, SpawnedChild


def require_stormpy() -> None:
    """Raise unless Storm is installed. This does not import it."""
    if importlib.util.find_spec("stormpy") is None:
        raise CheckerError(
            "Storm is not installed. It comes with the Python package stormpy, which has wheels "
            "for Linux and macOS. Install that, or check with PRISM."
        )


class Storm(Checker):
    """Storm's sparse engine: in its exact mode, or else in its sound floating-point one.

    `precision` is the relative error allowed to the latter, if not Storm's default.
    """

    name = "Storm"
    formats = ("prism", "umb", "drn")
    quickest_format = "umb"

    def __init__(
        self,
        time_limit: float = DEFAULT_TIME_LIMIT,
        *,
        exact: bool = True,
        precision: float | None = None,
    ) -> None:
        super().__init__(time_limit, exact)
        self.arithmetic = storm_child.StormArithmetic(exact, precision)
        self._child = SpawnedChild(self.name)

    def evaluate_file(
        self, path: Path, properties: Sequence[str], rewards: Sequence[str] = ()
    ) -> list[Answer]:
        return self.call(storm_child.evaluate, path.resolve(), list(properties), self.arithmetic)

    def evaluate_program(
        self, path: Path, properties: Sequence[str], constants: str = ""
    ) -> FileAnswers:
        arguments = path.resolve(), constants, list(properties), self.arithmetic
        return self.call(storm_child.evaluate_program, *arguments)

    def call(self, function: Callable[..., Returned], *arguments: object) -> Returned:
        """Run a module-level function in the child, where it may import stormpy."""
        self.start()
        return self._child.call(self.limits, function, *arguments)

    def start(self) -> None:
        if not self._child.is_running:
            require_stormpy()
            self.version = self._child.call(START_LIMITS, load_storm)

    def close(self) -> None:
        self._child.close()
