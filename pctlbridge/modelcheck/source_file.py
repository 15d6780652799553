"""The file that a model was built from, as a certificate records it."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pctlbridge.storage.files import StrPath


@dataclass(frozen=True)
class SourceFile:
    """A file's name and the SHA-256 of its bytes, with the constants that completed it."""

    name: str
    sha256: str
    constants: Mapping[str, str]


def source_file(path: StrPath, constants: Mapping[str, object]) -> SourceFile | None:
    """The file as it is now. None for one that cannot be read twice, such as a pipe."""
    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
            return SourceFile(Path(path).name, digest, {k: str(v) for k, v in constants.items()})
    return None
