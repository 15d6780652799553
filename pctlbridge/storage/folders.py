"""Several files of a folder, replaced in one step.

A rename changes one name at a time. Exchanging the whole folder for another would strand a shell
that stands in it, and is impossible for a mount point, on NFS or on most systems but Linux. So each
name first becomes a link through one switch, which leads to the old files. One rename turns the
switch, and the links then give way to the new files. Nothing else in the folder is touched.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pctlbridge.errors import InputError
from pctlbridge.storage.files import StrPath, locked, writing

WORK_FOLDER = ".pctlbridge-draft"
_SWITCH = "current"


@contextmanager
def replacing_files(folder: StrPath) -> Iterator[Path]:
    """An empty folder to write in. Its files then replace those of the same names in `folder`.

    A process that is killed leaves the old files or the new ones, and the next call tidies up.
    """
    folder = Path(folder)
    work, draft = folder / WORK_FOLDER, folder / WORK_FOLDER / "new"
    with writing(folder):
        missing = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
        folder.resolve().mkdir(parents=True, exist_ok=True)
        try:
            with ExitStack() as lock:
                # A second writer waits for the first, where the file system has locks.
                with suppress(OSError):
                    lock.enter_context(locked(folder))
                _resolve_links(folder)
                try:
                    draft.mkdir(parents=True)
                    yield draft
                    _switch(folder, work, sorted(path.name for path in draft.iterdir()))
                except InputError as error:
                    raise type(error)(str(error).replace(str(draft), str(folder))) from None
                finally:
                    _resolve_links(folder)
        except BaseException:
            with suppress(OSError):
                for each in missing:
                    each.rmdir()
            raise


def _switch(folder: Path, work: Path, names: list[str]) -> None:
    """Lead each name through the switch to its old file, and then turn the switch to the new."""
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: cannot be written: it is a folder")
    (work / "old").mkdir()
    try:
        (work / _SWITCH).symlink_to("old", target_is_directory=True)
    except OSError:
        _clear_and_move(folder, work, names)
        return
    for name in names:
        if (folder / name).is_file():
            try:
                (work / "old" / name).hardlink_to((folder / name).resolve())
            except OSError:
                shutil.copy2(folder / name, work / "old" / name)
    for name in names:
        _link(work, folder / name, Path(WORK_FOLDER, _SWITCH, name))
    _link(work, work / _SWITCH, Path("new"))


def _link(work: Path, path: Path, target: Path) -> None:
    (work / "link").symlink_to(target, target_is_directory=path.parent == work)
    (work / "link").replace(path)


def _clear_and_move(folder: Path, work: Path, names: list[str]) -> None:
    """Without links, as on FAT, files can be missing for an instant. Old and new never meet."""
    for name in names:
        (folder / name).unlink(missing_ok=True)
    for name in names:
        (work / "new" / name).replace(folder / name)


def _resolve_links(folder: Path) -> None:
    """Put the file that each of our links leads to in its place. That changes no content."""
    if not (folder / WORK_FOLDER).exists():
        return
    for path in list(folder.iterdir()):
        target = Path(WORK_FOLDER, _SWITCH, path.name)
        if path.is_symlink() and path.readlink() == target:
            if path.exists():
                (folder / target).replace(path)
            else:
                path.unlink()
    shutil.rmtree(folder / WORK_FOLDER)
