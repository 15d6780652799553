import errno
import importlib
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numba
import numpy as np
import pytest

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.runtime import fingerprints, kernels
from pctlbridge.runtime.hashing import first_slot, mixed
from pctlbridge.runtime.kernels import interpreted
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
import os, sys, numba, pctlbridge.runtime.kernels, pctlbridge.runtime.compiler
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


HELPERS = """
from typing import NamedTuple
from numba.extending import intrinsic
from pctlbridge.runtime.kernels import inlined

OFFSET = 100
UNUSED = 7

class Pair(NamedTuple):
    left: int; right: int

@inlined
def _twice(number):
    return 2 * number
"""
INTRINSICS = """
from numba.extending import intrinsic

def _emit(builder, number):
    return builder.add(number, number.type(1))

@intrinsic
def bumped(_, number):
    return number(number), lambda _, builder, __, values: _emit(builder, values[0])
"""
CALLER = """
import k_helpers
from k_helpers import Pair, _twice
from k_intrinsics import bumped
from pctlbridge.runtime.kernels import kernel, tiered

@kernel
def combined(pair: Pair):
    return bumped(_twice(pair.left)) + k_helpers.OFFSET

@tiered
def item(array, index):
    return _twice(array[index])
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the three modules as a new process would, after replacing a text in them."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    sources = {"k_helpers": HELPERS, "k_intrinsics": INTRINSICS, "k_caller": CALLER}

    def load_modules(old="", new=""):
        for name, source in sources.items():
            path, text = tmp_path / f"{name}.py", source.replace(old, new)
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
            sys.modules.pop(name, None)
        fingerprints._of_file.cache_clear()
        importlib.invalidate_caches()
        return importlib.import_module("k_caller")

    yield load_modules
    for name in sources:
        sys.modules.pop(name, None)


def answer(module):
    """The result, and whether it came from the cache."""
    result = module.combined(module.Pair(left=5, right=6))
    return result, bool(module.combined.compiled.stats.cache_hits)


def test_a_kernel_is_compiled_again_exactly_when_something_that_it_uses_changes(load):
    assert answer(load()) == (111, False)
    assert answer(load()) == (111, True)
    assert answer(load("UNUSED = 7", "UNUSED = 8")) == (111, True)
    assert answer(load("OFFSET = 100", "OFFSET = 200")) == (211, False)
    assert answer(load("2 * number", "3 * number")) == (116, False)
    assert answer(load("number.type(1)", "number.type(4)")) == (114, False)
    assert answer(load("left: int; right: int", "right: int; left: int")) == (111, False)


def test_a_full_disk_is_no_error(load, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", refuse)
    assert answer(load()) == (111, False)
    assert not list(tmp_path.rglob("*.nb?"))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(load, tmp_path, suffix):
    answer(load())
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(path.read_bytes()[:40])
    assert [answer(load()), answer(load())] == [(111, False), (111, True)]


def test_bounds_checking_does_not_take_an_unchecked_kernel_from_the_cache(load, monkeypatch):
    part = np.arange(9)[:3]
    assert load().item.compiled(part, 1) == 2
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    with pytest.raises(IndexError):
        load().item.compiled(part, 5)


def test_a_tiered_kernel_is_compiled_only_for_much_work(load, monkeypatch):
    monkeypatch.setattr(kernels.TieredKernel, "seconds_interpreted", 0.0)
    item = load().item
    assert item(np.arange(9), 4) == 8
    assert "compiled" not in vars(item)
    assert item(np.arange(10**6), 4) == 8
    assert item.compiled.signatures


def test_with_the_compiler_disabled_a_kernel_runs_as_python_or_says_why_not(load, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    module = load()
    assert module.item(np.arange(10**6), 4) == 8
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT"):
        answer(module)


def test_hashing_is_the_same_interpreted_and_compiled_and_spreads_regular_keys():
    for word in (0, -1, 2**63 - 1, -(2**63), 12345 << 40):
        code = mixed(mixed(0, 3), word)
        assert code == interpreted(mixed, mixed(0, 3), word)
        assert first_slot(code, 2**32) == interpreted(first_slot, code, 2**32)
    for shift in (0, 20, 32, 52):
        assert len({first_slot(mixed(0, key << shift), 1024) for key in range(512)}) > 300
