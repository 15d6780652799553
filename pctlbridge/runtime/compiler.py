"""Hands kernels to Numba. docs/kernels.md lists what is used here that Numba does not document."""

from contextlib import ExitStack
from functools import partial
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core import event
from numba.extending import typeof_impl

from pctlbridge.runtime.fingerprints import KernelSource, fingerprint
from pctlbridge.runtime.progress import working
from pctlbridge.runtime.time_limit import Clock, clock, working_clock

_COMMON_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def dispatcher(kernel: KernelSource) -> Any:
    """The kernel as Numba's callable. It is cached on disk if its options say so and it can be."""
    # Numba's cache would not tell kernels with NUMBA_BOUNDSCHECK from those without.
    common = _COMMON_OPTIONS | ({"boundscheck": True} if numba.config.BOUNDSCHECK else {})
    function, options = kernel.py_func, common | kernel.options
    # Numba renews a cached kernel only when its own file changes, though it holds copies of all
    # that it uses. The cache is filed under this name, so the fingerprint covers the rest.
    function.__qualname__ = f"{function.__name__}_{fingerprint(kernel, common)}"
    try:
        compiled = numba.njit(function, **options)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        compiled = numba.njit(function, **options | {"cache": False})
        _notice.text = "Compiling kernels. To keep them, set NUMBA_CACHE_DIR to a writable folder"
    compiled.compile = partial(_compile, compiled)
    return compiled


def _compile(compiled: Any, types: tuple[Any, ...]) -> Any:
    """Compile or load one version of a kernel, whatever state the cache is in."""
    # Numba would compile a version for each literal number that a caller passes. That is slow,
    # and two processes that fill the cache at once could file one version under another's name.
    if isinstance(types, tuple):
        types = tuple(map(numba.types.unliteral, types))
    attempt = partial(type(compiled).compile, compiled, types)
    try:
        return attempt()
    except (OSError, EOFError, UnpicklingError):
        # If saving failed, as on a full disk, the version is there now. Otherwise loading failed.
        if types not in compiled.signatures:
            compiled.recompile()  # Empties the damaged cache.
        return attempt()


@typeof_impl.register(KernelSource)  # type: ignore[untyped-decorator]
def _type_of_kernel(kernel: Any, _: object) -> Any:
    """Lets one kernel call another."""
    return numba.typeof(kernel.compiled)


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
    """Stops a clock for as long as an event lasts."""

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
