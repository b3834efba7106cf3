"""Prefect tasks: load by date or id, call the pure code, store. Each can be run again safely."""

from tranchery.telemetry import switch_off

switch_off()
