"""Tar archives, which UMB is and in which Storm packs a compressed DRN file."""

import io
import tarfile

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.languages.imported import MAX_FILE_BYTES


def archive_members(data: bytes, what: str) -> dict[str, bytes]:
    """The content of each file in the archive, by name. `what` the data should be is for errors."""
    files, total = {}, 0
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                total += member.size
                if total > MAX_FILE_BYTES:
                    raise TooLargeError("the archive unpacks to more than the limit of 2 GB")
                if stream := archive.extractfile(member):
                    files[member.name.removeprefix("./")] = stream.read()
    except (tarfile.TarError, EOFError, OSError):
        raise InputError(f"this is not {what}, or it is cut short or damaged") from None
    return files
