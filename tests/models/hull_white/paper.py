"""The market of Hull and White's Exhibit 1, and their fits to it."""

from functools import cache

import numpy as np

from tests.markets import textbook_market, textbook_quote
from tests.outside_data import table
from tranchery.market.pool import Pool
from tranchery.models.fit import Parameter


@cache
def paper_market(portfolio="itraxx"):
    index, tranches = [], []
    for row in table("hull_white_exhibit_01_quotes").query("portfolio == @portfolio").itertuples():
        terms = (0.05, row.published / 100) if row.unit == "upfront_pct" else (row.published / 1e4,)
        quote = textbook_quote(row.attach_pct / 100, row.detach_pct / 100, row.maturity_years, *terms)
        (index if row.instrument == "index" else tranches).append(quote)
    return textbook_market(Pool.flat(np.full(125, 0.005)), 0.05, index, tranches)


def jump_parameters(h0, beta, intensity):
    return Parameter("h0", h0), Parameter("beta", beta), Parameter("lambda", intensity)


@cache
def paper_parameters(portfolio="itraxx", column="reproduced"):
    """`published` holds the printed digits, and `reproduced` the optimum that they round."""
    values = table("hull_white_parameters").query("portfolio == @portfolio").set_index("parameter")[column]
    return jump_parameters(*values[["H0", "beta", "lambda_per_year"]].tolist())
