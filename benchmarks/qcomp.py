"""Every DTMC and MDP family of the Quantitative Verification Benchmark Set, at its smallest.

    python -m benchmarks.qcomp [FAMILY ...]

Each property is one whole `solve`, with a limit of QCOMP_SECONDS, and is compared with the
published result.
"""

import json
import math
import os
import subprocess
import sys
from collections import Counter
from fractions import Fraction
from pathlib import Path

from benchmarks.common import print_header, print_row
from benchmarks.data import QVBS
from benchmarks.qvbs import command

TIME_LIMIT = os.environ.get("QCOMP_SECONDS", "60")
# Published decimals come from floating point, some from iterations with this relative precision.
TOLERANCE = Fraction(1, 10**6)


def smallest_instance(family: dict) -> tuple[str, dict]:
    """The file and the settings with the fewest recorded states."""

    def size(instance: tuple[str, dict]) -> float:
        counts = (each["number"] for each in instance[1].get("states", ()))
        return min((each for each in counts if not isinstance(each, str)), default=math.inf)

    files = family["files"]
    instances = [
        (f["file"], each) for f in files for each in f.get("open-parameter-values") or [{}]
    ]
    return min(instances, key=size)


def agrees(ours: str | bool, published: object) -> bool:
    if isinstance(ours, bool) or isinstance(published, bool):
        return ours is published
    if ours == "inf" or published == "∞":
        return (ours, published) == ("inf", "∞")
    if isinstance(published, dict) and "num" in published:
        return Fraction(ours) == Fraction(published["num"], published["den"])
    if isinstance(published, int):
        return Fraction(ours) == published
    ends = (
        (published["lower"], published["upper"]) if isinstance(published, dict) else [published] * 2
    )
    lower, upper = (Fraction(str(each)) for each in ends)
    return lower * (1 - TOLERANCE) <= Fraction(ours) <= upper * (1 + TOLERANCE)


def outcome(file: Path, settings: dict, name: str) -> tuple[str, str, str]:
    """What became of one property, the states or the cause, and the processor seconds."""
    values = (f"{each['name']}={json.dumps(each['value'])}" for each in settings.get("values", ()))
    asked = [file, "--property", name, "--time-limit", TIME_LIMIT]
    asked += ["--constants", constants] if (constants := ",".join(values)) else []
    try:
        solved, seconds = command("solve", *asked)
    except subprocess.CalledProcessError as error:
        cause = error.stderr.decode().strip().splitlines() or [f"status {error.returncode}"]
        return "refused", cause[-1].replace(f"{file}: ", ""), ""
    results = {each["property"]: each["value"] for each in settings.get("results", ())}
    is_truth = isinstance(results.get(name), bool)
    ours = solved["satisfied"] if is_truth else solved["exact"]["value"]
    verdict = (
        "unpublished"
        if name not in results
        else "right"
        if agrees(ours, results[name])
        else "WRONG"
    )
    return verdict, f"{solved['states']:,}", f"{seconds:.1f}"


def main() -> None:
    wanted = sys.argv[1:]
    indexes = sorted(p for kind in ("dtmc", "mdp") for p in QVBS.glob(f"{kind}/*/index.json"))
    if not indexes:
        print(f"Skipped: there is no checkout of ahartmanns/qcomp at {QVBS.parent}.")
        return
    sys.set_int_max_str_digits(0)
    print_header("Family", "Property", "Result", "States, or the cause", "Processor s")
    counts: Counter[str] = Counter()
    for index in (each for each in indexes if not wanted or each.parent.name in wanted):
        family = json.loads(index.read_text("utf-8-sig"))
        file, settings = smallest_instance(family)
        for name in (each["name"] for each in family["properties"]):
            found = outcome(index.with_name(file), settings, name)
            counts[found[0]] += 1
            print_row(index.parent.name, name, *found)
    print(f"\nOf {counts.total()} pairs: " + ", ".join(f"{n} {x}" for x, n in counts.most_common()))
    if counts["WRONG"]:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
