"""The kinds of picture and of file. The command line reads these without loading Matplotlib."""

from pathlib import Path

from pctlbridge.errors import InputError
from pctlbridge.storage.files import StrPath

KINDS = ("map", "tree", "path", "mdp", "runs", "why")
UNSOLVED_KINDS = ("map", "tree")
PICTURE_FORMATS = ("png", "svg", "pdf")
PAGE_FORMATS = ("html", "htm")
DEFAULT_RUNS_DRAWN = 50
MAX_RUNS_DRAWN = 10_000


def format_of(path: StrPath, formats: tuple[str, ...]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in formats:
        raise InputError(f"{path}: the name must end in {' or '.join('.' + x for x in formats)}")
    return suffix
