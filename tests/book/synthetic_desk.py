"""Seeded synthetic markets, as the twin holds them and as Tranchery reads them from files. There is no database."""

import csv
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from tests.assembly.from_files import read_quotes
from tests.book import twin
from tests.book.positions import position, write_positions
from tranchery.assembly.book_fits import StoredIndex
from tranchery.assembly.book_market import BookMarket
from tranchery.assembly.books import BookOnDate
from tranchery.assembly.holdings import ContractTerms
from tranchery.assembly.indices import IndexDay
from tranchery.assembly.listings import Listings
from tranchery.assembly.quote_book import QuoteBook
from tranchery.book.market.state import BookFit
from tranchery.feeds.reader import read_file
from tranchery.models.correlation import BaseCorrelation
from tranchery.models.fit import Parameter
from tranchery.quotes.frames import QuoteFrame
from tranchery.quotes.records import Position
from tranchery.quotes.versions import steps_by
from tranchery.settings import IndexSettings, Settings
from tranchery.validation.preview import previewed_failures

# A coupon leaves the accrued on the second date. By the third the names have rolled, and one has defaulted.
DAYS = FIRST, COUPON, DEFAULT, LAST = tuple(date(2025, 3, day) for day in (18, 19, 21, 26))
INDEX, MEMBERS, OUTSIDER = "SYNTHETIC.1", tuple(f"Name {number:02}" for number in range(10)), "Outsider"
DEFAULTER, FINAL_RECOVERY = MEMBERS[0], 0.25
NAME_TENORS, SERIES = ("3Y", "5Y", "7Y"), {"3Y": date(2027, 12, 20), "5Y": date(2029, 12, 20)}
DETACHMENTS = (0.1, 0.2, 0.35)
SETTINGS = Settings(indices={INDEX: IndexSettings(coupon_bp=100, recovery=0.4, maturities=SERIES)})
DEALS = {
    "member": twin.Deal(date(2029, 12, 20), 0.01, name=MEMBERS[3]),
    "seasoned": twin.Deal(date(2028, 9, 20), 0.05, name=OUTSIDER),
    "defaulter": twin.Deal(date(2030, 6, 20), 0.01, name=DEFAULTER),
    "index": twin.Deal(SERIES["5Y"], 0.01),
    "index between tenors": twin.Deal(date(2028, 12, 20), 0.05),
    "equity": twin.Deal(SERIES["5Y"], 0.05, strikes=(0, 0.1)),
    "between strikes": twin.Deal(SERIES["3Y"], 0.01, strikes=(0.14, 0.27)),
    "senior": twin.Deal(SERIES["5Y"], 0.01, strikes=(0.35, 1)),
}


def random_markets(seed):
    """The twin's, by date."""
    random, markets, names = np.random.default_rng(seed), {}, (*MEMBERS, OUTSIDER)
    curves = np.outer(random.lognormal(np.log(0.012), 0.5, len(names)), [0.8, 1.0, 1.1])
    for day in DAYS:
        curves = curves * random.lognormal(0, 0.05, (len(names), 1)) * random.lognormal(0, 0.01, curves.shape)
        ends, rate = [twin.maturity_of(day, tenor) for tenor in NAME_TENORS], random.uniform(0.025, 0.035)
        gone = {DEFAULTER: FINAL_RECOVERY} if day >= DEFAULT else {}
        spreads = {name: dict(zip(ends, row, strict=True)) for name, row in zip(names, curves.tolist(), strict=True)}
        skews = {end: np.array([0.25, 0.4, 0.55]) + random.normal(0, 0.01, 3) for end in SERIES.values()}
        market = twin.Market(
            day=day,
            zeros=(("1Y", rate), ("5Y", rate + random.uniform(0, 0.01)), ("15Y", rate + 0.01)),
            spreads={name: curve for name, curve in spreads.items() if name not in gone},
            recoveries=dict.fromkeys(MEMBERS, 0.4) | {OUTSIDER: 0.3},
            members=MEMBERS,
            index_recovery=0.4,
            levels={},
            skews={end: dict(zip(DETACHMENTS, skew.tolist(), strict=True)) for end, skew in skews.items()},
            gone=gone,
        )
        levels = {end: float(market.intrinsic(end)) * random.uniform(0.92, 0.98) for end in SERIES.values()}
        markets[day] = replace(market, levels=levels)
    return markets


