"""Third-party index option data, as the library's types."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from tests.outside_data import data_path
from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import years_between
from tranchery.market.index_option_forward import Forward, Underlying
from tranchery.market.rate_conventions import RateTerms
from tranchery.market.rate_curves import RateQuote, bootstrap_discount_curve
from tranchery.models.option_smile import OptionMarket, OptionQuote

MATURITIES = {"CDX.NA.IG.33": date(2024, 12, 20), "CDX.NA.IG.34": date(2025, 6, 20)}


def _rows(name, market):
    rows = pd.read_csv(data_path(f"options/{name}.csv"))
    return rows[rows.market == market]


@cache
def reference_forward(market, expiry):
    """From the index's quotes by tenor."""
    terms, rates = _rows("option_markets", market).iloc[0], _rows("option_rates", market)
    day = date.fromisoformat(terms.trade_date)
    if rates.instrument.iloc[0] == "discount_factor":
        times = [years_between(day, date.fromisoformat(end)) for end in rates.date]
        discount = DiscountCurve(np.array(times), np.array(rates.value))
    else:
        swaps = RateTerms(months=int(terms.swap_fixed_months))
        quotes = [RateQuote(row.instrument, f"{int(row.months)}M", row.value, swaps) for row in rates.itertuples()]
        discount = bootstrap_discount_curve(day, terms.currency, quotes)
    maturity = date.fromisoformat(terms.maturity)
    underlying = Underlying(day, date.fromisoformat(expiry), maturity, terms.coupon_bp / 1e4, terms.recovery, discount)
    levels = _rows("option_index_quotes", market)
    maturities = [date.fromisoformat(end) for end in levels.maturity]
    if levels.quote_type.iloc[0] == "price":
        return Forward.from_prices(underlying, maturities, list(levels.quote / 100))
    return Forward.from_spreads(underlying, maturities, list(levels.quote / 1e4))


def markit_market(market, is_wanted=lambda row: True):
    """Markit's volatilities of 2021-04-22."""
    rows, levels = _rows("option_vol_surfaces", market), _rows("option_index_quotes", market)
    index = reference_forward(market, rows.expiry.iloc[0]).underlying
    quotes = [
        OptionQuote(
            id=row.Index,
            expiry=date.fromisoformat(row.expiry),
            option_type="payer",
            strike=row.strike / (100 if row.vol_of == "price" else 1e4),
            strike_type=row.vol_of,
            volatility=row.vol,
        )
        for row in rows.itertuples()
        if is_wanted(row)
    ]
    return OptionMarket(
        day=index.day,
        discount=index.discount,
        coupon=index.coupon,
        recovery=index.recovery,
        maturity=index.maturity,
        spread=levels[levels.maturity == str(index.maturity)].quote.item() / 1e4,
        quotes=tuple(quotes),
    )


@cache
def crash_markets():
    """CDX.NA.IG options through March 2020, by (date, series) and in order."""
    folder = data_path("history/cdx_ig_options_2020")
    options, index, rates = (pd.read_csv(folder / f"{name}.csv") for name in ("options", "index", "rates"))
    closes = index.set_index(["date", "index"]).spread_bp
    curves = {
        day: bootstrap_discount_curve(
            date.fromisoformat(day), "USD", [RateQuote("zero", r.tenor, r.rate_pct / 100) for r in rows.itertuples()]
        )
        for day, rows in rates.groupby("date")
    }
    return {
        (day, series): OptionMarket(
            day=date.fromisoformat(day),
            discount=curves[day],
            coupon=0.01,
            recovery=0.4,
            maturity=MATURITIES[series],
            spread=closes[day, series] / 1e4,
            quotes=tuple(_premium_quote(row) for row in rows.itertuples()),
        )
        for (day, series), rows in options.groupby(["date", "index"])
    }


def _premium_quote(row):
    return OptionQuote(
        id=row.Index,
        expiry=date.fromisoformat(row.expiry),
        option_type=row.option_type,
        strike=row.strike_bp / 1e4,
        premium=row.premium_bp / 1e4,
        bid=row.bid / 1e4,
        ask=row.ask / 1e4,
        reference_spread=row.reference_bp / 1e4,
    )
