"""python -m benchmarks [NAME ...]"""

import os
import platform
import subprocess
import sys

NAMES = ("commands", "tightness", "solvers", "negotiation", "writers")

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. There are: {', '.join(NAMES)}.")
print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
