"""A price is 100 less its upfront. Past the reader, every such quote is an upfront."""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from tranchery.quotes.cells import Cells

# In points: more than two figures rounded to the cent can differ by.
_ROUNDING = 0.011


def with_upfronts(columns: dict[str, Cells], faults: NDArray[np.object_]) -> dict[str, Cells]:
    """A price's bid is the upfront's ask. A row whose price and upfront disagree gets a fault."""
    if not (priced := columns["price_pct"].filled()).any():
        return columns
    price, upfront = columns["price_pct"].floats(), columns["upfront_pct"].floats()
    for row in np.nonzero(np.abs(price + upfront - 100) > _ROUNDING)[0]:
        faults[row] = faults[row] or f"the price {price[row]:g} is not 100 less the upfront {upfront[row]:g}"

    def turned(name: str, source: str, rows: NDArray[np.bool_]) -> Cells:
        complement = columns[source].map(lambda text: text and f"{100 - Decimal(text):f}")
        return Cells.of(np.where(rows, complement.strings(), columns[name].strings()))

    upfronts = {"upfront_pct": turned("upfront_pct", "price_pct", priced & np.isnan(upfront))}
    if "bid" not in columns:
        return columns | upfronts
    bid, ask = columns["bid"].floats(), columns["ask"].floats()
    side = np.where(np.isnan(bid), ask, bid)
    are_prices = priced & ~(np.abs(side - upfront) <= np.abs(side - price))
    return columns | upfronts | {"bid": turned("bid", "ask", are_prices), "ask": turned("ask", "bid", are_prices)}
