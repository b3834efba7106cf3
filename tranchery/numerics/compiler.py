"""The one way this project compiles a numba kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, caching on disk wherever numba finds a writable folder."""
    return _compile(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, which lets a reduction vectorise."""
    return _compile(function, {"contract", "reassoc"})


def kernel_part(function: Function) -> Function:
    """A step of a larger kernel. It is pasted into its caller before compiling, and so costs no call."""
    return cast(Function, numba.njit(inline="always")(function))


def _compile(function: Function, liberties: set[str]) -> Function:
    # Never parallel=True, which can abort the process under Prefect's threads.
    options = {"nogil": True, "fastmath": liberties, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
