"""Columns of numbers from a CSV file, as loggers, spreadsheets and people save it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.runtime.arrays import Floats
from pctlbridge.storage.files import StrPath, read_text

MAX_CSV_BYTES = 512 * 2**20
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "metres": 1.0, "meters": 1.0}
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 100
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_GROUPED_BY_COMMAS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_CLOCK_TIME = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d*)?)")
_UNIT = "|".join([*METRES, *SECONDS])


@dataclass(frozen=True)
class CsvTable:
    """The cells of the wanted columns as text, their units, and the line that each row is on."""

    cells: Mapping[str, list[str]]
    units: Mapping[str, str]
    lines: list[int]
    header: list[str]
    has_decimal_commas: bool

    def numbers(self, column: str, units: Mapping[str, float]) -> Floats:
        """The column in the unit whose factor is 1. A missing value is NaN."""
        cells, unit = self.cells[column], self.units[column]
        if unit and unit not in units:
            raise InputError(f"column {column}: the unit {unit!r} is none of {', '.join(units)}")
        try:
            values = np.array([float(cell) for cell in self._with_points(cells)])
        except ValueError:
            values = np.array([self._number(column, row) for row in range(len(cells))])
        if len(infinite := np.flatnonzero(np.isinf(values))):
            raise self._not_a_number(column, int(infinite[0]))
        return np.asarray(values * units.get(unit, 1.0))

    def _with_points(self, cells: list[str]) -> list[str]:
        return [cell.replace(",", ".") for cell in cells] if self.has_decimal_commas else cells

    def _number(self, column: str, row: int) -> float:
        cell = _plain(self.cells[column][row])
        if cell.lower() in _MISSING:
            return math.nan
        digits = re.sub("[ '’]", "", cell)
        if self.has_decimal_commas and "," in digits:
            digits = digits.replace(".", "").replace(",", ".")
        elif _GROUPED_BY_COMMAS.fullmatch(digits):
            digits = digits.replace(",", "")
        try:
            return _seconds(cell) if column == "time" and ":" in cell else float(digits)
        except ValueError:
            raise self._not_a_number(column, row) from None

    def _not_a_number(self, column: str, row: int) -> InputError:
        cell = self.cells[column][row]
        return InputError(f"line {self.lines[row]}: {column} is {cell[:40]!r}, which is no number")


def read_csv(path: StrPath, columns: Collection[str]) -> CsvTable:
    """Those of `columns` that the file has. The header is the line that names most of them."""
    text = read_text(path, MAX_CSV_BYTES, fallback="latin-1")
    try:
        return _table(text, columns)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _table(text: str, columns: Collection[str]) -> CsvTable:
    if "\0" in text:
        raise InputError("this is no CSV file. Save a spreadsheet as CSV first.")
    stream = io.StringIO(text)
    header_line, delimiter, header = _find_header(
        list(islice(stream, _LINES_ABOVE_HEADER)), columns
    )
    named = [_name_and_unit(cell, columns) for cell in header]
    places = {name: place for place, (name, _) in enumerate(named) if name in columns}
    for name in places:
        if sum(name == other for other, _ in named) > 1:
            raise InputError(f"line {header_line}: there are two columns {name!r}")
    stream.seek(0)
    lines, rows, width = [], [], len(header)
    for line, row in _rows(islice(stream, header_line, None), delimiter, header_line):
        if row == header:  # Logs that were joined repeat it.
            continue
        if len(row) != width and (len(row) <= max(places.values()) or "".join(row[width:]).strip()):
            raise InputError(f"line {line}: it has {len(row)} cells, and the header has {width}")
        lines.append(line)
        rows.append(row)
    units = {name: named[place][1] for name, place in places.items()}
    below = {name: _plain(rows[0][place]).strip("()[]") for name, place in places.items() if rows}
    if any(cell in METRES or cell in SECONDS for name, cell in below.items() if name != "run"):
        units = {name: units[name] or cell.strip("-") for name, cell in below.items()}
        del rows[0], lines[0]  # That row holds the units.
    cells = {name: [row[place] for row in rows] for name, place in places.items()}
    return CsvTable(cells, units, lines, header, _has_decimal_commas(cells, delimiter))


def _rows(lines: Iterator[str], delimiter: str, before: int) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither empty nor a comment, with the number of its line."""
    stripped = map(str.strip, lines) if delimiter == " " else lines
    reader = csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if "".join(row).strip() and not row[0].startswith(("# ", "//")) and row[0] != "#":
            yield before + reader.line_num, row


def _find_header(lines: list[str], columns: Collection[str]) -> tuple[int, str, list[str]]:
    """The header's line from 1, the delimiter, and the header's cells."""
    candidates = [
        (number, delimiter, row)
        for number, line in enumerate(lines, 1)
        for delimiter in _DELIMITERS
        # NumPy and `rostopic echo` write their headers as comments.
        for _, row in _rows(iter([line.lstrip("#% ")[:10_000]]), delimiter, 0)
    ]

    def known(candidate: tuple[int, str, list[str]]) -> int:
        return len({_name_and_unit(cell, columns)[0] for cell in candidate[2]} & set(columns))

    if not candidates:
        raise InputError("the file is empty")
    if not known(best := max(candidates, key=known)):
        raise InputError(f"no line names the columns. They may be: {', '.join(columns)}")
    return best


def _name_and_unit(cell: str, columns: Collection[str]) -> tuple[str, str]:
    """("path_x", "mm") for "Path X (mm)", "pathX [mm]" or "path_x_mm"."""
    text = _plain(cell).lower()
    found = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", text) or re.fullmatch(
        rf"(.*?)[\s_/]+({_UNIT})", text
    )
    name, unit = found.groups() if found else (text, "")
    letters = re.sub(r"[\s_.-]", "", name)
    return next((each for each in columns if each.replace("_", "") == letters), name), unit.strip()


def _plain(cell: str) -> str:
    """Without invisible characters, typographic signs, or a spreadsheet's marks for text."""
    text = unicodedata.normalize("NFKC", cell).translate({0x2212: "-", 0x2013: "-"})
    return re.sub("[\u200b\ufeff]", "", text).strip().removeprefix("=").strip("\"'")


def _has_decimal_commas(cells: Mapping[str, list[str]], delimiter: str) -> bool:
    """Whether 1,234 is a little over one. Any cell that can be read in one way only decides."""
    numeric = [column for name, column in cells.items() if name != "run"]
    with_commas = [_plain(cell) for column in numeric for cell in column[:2000] if "," in cell]
    if not all(map(_GROUPED_BY_COMMAS.fullmatch, with_commas)):
        return True
    has_points = any("." in cell for column in numeric for cell in column)
    return not has_points and (bool(with_commas) or delimiter == ";")


def _seconds(cell: str) -> float:
    """Of a time such as 14:03:07.25, or of an ISO date and time."""
    if found := _CLOCK_TIME.fullmatch(cell):
        hours, minutes, seconds = found.groups("0")
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    moment = datetime.fromisoformat(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
