"""python -m benchmarks [--against CHECKOUT] [NAME ...]"""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

COMPARABLE = ("commands", "library", "large_models")
PLANNER = ("roadmap", "grid", "tightness", "live_map", "calibration", "experiment")
NAMES = (*COMPARABLE, *PLANNER, "solvers", "writers", "qvbs", "qcomp")

parser = argparse.ArgumentParser("python -m benchmarks")
parser.add_argument("--against", type=Path, help="another checkout, timed in turns with this one")
parser.add_argument("names", nargs="*", help=", ".join(NAMES))
options = parser.parse_args()
known, others = (COMPARABLE, [options.against.resolve()]) if options.against else (NAMES, [])
if unknown := set(options.names) - set(known):
    parser.error(f"cannot run {', '.join(unknown)}. There are: {', '.join(known)}.")
if not all((other / "pctlbridge" / "__init__.py").is_file() for other in others):
    parser.error(f"{options.against} is no checkout of pctlbridge")
print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
for name in options.names or known:
    print(f"\n## {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *others], check=True)
