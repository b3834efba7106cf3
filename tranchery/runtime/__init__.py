"""The processes that flows run in and report to: the Prefect server, the runner, the inbox watcher and Dask."""

from tranchery.telemetry import switch_off

switch_off()
