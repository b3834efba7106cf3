"""Where compiled kernels are kept.

numba checks only a kernel's own file, and so would go on running the old code of a kernel or constant that it uses.
Each version of the numerical source therefore has a folder of its own.
"""

import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

KERNEL_PACKAGES = ("numerics", "models")
_ROOT = Path(__file__).parent
_PREFIX = "kernels-"


def source_files(root: Path = _ROOT, packages: tuple[str, ...] = KERNEL_PACKAGES) -> list[Path]:
    return sorted(path for package in packages for path in (root / package).rglob("*.py"))


@cache
def source_digest(root: Path = _ROOT, packages: tuple[str, ...] = KERNEL_PACKAGES) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in source_files(root, packages))).hexdigest()[:12]


def whole_source_digest() -> str:
    return source_digest(packages=(".",))


@cache
def kernel_folder() -> Path | None:
    """None if no folder can be written."""
    own, chosen = _ROOT / "__pycache__", os.environ.get("NUMBA_CACHE_DIR")
    for parent in [*([Path(chosen)] if chosen else []), own, platformdirs.user_cache_path("tranchery")]:
        folder = parent / f"{_PREFIX}{source_digest()}"
        with suppress(OSError):
            # The other folders may be shared with another installation.
            for outdated in own.glob(f"{_PREFIX}*") if parent is own and not folder.exists() else ():
                shutil.rmtree(outdated, ignore_errors=True)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
