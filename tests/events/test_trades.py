"""Amendments, unwinds and snapshots, on one synthetic name."""

import random
from datetime import date

import pandas as pd
import pytest

from tests.book.positions import position, write_positions
from tests.history.laws import assert_money_adds_up
from tests.history.world import write_rows
from tests.installation import Installation

DAYS = [day.date() for day in pd.bdate_range(date(2025, 5, 5), periods=60)]
TERMS = {"name": "ACME", "maturity": "2030-06-20", "trade_date": DAYS[0]}


def write_market(folder, days):
    draw = random.Random(1)
    dated = [{"date": day, "currency": "USD", "tenor": "5Y"} for day in days]
    write_rows(folder / "rates.csv", [row | {"instrument": "zero", "rate_pct": 3} for row in dated])
    write_rows(
        folder / "cds.csv", [row | {"name": "ACME", "spread_bp": round(draw.uniform(190, 210), 2)} for row in dated]
    )
    return folder


@pytest.fixture
def desk(tranchery, tmp_path):
    def send(*rows, options=(), status=0, **shared):
        path = write_positions(tmp_path / f"trades {len([*tmp_path.iterdir()])}.csv", rows, **TERMS | shared)
        return tranchery("run", path, *options, status=status).err

    tranchery("run", write_market(tmp_path, DAYS[:5]))
    tranchery.send = send
    return tranchery


def daily(home, name, view="pnl"):
    made = dict(home.sql(f"SELECT as_of, sum(value) FROM risk.{view} WHERE position = %s GROUP BY 1", name))
    return [made.get(day, 0.0) for day in DAYS[:5]]


def test_an_amendment_leaves_the_past_and_a_correction_says_what_it_restates(desk):
    desk.send(position("a", "cds", notional=25e6, counterparty="Bank"), position("unit", "cds", notional=1e6))
    unit = daily(desk, "unit")
    assert "Restated the P&L of book desk on 2 dates" in desk.send(position("a", "cds", effective_date=DAYS[2]))
    assert daily(desk, "a") == pytest.approx(
        [made * held for made, held in zip(unit, [25, 25, 25, 10, 10], strict=True)]
    )
    held = desk.sql("SELECT notional, counterparty FROM risk.valuations WHERE position = 'a' ORDER BY as_of")
    assert held == [(25e6, "Bank")] * 2 + [(10e6, "Bank")] * 3
    assert "Restated the P&L of book desk on 4 dates" in desk.send(position("unit", "cds", notional=2e6))
    assert_money_adds_up(desk)


def test_an_unwind_equals_the_opposite_trade_at_its_price(desk):
    later = {"trade_date": DAYS[2], "upfront_pct": 4.5}
    desk.send(
        position("amended", "cds", notional=25e6, upfront_pct=4.4),
        position("amended", "cds", upfront_pct=4.4, effective_date=DAYS[2], close_upfront_pct=4.5),
        position("whole", "cds", notional=25e6, upfront_amount=-1.1e6),
        position("opposite", "cds", notional=15e6, side="sell", **later),
        position("day", "cds", end_date=DAYS[2], close_upfront_pct=4.6, **later),
    )
    for view in ("pnl", "cash_flows"):
        both = map(sum, zip(daily(desk, "whole", view), daily(desk, "opposite", view), strict=True))
        assert daily(desk, "amended", view) == pytest.approx(list(both))
    assert daily(desk, "day") == pytest.approx([0, 0, 10_000, 0, 0])
    assert_money_adds_up(desk)


def test_an_amendment_of_the_contract_closes_the_old_one(desk):
    desk.send(
        position("amended", "cds"),
        position("amended", "cds", coupon_bp=500, side="sell", effective_date=DAYS[2]),
        position("old", "cds", end_date=DAYS[2]),
        position("new", "cds", coupon_bp=500, side="sell", trade_date=DAYS[2]),
    )
    assert daily(desk, "amended") == pytest.approx(
        list(map(sum, zip(daily(desk, "old"), daily(desk, "new"), strict=True)))
    )
    assert_money_adds_up(desk)


@pytest.mark.parametrize(
    ("upfront", "cause"), [(0.044, "a fraction"), (95.6, "a price"), (-4.4, "the wrong sign"), (9, "Check")]
)
def test_a_slip_is_named(desk, upfront, cause):
    said = desk.send(position("slip", "cds", upfront_pct=upfront), position("fair", "cds", upfront_pct=4.4))
    assert said.count("Warning: trades") == 1 and cause in said
    (first,) = desk.sql("SELECT DISTINCT status FROM risk.pnl WHERE position = 'slip' AND since IS NULL")
    assert (first.status == "ok") == (cause == "Check")


def test_a_snapshot_lists_its_changes_and_is_refused_if_it_closes_most_of_a_book(desk):
    a, b, c, d = (position(name, "cds") for name in "abcd")
    desk.send(a, b, c, d, options=["--snapshot", DAYS[0]])
    said = desk.send(a | {"notional": 4e6}, b, c | {"notional": "lots"}, options=["--snapshot", DAYS[1]])
    assert "amends 1 position of desk: a (+10,000,000 to +4,000,000)" in said and "closes 1 position of desk: d" in said
    assert "would close 2 of the 3 open positions" in desk.send(b, options=["--snapshot", DAYS[2]], status=2)
    assert desk.count(f"risk.valuations WHERE as_of = '{DAYS[4]}'") == 3
    desk.send(b, options=["--snapshot", DAYS[2], "--confirm"])
    assert desk.count(f"risk.valuations WHERE as_of = '{DAYS[4]}'") == 1


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_sixty_snapshots_give_the_pnl_of_the_trades_booked_one_by_one(tranchery, postgres, tmp_path, is_shuffled):
    draw, held, booked = random.Random(2), {}, []
    (snapshots := tmp_path / "snapshots").mkdir()
    for number, day in enumerate(DAYS):
        name, action = draw.choice(sorted(held) or [None]), draw.choice(["open", "resize", "close", "none"])
        if len(held) < 4 or action == "open":
            held[f"p{number}"] = position(f"p{number}", "cds", **TERMS | {"trade_date": day, "upfront_pct": 4.4})
            booked.append(held[f"p{number}"])
        elif action == "resize":
            held[name] = held[name] | {"notional": draw.randrange(1, 30) * 1e6}
            booked.append(held[name] | {"effective_date": day})
        elif action == "close":
            held.pop(name)
            next(row for row in reversed(booked) if row["position"] == name)["end_date"] = day
        write_positions(snapshots / f"book_{day:%Y%m%d}.csv", held.values())
    files = sorted(snapshots.iterdir())
    if is_shuffled:
        draw.shuffle(files)
    (market := tmp_path / "market").mkdir()
    tranchery.configure('[mappings.book]\nfiles = "book_*.csv"\nsnapshot = true\n')
    tranchery("run", *files, write_market(market, DAYS), *["--confirm"] * is_shuffled)
    query = "SELECT as_of, position, round(sum(value)::numeric, 2) FROM risk.pnl GROUP BY 1, 2 ORDER BY 1, 2"
    with postgres.database() as url:
        one_by_one = Installation(tmp_path / "other", url)
        one_by_one("run", market, write_positions(tmp_path / "booked.csv", booked))
        assert tranchery.sql(query) == one_by_one.sql(query) and len(one_by_one.sql(query)) > 200
