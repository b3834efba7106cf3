"""Prefect flows, and the servers that they run on. Wiring only.

Prefect reads its settings when it is imported, so enter `backend.prefect_backend` before importing a flow.
"""

from tranchery.telemetry import switch_off

switch_off()
