"""Digests that say whether a stored result is still what today's inputs, settings and code would give."""

import ast
import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path

from tranchery import __version__
from tranchery.kernel_cache import kernel_folder, source_digest, source_files

_NUMERICAL_PACKAGES = ("numerics", "market", "models", "pricing")
_BOOK_PACKAGES = (*_NUMERICAL_PACKAGES, "book", "assembly")
_LENGTH = 12


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


@cache
def code_version() -> str:
    """Of curves and fits."""
    return f"{__version__}+{_kept_digest(_NUMERICAL_PACKAGES)}"


@cache
def book_code_version() -> str:
    return f"{__version__}+{_kept_digest(_BOOK_PACKAGES)}"


def _kept_digest(packages: tuple[str, ...]) -> str:
    """Parsing the source takes half a second, so the answer is kept beside the compiled kernels."""
    folder = kernel_folder()
    kept = folder / f"code-{source_digest(packages=packages)}" if folder else None
    with suppress(OSError):
        if kept and len(found := kept.read_text()) == _LENGTH:
            return found
    found = code_digest(source_files(packages=packages))
    with suppress(OSError):
        if kept:
            kept.write_text(found)
    return found


def code_digest(paths: list[Path]) -> str:
    """Of what the code does. Comments, docstrings and layout play no part."""
    return digest([_without_prose(path.read_bytes()) for path in paths])[:_LENGTH]


def _without_prose(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:]
    # Python's versions differ in the quotes that they write.
    return ast.unparse(tree).replace('"', "'")
