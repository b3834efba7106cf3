"""A CDS, two series and a full set of tranches through an event, a month of waiting, the auction and a new version.

The market stands still. Quotes on the survivors are made by a copula, and the claim is added to them by plain arithmetic.
"""

from datetime import date
from itertools import pairwise

import numpy as np
import pytest

from tests.book.positions import position, write_positions
from tests.case_files import only
from tests.history.laws import assert_money_adds_up
from tests.history.world import write_rows
from tests.installation import Installation
from tranchery.market.cds import bootstrap_hazards
from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import standard_maturity
from tranchery.market.index_basis import index_legs
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Member, Pool
from tranchery.market.tranche import Tranche
from tranchery.models.correlation.copula import FixedRecoveryCopula
from tranchery.models.correlation.skew import Skew, SkewPricer

EVE, EVENT, AUCTION, AFTER = date(2025, 6, 2), date(2025, 6, 3), date(2025, 7, 2), date(2025, 7, 3)
# The wait holds a coupon date, and the name is marked down in it.
DAYS = [EVE, EVENT, date(2025, 6, 13), date(2025, 6, 23), AUCTION, AFTER]
RECOVERIES = dict(zip(DAYS, [0.2, 0.2, 0.15, 0.15, 0.1, 0.1], strict=True))
SERIES, END, NAMES = ("S.1", "S.2"), date(2029, 12, 20), [f"N{number:02}" for number in range(20)]
GONE, SHARE, STRIKES = NAMES[0], 1 / len(NAMES), (0, 3, 10, 25, 100)
SPREADS = {name: 60.0 + 10 * number for number, name in enumerate(NAMES)} | {GONE: 3000.0}


def left_of(attach, detach, recovery):
    """A tranche's notional once the name has gone, and what it is owed."""
    loss, top = SHARE * (1 - recovery), 1 - SHARE * recovery
    left = max(min(detach, top) - max(attach, loss), 0) / (detach - attach)
    return left, (min(loss, detach) - min(loss, attach)) / (detach - attach)


def quotes_on(day):
    """The upfronts of the index, as 0 to 100, and of each tranche that is quoted."""
    discount, recovery = DiscountCurve.flat(0.03), RECOVERIES[day]
    recoveries = [recovery if name == GONE else 0.4 for name in NAMES]
    solved = bootstrap_hazards(
        day, [standard_maturity(day, "5Y")], [[SPREADS[n] / 1e4] for n in NAMES], recoveries, discount
    )
    curves = [None if name == GONE and day >= EVENT else solved.curve(row) for row, name in enumerate(NAMES)]
    market = IndexMarket.build(day, discount, Pool.of(list(map(Member, NAMES, curves, recoveries))))
    schedule = market.schedule("5Y", END)
    pricer = SkewPricer(market.pool, FixedRecoveryCopula, {5: Skew(np.ones(1), np.full(1, 0.3))})
    for attach, detach in [(0, 100), *pairwise(STRIKES)]:
        left, owed = (1, 0) if day < EVENT else left_of(attach / 100, detach / 100, recovery)
        upfront = 0.0
        if detach - attach == 100:
            upfront = float(index_legs(market.pool, schedule, discount).upfront(0.01))
        elif left:
            book = market.book([Tranche(attach / 100, detach / 100, schedule)])
            upfront = float(book.legs(pricer.base_losses(book.times, book.strikes)).upfront(0.01)[0])
        if left or day <= AUCTION:
            yield attach, detach, 100 * (upfront if day > AUCTION else left * upfront + owed)


def write_market(folder):
    rows = {"rates": [], "cds": [], "index": [], "tranches": []}
    for day in DAYS:
        dated = {"date": day, "currency": "USD", "tenor": "5Y"}
        rows["rates"].append(dated | {"instrument": "zero", "rate_pct": 3})
        for name in NAMES[day >= AUCTION :]:
            rows["cds"].append(
                dated | {"name": name, "spread_bp": SPREADS[name], "recovery": RECOVERIES[day] if name == GONE else 0.4}
            )
        for attach, detach, upfront in quotes_on(day):
            for index in SERIES:
                terms = {
                    "date": day,
                    "index": index,
                    "tenor": "5Y",
                    "maturity": END,
                    "version": 2 if day > AUCTION else "",
                }
                if detach - attach == 100:
                    rows["index"].append(terms | {"currency": "USD", "price_pct": 100 - upfront, "coupon_bp": 100})
                else:
                    strikes = {"attach_pct": attach, "detach_pct": detach}
                    rows["tranches"].append(terms | strikes | {"upfront_pct": round(upfront, 10), "running_bp": 100})
    rows["members"] = [{"index": index, "name": name} for index in SERIES for name in NAMES]
    rows["events"] = [{"name": GONE, "event_date": EVENT, "auction_date": AUCTION, "final_recovery": 0.1}]
    for kind, of_kind in rows.items():
        write_rows(folder / f"{kind}.csv", of_kind)
    held = [
        position("cds", "cds", name=GONE),
        *(position(index, "index", index=index, notional=1e8) for index in SERIES),
    ]
    for attach, detach in pairwise(STRIKES):
        terms = {"attach_pct": attach, "detach_pct": detach, "notional": (detach - attach) * 1e6}
        held.append(position(f"{attach}-{detach}", "tranche", index=SERIES[0], **terms))
    write_positions(folder / "positions.csv", held, trade_date=EVE, maturity=END)


