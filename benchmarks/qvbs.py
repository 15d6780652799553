"""The Quantitative Verification Benchmark Set, beside Storm's exact mode. All times are processor.

QVBS names the folder with results.json, by default ../shared/qvbs. QVBS_STATES is the largest
model to run, and QVBS_SECONDS is Storm's time limit.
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
from pctlbridge.checkers.storm import Storm
from pctlbridge.errors import CheckerError
from pctlbridge.formats.reading import open_model
from pctlbridge.planning.plan import Plan
from pctlbridge.synthesis.choice import solve_model
from pctlbridge.synthesis.settings import Settings

FOLDER = Path(os.environ.get("QVBS", Path(__file__).parents[2] / "shared" / "qvbs"))
MOST_STATES = int(os.environ.get("QVBS_STATES", 200_000))
STORM_LIMIT = float(os.environ.get("QVBS_SECONDS", 60))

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
    model, times = open_model(FOLDER / row["file"], row["constants"] or None), []
    for _ in range(2):
        start = time.process_time()
        Plan(solve_model(model, row["property"], Settings())).to_json()
        times.append(time.process_time() - start)
    return min(times)


def command(*words: object) -> tuple[dict, float]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    line = [sys.executable, "-m", "pctlbridge", *map(str, words), "--json"]
    output = subprocess.run(line, capture_output=True, check=True).stdout
    return json.loads(output), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def whole_commands(row: dict) -> tuple[int, float, float]:
    """The states, and the seconds to solve and to verify. Both must give the published result."""
    asked = [FOLDER / row["file"], "--spec", row["property"]]
    asked += ["--constants", row["constants"]] if row["constants"] else []
    solved, solving = command("solve", *asked)
    with tempfile.TemporaryDirectory() as folder:
        command("export", *asked, "--certificate", "--out", folder)
        proved, verifying = command("verify", folder)
    found = solved["satisfied"] if isinstance(row["result"], bool) else solved["exact"]["value"]
    if not found == proved["result"] == row["result"]:
        raise SystemExit(f"{row['file']}: the result is not the published one")
    return solved["states"], solving, verifying


def main() -> None:
    if not (FOLDER / "results.json").is_file():
        print(f"Skipped: there is no results.json in {FOLDER}. Name the folder in QVBS.")
        return
    print_header("Model", "Property", "States", "Ours", "Storm", "Ratio", "`solve`", "`verify`")
    finished = []
    for row in json.loads((FOLDER / "results.json").read_text()):
        if row["states"] > MOST_STATES:
            continue
        ours, theirs = our_seconds(row), storm_seconds(row)
        states, *whole = whole_commands(row)
        against = (f"{theirs:.3f}", f"{ours / theirs:.2f}") if theirs else ("no answer", "")
        name = f"{Path(row['file']).stem} {row['constants']}".strip()
        print_row(name, row["name"], states, f"{ours:.3f}", *against, *(f"{t:.1f}" for t in whole))
        finished += [(ours, theirs)] if theirs else []
    ours, theirs = map(sum, zip(*finished, strict=True))
    about = f"The {len(finished)} that Storm answers in {STORM_LIMIT:g} s"
    print_row(about, "", "", f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}", "", "")


if __name__ == "__main__":
    main()
