"""The ledger's tables as they stand after the latest migration. Reads and writes are built from these.

A row is current until `superseded_at` is set. No input or result is deleted, and no figure is ever updated.
"""

from tranchery.store.tables import alerting, book, dependencies, inputs, results
from tranchery.store.tables.columns import LEDGER

__all__ = ["LEDGER", "alerting", "book", "dependencies", "inputs", "results"]
