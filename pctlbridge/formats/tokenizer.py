"""A text file as arrays of word positions, so that large files need no object per line."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError, located
from pctlbridge.formats.archives import archive_members
from pctlbridge.formats.detection import is_tar
from pctlbridge.languages.imported import MAX_FILE_BYTES, read_table_bytes
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.hashing import first_slot, mixed, next_slot
from pctlbridge.runtime.kernels import tiered
from pctlbridge.storage.files import read_text

Bytes = NDArray[np.uint8]

_MAX_DIGITS = 18
_NEWLINE, _MINUS, _ZERO = b"\n-0"


def text_bytes(path: Path) -> bytes:
    """The file's text in UTF-8, ending in a newline. It may be alone in a tar archive."""
    data = read_table_bytes(path)
    if is_tar(data):
        with located(path):
            files = list(archive_members(data, "a tar archive").values())
            if len(files) != 1:
                raise InputError(f"the archive must hold one file, not {len(files)}")
        data = files[0].decode("utf-8-sig", "replace").encode()
    elif not data.isascii() or b"\0" in data[:2]:
        data = read_text(path, MAX_FILE_BYTES).replace("\xa0", " ").encode()
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") + b"\n"


class Tokens:
    """The words of a text, by line.

    Word i is `text[start[i]:stop[i]]`. Non-empty line k has `count[k]` words from `first[k]`.
    """

    def __init__(self, text: bytes, separators: bytes = b"") -> None:
        self.text, self.data = text, np.frombuffer(text, np.uint8)
        blank = np.zeros(256, np.bool_)
        blank[list(b" \t\n\f" + separators)] = True
        nothing = np.empty(0, np.int32)
        words, lines = _split(self.data, blank, nothing, nothing, nothing)
        self.start, self.stop = np.empty(words, np.int32), np.empty(words, np.int32)
        self.first = np.empty(lines, np.int32)
        _split(self.data, blank, self.start, self.stop, self.first)
        self.count = np.diff(self.first, append=np.int32(words))

    def beginning(self, prefix: bytes, words: NDArray[Any] | None = None) -> Flags:
        """Which of the words start with `prefix`. By default, the first word of each line."""
        start = self.start[self.first if words is None else words]
        found = np.ones(len(start), np.bool_)
        for offset, letter in enumerate(prefix):
            found &= self.data.take(start + offset, mode="clip") == letter
        return found

    def keep_lines(self, lines: Flags | slice) -> None:
        self.first, self.count = self.first[lines], self.count[lines]

    def line(self, line: int) -> str:
        first, last = self.first[line], self.first[line] + self.count[line] - 1
        return self.text[self.start[first] : self.stop[last]].decode()

    def integers(self, words: NDArray[Any], what: str, below: int | None = None) -> Ints:
        """The words as whole numbers, which must lie in range(below) if that is given."""
        values = np.empty(len(words), np.int64)
        bad = _parse_integers(self.data, self.start[words], self.stop[words], values)
        if bad >= 0:
            word = self.text[self.start[words[bad]] : self.stop[words[bad]]].decode()
            raise self.error(words[bad], f"expected {what}, not {word[:40]!r}")
        if below is not None and (outside := (values < 0) | (values >= below)).any():
            bad = int(outside.argmax())
            raise self.error(
                words[bad], f"expected {what} from 0 to {below - 1}, not {values[bad]}"
            )
        return values

    def distinct(self, first: NDArray[Any], count: NDArray[Any] | int) -> tuple[Indices, list[str]]:
        """For runs of `count` words: the index of each among the distinct texts, and those."""
        start = np.where(count > 0, self.start.take(first, mode="clip"), 0)
        stop = np.where(count > 0, self.stop.take(first + count - 1, mode="clip"), 0)
        index_of, texts = distinct_spans(self.data, start, stop)
        return index_of, [text.decode() for text in texts]

    def require(self, good: Flags, words: NDArray[Any], cause: str) -> None:
        if not good.all():
            raise self.error(words[good.argmin()], cause)

    def error(self, word: int, cause: str) -> InputError:
        position = int(self.start[word])
        begin = self.text.rfind(b"\n", 0, position) + 1
        line = self.text[begin : self.text.find(b"\n", position)][:80].decode(errors="replace")
        number = self.text.count(b"\n", 0, position) + 1
        return InputError(f"line {number}: {cause}: {line.strip()!r}")


def uncommented(text: bytes, separators: bytes = b"") -> Tokens:
    """The words of the lines that begin with neither `#` nor `//`."""
    words = Tokens(text, separators)
    words.keep_lines(~(words.beginning(b"#") | words.beginning(b"//")))
    return words


def distinct_spans(
    data: Bytes, start: NDArray[Any], stop: NDArray[Any]
) -> tuple[Indices, list[bytes]]:
    """The index of each span among the distinct ones, and those."""
    index_of, example = np.empty(len(start), np.int32), np.empty(len(start), np.int32)
    table = np.zeros(1 << (2 * len(start)).bit_length(), np.int32)
    start, stop = start.astype(np.int64), stop.astype(np.int64)
    count = _number_spans(data, start, stop, table, example, index_of)
    return index_of, [data[start[span] : stop[span]].tobytes() for span in example[:count]]


@tiered
def _split(
    data: Bytes, blank: Flags, start: Indices, stop: Indices, first: Indices
) -> tuple[int, int]:
    """Count words and lines, and record them if there is room. The data ends in a newline."""
    words = lines = 0
    inside, fresh_line, record = False, True, len(start) > 0
    for position in range(len(data)):
        if blank[data[position]]:
            if inside and record:
                stop[words - 1] = position
            inside, fresh_line = False, fresh_line or data[position] == _NEWLINE
        elif not inside:
            if record:
                start[words] = position
                if fresh_line:
                    first[lines] = words
            words, lines = words + 1, lines + fresh_line
            inside, fresh_line = True, False
    return words, lines


@tiered
def _parse_integers(data: Bytes, start: Indices, stop: Indices, values: Ints) -> int:
    """Returns the first word that is no integer, or -1."""
    for word in range(len(values)):
        negative = data[start[word]] == _MINUS
        if not 0 < stop[word] - start[word] - negative <= _MAX_DIGITS:
            return word
        value = 0
        for position in range(start[word] + negative, stop[word]):
            digit = data[position] - _ZERO
            if not 0 <= digit <= 9:
                return word
            value = 10 * value + digit
        values[word] = -value if negative else value
    return -1


@tiered
def _number_spans(
    data: Bytes, start: Ints, stop: Ints, table: Indices, example: Indices, index_of: Indices
) -> int:
    """Number the distinct spans, keep an `example` of each, and return how many there are."""
    count = 0
    for span in range(len(start)):
        code, length = 0, stop[span] - start[span]
        for position in range(start[span], stop[span]):
            code = mixed(code, data[position] + 1)
        slot = first_slot(code, len(table))
        while table[slot]:
            other = example[table[slot] - 1]
            same = stop[other] - start[other] == length
            for offset in range(length if same else 0):
                same &= data[start[span] + offset] == data[start[other] + offset]
            if same:
                break
            slot = next_slot(slot, len(table))
        if not table[slot]:
            example[count] = span
            count += 1
            table[slot] = count
        index_of[span] = table[slot] - 1
    return count
