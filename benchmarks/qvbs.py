"""The Quantitative Verification Benchmark Set, beside Storm's exact mode. All times are processor.

The first table has the instances of results.json, in the PRISM language. The second has those of
jani.json, mostly rewards, as whole commands. `python -m benchmarks.qvbs jani` runs only that.
Both lists are in the folder qvbs of DATA. QVBS_STATES is the largest model to run, and
QVBS_SECONDS is Storm's time limit.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import print_header, print_row
from benchmarks.data import DATA
from pctlbridge.checkers.storm import Storm
from pctlbridge.errors import CheckerError
from pctlbridge.formats.reading import open_model
from pctlbridge.modelcheck.problem import posed
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.planning.plan import Plan

FOLDER = DATA / "qvbs"
MOST_STATES = int(os.environ.get("QVBS_STATES", 200_000))
STORM_LIMIT = float(os.environ.get("QVBS_SECONDS", 60))
COMMANDS = ("`solve`", "`export --certificate`", "`verify`")

_built: list[object] = []


def storm_builds(path: Path, constants: str, text: str) -> None:
    """In Storm's process. Knowing the property, it leaves out the states beyond the goal."""
    import stormpy

    program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    properties = [stormpy.parse_property(text, program)]
    if constants:
        program, properties = stormpy.instantiate_constants(program, constants, properties)
    options = stormpy.BuilderOptions([properties[0].get_raw_formula()])
    _built[:] = stormpy.build_model[stormpy.Rational](program, options=options), properties[0]


def storm_solves() -> float:
    import stormpy

    start = time.process_time()
    stormpy.model_checking(*_built, only_initial_states=True)
    return time.process_time() - start


def storm_seconds(row: dict) -> float | None:
    from benchmarks import qvbs  # Storm's process finds a function by its module's name.

    with Storm() as storm:
        storm.call(qvbs.storm_builds, FOLDER / row["file"], row["constants"], row["property"])
        storm.time_limit = STORM_LIMIT
        try:
            return storm.call(qvbs.storm_solves)
        except CheckerError:
            return None


def our_seconds(row: dict) -> float:
    """The better of two tries, so that loading kernels and libraries is left out."""
    model = open_model(FOLDER / row["file"], row["constants"] or None, spec=row["property"])
    times = []
    for _ in range(2):
        start = time.process_time()
        Plan(ModelResult.of(posed(model, row["property"]))).to_json()
        times.append(time.process_time() - start)
    return min(times)


def command(*words: object) -> tuple[dict, float]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    line = [sys.executable, "-m", "pctlbridge", *map(str, words), "--json"]
    output = subprocess.run(line, capture_output=True, check=True).stdout
    return json.loads(output), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def whole_commands(row: dict) -> tuple[int, float, float, float]:
    """The states, and the seconds to solve, prove and verify. The result must be as published."""
    asked = [
        FOLDER / row["file"],
        *(("--spec", row["property"]) if "property" in row else ("--property", row["name"])),
    ]
    asked += ["--constants", row["constants"]] if row["constants"] else []
    solved, solving = command("solve", *asked)
    with tempfile.TemporaryDirectory() as folder:
        _, proving = command("export", *asked, "--certificate", "--out", folder)
        proved, verifying = command("verify", folder)
    found = solved["satisfied"] if isinstance(proved["result"], bool) else solved["exact"]["value"]
    if len({str(each).lower() for each in (found, proved["result"], row["result"])}) > 1:
        raise SystemExit(f"{row['file']}, {row['name']}: the result is not the published one")
    return solved["states"], solving, proving, verifying


def name_of(row: dict) -> str:
    return f"{Path(row['file'].removesuffix('.gz')).stem} {row['constants']}".strip()


def jani_table() -> None:
    print_header("Model", "Property", "States", *COMMANDS)
    for row in json.loads((FOLDER / "jani.json").read_text()):
        states, *seconds = whole_commands(row)
        print_row(name_of(row), row["name"], states, *(f"{each:.1f}" for each in seconds))


def storm_table() -> None:
    print_header("Model", "Property", "States", "Ours", "Storm", "Ratio", *COMMANDS)
    finished = []
    for row in json.loads((FOLDER / "results.json").read_text()):
        if row["states"] > MOST_STATES:
            continue
        ours, theirs = our_seconds(row), storm_seconds(row)
        states, *whole = whole_commands(row)
        against = (f"{theirs:.3f}", f"{ours / theirs:.2f}") if theirs else ("no answer", "")
        seconds = (f"{each:.1f}" for each in whole)
        print_row(name_of(row), row["name"], states, f"{ours:.3f}", *against, *seconds)
        finished += [(ours, theirs)] if theirs else []
    ours, theirs = map(sum, zip(*finished, strict=True))
    about = f"The {len(finished)} that Storm answers in {STORM_LIMIT:g} s"
    print_row(about, "", "", f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}", "", "", "")


def main() -> None:
    if not (FOLDER / "results.json").is_file():
        print(f"Skipped: there is no results.json in {FOLDER}.")
        return
    if sys.argv[1:] != ["jani"]:
        storm_table()
    jani_table()


if __name__ == "__main__":
    main()
