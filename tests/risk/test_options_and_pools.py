"""Options, bespoke tranches and baskets, from their files to their P&L."""

from datetime import date

import pytest

from tests.book.positions import position, write_positions
from tests.case_files import only
from tests.history.laws import assert_money_adds_up
from tests.outside_data import data_path
from tests.quote_files import FIRST, MONDAY, SECOND, drop_lines, edit_cell
from tranchery.feeds.reader import read_file

DEFAULT, EXPIRY, LAST = (date(2021, 4, day) for day in (16, 19, 21))


def values(home, day):
    return dict(home.sql("SELECT position, clean_value FROM risk.valuations WHERE (book, as_of) = ('desk', %s)", day))


def test_the_smile_is_a_calibration_like_any_other(desk):
    fits = desk.sql("SELECT * FROM risk.calibrations WHERE model = 'option_smile' ORDER BY as_of")
    assert [fit.status for fit in fits] == ["ok"] * 8 and fits[1].warm_start_from == MONDAY
    assert desk.count("risk.option_fit_errors WHERE within_bid_ask") > 0.97 * desk.count("ledger.options_quotes") > 200
    assert desk.count("risk.parameters WHERE parameter = 'atm_volatility' AND value BETWEEN 0.4 AND 0.6") >= 16
    assert desk.count("risk.lineage WHERE model = 'option_smile' AND kind = 'options'") == desk.count(
        "risk.option_fit_errors"
    )

    (file := desk.home / "options.csv").write_text((desk.quotes / "synthetic_options.csv").read_text())
    drop_lines(file, lambda line: line[0].isdigit() and not line.startswith(f"{LAST},{SECOND},5Y,2021-06-16"))
    start = ",".join(file.read_text().splitlines()[5].split(",")[:6])
    (line,) = {edit_cell(file, start, column, lambda premium: premium + 25) for column in ("premium_bp", "bid", "ask")}
    tranches = desk.count("ledger.calibrations WHERE model <> 'option_smile'")
    desk("run", file)
    assert desk.sql("SELECT file, line FROM risk.data_issues WHERE rule LIKE 'option%%'") == [(file.name, line)]
    assert desk.sql("SELECT line FROM risk.option_fit_errors WHERE left_out") == [(line,)]
    assert desk.count("ledger.calibrations WHERE model <> 'option_smile'") == tranches


def test_price_index_option_under_each_model(filled):
    def price(side, *more):
        (row,) = filled.rows(
            "price",
            "index-option",
            "--index",
            SECOND,
            "--expiry",
            "2021-06-16",
            "--strike",
            strike,
            "--type",
            side,
            *more,
        )
        return row

    quote = filled.sql(
        f"SELECT * FROM risk.option_fit_errors WHERE as_of = '{LAST}'"
        " AND expiry = '2021-06-16' AND option_type = 'payer' ORDER BY strike"
    )[3]
    strike, gaps = quote.strike, []
    assert price("payer")["premium_bp"] == pytest.approx(quote.model_premium_bp, abs=1e-3)
    for model in ("pedersen", "black_spread", "black_price"):
        payer, receiver = (price(side, "--quoting-model", model) for side in ("payer", "receiver"))
        again = price("payer", "--quoting-model", model, "--volatility", payer["volatility_pct"])
        assert again["premium_bp"] == pytest.approx(payer["premium_bp"], abs=1e-4) and 0 < payer["delta"] < 1
        gaps.append(payer["premium_bp"] - receiver["premium_bp"])
    assert gaps == pytest.approx([gaps[0]] * 3)


def test_options_keep_parity_through_a_default_and_are_settled_at_expiry(desk, tmp_path):
    option = {"index": FIRST, "tenor": "5Y", "expiry": EXPIRY, "strike_bp": 100, "coupon_bp": ""}
    rows = [position(side, "index_option", option_type=side, premium_bp=10, **option) for side in ("payer", "receiver")]
    rows += [position("deep", "index_option", option_type="payer", **option | {"strike_bp": 20})]
    desk(
        "run",
        write_positions(
            tmp_path / "options.csv", [*rows, position("index", "index", index=FIRST, tenor="5Y")], trade_date=MONDAY
        ),
    )
    assert_money_adds_up(desk)
    # A strike at the coupon costs nothing, so the pair is the index with its front-end losses, less the coupons saved.
    # The synthetic index is quoted at a par spread, and the options' flat curve is worth 1 bp more than its members'.
    loss, first, waiting = 1e7 * 0.75 / 50, values(desk, MONDAY), values(desk, DEFAULT)
    assert first["payer"] - first["receiver"] == pytest.approx(first["index"] + 1e5 * 7 / 360, abs=1500)
    assert waiting["payer"] - waiting["receiver"] == pytest.approx(waiting["index"] + loss + 1e5 * 3 / 360, abs=1500)
    cash = {
        row[0]: row[1:]
        for row in desk.sql("SELECT position, as_of, value FROM risk.cash_flows WHERE kind = 'exercise'")
    }
    delivered = values(desk, EXPIRY)["index"] + loss
    assert (
        cash["payer" if delivered > 0 else "receiver"] == (EXPIRY, pytest.approx(abs(delivered), rel=0.02))
        and len(cash) == 2
    )
    assert (
        values(desk, EXPIRY).keys() == {"index"}
        and desk.count("risk.cash_flows WHERE kind = 'upfront' AND value = -10000") == 2
    )


