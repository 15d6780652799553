"""A small scenario file, for tests to vary."""

from pathlib import Path

from pctlbridge.world.scenario import Scenario
from pctlbridge.world.scenario_file import load_scenario

SMALL = """\
version = 1
specification = "Pmax=? [ !wall U goal ]"

[vehicle]
start = [0, 0, 0]
turn_rate = "pi/3"
stage_duration = 1.0
stages = 3

[noise]
max = 0.15
intervals = 3

[regions]
wall = { box = [1, 0.5, 2, 1] }
goal = { box = [2.2, -0.2, 3, 0.4] }
"""


def write(folder: Path, *changes: tuple[str, str], extra: str = "") -> Path:
    text = SMALL
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path = folder / "mission.toml"
    path.write_text(text + extra, encoding="utf-8")
    return path


def load(folder: Path, *changes: tuple[str, str], extra: str = "") -> Scenario:
    return load_scenario(write(folder, *changes, extra=extra))


def at_top(line: str) -> tuple[str, str]:
    return "version = 1", f"version = 1\n{line}"
