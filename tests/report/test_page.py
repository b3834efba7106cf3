"""The monitoring page, in a real browser."""

import pytest

from tests.quote_files import MONDAY, QUICK, SECOND, edit_cell, write_days
from tranchery.report.figures import COLOURS
from tranchery.sample.synthetic import SyntheticMarket

NAME = "<script>document.title='run'</script><b>x"
READ_CHARTS = """() => [...document.querySelectorAll("figure")].map((figure) => ({
    title: figure.querySelector("figcaption").textContent,
    marks: figure.querySelectorAll(".trace path, .trace .point").length,
    traces: figure.querySelector(".chart").data,
    axes: [...figure.querySelectorAll(".xtitle, .ytitle")].map((title) => title.textContent),
}))"""


def test_the_page_draws_the_stored_values_offline_and_keeps_text_as_text(tranchery, tmp_path, browser):
    tranchery.configure(
        QUICK.replace('"]\nfollows', '", "implied_factor"]\nfollows') + "[scenarios.crash]\nspread_factor = 2"
    )
    files = write_days(tmp_path / "quotes", 12)
    edit_cell(files["cds"], "2021-04-27,SYNTHETIC 020,USD,5Y", "spread_bp", lambda spread: 20 * spread)
    book = SyntheticMarket(12, start=MONDAY, names=50).write_book(tmp_path / "quotes")
    book.write_text(book.read_text().replace("synthetic,", f"{NAME},"))
    for path in files.values():
        path.write_text(path.read_text().replace("SYNTHETIC 020", NAME))
    tranchery("run", tmp_path / "quotes")
    address, requests, errors = (tranchery.home / "report.html").as_uri(), [], []
    page = browser.new_page()
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", errors.append)
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.goto(address)
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    charts = page.evaluate(READ_CHARTS)
    assert (requests, errors, page.title()) == ([address], [], "Tranchery")
    assert all(chart["marks"] and chart["axes"] for chart in charts)

    def first(title):
        return next(chart["traces"] for chart in charts if chart["title"].startswith(title))

    stored = tranchery.sql(
        "SELECT * FROM risk.parameters WHERE model IN ('base_correlation', 'hull_white') ORDER BY as_of, detach_pct"
    )
    latest = [row.value for row in stored if row.parameter == "base_correlation" and row.as_of == stored[-1].as_of]
    assert first("Base correlation skew")[0]["y"] == latest
    daily, average, cold = first("beta")
    betas = [row.value for row in stored if row.parameter == "beta"]
    assert daily["y"] == betas and average["y"][0] == pytest.approx(sum(betas[:10]) / 10, rel=1e-4)
    assert cold["x"][0] == "2021-04-12"
    assert daily["line"]["color"] == first("Loss distribution")[0]["line"]["color"] == COLOURS["hull_white"]
    assert sum(first("Implied loss distribution")[0]["y"]) == pytest.approx(1, abs=1e-4)
    *hedged, raw = first("Hedge errors")
    query = """SELECT sqrt(avg(move_pct ^ 2)) AS raw, sqrt(avg(hedged_move_pct ^ 2)) FROM risk.hedge_errors
        WHERE model = 'base_correlation' AND detach_pct = 3 AND clean"""
    assert (raw["y"][0], hedged[0]["y"][0]) == pytest.approx(tranchery.sql(query)[0])
    on_last = "WHERE as_of = '2021-04-27'"
    assert first("P&L")[0]["y"][-1] == pytest.approx(tranchery.sql(f"SELECT sum(value) FROM risk.pnl {on_last}")[0][0])
    assert first("Scenarios")[0]["x"] == pytest.approx(
        tranchery.sql(f"SELECT sum(value) FROM risk.stress {on_last}")[0]
    )
    assert len(first("Largest names")[0]["y"]) == 10 and f"{NAME}, in USD" in page.inner_text("main")
    assert NAME in page.inner_text("table:last-of-type >> nth=-1")
    assert NAME in page.locator("figure", has_text="Biggest movers").first.text_content()
    assert SECOND in page.inner_text("#index-1")


def test_an_empty_database_gives_a_page_that_says_so(tranchery, tmp_path):
    tranchery("report", "--out", tmp_path / "page.html")
    assert "no results yet" in (tmp_path / "page.html").read_text()
