"""Historical value at risk: past moves of the market, applied to one date's and repriced in full."""