def test_a_bespoke_on_the_indexs_own_pool_is_its_tranche_and_defaults_reach_pools(desk, tmp_path):
    members = (desk.quotes / "synthetic_members.csv").read_text().splitlines()
    names = [line.split(",")[1] for line in members if line.startswith(FIRST)]
    lists = {"copy": names, "half": names[:25], "three": names[:3]}
    (tmp_path / "pools.csv").write_text(
        "index,name\n" + "".join(f"{pool},{name}\n" for pool in lists for name in lists[pool])
    )
    strikes = {"index": FIRST, "attach_pct": 0, "detach_pct": 7}
    rows = [
        position("tranche", "tranche", **strikes),
        *(position(pool, "bespoke", pool=pool, **strikes) for pool in ("copy", "half", "typo")),
    ]
    rows += [
        position(
            f"rank {rank}",
            "basket",
            pool="three",
            rank=rank,
            index=FIRST if rank == 2 else "",
            correlation_pct="" if rank == 2 else 40,
        )
        for rank in (1, 2)
    ]
    rows += [
        position(f"leg {rank}", "basket", pool="three", rank=rank, correlation_pct=40, coupon_bp=0)
        for rank in (1, 2, 3)
    ]
    rows += [position(name, "cds", name=name, coupon_bp=0) for name in lists["three"]]
    desk("run", tmp_path / "pools.csv", write_positions(tmp_path / "book.csv", rows, trade_date=MONDAY, tenor="5Y"))
    assert_money_adds_up(desk)
    for day in (MONDAY, DEFAULT):
        found = values(desk, day)
        assert found["copy"] == pytest.approx(found["tranche"]) and found["typo"] is None
        assert sum(found[f"leg {rank}"] for rank in (1, 2, 3)) == pytest.approx(
            sum(found[name] for name in lists["three"]), rel=2e-3
        )
    paid = dict(desk.sql("SELECT position, value FROM risk.cash_flows WHERE kind = 'defaults' AND book = 'desk'"))
    assert (
        paid["leg 1"] == 7.5e6 and "rank 2" not in paid and paid["half"] == pytest.approx(1e7 * 0.03 / 0.07, rel=0.01)
    )

    (tmp_path / "three.csv").write_text("name\n" + "\n".join(lists["three"]))
    for rank, how in ((1, ("--correlation", 40)), (2, ("--index", FIRST))):
        (row,) = desk.rows(
            "price", "basket", "--members", tmp_path / "three.csv", "--rank", rank, *how, "--as-of", MONDAY
        )
        assert 1e5 * row["upfront_pct"] == pytest.approx(values(desk, MONDAY)[f"rank {rank}"], rel=1e-3)


def test_ores_volatility_keys_are_read(tmp_path):
    keys = ["2I65/5Y/2021-06-16/60 0.5", "2I65/5Y/3M/70 0.55", "HY/2021-06-16/1.05 0.08", "2I65/5Y/3M 0.5"]
    (file := tmp_path / "market.txt").write_text(
        "".join(f"2021-04-22 INDEX_CDS_OPTION/RATE_LNVOL/{key}\n" for key in keys)
    )
    (table,) = read_file(file).tables
    found = [
        list(table.columns[name].strings()) for name in ("expiry", "strike_bp", "strike_price_pct", "volatility_pct")
    ]
    assert found == [["2021-06-16", "2021-07-22", "2021-06-16"], ["60", "70", ""], ["", "", "105"], ["50", "55", "8"]]


def test_the_crash_of_2020_is_fitted_within_bid_and_ask(tranchery, tmp_path):
    for path in data_path("history/cdx_ig_options_2020").iterdir():
        lines = path.read_text().splitlines(True)
        (tmp_path / path.name).write_text(
            "".join([lines[0], *(line for line in lines if "2020-03-09" <= line[:10] <= "2020-03-24")])
        )
    tranchery.configure(only([], "CDX.NA.IG.33", "CDX.NA.IG.34"))
    tranchery("run", *tmp_path.glob("*.csv"))
    assert not tranchery.count("risk.data_issues WHERE severity = 'error'")
    assert (
        tranchery.count("risk.option_fit_errors WHERE within_bid_ask")
        >= 0.99 * tranchery.count("ledger.options_quotes")
        > 1000
    )
    from tranchery.tasks.schedule import missing_inputs

    assert not any(missing_inputs(tranchery.workspace, date(2020, 3, 24)).values())
