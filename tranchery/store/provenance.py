"""Digests that say whether a stored result is still what today's inputs, settings and code would give."""

import hashlib
import json
from functools import cache
from pathlib import Path

from tranchery import __version__

_NUMERICAL_PACKAGES = ("numerics", "market", "models", "pricing")


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


@cache
def code_version() -> str:
    root = Path(__file__).parents[1]
    sources = sorted(path for package in _NUMERICAL_PACKAGES for path in (root / package).rglob("*.py"))
    return f"{__version__}+{hashlib.sha256(b''.join(path.read_bytes() for path in sources)).hexdigest()[:12]}"
