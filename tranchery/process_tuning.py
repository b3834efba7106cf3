"""Set up the process that runs models, which may be a Dask worker that somebody else started."""

import ctypes
import platform
from functools import cache

from threadpoolctl import ThreadpoolController

# Parameters of mallopt(3), and the largest value that glibc's own adjustment gives the second.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_LARGEST_REUSED_BYTES = 32 << 20


@cache
def use_one_thread() -> None:
    """The matrices are tiny, and a sum split among threads would make results depend on the machine's cores."""
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be limited)

    ThreadpoolController().limit(limits=1)


@cache
def reuse_freed_memory() -> None:
    """Dask tells glibc to hand freed memory straight back, and a fit then pays a page fault for each temporary array."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        libc.mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_REUSED_BYTES)
