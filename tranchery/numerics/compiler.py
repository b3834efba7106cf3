"""The one way this project compiles a numba kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from tranchery.kernel_cache import kernel_folder

Function = TypeVar("Function", bound=Callable[..., Any])


class _QuickCache(FunctionCache):
    """numba sets up its whole compiler before it loads a kernel, a fifth of a short command. Its runtime is enough."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Compile on first call, caching on disk if there is a writable folder."""
    return _compile(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, which lets a reduction vectorise."""
    return _compile(function, {"contract", "reassoc"})


def kernel_part(function: Function) -> Function:
    """A step of a larger kernel. It is pasted into its caller before compiling, and so costs no call."""
    return cast(Function, numba.njit(inline="always")(function))


def _compile(function: Function, liberties: set[str]) -> Function:
    # Never parallel=True, which can abort the process under Prefect's threads.
    options = {"nogil": True, "fastmath": liberties, "error_model": "numpy", "no_cfunc_wrapper": True}
    folder, usual = kernel_folder(), numba.config.CACHE_DIR
    # numba reads this as a function is decorated, so a user's own kernels are left where they were.
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(**options)(function)
        if folder is not None and compiled is not function:
            compiled._cache = _QuickCache(function)
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = usual