def position_of(label, deal, **terms):
    row = {"maturity": deal.maturity, "coupon_bp": 1e4 * deal.coupon} | terms
    if deal.name:
        return position(label, "cds", name=deal.name, **row)
    if not deal.strikes:
        return position(label, "index", index=INDEX, **row)
    attach, detach = (round(100 * strike) for strike in deal.strikes)
    return position(label, "tranche", index=INDEX, attach_pct=attach, detach_pct=detach, **row)


def risks(result, measure):
    """Per unit bought, by name and tenor."""
    return {(risk.name, risk.tenor): risk.value for risk in result.profile.risks if risk.measure == measure}


def _quote_rows(markets):
    """By kind, under their headings. The correlations are given, so the tranches' quotes only place them."""
    rows = {
        "cds": [["date", "name", "currency", "tenor", "spread_bp", "recovery"]],
        "rates": [["date", "currency", "instrument", "tenor", "rate_pct"]],
        "index": [["date", "index", "currency", "tenor", "spread_bp"]],
        "tranches": [["date", "index", "tenor", "attach_pct", "detach_pct", "upfront_pct", "running_bp"]],
        "members": [["index", "name", "default_date", "final_recovery"]],
    }
    rows["members"] += [
        [INDEX, name, *((DEFAULT, FINAL_RECOVERY) if name == DEFAULTER else ("", ""))] for name in MEMBERS
    ]
    for day, market in markets.items():
        rows["rates"] += [[day, "EUR", "zero", tenor, 100 * rate] for tenor, rate in market.zeros]
        for name, curve in market.spreads.items():
            for tenor, spread in zip(NAME_TENORS, curve.values(), strict=True):
                rows["cds"].append([day, name, "EUR", tenor, 1e4 * spread, market.recoveries[name]])
        for tenor, end in SERIES.items():
            rows["index"].append([day, INDEX, "EUR", tenor, 1e4 * market.levels[end]])
            for attach, detach in pairwise((0, *DETACHMENTS)):
                rows["tranches"].append([day, INDEX, tenor, round(100 * attach), round(100 * detach), 1, 100])
    return rows


class Desk:
    """Positions on the twin's markets, through the reader and the assembly."""

    def __init__(self, folder, markets, positions):
        paths = []
        for kind, rows in _quote_rows(markets).items():
            paths.append(folder / f"{kind}.csv")
            with paths[-1].open("w", newline="") as file:
                csv.writer(file).writerows(rows)
        self.markets = markets
        self.quotes, members, findings = read_quotes(paths, SETTINGS, previewed_failures)
        assert not findings
        (table,) = read_file(write_positions(folder / "positions.csv", positions, trade_date="2025-01-06")).tables
        self.terms = ContractTerms(
            settings=SETTINGS,
            positions=QuoteFrame.from_table(Position, table).records(),
            listings=Listings(members=members, settings=SETTINGS),
        )

    def market_on(self, day):
        quotes = QuoteBook(self.quotes, SETTINGS)
        index = IndexDay(quotes, day, INDEX, listings=self.terms.listings, known=(), accepted=())
        built = index.build(too_few_curves=False)
        parameters = tuple(
            Parameter("base_correlation", correlation, tenor, 0.0, detach)
            for tenor, end in SERIES.items()
            for detach, correlation in self.markets[day].skews[end].items()
        )
        fits = {"base_correlation": BookFit(BaseCorrelation(), built.market, parameters, is_ok=True)}
        stored = StoredIndex(
            market_id=100 + DAYS.index(day),
            market=built.market,
            currency=built.currency,
            terms=built.terms,
            fits=fits,
            calibration_ids={"base_correlation": 200 + DAYS.index(day)},
        )
        return BookMarket(day=day, quotes=quotes, terms=self.terms, stored={INDEX: stored})

    def contracts(self, day):
        """By position."""
        return {
            row.position: self.terms.resolve(steps_by([row], max(day, row.starts)), day).holding.contract
            for row in self.terms.positions
        }

    def state(self, day):
        return self.market_on(day).state(dict.fromkeys(key for c in self.contracts(day).values() for key in c.needs))

    def results(self, day, **scenarios):
        """By position."""
        book = BookOnDate(day=day, dates=DAYS, terms=self.terms, files={0: "positions.csv"}, market_on=self.market_on)
        return {valued.position.position: valued.result for valued in book.valued(scenarios)}
