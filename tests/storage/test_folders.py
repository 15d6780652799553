"""Wherever an export is killed, its folder shows the old files or the new ones."""

import itertools
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from pctlbridge import export
from pctlbridge.errors import InputError
from pctlbridge.storage.folders import WORK_FOLDER, replacing_files

OLD = {"a": b"old a", "b": b"old b", "notes.txt": b"mine", "deep/more.txt": b"mine too"}
NEW = {"a": b"new a", "b": b"new b", "c": b"new c"}
CHANGING = {"open", "mkdir", "rmdir", "link", "symlink", "rename", "replace", "unlink", "remove"}


@contextmanager
def before_each_change(action):
    def notice(frame, event, function):
        if event == "c_call" and function.__name__ in CHANGING:
            action()

    sys.setprofile(notice)
    try:
        yield
    finally:
        sys.setprofile(None)


def contents(folder):
    paths = {str(path.relative_to(folder)): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in paths.items() if WORK_FOLDER not in name}


def fill(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def replace(folder, files=NEW):
    with replacing_files(folder) as draft:
        fill(draft, files)


def is_tidy(folder):
    return not any(path.is_symlink() or path.name == WORK_FOLDER for path in folder.iterdir())


def killed_at(point, folder):
    if (child := os.fork()) == 0:
        count = itertools.count()
        try:
            with before_each_change(
                lambda: next(count) == point and os.kill(os.getpid(), signal.SIGKILL)
            ):
                replace(folder)
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_before_any_system_call_leaves_one_version_and_the_next_run_tidies_up(tmp_path):
    seen = []
    for point in itertools.count():
        folder = fill(tmp_path / str(point), OLD)
        if not killed_at(point, folder):
            break
        left = contents(folder)
        seen.append([OLD, OLD | NEW].index(left))
        replace(folder, {"d": b"later"})
        assert contents(folder) == left | {"d": b"later"} and is_tidy(folder)
    assert contents(folder) == OLD | NEW
    assert seen == sorted(seen) and min(seen.count(0), seen.count(1)) > 5


@pytest.mark.parametrize("how", ["prism", "explicit", "umb", "drn", "certificate"])
def test_an_export_never_shows_a_mix(field, lane, tmp_path, how):
    options = {"certificate": True} if how == "certificate" else {"format": how}
    export(field, fill(tmp_path, OLD), **options)
    old, seen = contents(tmp_path), []
    with before_each_change(lambda: seen.append(contents(tmp_path))):
        written = export(lane, tmp_path, **options)
    new = contents(tmp_path)
    assert old["model.props"] != new["model.props"] and new.items() > OLD.items()
    assert {[old, new].index(each) for each in seen} == {0, 1}
    assert {path.name for path in written.files} == new.keys() - OLD.keys()
    assert all(path.parent == tmp_path for path in written.files) and is_tidy(tmp_path)


def test_the_folder_itself_stays_so_it_may_be_a_link_a_mount_or_where_we_stand(
    tmp_path, monkeypatch
):
    folder = fill(tmp_path / "real", OLD)
    (tmp_path / "link").symlink_to("real")
    identity = folder.stat().st_ino
    replace(tmp_path / "link")
    monkeypatch.chdir(folder)
    replace(".", {"d": b"d"})
    assert contents(Path()) == OLD | NEW | {"d": b"d"}
    assert (tmp_path / "link").is_symlink() and folder.stat().st_ino == identity


@pytest.mark.parametrize("refused", ["symlink_to", "hardlink_to"])
def test_a_file_system_without_links_shows_no_mix_either(tmp_path, monkeypatch, refused):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(Path, refused, refuse)
    fill(tmp_path, OLD)
    seen = []
    with before_each_change(lambda: seen.append(contents(tmp_path).items())):
        replace(tmp_path)
    assert all(each <= OLD.items() or each <= (OLD | NEW).items() for each in seen)
    assert contents(tmp_path) == OLD | NEW and is_tidy(tmp_path)


def test_a_failure_leaves_all_as_it_was(field, tmp_path):
    (fill(tmp_path, OLD) / "c").mkdir()
    with pytest.raises(InputError, match="c: cannot be written: it is a folder"):
        replace(tmp_path)
    with pytest.raises(InputError):
        export(field, tmp_path / "not" / "yet", history="u9:9")
    assert contents(tmp_path) == OLD and is_tidy(tmp_path) and not (tmp_path / "not").exists()


def test_the_files_of_another_format_are_kept_and_named(field, tmp_path):
    assert export(field, tmp_path).remarks == ()
    assert "model.prism" in export(field, tmp_path, "drn").remarks[-1]
    assert (tmp_path / "model.prism").exists()
