"""Imported once by the process that local Dask workers are forked from, so that each starts ready to work."""

import gc
import signal
from importlib import import_module

from tranchery.models.registry import MODEL_NAMES, model_class

# Ctrl-C is for the command, which stops its workers itself.
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.disable()
for module in ("tranchery.cli", "tranchery.runtime.dask_backfill", "great_expectations"):
    import_module(module)
for name in MODEL_NAMES:
    model_class(name)
# A collection would examine these millions of lasting objects, and copy their pages into every worker.
gc.freeze()
gc.enable()
