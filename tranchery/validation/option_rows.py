"""Row checks on option quotes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tranchery.quotes.table import Table
from tranchery.validation.expectations import Rule, rules_against


def option_rules(table: Table, frame: pd.DataFrame) -> Iterator[Rule]:
    names = ("strike_bp", "strike_price_pct", "premium_bp", "volatility_pct", "bid", "ask")
    spread, price, premium, volatility, bid, ask = (table.columns[name].floats() for name in names)
    figure = np.where(np.isnan(premium), volatility, premium)
    of_price = table.columns["volatility_of"].where("price".__eq__) | (
        ~table.columns["volatility_of"].filled() & (price > 0)
    )
    # Of a price, 1% is a likely volatility, and of a spread 5% is not.
    is_small = np.isnan(premium) & (np.nanmax(np.where(of_price, 5 * volatility, volatility), initial=0) < 5)
    yield from rules_against(
        frame,
        [
            (
                "missing_value",
                "the row needs one of strike_bp and strike_price_pct",
                np.isnan(spread) == np.isnan(price),
            ),
            (
                "expiry",
                "the expiry is before the date",
                table.columns["expiry"].dates() < table.columns["date"].dates(),
            ),
            ("crossed_quote", "the bid is above the ask", bid > ask),
            (
                "crossed_quote",
                "the bid and ask are far from the quote, as if in another unit",
                (bid > 2 * figure + 1) | (ask < figure / 2 - 1),
            ),
            ("unit", "every volatility is so small that they look like fractions, and not percent", is_small),
            ("unit", "strike_bp is below 1, and looks like a fraction", spread < 1),
        ],
    )
