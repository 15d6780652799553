"""Lines of standard input, for the commands that answer one line at a time."""

import sys
from collections.abc import Iterator

MAX_LINE_BYTES = 16 * 2**20


def input_lines() -> Iterator[str | None]:
    """Each line as soon as it is complete, or None for one that is too long or is not UTF-8."""
    stream = sys.stdin.buffer
    while line := stream.readline(MAX_LINE_BYTES):
        too_long = False
        while len(line) == MAX_LINE_BYTES and not line.endswith(b"\n"):
            line, too_long = stream.readline(MAX_LINE_BYTES), True
        try:
            text = None if too_long else line.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = None
        yield text


UNREADABLE = f"a line must be UTF-8 text of less than {MAX_LINE_BYTES // 2**20} MB"
