"""Saves that are killed, and saves that overlap."""

import os
import signal

import pytest

from pctlbridge.storage.files import atomic_writer, write_text

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork and file locks")


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_later_save_removes_the_drafts_of_killed_ones_and_nothing_else(tmp_path):
    target, others = tmp_path / "talk[1].json", {".talk[1].json.mine.tmp", ".b.0123abcd.tmp"}
    for name in others:
        (tmp_path / name).touch()
    write_text(target, "old")
    for _ in range(2):
        if not (child := os.fork()):
            with atomic_writer(target):
                os.kill(os.getpid(), signal.SIGKILL)
        os.waitpid(child, 0)
        assert (len(list(tmp_path.iterdir())), target.read_text()) == (4, "old")
    write_text(target, "new")
    assert {each.name for each in tmp_path.iterdir()} == {target.name, *others}


def test_a_save_leaves_the_draft_of_one_that_is_under_way(tmp_path):
    target = tmp_path / "talk.json"
    with atomic_writer(target) as stream:
        stream.write(b"slow")
        write_text(target, "quick")
        assert target.read_text() == "quick"
    assert (target.read_text(), list(tmp_path.iterdir())) == ("slow", [target])
