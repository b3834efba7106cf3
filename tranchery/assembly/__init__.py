"""From quotes to the numerical library's curves and markets, with findings on the way. Values in, values out."""
