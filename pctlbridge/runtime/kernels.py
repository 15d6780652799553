"""How numerical kernels are compiled and cached.

Two things here are private to Numba, so pyproject.toml admits only the versions that were tested.
On the warehouse example, `_nrt=False` halves the processor time of a solve, and resolving calls
without literal types takes a quarter off the first compile.
"""

import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.types.misc import unliteral

from pctlbridge.runtime.progress import working
from pctlbridge.runtime.time_limit import Clock, clock, working_clock

Function = TypeVar("Function", bound=Callable[..., Any])

_stamps: dict[str, int] = {}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Such kernels run without reference counting, which threads would otherwise fight over.
    """
    return _compile(function, cache=True)


def inlined(function: Function) -> Function:
    """A kernel so small that a call would cost more than its body.

    A private one is for other kernels alone: leaving out its Python entry halves its compile time.
    """
    private = function.__name__.startswith("_")
    return _compile(function, forceinline=True, cache=not private, no_cpython_wrapper=private)


def summing(function: Function) -> Function:
    """An inlined kernel that may add its floats in any order, and so several at a time."""
    return _compile(
        function, False, forceinline=True, no_cpython_wrapper=True, fastmath={"reassoc"}
    )


def _compile(function: Function, cache: bool, **options: object) -> Function:
    # Numba renews a cached kernel only when its own file changes, though it holds copies of the
    # kernels that it calls. The cache is filed under this name, so the stamp covers those too.
    function.__qualname__ += f"_{_stamp(function):08x}"
    decorate = partial(
        numba.njit, nogil=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False
    )
    try:
        compiled = decorate(function, cache=cache, **options)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        compiled = decorate(function, **options)
        _notice.text = "Compiling kernels. To keep them, set NUMBA_CACHE_DIR to a writable folder"
    # Numba would compile a version for each literal number that a caller passes. That is slow,
    # and two processes that fill the cache at once could file one version under another's name.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(Function, compiled)


def _stamp(function: Callable[..., Any]) -> int:
    module = function.__module__
    if module not in _stamps:
        imported = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        used = [stamp for name, stamp in sorted(_stamps.items()) if name in imported]
        source = Path(function.__code__.co_filename).read_bytes()
        _stamps[module] = zlib.crc32(source + repr(used).encode())
    return _stamps[module]


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Shows compilation as work, since the first run would otherwise seem to hang."""

    def __init__(self) -> None:
        self.text = "Compiling kernels, for this first run only"
        self.open_notices: list[ExitStack] = []  # Numba compiles under one lock.

    def on_start(self, _: object) -> None:
        self.open_notices.append(ExitStack())
        self.open_notices[-1].enter_context(working(self.text))

    def on_end(self, _: object) -> None:
        self.open_notices.pop().close()


class _Pause(event.Listener):  # type: ignore[misc]
    def __init__(self, paused: Clock) -> None:
        self.paused = paused

    def on_start(self, _: object) -> None:
        self.paused.pause()

    def on_end(self, _: object) -> None:
        self.paused.resume()


event.register("numba:compile", _Pause(clock))
event.register("numba:compiler_lock", _Pause(working_clock))
_notice = _CompilationNotice()
event.register("numba:compile", _notice)
