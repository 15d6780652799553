"""A hash of everything that goes into a kernel's machine code, and of nothing else."""

import sys
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, ForwardRef, get_args

import numpy as np

_LIBRARIES = {"builtins", "math", "numba", "numpy", "operator", "typing", "collections"}
_CONSTANTS = (int, float, complex, str, bytes, np.generic, np.dtype, type(None))


class KernelSource:
    """A function with Numba's options for it."""

    py_func: Any
    options: dict[str, object]


def fingerprint(kernel: KernelSource, common_options: object) -> str:
    """Changes with the kernel's code, with what it calls, and with the constants that it reads."""
    reached = [kernel]
    for each in reached:  # The list grows. A kernel may call itself.
        reached += [callee for callee in _summary(each)[1] if callee not in reached]
    return _digest(repr([common_options, *(_summary(each)[0] for each in reached)]).encode())


@cache
def _summary(kernel: KernelSource) -> tuple[str, list[KernelSource]]:
    """A hash of the kernel alone, and the kernels that it calls."""
    function = kernel.py_func
    codes = list(_nested(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    reader = _Reader(names)
    parts: list[object] = [kernel.options, reader.described(function.__defaults__)]
    for code in codes:
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        literals = tuple(each for each in constants if each is not function.__doc__)
        parts += [code.co_code, code.co_names, reader.described(literals)]
    parts += [reader.described(each.cell_contents) for each in function.__closure__ or ()]
    parts += reader.members(function.__globals__)
    parts += [_fields(each, function.__globals__) for each in function.__annotations__.values()]
    return _digest(repr(parts).encode()), reader.callees


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


class _Reader:
    """Describes the values that a kernel reads. `names` are its globals and attributes."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.callees: list[KernelSource] = []
        self.modules: set[ModuleType] = set()

    def members(self, namespace: dict[str, Any]) -> list[object]:
        return [(name, self.described(namespace[name])) for name in self.names if name in namespace]

    def described(self, value: Any) -> object:
        if isinstance(value, KernelSource):
            self.callees += [value] * (value not in self.callees)
            return value.py_func.__name__
        if isinstance(value, _CONSTANTS):
            return repr(value)
        if isinstance(value, np.ndarray):
            return str(value.dtype), value.shape, _digest(value.tobytes())
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), list(map(self.described, value))
        if isinstance(value, frozenset):
            return sorted(map(repr, value))
        if isinstance(value, ModuleType):
            if _is_library(value.__name__) or value in self.modules:
                return value.__name__
            self.modules.add(value)
            return self.members(vars(value))
        if hasattr(value, "_fields"):
            return _fields(value, {}), repr(value._field_defaults)
        # What remains is code that writes code, such as an intrinsic. All of its file may matter.
        module = getattr(value, "__module__", None) or "builtins"
        return getattr(value, "__name__", ""), module if _is_library(module) else _of_file(module)


def _fields(annotation: Any, namespace: dict[str, Any]) -> object:
    """The field names of the named tuples in a type. Numba compiles them to positions."""
    if isinstance(annotation, ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):
        annotation = namespace.get(annotation)
    if not hasattr(annotation, "_fields"):
        return [found for each in get_args(annotation) if (found := _fields(each, namespace))]
    home = vars(sys.modules[annotation.__module__])
    return annotation._fields, [_fields(each, home) for each in annotation.__annotations__.values()]


@cache
def _of_file(module: str) -> str:
    return _digest(Path(sys.modules[module].__file__ or "").read_bytes())


def _is_library(module: str) -> bool:
    return module.partition(".")[0].lstrip("_") in _LIBRARIES


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:12]
