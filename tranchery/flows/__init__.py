"""Prefect flows: wiring only.

Prefect reads its settings when it is imported, so enter `runtime.backend.prefect_backend` before importing a flow.
"""

from tranchery.telemetry import switch_off

switch_off()
