"""How UMB encodes numbers, and the variables of each state."""

import math
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.evaluation import Columns, factorised

_MOST_BITS = 2**20


def type_size(about: Any) -> int:
    """The number of bits of a type in `index.json`."""
    size = int(about.get("size") or {"bool": 1, "rational": 128}.get(about["type"], 64))
    if not 0 < size <= _MOST_BITS:
        raise InputError(f"index.json has a type of {size:,} bits")
    return size


def is_number(kind: str, bits: int) -> bool:
    """Whether `decoded` can read this type."""
    return (
        kind in ("int", "uint")
        or (kind, bits) == ("double", 64)
        or (kind, bits % 2) == ("rational", 0)
    )


def decoded(code: int, kind: str, bits: int) -> int | float | Fraction:
    """The number that has these bits. A rational is a signed numerator, then a denominator."""
    if kind == "double":
        return float(struct.unpack("<d", code.to_bytes(8, "little"))[0])
    if kind == "rational":
        denominator, numerator = divmod(code, 1 << bits // 2)
        if not denominator:
            raise InputError("a number has the denominator 0")
        return Fraction(int(decoded(numerator, "int", bits // 2)), denominator)
    return code - (code >> bits - 1 << bits) if kind == "int" else code


class _BitField(NamedTuple):
    """A variable, whose value has `size` bits from bit `start` of a state's record."""

    name: str
    kind: str
    start: int
    size: int
    offset: int
    is_optional: bool


class UmbValuations:
    """One bit-packed record for each state, lowest bit first.

    `unusable` says, for each variable that cannot be read, why not.
    """

    def __init__(self, data: bytes | None, layout: Any, states: int) -> None:
        self.unusable: dict[str, str] = {}
        self._fields: list[_BitField] = []
        classes = layout["classes"] if layout and data is not None else []
        if len(classes) != 1:
            names = (each.name for kind in classes for each in _fields(kind["variables"]))
            cause = "cannot be used: the file's states have different sets of variables"
            self.unusable = dict.fromkeys(names, cause)
            return
        width = (sum(map(_size, classes[0]["variables"])) + 7) // 8
        if data is None or not 0 <= states * width <= len(data) < states * width + 8:
            raise InputError("the size of the valuations is not the one that index.json implies")
        self._records = np.frombuffer(data, np.uint8, states * width).reshape(states, width)
        for field in _fields(classes[0]["variables"]):
            if objection := self._objection(field):
                self.unusable[field.name] = f"cannot be used: {objection}"
            else:
                self._fields.append(field)

    def columns(self) -> Columns:
        return {field.name: self._column(field) for field in self._fields}

    def _objection(self, field: _BitField) -> str | None:
        if field.kind != "bool" and not is_number(field.kind, field.size):
            return f"its type is {field.kind!r}"
        # An optional variable has one more bit, before its value, that says if it has one.
        if field.is_optional and not (has_value := self._bits(field.start - 1, 1)).all():
            return f"it is optional, and has no value in state {has_value.argmin()}"
        if field.kind in ("double", "rational"):
            codes = factorised(self._bits(field.start, field.size))[1]
            numbers = (decoded(code, field.kind, field.size) for code in codes)
            if any(isinstance(each, float) and not math.isfinite(each) for each in numbers):
                return "in some state it is not a finite number"
        return None

    def _column(self, field: _BitField) -> NDArray[Any]:
        codes = self._bits(field.start, field.size)
        if field.kind == "bool":
            return np.asarray(codes != 0, np.bool_)
        index_of, distinct = factorised(codes)
        numbers = [decoded(code, field.kind, field.size) + field.offset for code in distinct]
        if field.kind in ("double", "rational"):  # A double counts as its shortest decimal.
            exact = [Fraction(repr(each)) if isinstance(each, float) else each for each in numbers]
            return np.array(exact, object)[index_of]
        fits = all(-(2**62) < each < 2**62 for each in numbers)
        return np.array(numbers, np.int64 if fits else object)[index_of]

    def _bits(self, start: int, size: int) -> NDArray[Any]:
        """Each record's bits from `start`, as a number without a sign."""
        first, shift = divmod(start, 8)
        codes = np.zeros(len(self._records), np.int64 if size < 55 else object)
        for byte in reversed(range(first, (start + size + 7) // 8)):
            codes = codes << 8 | self._records[:, byte].astype(codes.dtype)
        return codes >> shift & (1 << size) - 1


def _size(entry: Any) -> int:
    if "padding" in entry:
        return int(entry["padding"])
    return type_size(entry["type"]) + bool(entry.get("is-optional"))


def _fields(entries: Any) -> Iterator[_BitField]:
    end = 0
    for entry in entries:
        end += _size(entry)
        if "padding" not in entry:
            size, offset = type_size(entry["type"]), int(entry.get("offset", 0))
            name, kind = str(entry["name"]), str(entry["type"]["type"])
            yield _BitField(name, kind, end - size, size, offset, bool(entry.get("is-optional")))
