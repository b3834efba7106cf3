"""One contract, quoted in any style, is one contract."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

from tranchery import Client, Conventions, Member, Pool, RateQuote, Tranche, bootstrap_discount_curve, value_quoted_cds
from tranchery.market.curves import HazardCurve
from tranchery.market.dates import add_months
from tranchery.market.index_basis import match_index
from tranchery.market.tranche import Quote, TrancheBook
from tranchery.models.correlation.copula import FixedRecoveryCopula
from tranchery.models.correlation.skew import Skew

# Names, recovery, coupon, currency, the series of September 2023, a usual spread and the strikes.
FAMILIES = {
    "CDX.NA.IG": (125, 0.4, 0.01, "USD", 41, 0.008, (0, 0.03, 0.07, 0.15)),
    "CDX.NA.HY": (100, 0.3, 0.05, "USD", 41, 0.045, (0, 0.15, 0.25, 0.35)),
    "ITRAXX.EUROPE": (125, 0.4, 0.01, "EUR", 40, 0.007, (0, 0.03, 0.06, 0.12)),
    "ITRAXX.CROSSOVER": (75, 0.4, 0.05, "EUR", 40, 0.035, (0, 0.10, 0.20, 0.35)),
}
CORRELATIONS = [0.35, 0.45, 0.58]
HEADINGS = {
    "rates": "date,currency,instrument,tenor,rate_pct",
    "members": "index,name,default_date,final_recovery",
    "index": "date,index,currency,tenor,spread_bp,price_pct,coupon_bp,maturity",
    "tranches": "date,index,tenor,attach_pct,detach_pct,upfront_pct,price_pct,running_bp,reference_bp,reference_price_pct",
}
STYLES = 4


def series_rows(random, family):
    """The days either side of a roll, with a default between them. Each of four series is quoted in a style of its own."""
    names, recovery, coupon, currency, anchor, usual, strikes = FAMILIES[family]
    number = int(random.integers(26, 40))
    began = add_months(date(2023, 9, 20), 6 * (number - anchor))
    roll = add_months(began, 6 * int(random.integers(1, 4)))
    days = [roll - timedelta(days=roll.weekday() + 3), roll + timedelta(days=7 - roll.weekday())]
    defaults = [(began + timedelta(days=40), random.uniform(0.1, 0.6)), (days[1], random.uniform(0.1, 0.6))]
    yield from (("rates", [day, currency, "zero", "5Y", 3]) for day in days)
    for style in range(STYLES):
        label, maturity = f"{family}.{number - style}", add_months(began, 63 - 6 * style)
        yield from (("members", [label, f"GONE {family} {i}", *gone]) for i, gone in enumerate(defaults))
        for day in days:
            spread = usual * random.uniform(0.8, 1.3)
            discount = bootstrap_discount_curve(day, currency, [RateQuote("zero", "5Y", 0.03)])
            gone = [Member("", None, final) for when, final in defaults if when <= day]
            pool = Pool.of(gone + [Member("", HazardCurve.flat(0.01), recovery)] * (names - len(gone)))
            schedule = Conventions.MARKET.schedule(day, "5Y", maturity, currency)
            upfront = value_quoted_cds(day, maturity, spread, recovery, discount).upfront(coupon)
            pool = match_index(pool, [Quote(Tranche(0, 1, schedule), coupon, upfront)], discount)[0]
            book = TrancheBook([Tranche(a, d, schedule) for a, d in pairwise(strikes)], pool, discount)
            skew = Skew(np.array([pool.remaining_strike(k) for k in strikes[1:]]), np.array(CORRELATIONS))
            legs = book.legs(skew.base_losses(FixedRecoveryCopula(pool, book.times), book.strikes))
            price = 100 * (1 - upfront)
            index = [
                [1e4 * spread, "", "", ""],
                ["", price, 1e4 * coupon, maturity],
                [1.1e4 * spread, "", "", ""],
                ["", price - 1, "", ""],
            ]
            yield "index", [day, label, currency, "5Y", *index[style]]
            for i, tranche in enumerate(book.tranches):
                running = float(random.choice([0.01, 0.05]))
                own = 100 * legs.upfront(running)[i]
                figures = [["", "", 1e4 * legs.par_spread[i]], [own, "", 1e4 * running], ["", 100 - own, 1e4 * running]]
                reference = [["", ""], ["", ""], [1e4 * spread, ""], ["", price]][style]
                bounds = [round(100 * k) for k in (tranche.attach, tranche.detach)]
                yield "tranches", [day, label, "5Y", *bounds, *figures[(style + i) % 3], *reference]


def test_each_quote_reprices_and_every_style_gives_the_same_parameters(tranchery, tmp_path):
    random, lines = np.random.default_rng(2025), {kind: [heading] for kind, heading in HEADINGS.items()}
    for kind, row in (row for family in FAMILIES for row in series_rows(random, family)):
        lines[kind].append(",".join(map(str, row)))
    (folder := tmp_path / "quotes").mkdir()
    for kind, own in lines.items():
        (folder / f"{kind}.csv").write_text("\n".join(own) + "\n")
    tranchery.configure("[models.base_correlation]\ncompound_correlations = false")
    tranchery("run", folder, "--model", "base_correlation")
    fits = tranchery.sql(
        "SELECT array_agg(value ORDER BY detach_pct) AS found FROM risk.parameters GROUP BY calibration_id"
    )
    assert [fit.found for fit in fits] == [pytest.approx(CORRELATIONS, abs=1e-6)] * (len(FAMILIES) * 2 * STYLES)
    client = Client(tranchery.url)
    for row in tranchery.sql("SELECT * FROM risk.fit_errors"):
        fit = client.fit(row.index_name, row.model, row.as_of)
        value = fit.price(fit.tranche("5Y", row.attach_pct / 100, row.detach_pct / 100))
        priced = 1e4 * value.par_spread if row.unit == "bp" else 100 * value.upfront(row.running_bp / 1e4)
        assert priced == pytest.approx(row.market_quote, abs=1e-4)
    for row in tranchery.sql("SELECT * FROM risk.quotes WHERE kind = 'index'"):
        (priced,) = tranchery.rows("price", "cds", "--as-of", row.as_of, "--index", row.index_name)
        column = "price_pct" if "price_pct" in row.figures else "spread_bp"
        assert priced[column] == pytest.approx(row.figures[column], abs=1e-7) and priced["warnings"] is None
