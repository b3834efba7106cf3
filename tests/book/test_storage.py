"""Figures are stored under their names, and a database of format 0005 keeps every one."""

import gzip
from pathlib import Path

import pytest

from tests.book.positions import position, write_positions
from tests.quote_files import FIRST, MONDAY, write_days
from tests.store.servers import restore
from tranchery.book import pnl
from tranchery.book.market.factors import Kind

VIEWS = ("positions", "valuations", "sensitivities", "pnl", "cash_flows", "stress")


def contents(tranchery, columns):
    return {view: sorted(map(repr, tranchery.sql(f"SELECT {columns[view]} FROM risk.{view}"))) for view in VIEWS}


def test_a_database_of_format_0005_keeps_its_book_views(blank_tranchery):
    tranchery = blank_tranchery
    restore(tranchery, gzip.decompress((Path(__file__).parents[1] / "store/dumps/format_0005.sql.gz").read_bytes()))
    # As that release recorded them.
    tranchery.sql(
        """UPDATE ledger.valuations v SET message = 'assumed; these risks could not be had: correlation01, gamma; so on'
        FROM ledger.positions_quotes p WHERE p.quote_id = v.quote_id AND position = 'equity 2'"""
    )
    columns = {view: ", ".join(tranchery.sql(f"SELECT * FROM risk.{view}")[0]._fields) for view in VIEWS}
    before = contents(tranchery, columns)
    tranchery("db", "upgrade")
    assert contents(tranchery, columns) == before and all(before.values())
    lacking = tranchery.sql("SELECT DISTINCT position, measure FROM risk.lacking_risks ORDER BY 2")
    assert lacking == [("equity 2", "correlation01"), ("equity 2", "gamma")]
    ((day,),) = tranchery.sql("SELECT min(as_of) FROM risk.lacking_risks")
    assert "1 position left out of some risks: equity 2" in tranchery("book", "--as-of", day).out


def test_a_new_component_relabels_no_history_and_a_lacking_risk_is_data(tranchery, tmp_path, monkeypatch):
    tranchery.configure('[books.desk]\nmodel = "hull_white"')
    rows = [position("equity", "tranche", index=FIRST, attach_pct=0, detach_pct=3)]
    rows.append(position("named", "cds", name="these risks could not be had"))
    folder = write_days(tmp_path / "two", keep=2)["cds"].parent
    write_positions(folder / "positions.csv", rows, trade_date=MONDAY, tenor="5Y")
    tranchery("run", folder, "--model", "hull_white")
    lacking = tranchery.sql("SELECT DISTINCT position, measure FROM risk.lacking_risks ORDER BY 2")
    assert lacking == [("equity", "correlation01"), ("equity", "correlation01_bucket")]
    assert "1 position left out of some risks: equity\n" in tranchery("book").out

    query = "SELECT as_of, component, value FROM risk.pnl ORDER BY 1, 2"
    before = tranchery.sql(query)
    monkeypatch.setattr(pnl, "STEPS", {"carry": (Kind.TIME,), "funding": (Kind.RATE,)} | pnl.STEPS)
    tranchery("run", write_days(tmp_path / "three", keep=3)["cds"].parent, "--model", "hull_white")
    after = tranchery.sql(query)
    latest = {row.component: row.value for row in after[len(before) :]}
    assert after[: len(before)] == before and latest["funding"] and latest["rates"] == pytest.approx(0, abs=1e-6)
    assert "funding" in tranchery("book").out
