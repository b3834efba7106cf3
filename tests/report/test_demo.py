"""The demo: the manual's examples on it, and a risk manager's morning in a real browser."""

import csv
import re
import shlex
from pathlib import Path

import httpx
import pytest

from tests.installation import Installation, scratch_home
from tests.manual import blocks
from tests.report.browsing import Reader, served
from tranchery.report.figures import COLOURS

ON_LAST = "as_of = '2024-04-26'"


@pytest.fixture(scope="module")
def user(postgres, prefect):
    with postgres.database() as url, scratch_home() as home:
        user = Installation(home, url)
        assert "failed" not in user("demo").err
        yield user


@pytest.fixture(scope="module")
def demo(user):
    return Installation(user.home, user("--demo", "db", "url").out.strip())


@pytest.fixture(scope="module")
def origin(user):
    with served(user, before=["--demo"]) as address:
        yield address


def test_it_runs_apart_from_a_users_data_and_the_manuals_examples_work(user, demo, monkeypatch, tmp_path):
    assert user.rows("show", "calibrations") == []
    assert len(user.rows("--demo", "show", "calibrations")) > 100
    commands = [line for block in blocks("sh") for line in block.splitlines() if line.startswith("tranchery --demo")]
    assert len(commands) > 10
    monkeypatch.chdir(tmp_path)
    for command, _, saved in (line.partition(" > ") for line in commands if "dashboard" not in line):
        printed = user(*shlex.split(command)[1:]).out
        assert printed, command
        Path(saved or "out").write_text(printed)
    queries = [query for block in blocks("sql") for query in block.split(";") if "SELECT" in query]
    assert len(queries) > 3 and all(demo.sql(query) for query in queries)
    monkeypatch.setenv("TRANCHERY_HOME", str(user.home))
    for block in (block for block in blocks("python") if "Client(" in block):
        exec(block, {})


@pytest.mark.parametrize("width", [1366, 390])
def test_the_mornings_questions(origin, demo, browser, width):
    reader = Reader(browser, origin, width)
    assert "still open" in (first := reader.open()) and "over its limit" in first
    assert reader.page.locator("#open .notices").first.bounding_box()["y"] < 768
    assert len(reader.column("#fits", 2)) == demo.count(f"risk.calibrations WHERE {ON_LAST}")

    # From a poor fit to the line of its worst quote.
    reader.follow("#fits", "poor_fit")
    file, line = re.fullmatch(r"(.*), line (\d+)", reader.column("#errors", 6)[0]).groups()
    ((worst,),) = demo.sql(f"SELECT worst_quote FROM risk.calibrations WHERE {ON_LAST} AND model = 'creditrisk_plus'")
    quoted = (demo.home / "demo/synthetic" / file).read_text().splitlines()[int(line) - 1].split(",")
    assert (quoted[0], f"{quoted[2]} {quoted[3]}-{quoted[4]}%") == ("2024-04-26", worst)

    # From a P&L to the position that made it, and to a name that it holds.
    reader.open(), reader.follow("#books", "synthetic")
    made = dict(
        demo.sql(f"SELECT position, sum(value) FROM risk.pnl WHERE {ON_LAST} AND book = 'synthetic' GROUP BY 1")
    )
    assert reader.column("#positions", 1)[0] == max(made, key=lambda name: abs(made[name]))
    reader.page.locator("#positions th", has_text="P&L").first.click()
    assert reader.column("#positions", 1) == sorted(made, key=made.get)
    (steps,) = reader.chart("P&L by cause")["traces"]
    assert steps["y"][-1] == pytest.approx(sum(made.values())) and steps["text"] == [f"{x:+,.0f}" for x in steps["y"]]
    breaches = demo.count("risk.var_backtest WHERE book = 'synthetic' AND breached AND level_pct = 97.5")
    assert len(reader.chart("Daily P&L and VaR")["traces"][-1]["x"]) == breaches > 0
    assert "synthetic_positions.csv" in reader.follow("#positions", "SYNTHETIC 062")
    reader.follow("#risks", "SYNTHETIC 062")
    assert len(reader.chart("Spreads over time")["traces"][0]["x"]) == 60

    # An earlier date.
    reader.page.fill("input[type=date]", "2024-04-10")
    with reader.page.expect_navigation():
        reader.page.click("form button")
    assert "SYNTHETIC 062 on 2024-04-10" in reader.page.inner_text("h1")
    assert "SYNTHETIC.1" in reader.follow("nav", "First page")


