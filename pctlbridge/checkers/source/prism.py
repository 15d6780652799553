"""One run of PRISM, and the values that it prints for each state."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pctlbridge.checkers.prism import PRECISION, Prism
from pctlbridge.checkers.source.results import SourceResults, answer_from
from pctlbridge.errors import CheckerError
from pctlbridge.runtime.processes import ending

_EXPLICIT, _SYMBOLIC = ["-explicit", *PRECISION], ["-sparse", *PRECISION]
_STATE_VALUE = re.compile(r"^\d+(?::\((.*)\))?=(\S+)", re.M)


def check_with_prism(
    prism: Prism, folder: Path, arguments: Sequence[str], properties: Sequence[str], exact: bool
) -> SourceResults:
    """Each property must be a number, since of a truth PRISM lists only some states."""
    queries = [*properties, '"init" ? 1 : 0']
    (folder / "queries.props").write_text("".join(f"filter(printall, {q});\n" for q in queries))
    engine = ["-exact"] if exact else _EXPLICIT
    try:
        output = _output(prism, folder, [*arguments, "queries.props", *engine])
    except CheckerError as error:
        # Only the symbolic engines know `system`, and the exact one lacks some functions.
        symbolic = "system...endsystem" in str(error)
        if not (symbolic or (exact and "exact" in str(error))):
            raise
        engine, exact = _SYMBOLIC if symbolic else _EXPLICIT, False
        output = _output(prism, folder, [*arguments, "queries.props", *engine])
    tables = [_STATE_VALUE.findall(part) for part in output.split("\nModel checking:")[1:]]
    if len(tables) != len(queries) or len(set(map(len, tables))) > 1 or not tables[0]:
        raise CheckerError("PRISM did not give a value for every property and state")
    try:
        *answers, is_initial = (answer_from([value for _, value in each]) for each in tables)
    except (ArithmeticError, ValueError):
        raise CheckerError("PRISM gave a value that is not a number") from None
    listed = re.search(r"^Variables: *(.*)", output, re.M)
    rows = "\n".join(state for state, _ in tables[0]).replace("true", "1").replace("false", "0")
    variables = {}
    if listed and rows.strip():
        columns = np.array([row.split(",") for row in rows.split("\n")], np.int64).T
        variables = dict(zip(listed[1].split(), columns, strict=False))
    initial = np.array(is_initial.values)[is_initial.value_of].argmax()
    return SourceResults(answers, variables, int(initial), exact)


def _output(prism: Prism, folder: Path, arguments: Sequence[str]) -> str:
    status = prism.run(arguments, folder, log := folder / "prism.log")
    output = log.read_text(errors="replace")
    if version := re.search(r"^Version: *(.*)", output, re.M):
        prism.version = f"PRISM {version[1]}"
    failure = re.search(r"^(?:Error:|Exception in thread) *(.*)", output, re.M)
    if failure or status:
        raise CheckerError(f"PRISM failed: {failure[1][:600] if failure else ending(status)}")
    return output
