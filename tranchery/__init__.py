"""Daily calibration of portfolio credit models."""

__version__ = "0.1.0"
