"""The one place where users' files are decoded, and where ours are written."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import secrets
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from pctlbridge.errors import InputError, TooLargeError

StrPath = str | os.PathLike[str]

MAX_TEXT_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 2**30
PACKED_SUFFIXES = (".gz", ".xz")

_UNPACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"BZh\d1AY&SY": bz2.open,
}

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: StrPath, limit: int = MAX_TEXT_BYTES) -> bytes:
    """The content of a file or a pipe, which is refused if it has more than `limit` bytes."""
    try:
        with Path(path).open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > limit
            # One read of `limit` bytes would set that much address space aside.
            content = io.BytesIO()
            while not too_large and content.tell() <= limit and content.write(stream.read(2**20)):
                pass
            data = content.getvalue()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {_cause(error)}") from None
    if too_large or len(data) > limit:
        raise TooLargeError(f"{path}: the file is larger than the limit of {limit // 2**20} MB")
    return data


def read_unpacked(path: StrPath, limit: int = MAX_TEXT_BYTES) -> bytes:
    """The file's content. Compression is known by its first bytes, whatever the suffix."""
    data = read_bytes(path, limit)
    unpack = next((each for mark, each in _UNPACKERS.items() if re.match(mark, data)), None)
    if unpack is None:
        return data
    limit, unpacked = min(limit, MAX_UNPACKED_BYTES), io.BytesIO()
    try:
        with unpack(io.BytesIO(data)) as stream:
            while unpacked.tell() <= limit and unpacked.write(stream.read(2**20)):
                pass
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path}: the compressed file is cut short or damaged") from None
    if unpacked.tell() > limit:
        raise TooLargeError(f"{path}: it expands to more than the limit of {limit // 2**20} MB")
    return unpacked.getvalue()


def without_packing(path: StrPath) -> Path:
    """`model.tra` for `model.tra.gz`."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path


def read_text(path: StrPath, limit: int = MAX_TEXT_BYTES, *, fallback: str | None = None) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or else `fallback`."""
    data = read_unpacked(path, limit)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}: line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} "
                "text. Save the file as UTF-8."
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode(fallback)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Every format that we read starts with ASCII, so a zero byte there means unmarked UTF-16.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


@contextmanager
def atomic_writer(path: StrPath) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` only once it is complete.

    It goes to a hidden draft beside `path`. The drafts that killed processes left are removed.
    """
    target = Path(path)
    with writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(target)
        with _new_draft(target) as draft:
            with draft.open("wb") as stream:
                yield stream
            draft.replace(target)


def _draft_prefix(target: Path) -> str:
    return f".{target.name[:80]}."


@contextmanager
def _new_draft(target: Path) -> Iterator[Path]:
    """An empty file, locked while it is in use. The system lifts the lock if the process dies."""
    while True:
        draft = target.parent / f"{_draft_prefix(target)}{secrets.token_hex(4)}.tmp"
        with ExitStack() as cleanup:
            cleanup.callback(draft.unlink, missing_ok=True)
            draft.touch(exist_ok=False)
            with suppress(OSError):  # The file system may have no locks.
                cleanup.enter_context(locked(draft))
            # Another writer may have taken it for abandoned just before it was locked.
            if draft.exists():
                yield draft
                return


def _remove_abandoned_drafts(target: Path) -> None:
    pattern = re.compile(re.escape(_draft_prefix(target)) + r"[0-9a-f]{8}\.tmp")
    with suppress(OSError):
        for draft in [each for each in target.parent.iterdir() if pattern.fullmatch(each.name)]:
            with suppress(OSError), locked(draft, wait=False):
                draft.unlink()


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """An advisory lock on a file or folder. Raises OSError if it cannot be had.

    Windows has none, but refuses to remove a file that is being written.
    """
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(handle)


@contextmanager
def writing(path: StrPath) -> Iterator[None]:
    """Turns what the system refuses into an error that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {_cause(error)}") from None


def write_text(path: StrPath, text: str) -> None:
    """Replace `path` by this text, in one step and in UTF-8."""
    with atomic_writer(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))
        stream.flush()
        os.fsync(stream.fileno())


def _cause(error: Exception) -> str:
    if isinstance(error, FileExistsError):
        return f"{error.filename} is a file, not a folder"
    return (getattr(error, "strerror", None) or str(error)).lower()
