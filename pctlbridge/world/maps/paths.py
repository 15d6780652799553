"""Finding a file that another file names, such as the image of a ROS map."""

import os
from pathlib import Path

from pctlbridge.errors import InputError


def named_file(name: str, folder: Path) -> Path:
    """The path of `name`, which is absolute or relative to `folder`, in Unix or Windows style."""
    path = folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (never raises)
    # Reading a pipe or a device would wait for ever.
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise InputError(f"there is no file {str(path)!r}")
    return path
