"""Import Great Expectations in about half its usual time."""

import copy
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import FunctionType, ModuleType, NoneType
from typing import Any

from tranchery.deferred_imports import defer_imports
from tranchery.telemetry import switch_off

_ONE_IMPORT = threading.Lock()
_OWN_COPIES = frozenset({NoneType, bool, int, float, str, type, FunctionType})


@cache
def load_great_expectations() -> ModuleType:
    switch_off()
    # These serve no expectation that is used here.
    defer_imports("scipy.stats", "altair")
    with _ONE_IMPORT, quick_field_copies():
        gx = import_module("great_expectations")
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    return gx


@contextmanager
def quick_field_copies() -> Iterator[None]:
    """Each of its classes takes deep copies of its parents' Pydantic fields. These are the same copies, made directly."""
    from pydantic.v1.fields import FieldInfo, ModelField

    kinds: tuple[Any, ...] = (FieldInfo, ModelField)

    def copied(field: Any, memo: dict[int, Any]) -> Any:
        twin = memo[id(field)] = object.__new__(type(field))
        slots = (FieldInfo if isinstance(field, FieldInfo) else ModelField).__slots__
        for slot in (*slots, *getattr(field, "__dict__", ())):
            value = getattr(field, slot)
            # A type annotation cannot change.
            is_fixed = type(value) in _OWN_COPIES or type(value).__module__ == "typing"
            setattr(twin, slot, value if is_fixed else copy.deepcopy(value, memo))
        return twin

    for kind in kinds:
        kind.__deepcopy__ = copied
    try:
        yield
    finally:
        for kind in kinds:
            del kind.__deepcopy__