@pytest.fixture(scope="module")
def home(postgres, prefect, tmp_path_factory):
    write_market(folder := tmp_path_factory.mktemp("quotes"))
    with postgres.database() as url:
        home = Installation(tmp_path_factory.mktemp("home"), url)
        home.configure(only(["base_correlation"], *SERIES))
        home("run", folder)
        yield home


def by_position(home, figure, source, day):
    return dict(home.sql(f"SELECT position, sum({figure}) FROM risk.{source} AND as_of = %s GROUP BY 1", day))


@pytest.mark.parametrize("day", DAYS, ids=str)
def test_the_set_is_worth_the_index_and_the_index_its_quote(home, day):
    for figure in ("clean_value", "accrued"):
        worth = by_position(home, figure, "valuations WHERE true", day)
        assert sum(value for name, value in worth.items() if "-" in name) == pytest.approx(worth["S.1"], abs=100)
        assert worth["S.1"] == pytest.approx(worth["S.2"])
    quoted = next(quotes_on(day))[2] * 1e6 * (1 - SHARE * (day > AUCTION)) - 4.5e6 * (day == AUCTION)
    assert by_position(home, "clean_value", "valuations WHERE true", day)["S.1"] == pytest.approx(quoted, abs=1)


def test_the_events_pnl_is_the_jump_to_default_of_the_day_before(home):
    jumps = by_position(home, "value", f"sensitivities WHERE measure = 'jump_to_default' AND name = '{GONE}'", EVE)
    made = by_position(home, "value", "pnl WHERE component <> 'carry'", EVENT)
    assert len(jumps) == 7 and made == pytest.approx(jumps, rel=0.005, abs=2_000)


def test_the_cash_comes_at_the_auction_and_money_adds_up(home):
    assert_money_adds_up(home)
    assert home.sql("SELECT DISTINCT as_of FROM risk.cash_flows WHERE kind = 'defaults'") == [(AUCTION,)]
    # June's coupon was paid in full, and its days from the 4th to the 19th come back.
    rebate = 0.01 * 16 / 360
    paid = by_position(home, "value", "cash_flows WHERE kind = 'defaults'", AUCTION)
    assert paid["cds"] == pytest.approx(1e7 * (0.9 + rebate)) and paid["S.2"] == pytest.approx(5e6 * (0.9 + rebate))
    assert paid["0-3"] == pytest.approx(3e6 * (1 + rebate)) and paid["25-100"] == pytest.approx(0.5e6 * rebate)
    assert home.sql("SELECT max(abs(value)) FROM risk.pnl WHERE component = 'unexplained'")[0][0] < 1e-6


def test_the_equity_is_wiped_out_and_the_senior_amortised(home):
    left = by_position(home, "remaining_notional", "valuations WHERE true", AFTER)
    assert [left[name] for name in ("0-3", "3-10", "25-100")] == pytest.approx([0, 5.5e6, 74.5e6])
    statuses = dict(
        home.sql(
            "SELECT as_of, string_agg(DISTINCT status, ' ') FROM risk.valuations WHERE product <> 'cds' GROUP BY 1"
        )
    )
    assert [statuses[day] for day in DAYS] == ["ok", *["awaiting_auction"] * 3, "ok", "ok"]


def test_a_claim_moves_with_its_quoted_recovery(home):
    assert by_position(home, "value", "pnl WHERE component = 'defaults'", DAYS[2])["cds"] == pytest.approx(5e5)
    risks = by_position(home, "value", "sensitivities WHERE measure = 'recovery01'", DAYS[2])
    assert sum(value for name, value in risks.items() if "-" in name) == pytest.approx(risks["S.1"], abs=100)
    assert risks["S.1"] == pytest.approx(-5e4, rel=0.1)
