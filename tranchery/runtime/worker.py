"""Imported once by the process that local Dask workers are forked from, so that each starts ready to work."""

import gc
import signal
from importlib import import_module

from tranchery.process_tuning import collect_seldom
from tranchery.runtime.compilation import start_numba
from tranchery.validation.loading import load_great_expectations

# Ctrl-C is for the command, which stops its workers itself.
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.disable()
for module in ("tranchery.cli", "tranchery.runtime.dask_backfill", "distributed.worker"):
    import_module(module)
load_great_expectations()
start_numba()
# A collection would examine these millions of lasting objects, and copy their pages into every worker.
gc.freeze()
collect_seldom()
gc.enable()
