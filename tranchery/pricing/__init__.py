"""Valuation and hedging with calibrated models."""
