"""Other people's maps and models, which the benchmarks find in one folder.

DATA names that folder, by default ../shared. docs/benchmarks.md says what to put in it.
"""

import atexit
import json
import os
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

DATA = Path(os.environ.get("DATA") or Path(__file__).parents[2] / "shared").resolve()
QVBS = DATA / "qcomp" / "benchmarks"

_MAP_FOLDERS = (
    "navigation2/nav2_bringup/maps",
    "turtlebot3/turtlebot3_navigation2/map",
    "maps/nav2",
    "maps",
    "scenarios/robots",
)
_MAP_LINE = re.compile(r'^file = "(.*)"$', re.M)


@cache
def scenario_folder(kind: str) -> Path:
    """Our scenarios of one kind, each pointed at its map, or left out if that is missing."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    for path in sorted((Path(__file__).parent / "scenarios" / kind).glob("*.toml")):
        text = path.read_text()
        if line := _MAP_LINE.search(text):
            places = (DATA / each / line[1] for each in _MAP_FOLDERS)
            if (found := next(filter(Path.is_file, places), None)) is None:
                print(f"{path.stem} is left out: there is no map {line[1]} in {DATA}.")
                continue
            text = text.replace(line[0], f"file = {json.dumps(str(found))}")
        (folder / path.name).write_text(text)
    return folder
