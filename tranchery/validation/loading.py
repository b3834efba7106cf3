"""Import Great Expectations once, quietly, and only when it is needed."""

import logging
import threading
from functools import cache
from importlib import import_module
from types import ModuleType

from tranchery.telemetry import switch_off

_ONE_IMPORT = threading.Lock()


@cache
def load_great_expectations() -> ModuleType:
    switch_off()
    with _ONE_IMPORT:
        gx = import_module("great_expectations")
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    return gx
