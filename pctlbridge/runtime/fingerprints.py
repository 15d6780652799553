"""A hash of everything that goes into a kernel's machine code, and of nothing else."""

import sys
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, ForwardRef, get_args

import numpy as np

from pctlbridge.runtime.kernels import Kernel

_LIBRARIES = {"builtins", "math", "numba", "numpy", "operator", "typing", "collections"}
_CONSTANTS = (int, float, complex, str, bytes, np.generic, np.dtype, type(None))


def fingerprint(kernel: Kernel, common_options: object) -> str:
    """Changes with the kernel's code, with what it calls, and with the constants that it reads."""
    return _digest(f"{common_options} {_of_kernel(kernel)}".encode())


@cache
def _of_kernel(kernel: Kernel) -> str:
    function = kernel.py_func
    codes = list(_nested(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    parts: list[object] = [kernel.options, _described(function.__defaults__, names)]
    for code in codes:
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        literals = tuple(each for each in constants if each is not function.__doc__)
        parts += [code.co_code, code.co_names, _described(literals, names)]
    parts += [_described(each.cell_contents, names) for each in function.__closure__ or ()]
    parts += _members(function.__globals__, names)
    parts += [_fields(each, function.__globals__) for each in function.__annotations__.values()]
    return _digest(repr(parts).encode())


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _members(namespace: dict[str, Any], names: list[str]) -> list[object]:
    return [(name, _described(namespace[name], names)) for name in names if name in namespace]


def _described(value: Any, names: list[str]) -> object:
    """A value that a kernel reads. Of a module, it may read any of `names`."""
    if isinstance(value, Kernel):
        return _of_kernel(value)
    if isinstance(value, _CONSTANTS):
        return repr(value)
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, _digest(value.tobytes())
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(each, names) for each in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, ModuleType):
        if _is_library(value.__name__):
            return value.__name__
        return _members(vars(value), [name for name in names if not _is_module(value, name)])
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


def _is_module(parent: ModuleType, name: str) -> bool:
    return isinstance(vars(parent).get(name), ModuleType)


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:12]
