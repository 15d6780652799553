"""The scenarios that come with the package, to start from."""

import os
from pathlib import Path

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.storage.files import StrPath, atomic_writer, read_bytes
from pctlbridge.storage.resources import WAREHOUSE

EXAMPLES = ("starter", "warehouse", "office", "harbour", "building", "flat")


def write_example(path: StrPath, name: str = "starter", *, overwrite: bool = False) -> list[Path]:
    """Write the scenario to `path` and its map files beside it, and return all their paths."""
    if name not in EXAMPLES:
        raise InputError(f"unknown example {name!r}. {nearest_hint(name, EXAMPLES)}")
    scenario = Path(path)
    if scenario.suffix.lower() != ".toml":
        raise InputError(f"{path}: a scenario's name must end in .toml")
    contents = {scenario: read_bytes(WAREHOUSE.with_stem(name))}
    for source in sorted(WAREHOUSE.parent.glob(f"{name}.*")):
        if source.suffix != ".toml":
            contents[scenario.with_name(source.name)] = read_bytes(source)
    for target, content in contents.items():
        if overwrite or not os.path.lexists(target):
            continue
        if target == scenario or not target.is_file() or read_bytes(target) != content:
            raise InputError(f"{target} exists already. Choose another place, or add --force.")
    for target, content in contents.items():
        with atomic_writer(target) as stream:
            stream.write(content)
    return list(contents)
