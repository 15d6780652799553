"""Kernels: numerical functions that Numba compiles when they are first needed.

Importing this module does not load Numba. docs/kernels.md has the rules for writing a kernel.
"""

import os
import sys
from collections.abc import Callable
from functools import cached_property, update_wrapper
from time import thread_time
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.runtime.fingerprints import KernelSource
from pctlbridge.runtime.time_limit import clock, working_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Interpreting stops once it has cost about as much as the alternative: loading Numba, or, if that
# is done, loading a few cached kernels.
SECONDS_TO_LOAD_NUMBA = 0.5
SECONDS_TO_LOAD_KERNELS = 0.03
_SECONDS_PER_ITEM = 1e-6

_COMPILER = "pctlbridge.runtime.compiler"


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Such kernels run without reference counting, which threads would otherwise fight over.
    """
    return cast(Function, Kernel(function, cache=True))


def tiered(function: Function) -> Function:
    """A kernel that runs as plain Python for as long as that is quicker than loading Numba.

    It then gets its arrays as memoryviews and its integers do not wrap around, so it and the
    kernels that it calls must mean the same either way.
    """
    return cast(Function, TieredKernel(function, cache=True))


def inlined(function: Function) -> Function:
    """A kernel so small that a call would cost more than its body.

    A private one is for other kernels alone: leaving out its Python entry halves its compile time.
    """
    private = function.__name__.startswith("_")
    options = {"forceinline": True, "cache": not private, "no_cpython_wrapper": private}
    return cast(Function, Kernel(function, **options))


def summing(function: Function) -> Function:
    """An inlined kernel that may add its floats in any order, and so several at a time."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "fastmath": {"reassoc"}}
    return cast(Function, Kernel(function, **options))


def interpreted(function: Callable[..., Any], *arguments: object) -> Any:
    """Run a kernel as plain Python, whose integers have any size."""
    return cast(Kernel, function).plain(*map(_as_views, arguments))


class Kernel(KernelSource):
    """A function that is compiled when Python or another kernel first calls it."""

    def __init__(self, function: Callable[..., Any], **options: object) -> None:
        update_wrapper(self, function)
        self.py_func, self.options = function, options

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.compiled(*arguments, **named)

    def __reduce__(self) -> str:
        return str(self.py_func.__name__)

    @cached_property
    def compiled(self) -> Any:
        """Numba's dispatcher, which compiles or loads a version for each list of types."""
        if _jit_is_disabled():
            raise InputError(
                "NUMBA_DISABLE_JIT is set, but this needs kernels that only work when they are "
                "compiled. Unset it."
            )
        # Like compiling, loading Numba does not count towards a time limit.
        for each in (clock, working_clock):
            each.pause()
        try:
            from pctlbridge.runtime.compiler import dispatcher
        finally:
            for each in (clock, working_clock):
                each.resume()
        return dispatcher(self)

    @cached_property
    def plain(self) -> Callable[..., Any]:
        """A copy of the function that calls the plain copies of other kernels."""
        function = self.py_func
        names = dict(function.__globals__)
        copy = FunctionType(function.__code__, names, None, function.__defaults__)
        for name in function.__code__.co_names:
            if isinstance(callee := names.get(name), Kernel):
                names[name] = copy if callee is self else callee.plain
        return copy


class TieredKernel(Kernel):
    """A kernel that is interpreted until the process has enough work to be worth compiling."""

    seconds_interpreted = 0.0

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or not self._is_cheaper_to_interpret(arguments):
            return self.compiled(*arguments, **named)
        started = thread_time()
        try:
            return interpreted(self, *arguments)
        finally:
            TieredKernel.seconds_interpreted += thread_time() - started

    def _is_cheaper_to_interpret(self, arguments: tuple[Any, ...]) -> bool:
        if "compiled" in vars(self):
            return False
        allowed = SECONDS_TO_LOAD_KERNELS if _COMPILER in sys.modules else SECONDS_TO_LOAD_NUMBA
        expected = _largest_array(arguments) * _SECONDS_PER_ITEM
        # Four times, since other kernels will follow on the same input.
        return TieredKernel.seconds_interpreted + 4 * expected < allowed or _jit_is_disabled()


def _jit_is_disabled() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "").strip("0 ") != ""


def _largest_array(argument: object) -> int:
    if isinstance(argument, tuple):
        return max(map(_largest_array, argument), default=0)
    return argument.size if isinstance(argument, np.ndarray) else 0


def _as_views(argument: Any) -> Any:
    """Arrays as views whose items are Python's numbers: quicker to read, and never overflowing."""
    if isinstance(argument, np.ndarray):
        return argument.data if argument.dtype.kind in "biuf" else argument
    if isinstance(argument, tuple):
        return getattr(argument, "_make", tuple)(map(_as_views, argument))
    return argument.item() if isinstance(argument, np.number | np.bool_) else argument
