"""Which format a file's name stands for."""

from pctlbridge.storage.files import StrPath, without_packing

FORMATS = {
    **dict.fromkeys((".prism", ".nm", ".pm", ".sm"), "prism"),
    **dict.fromkeys((".tra", ".lab", ".sta"), "explicit"),
    ".jani": "jani",
    ".umb": "umb",
    ".drn": "drn",
}


def format_of(path: StrPath) -> str | None:
    name = without_packing(path).name.lower()
    return next((format for suffix, format in FORMATS.items() if name.endswith(suffix)), None)
