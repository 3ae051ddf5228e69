"""The optional compiled path: the same Python source, through numba where it is installed."""

from __future__ import annotations

import os
from collections.abc import Callable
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


def enable() -> bool:
    """Compile the kernels imported so far, each at its first call, and say whether numba is there.

    The result is cached on disk. Nodes never call this: the first compilation would stall them.
    """
    if os.environ.get(DISABLING_VARIABLE):
        return False
    try:
        from numba import njit
        from numba.extending import register_jitable
    except ImportError:
        return False
    while _helpers:
        register_jitable(_helpers.pop())
    for kernel in _kernels:
        try:
            kernel.run = kernel.compiled = kernel.compiled or njit(cache=True)(kernel.source)
        except RuntimeError:  # no folder to cache in, and compiling at every start does not pay
            return False
    return True


def disable() -> None:
    """Go back to plain numpy."""
    for kernel in _kernels:
        kernel.run = kernel.source
