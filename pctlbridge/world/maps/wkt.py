"""WKT files: any number of polygons, each on one line or on several."""

import re
from collections.abc import Iterator

from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError, located
from pctlbridge.world.regions import MAX_VERTICES, from_wkt
from pctlbridge.world.shapes import Shape, union_of


def read_wkt(text: str) -> tuple[Geometry, str | None]:
    """The union of the polygons, and the coordinate system if PostGIS's SRID= names one."""
    text = re.sub(r"#.*", "", text)
    if text.count(",") > MAX_VERTICES:
        raise TooLargeError(f"a map may have at most {MAX_VERTICES:,} vertices")
    systems = set(re.findall(r"(?i)SRID=(\d+);", text))
    if len(systems) > 1:
        raise InputError("the polygons have different SRIDs")
    polygons = union_of(_shapes(re.sub(r"(?i)SRID=\d+;", "", text))).polygon
    return polygons, f"EPSG:{systems.pop()}" if systems - {"0"} else None


def _shapes(text: str) -> Iterator[Shape]:
    line = 1
    for piece in _pieces(text):
        polygon = piece.lstrip(' \t\n,;"')
        if polygon:
            blank_lines = piece.count("\n", 0, len(piece) - len(polygon))
            with located(f"line {line + blank_lines}"):
                shape = Shape(from_wkt(polygon))
            yield shape
        line += piece.count("\n")


def _pieces(text: str) -> Iterator[str]:
    """Cut after each outermost closing bracket."""
    start, depth = 0, 0
    for mark in re.finditer(r"(?i)[()]|\bEMPTY\b", text):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if depth <= 0:
            yield text[start : mark.end()]
            start, depth = mark.end(), 0
    yield text[start:]