def test_an_index_draws_its_stored_values_and_a_swipe_over_a_chart_scrolls(origin, demo, browser):
    (reader := Reader(browser, origin, 390)).open("index?index=SYNTHETIC.2")
    assert all("SYNTHETIC.2" in chart["title"] for chart in reader.charts) and reader.chart("Option surface")
    stored = demo.sql(f"SELECT value FROM risk.parameters WHERE {ON_LAST} AND model = parameter ORDER BY detach_pct")
    assert reader.chart("Base correlation skew")["traces"][0]["y"] == pytest.approx([value for (value,) in stored])
    errors = {trace["name"]: trace for trace in reader.chart("Fit error over time")["traces"]}
    assert {name: errors[name]["line"]["color"] for name in COLOURS} == COLOURS and errors["poor fit"]["x"]
    assert "SYNTHETIC.2" in reader.chart("Index level")["labels"]
    (chart := reader.page.locator(".chart").first).scroll_into_view_if_needed()
    box, before = chart.bounding_box(), reader.page.evaluate("scrollY")
    touch = reader.page.context.new_cdp_session(reader.page)
    for kind, up in (("touchStart", 0), *(("touchMove", up) for up in range(20, 140, 20))):
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": 200, "y": box["y"] + 150 - up}]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    reader.page.wait_for_function(f"() => scrollY > {before + 50}")


def test_every_table_and_chart_is_a_csv(origin, demo):
    for address in ("", "book?book=structured"):
        page = httpx.get(origin + address, trust_env=False).text
        links = re.findall(r'class="csv" href="([^"]*)"', page)
        assert len(links) == page.count("<table") + page.count("<figure") > 4
        answers = [httpx.get(origin + link.replace("&amp;", "&"), trust_env=False) for link in links]
        tables = [list(csv.DictReader(answer.content.decode("utf-8-sig").splitlines())) for answer in answers]
        assert all(tables)
    positions = next(table for table in tables if "Position" in table[0])
    stored = demo.sql(f"SELECT position, clean_value FROM risk.valuations WHERE {ON_LAST} AND book = 'structured'")
    assert {row["Position"]: float(row["Clean value"]) for row in positions} == pytest.approx(dict(stored))


@pytest.mark.parametrize(
    ("address", "said"),
    [
        ("nowhere/at/all", "There is no page"),
        ("?date=yesterday", "is not a date"),
        ("?date=2024-04-13", "The nearest are on 2024-04-12 and 2024-04-15"),
        ("book", "needs a book"),
        ("book?book=x", "The books are structured"),
        ("book?book=%00", "needs a book"),
        ("model?index=SYNTHETIC.2&model=x", "has no"),
        ("index?index=x", "The indices are"),
        ("position?book=synthetic&position=x", "has no position"),
        ("name?name=x", "no curve"),
        ("?csv=99", "no such table"),
    ],
)
def test_a_bad_address_gets_a_clear_page(origin, address, said):
    answer = httpx.get(origin + address, trust_env=False)
    assert answer.status_code == 404 and said in answer.text


def test_the_report_is_one_file_of_one_date(user, browser, tmp_path):
    path = Path(user("--demo", "report", "--as-of", "2024-04-19", "--out", tmp_path / "page.html").out.strip())
    shown = (reader := Reader(browser, path.as_uri())).open()
    assert "Book synthetic on 2024-04-19" in shown and "2024-04-26" not in shown and reader.chart("Fit error by")
    reader.page.emulate_media(media="print")
    reader.page.set_viewport_size({"width": 700, "height": 1000})
    reader.page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert reader.page.evaluate(
        "[...document.querySelectorAll('table')].every((t) => t.getBoundingClientRect().right <= 700)"
    )
    assert "The nearest" in user("--demo", "report", "--as-of", "2024-04-20", status=2).err
