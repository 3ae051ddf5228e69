"""The optional compiled path: the same Python source, through numba where it is installed."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable
from glob import escape, glob
from types import FunctionType, ModuleType
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

DISABLING_VARIABLE = "RESILIENT_LOCALIZATION_NO_JIT"

_kernels: list[Kernel[Any, Any]] = []
_helpers: list[Callable[..., Any]] = []


class Kernel(Generic[P, R]):
    """A numeric function. `run` is its source until `enable` compiles it."""

    def __init__(self, source: Callable[P, R]) -> None:
        self.source = self.run = source
        self.compiled: Callable[P, R] | None = None
        _kernels.append(self)


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a plain function that kernels call."""
    _helpers.append(function)
    return function


def floats(array: Any) -> Any:
    """An array in the form whose elements are quickest to reach. Compiled, that is itself."""
    return array.tolist()


def enable() -> bool:
    """Compile the kernels imported so far, each at its first call, and say whether numba is there.

    The result is cached on disk. Nodes never call this: the first compilation would stall them.
    """
    if os.environ.get(DISABLING_VARIABLE):
        return False
    try:
        from numba import njit
        from numba.extending import overload, register_jitable
    except ImportError:
        return False
    if _helpers:
        overload(floats)(lambda array: lambda array: array)
    while _helpers:
        register_jitable(_helpers.pop())
    for kernel in _kernels:
        try:
            if kernel.compiled is None:
                # numba's cache goes by the name, and sees no change outside the kernel's own file.
                kernel.source.__qualname__ += f"_{_digest(kernel.source)}"
                kernel.compiled = njit(cache=True)(kernel.source)
            kernel.run = kernel.compiled
        except RuntimeError:  # no folder to cache in, and compiling at every start does not pay
            return False
    return True


def is_cached() -> bool:
    """Whether, after `enable`, the filters have been compiled before and need only be loaded."""
    cached = [
        bool(glob(f"{escape(stats.cache_path)}/*{kernel.source.__qualname__}-*.nbi"))
        for kernel in _kernels
        if (stats := getattr(kernel.compiled, "stats", None))
    ]
    return sum(cached) > len(cached) / 2  # no drive needs them all


def disable() -> None:
    """Go back to plain numpy."""
    for kernel in _kernels:
        kernel.run = kernel.source


def _digest(function: Callable[..., Any]) -> str:
    """A checksum of a function's code, and of the constants and functions that it names."""
    code, scope = function.__code__, function.__globals__
    modules = [scope[name] for name in code.co_names if isinstance(scope.get(name), ModuleType)]
    ours = [
        vars(module) for module in modules if module.__name__.startswith(__name__.split(".")[0])
    ]
    parts = [
        code.co_code.hex(),
        repr([each for each in code.co_consts if isinstance(each, float | int)]),
    ]
    for value in (names.get(name) for name in code.co_names for names in (scope, *ours)):
        if isinstance(value, FunctionType):
            parts.append(_digest(value))
        elif isinstance(value, float | int) or (hasattr(value, "tolist") and not callable(value)):
            parts.append(repr(value))
    return f"{zlib.crc32(''.join(parts).encode()):08x}"
