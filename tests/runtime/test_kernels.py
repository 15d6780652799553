import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest

from pctlbridge.errors import TooLargeError
from pctlbridge.runtime.threads import in_threads

NOBODY = 65534
MODULE = """
from pctlbridge.runtime.kernels import kernel

@kernel
def double(number):
    return 2 * number
"""
# Root may write anywhere, so it becomes another user once the libraries are loaded.
SCRIPT = f"""
import os, sys, numba, pctlbridge.runtime.kernels
numba.njit(lambda number: number)(1)
if os.getuid() == 0 and sys.argv[1] == "reader":
    os.setuid({NOBODY})
import doubling
print(doubling.double(21))
"""


@pytest.mark.skipif(os.name != "posix", reason="it needs the permissions of Unix")
def test_kernels_run_where_nothing_can_be_written():
    # Other users cannot enter pytest's own temporary folders.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "doubling.py").write_text(MODULE)
        homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), name)

        def run_as(user):
            command = [sys.executable, "-c", SCRIPT, user]
            return subprocess.check_output(command, cwd=folder, env=os.environ | homes, text=True)

        assert run_as("owner") == "42\n"
        assert list(folder.rglob("*double*.nbi"))
        for path in (folder, *folder.rglob("*")):
            path.chmod(0o555)
        assert run_as("reader") == "42\n"


def test_a_refused_thread_is_a_clear_error(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(TooLargeError, match=r"refused a thread.*ulimit"):
        list(in_threads(abs, [1, 2]))
