"""Which format a model's file is in: by its suffix, or by its content if that is unknown."""

import re
from pathlib import Path

from pctlbridge.errors import InputError
from pctlbridge.storage.files import StrPath, read_unpacked, without_packing

FORMATS = {
    **dict.fromkeys((".prism", ".nm", ".pm", ".sm"), "prism"),
    **dict.fromkeys((".tra", ".lab", ".sta"), "explicit"),
    ".jani": "jani",
    ".umb": "umb",
    ".drn": "drn",
}

_MOST_BYTES = 2**31
_HEAD_BYTES = 2**16
_LEADING_COMMENTS = rb"(?:\s|//.*|#.*)*+"
# How each text format begins, after any comments. No scenario begins in one of these ways.
_BEGINNINGS = {
    "drn": rb"@type\b",
    "explicit": rb"(?i:\d+[ \t]+\d+[ \t\d]*|dtmc|mdp|ctmc)\s*\n\s*[-\d]",
    "prism": rb"(?:dtmc|mdp|ctmc|pta|pomdp|popta|smg|ma|probabilistic|nondeterministic|stochastic"
    rb"|const|formula|global|module|label|rewards|init)\b(?![ \t]*[=.])",
}


def format_of(path: StrPath) -> str | None:
    """The format's name, or None if the file is no model."""
    name = without_packing(path).name.lower()
    for suffix, format in FORMATS.items():
        if name.endswith(suffix):
            return format
    try:
        # Looking into a pipe would use it up.
        if name.endswith(".toml") or not Path(path).is_file():
            return None
        return _format_of_content(read_unpacked(path, _MOST_BYTES))
    except (InputError, OSError):
        return None  # Whoever reads the file next will say what is wrong with it.


def is_tar(data: bytes) -> bool:
    return data[257:262] == b"ustar"


def _format_of_content(data: bytes) -> str | None:
    if is_tar(data):
        return "drn" if data[:100].rstrip(b"\0").endswith(b".drn") else "umb"
    # This is enough to find ASCII words in UTF-16 or behind a byte order mark.
    head = data[:_HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if head.lstrip().startswith(b"{"):
        return "jani" if re.search(rb'"jani-version"\s*:', data.replace(b"\0", b"")) else None
    head = head.replace(b"\r", b"\n")
    found = (
        name for name, start in _BEGINNINGS.items() if re.match(_LEADING_COMMENTS + start, head)
    )
    return next(found, None)
