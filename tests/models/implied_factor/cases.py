"""The markets that the model is tried on, and their fits."""

from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from tests.assembly.from_files import read_quotes
from tests.markets import random_pool, textbook_market
from tests.models.affine_jump import stand_in
from tests.models.conditional_survival import cases as peng_kou
from tests.models.hull_white.paper import paper_market
from tests.outside_data import data_path
from tranchery.assembly.listings import Listings
from tranchery.assembly.markets import MarketInputs, assemble_markets
from tranchery.assembly.quote_book import QuoteBook
from tranchery.market.curves import HazardCurve
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Member
from tranchery.market.tranche import Quote, Tranche
from tranchery.models.implied_factor import ImpliedFactor
from tranchery.models.implied_factor.rebasing import implied_index_spreads
from tranchery.settings import Settings

MODEL, HELD = ImpliedFactor(), ImpliedFactor(factor_share=0)
CASES = Path(__file__).parents[2] / "cases"
IG45 = "cdx_ig45_2025-11"
PAPERS = ["hull_white_itraxx", "hull_white_cdx", "eckner", "peng_kou"]
FAULTY_DAY = "2025-11-24"


@cache
def days_in(folder, tranches=None):
    """By date, the markets of a folder of test cases or of third-party days, with another folder's tranches if given."""
    root = CASES / folder if (CASES / folder).exists() else data_path(f"days/{folder}")
    files = {path.name: path for path in root.glob("*.csv")}
    if tranches:
        files["tranches.csv"] = data_path(f"days/{tranches}/tranches.csv")
    days = sorted(set(pd.read_csv(files["tranches.csv"])["date"]))
    # Read once for all dates, which `assemble` would do for each.
    quotes, members, _ = read_quotes(files.values(), Settings())
    # Each day as it was quoted: at its own index level, and with nothing carried.
    indices = {name: {"index_level": "quoted"} for name in pd.read_csv(files["tranches.csv"])["index"]}
    settings = Settings(indices=indices, checks={"carried_forward": {"threshold": 0}})
    inputs = MarketInputs(book=QuoteBook(quotes, settings), listings=Listings(members=members, settings=settings))
    built = assemble_markets(inputs, list(map(date.fromisoformat, days)))
    return {day: own.market for day, found in zip(days, built, strict=True) for own in found.markets.values()}


def clean_days(folder, tranches=None):
    return [market for day, market in days_in(folder, tranches).items() if day != FAULTY_DAY]


@cache
def paper(name):
    """On stand-in pools. Peng and Kou give no index level, so their tranches supply it."""
    if name == "peng_kou":
        return rebased(peng_kou.paper_market())
    if name == "eckner":
        own = stand_in.market(all_tenors=True)
        return IndexMarket.build(
            own.as_of, own.discount, own.pool, own.index_quotes, own.tranche_quotes, own.conventions
        )
    return paper_market(name.removeprefix("hull_white_"))


@cache
def uneven_market():
    """Eckner's shorter tenors, on names of unequal weights and recoveries."""
    eckner = paper("eckner")
    quotes = [quote for quote in eckner.tranche_quotes if quote.tranche.tenor != "10Y"]
    return textbook_market(random_pool(5, uneven=True), 0.049, eckner.index_quotes, quotes)


@cache
def fit_of(market):
    return MODEL.calibrate(market)


def at_levels(market, spreads):
    index = [Quote(Tranche(0.0, 1.0, market.schedule(tenor), tenor), spread) for tenor, spread in spreads.items()]
    pool, quotes = market.unadjusted_pool, market.tranche_quotes
    return IndexMarket.build(market.as_of, market.discount, pool, index, quotes, market.conventions)


@cache
def rebased(market):
    return at_levels(market, implied_index_spreads(market))


def with_quote_scaled(market, name, factor):
    quotes = [replace(q, running=q.running * factor) if str(q.tranche) == name else q for q in market.tranche_quotes]
    return replace(market, tranche_quotes=tuple(quotes))


def without(market, *names):
    return replace(market, tranche_quotes=tuple(q for q in market.tranche_quotes if str(q.tranche) not in names))


def pricer_on(pool):
    """Eckner's three tenors, carried to a bespoke pool."""
    index = paper("eckner")
    return MODEL.pricer(replace(textbook_market(pool, 0.03), fitted_pool=index.pool), fit_of(index).parameters)


def members(pool):
    curves = [HazardCurve(pool.knots, hazards) for hazards in pool.hazards]
    return list(map(Member, pool.names, curves, pool.recoveries, pool.weights))


def small_pool(uneven):
    return random_pool(3, spread=0.01, names=30, uneven=uneven)


def half_point_losses(pricer, horizon):
    """Expected loss per unit of tranche, as [times, tranches]."""
    base = pricer.base_losses(np.linspace(0.0, horizon, 41), np.linspace(0.005, 1.0, 200))
    return np.diff(base, axis=1, prepend=0.0) / 0.005
