"""Figures and their files. Pyplot is never used, so no window opens and no state is shared."""

import base64
import io
import math
import warnings
from fractions import Fraction
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from pctlbridge.report.kinds import PICTURE_FORMATS, format_of
from pctlbridge.storage.files import StrPath, atomic_writer

WIDTH = 6.4  # Inches: the text width of a page.
BLACK, RED, MAGENTA, BLUE, GREY = "#111111", "#d7191c", "#d01c8b", "#2166ac", "#8a8a8a"
ORANGE = "#e68a00"

_MAX_NAME = 28
_LEGEND_COLUMNS = 3
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Picture(Figure):
    """A Matplotlib figure that shows itself in a notebook, and saves the same bytes each time."""

    def save(self, path: StrPath, dpi: int = 200) -> None:
        """Write PNG, SVG or PDF, by the suffix."""
        content = self.rendered(format_of(path, PICTURE_FORMATS), dpi)
        with atomic_writer(path) as stream:
            stream.write(content)

    def rendered(self, format: str, dpi: int = 200) -> bytes:
        buffer = io.BytesIO()
        # Text stays text in SVG, and publishers refuse the default Type 3 fonts in PDF.
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "pctlbridge", "pdf.fonttype": 42}
        with matplotlib.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(
                buffer, format=format, dpi=dpi, bbox_inches="tight", metadata=_UNDATED.get(format)
            )
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.rendered("png", dpi=100)


def new_picture(height: float) -> Picture:
    return Picture(figsize=(WIDTH, height), layout="constrained")


def add_legend(picture: Picture, handles: list[Artist]) -> None:
    picture.legend(
        handles=handles,
        loc="outside lower center",
        ncols=min(len(handles), _LEGEND_COLUMNS),
        frameon=False,
        fontsize=8.5,
        columnspacing=1.5,
    )


def finish_with_legend(picture: Picture, handles: list[Artist]) -> Picture:
    """Add a legend. The figure grows by its height, so that what is on it keeps its size."""
    if handles:
        add_legend(picture, handles)
        rows = math.ceil(len(handles) / _LEGEND_COLUMNS)
        picture.set_figheight(picture.get_figheight() + 0.12 + 0.18 * rows)
    return picture


def embedded(picture: Picture) -> str:
    """The picture as the source of an image in a page."""
    # A smaller figure has larger letters, which a narrow screen needs.
    picture.set_size_inches(*0.88 * picture.get_size_inches())
    return "data:image/svg+xml;base64," + base64.b64encode(picture.rendered("svg")).decode()


def percent(chance: Fraction) -> str:
    """To three digits, or to as many as tell it from 100%."""
    texts = (f"{float(100 * chance):.{digits}g}" for digits in range(3, 16))
    return next((text for text in texts if text != "100"), "100") + "%"


def plain(name: object) -> str:
    """A user's name as Matplotlib text: short, printable, and never read as mathematics."""
    text = "".join(letter if letter.isprintable() else "?" for letter in str(name))
    text = text if len(text) <= _MAX_NAME else text[: _MAX_NAME - 1] + "…"
    return text.replace("$", r"\$")
