"""The order in which the parts of a P&L are shown. Readers import this without the numerical code."""

COMPONENTS = ("carry", "rates", "spreads", "volatility", "correlation", "defaults", "trades", "unexplained")
