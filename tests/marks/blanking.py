"""Blank one interior tranche of a real day at a time, and see how far each model's mark is from the quote."""

from dataclasses import replace
from datetime import date

import numpy as np

from tests.assembly.from_files import read_quotes
from tests.outside_data import data_path
from tranchery.assembly.listings import Listings
from tranchery.assembly.markets import MarketInputs, assemble_markets
from tranchery.assembly.quote_book import QuoteBook
from tranchery.models.registry import model_class
from tranchery.settings import Settings
from tranchery.validation.quotes import check_quotes

INDEX, MODELS = "CDX.NA.IG.45", ("base_correlation", "implied_factor")
DAYS = [date(2025, 11, day) for day in (19, 20, 21, 24, 25, 26)]
CLEAN = [DAYS[2], DAYS[5]]
#: With nothing carried, and at the index's own quote or its reference.
WITHOUT_CARRYING = {"checks": {"carried_forward": {"severity": "off"}}, "indices": {INDEX: {"index_level": "quoted"}}}


def mean_errors(settings, at_reference=False, tenors=("3Y", "5Y", "7Y", "10Y")):
    """By model, in points of upfront."""
    settings, paths = Settings.model_validate(settings), sorted(data_path("days/cdx_ig45_2025-11").glob("*.csv"))
    if at_reference:
        paths[-1] = data_path("days/cdx_ig45_2025-11_reference/tranches.csv")
    quotes, members, _ = read_quotes(paths, settings)
    known = check_quotes(quotes, DAYS, settings.checks, DAYS[-1])

    def market_of(day, left_out=()):
        book, listings = QuoteBook(quotes.without(left_out), settings), Listings(members=members, settings=settings)
        (built,) = assemble_markets(MarketInputs(book=book, listings=listings, known=known), [day])
        return built.markets[INDEX].market

    errors = {name: [] for name in MODELS}
    for day in CLEAN:
        given = {(q.tranche.tenor, round(100 * q.tranche.attach)): q for q in market_of(day).tranche_quotes}
        for row in quotes.tranches.on(day):
            if row.tenor in tenors and row.attach_pct > 0 and row.detach_pct < 100:
                market, quote = market_of(day, [row.quote_id]), given[row.tenor, row.attach_pct]
                quote = replace(quote, tranche=replace(quote.tranche, schedule=market.schedule(row.tenor)))
                for name in MODELS:
                    model = model_class(name)()
                    (marked,) = model.model_quotes(market, model.calibrate(market).parameters, [quote])
                    errors[name].append(100 * abs(marked.miss))
    return {name: float(np.mean(of_model)) for name, of_model in errors.items()}
