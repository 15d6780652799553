"""The one reader of what PRISM prints.

PRISM often exits with 0 after an error, so its output decides whether a run succeeded.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from pctlbridge.errors import CheckerError

_STATE_VALUE = re.compile(r"\d+(?::\((.*)\))?=(\S+).*")
_RESULT = re.compile(r"Result(?: \(.*?\))?: (\S+).*")
_FAILURE = re.compile(r"Error\b|Exception in thread|java\.lang\.\w+Error")


@dataclass
class PrintedResult:
    """One property's result at the start and, under `filter(printall, ...)`, in each state.

    Each of the `states` is the values of the variables, with commas between.
    """

    value: str = ""
    states: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)


@dataclass
class PrismOutput:
    """One run's output. `failure` is its error message, and `last_line` helps if it has none."""

    version: str = ""
    variables: list[str] = field(default_factory=list)
    results: list[PrintedResult] = field(default_factory=list)
    failure: str = ""
    last_line: str = ""

    def require_success(self) -> None:
        if self.failure:
            raise CheckerError(f"PRISM failed: {self.failure}")


def read_output(lines: Iterable[str]) -> PrismOutput:
    """All up to the first error."""
    output, result = PrismOutput(), PrintedResult()
    for line in filter(None, map(str.strip, lines)):
        if found := _STATE_VALUE.fullmatch(line):
            result.states.append(found[1] or "")
            result.values.append(found[2])
        elif found := _RESULT.fullmatch(line):
            result.value = found[1]
            output.results.append(result)
            result = PrintedResult()
        elif _FAILURE.match(line):
            output.failure = line.removeprefix("Error: ")[:600]
            break
        elif line.startswith("Version:"):
            output.version = "PRISM " + line.removeprefix("Version:").strip()
        elif line.startswith("Variables:"):
            output.variables = line.split()[1:]
        else:
            output.last_line = line[:300]
    return output
