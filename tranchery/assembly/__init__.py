"""From stored quotes to the numerical library's curves and markets, with findings on the way. Writes nothing."""
