"""Users' text on the pages, a home with no index, and who may read them."""

import uuid
from datetime import date

import httpx
import pytest

from tests.book.positions import position, write_positions
from tests.installation import Installation
from tests.quote_files import MONDAY, drop_lines, edit_cell, write_days
from tests.report.browsing import Reader, served

NAME = "=1+1 <script>document.title='run'</script><b>x&date=#/é"


@pytest.fixture(scope="module")
def names(shared_tranchery, tmp_path_factory):
    """No index, no quotes on the Wednesday, and on the Friday a quote that is rejected."""
    files = write_days(folder := tmp_path_factory.mktemp("quotes"), keep=5)
    for kind in ("cds", "rates"):
        drop_lines(files[kind], lambda line: line.startswith("2021-04-14"))
    edit_cell(files["cds"], "2021-04-16,SYNTHETIC 021,USD,5Y", "spread_bp", lambda spread: -spread)
    files["cds"].write_text(files["cds"].read_text().replace("SYNTHETIC 020", NAME))
    held = [position(NAME, "cds", name=NAME) | {"book": NAME}]
    shared_tranchery(
        "run", files["cds"], files["rates"], write_positions(folder / "p.csv", held, trade_date=MONDAY, tenor="5Y")
    )
    return shared_tranchery


def test_the_read_only_role_reads_every_page_and_text_stays_text(names, browser):
    role = f"reader_{uuid.uuid4().hex}"
    names("db", "grant", role)
    names.sql(f"ALTER ROLE {role} PASSWORD 'secret'")
    try:
        with served(
            Installation(names.home, f"{names.url}{'&' if '?' in names.url else '?'}user={role}&password=secret")
        ) as origin:
            first = (reader := Reader(browser, origin)).open()
            assert "1 new since 2021-04-15" in first and "synthetic_cds.csv, line" in first
            assert "SYNTHETIC 021" in reader.follow("#new", "SYNTHETIC 021")
            reader.open()
            for within, title in (("#books", f"Book {NAME}"), ("#positions", f"Position {NAME}"), ("#risks", NAME)):
                reader.follow(within, "<b>x")
                assert reader.page.title() == title and not reader.page.locator("main b").count()
            assert None in reader.chart("Spreads over time")["traces"][0]["y"]
            reader.open()
            exported = httpx.get(origin + reader.page.locator("#books .csv").get_attribute("href"), trust_env=False)
            assert f"\n'{NAME}," in exported.text
            assert httpx.get(origin, headers={"Host": "elsewhere.example"}, trust_env=False).status_code == 403
    finally:
        names.sql(f"DROP OWNED BY {role}; DROP ROLE {role}")
    assert f"Book {NAME} on {date(2021, 4, 16)}" in Reader(browser, (names.home / "report.html").as_uri()).open()


def test_beyond_loopback_it_asks_for_a_login(names):
    with served(names, "--host", "127.0.0.2") as origin:
        login = tuple((names.home / "prefect/password").read_text().strip().split(":"))
        codes = [httpx.get(origin, auth=given, trust_env=False).status_code for given in (None, (login[0], "x"), login)]
    assert codes == [401, 401, 200]


def test_an_empty_database_gives_a_page_that_says_so(tranchery, tmp_path):
    tranchery("report", "--out", tmp_path / "page.html")
    assert "no results yet" in (tmp_path / "page.html").read_text()
