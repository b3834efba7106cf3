"""From a synthetic book to its risks, VaR, totals, limits and hedges."""

import csv
import re
from datetime import date

import pandas as pd
import pytest
from scipy.stats import binom

from tests.book.positions import position, write_positions
from tests.history.laws import assert_money_adds_up
from tests.outside_data import data_path
from tests.quote_files import FIRST, MONDAY, SECOND, drop_lines, edit_cell, write_days
from tests.risk.conftest import SETTINGS

LAST = date(2021, 4, 21)
ON_LAST = f"as_of = '{LAST}'"


def by_position(rows, figure="value"):
    return {row["position"]: row[figure] for row in rows}


def risks(home, measure, day=LAST):
    return dict(
        home.sql(
            "SELECT position, sum(value) FROM risk.sensitivities WHERE (as_of, measure) = (%s, %s) GROUP BY 1",
            day,
            measure,
        )
    )


def slope(home, option, step, *more):
    up, down = (by_position(home.rows("stress", option, size, *more)) for size in (step, -step))
    return {name: (up[name] - down[name]) / (2 * step) for name in up}


def test_every_product_is_valued_and_its_money_adds_up(filled):
    statuses = dict(filled.sql(f"SELECT position, status FROM risk.valuations WHERE {ON_LAST} AND book = 'structured'"))
    assert statuses == {"payer": "ok", "mezzanine": "extrapolated", "first to default": "ok", "in euros": "ok"}
    assert_money_adds_up(filled)
    (bespoke,) = filled.sql(f"SELECT * FROM risk.valuations WHERE {ON_LAST} AND position = 'mezzanine'")
    assert bespoke.model_low <= bespoke.clean_value <= bespoke.model_high and bespoke.model_low < bespoke.model_high
    assert filled.sql("SELECT DISTINCT position FROM risk.pnl WHERE component = 'volatility'") == [("payer",)]
    assert not filled.count("risk.lacking_risks") and not filled.count(
        "risk.pnl WHERE component = 'unexplained' AND abs(value) > 0.01"
    )


@pytest.mark.parametrize(
    ("measure", "option"),
    [
        ("cs01", "--spread-bp"),
        ("index_cs01", "--basis-bp"),
        ("ir01_bucket", "--rate-bp"),
        ("vega", "--volatility-points"),
        ("correlation01_bucket", "--correlation-points"),
    ],
)
def test_risks_add_up_to_their_bumps(filled, measure, option):
    stored, bumped = risks(filled, measure), slope(filled, option, 0.5)
    if measure == "correlation01_bucket":
        bumped = by_position(filled.rows("stress", option, 1))
    assert stored and {name: stored.get(name, 0) for name in bumped} == pytest.approx(bumped, rel=0.015, abs=0.05)


def test_a_name_shocked_alone_agrees_with_its_rows(filled):
    for name in ("SYNTHETIC 004", "SYNTHETIC 030"):
        rows = (
            "SELECT position, sum(value) FROM risk.sensitivities WHERE (as_of, measure, name) = (%s, %s, %s) GROUP BY 1"
        )
        cs01, jumps = (dict(filled.sql(rows, LAST, measure, name)) for measure in ("cs01", "jump_to_default"))
        bumped, gone = (
            slope(filled, "--spread-bp", 0.5, "--name", name),
            by_position(filled.rows("stress", "--default", name)),
        )
        assert {key: cs01.get(key, 0) for key in bumped} == pytest.approx(bumped, rel=0.01, abs=0.01)
        assert {key: jumps.get(key, 0) for key in gone} == pytest.approx(gone, rel=0.01, abs=1)
    assert "no member is in the sector" in filled("stress", "--sector", "Autos", "--spread-bp", 1, status=2).err


def test_sharper_scenarios_reach_what_they_name(filled):
    def moved(*options):
        return {name for name, change in by_position(filled.rows("stress", *options)).items() if abs(change) > 0.01}

    assert moved("--index", SECOND, "--spread-factor", 2) == {"equity 2", "hedge 2", "payer"}
    assert moved("--skew-points", 5) == {"mezzanine"} and moved("--fx-pct", 10) == {"in euros"}
    assert "hedge 2" in moved("--sector", "energy", "--spread-factor", 2) and "in euros" not in moved("--curve-bp", 10)
    assert "equity 2" in moved("--curve-bp", 10)
    assert "Give one too" in filled("stress", "--sector", "energy", status=2).err


def test_the_prediction_is_yesterdays_risks_times_the_moves(filled):
    parts = "SELECT as_of, position, sum(value) FROM risk.{} WHERE since IS NOT NULL GROUP BY 1, 2"
    predicted, made = ({row[:2]: row[2] for row in filled.sql(parts.format(view))} for view in ("pnl_predicted", "pnl"))
    assert predicted == pytest.approx(made, abs=1e-6)
    by_hand = filled.sql(
        """SELECT position, sum(value * (b.spread_bp - a.spread_bp)) FROM risk.sensitivities s
            JOIN risk.hazard_curves a USING (as_of, name, tenor) JOIN risk.hazard_curves b USING (name, tenor)
        WHERE s.as_of = '2021-04-20' AND b.as_of = %s AND measure = 'cs01' GROUP BY 1""",
        LAST,
    )
    names = filled.sql(f"SELECT position, value FROM risk.pnl_predicted WHERE {ON_LAST} AND component = 'names'")
    assert {name: part for name, part in names if part} == pytest.approx(dict(by_hand), rel=0.02, abs=30)
    assert filled.count("risk.pnl_predicted WHERE component = 'residual' AND abs(value) > 1")


def test_a_move_that_no_risk_explains_is_an_alert(desk, tmp_path):
    (file := tmp_path / "cds.csv").write_text(
        f"date,name,currency,tenor,spread_bp,recovery\n{LAST},SYNTHETIC EUROPE,EUR,5Y,9000,0.9\n"
    )
    desk("run", file)
    desk("accept", "--file", file.name, "--line", 2, "--reason", "it is distressed")
    (alert,) = desk.sql(f"SELECT message FROM risk.alerts WHERE rule = 'large_residual' AND {ON_LAST}")
    assert "book structured: in euros" in alert.message


def test_the_command_gives_the_stored_var_and_its_parts_add_up(filled):
    stored = {(row.book, row.level_pct): row for row in filled.sql(f"SELECT * FROM risk.var WHERE {ON_LAST}")}
    rows = filled.rows("var")
    assert len(rows) == len(stored) == 6 and list(rows[0]) == list(stored[None, 95]._fields)
    for row in (*rows, *filled.rows("var", "structured")):
        own = stored[row["book"], row["level_pct"]]
        assert (row["var"], row["scenarios"], row["message"]) == (
            pytest.approx(own.var),
            20,
            own.message,
        ) and own.var > 0
    shares = filled.sql(f"SELECT book, level_pct, sum(value) FROM risk.var_contributions WHERE {ON_LAST} GROUP BY 1, 2")
    assert [share for *_, share in shares] == pytest.approx([stored[row[:2]].expected_shortfall for row in shares])
    assert f"{SECOND} takes the move of {FIRST}" in stored["synthetic", 95].message
    (short,) = filled.rows("var", "synthetic", "--levels", 99)
    assert short["var"] is None and "too short" in short["message"]
    (period,) = filled.rows("var", "synthetic", "--from", "2021-04-05", "--to", "2021-04-12", "--levels", 80)
    assert (
        period["scenarios"] == 5
        and "after the as-of" in filled("var", "--from", MONDAY, "--to", "2022-01-03", status=2).err
    )
    assert (
        "worst move" in filled("var").out and "All books" in filled("book").out and "Equivalent" in filled("book").out
    )


def test_a_move_on_its_own_first_date_gives_that_days_pnl_less_carry(filled):
    from tranchery.book.var.moves import Moves
    from tranchery.cli.trial import Trial
    from tranchery.cli.var import simulated
    from tranchery.settings import VarSettings
    from tranchery.store.market_history import load_history

    first, workspace = date(2021, 4, 20), filled.workspace
    with workspace.database.snapshot() as connection:
        trial = Trial.of(connection, workspace.settings, None, first, None)
        known = simulated(trial, trial.before, VarSettings(window=1))
        history = load_history(connection, [first, LAST], {key.name for key in known.moves.state.names.keys})
    terms = {name: getattr(known, name) for name in ("positions", "currency", "terms", "wanted", "next_trading_day")}
    ahead = type(known)(**terms, fx=history.fx, moves=Moves(known.moves.state, history, [(first, LAST)], lambda _: []))
    found = {held.row.position: pnl[0] for held, pnl in ahead.pnl.items()}
    made = dict(
        filled.sql(f"SELECT position, sum(value) FROM risk.pnl WHERE {ON_LAST} AND component <> 'carry' GROUP BY 1")
    )
    # A bespoke's strikes are mapped again each day, a smile has more than its level, and euros are converted.
    for name in found.keys() - {"mezzanine", "payer", "in euros"}:
        assert found[name] == pytest.approx(made[name], rel=0.01, abs=5), name
    assert found["payer"] == pytest.approx(made["payer"], rel=0.15, abs=300)


def test_a_flagged_outlier_is_no_move_and_later_dates_are_not_seen(desk):
    query = "SELECT as_of, var, expected_shortfall FROM risk.var WHERE book = 'synthetic' AND level_pct = 95"
    query += f" AND as_of IN ('{MONDAY}', '{LAST}') ORDER BY 1"
    before, file = desk.sql(query), desk.home / "cds.csv"
    file.write_text((desk.quotes / "synthetic_cds.csv").read_text())
    drop_lines(file, lambda line: line[0].isdigit() and not line.startswith("2021-04-14,SYNTHETIC 025"))
    for tenor in ("3Y", "5Y", "7Y", "10Y"):
        edit_cell(file, f"2021-04-14,SYNTHETIC 025,USD,{tenor}", "spread_bp", lambda spread: 8 * spread)
    desk("run", file)
    after = desk.sql(query)
    assert (
        after[0] == before[0]
        and after[1].var == pytest.approx(before[1].var, rel=0.05)
        and not desk.count("risk.stale_results")
    )


def test_totals_convert_and_say_what_they_lack(desk):
    def totals():
        return desk.sql("SELECT * FROM risk.book_totals WHERE book = 'structured' ORDER BY as_of")

    rates = pd.read_csv(desk.quotes / "synthetic_fx.csv", index_col="date").rate
    parts = dict(
        desk.sql(f"SELECT currency, clean_value FROM risk.book_history WHERE book = 'structured' AND {ON_LAST}")
    )
    *_, before, last = totals()
    assert (last.currency, last.clean_value) == ("USD", pytest.approx(parts["USD"] + rates[str(LAST)] * parts["EUR"]))
    assert last.fx_pnl and last.pnl == pytest.approx(
        last.clean_value + last.accrued + last.cash - before.clean_value - before.accrued
    )
    desk(
        "withdraw",
        desk.sql(f"SELECT quote_id FROM risk.quotes WHERE kind = 'fx' AND {ON_LAST}")[0][0],
        "--reason",
        "wrong",
    )
    assert totals()[-1].message == "the EURUSD rate is that of 2021-04-20" and totals()[-1].fx_pnl == 0
    assert "rate is that of" in desk.sql(f"SELECT message FROM risk.var WHERE book = 'structured' AND {ON_LAST}")[0][0]
    desk.configure(SETTINGS + '[risk]\ncurrency = "GBP"')
    desk("run", desk.quotes / "synthetic_fx.csv")
    assert (totals()[-1].clean_value, totals()[-1].left_out) == (None, 4) and "no USDGBP rate" in totals()[-1].message
    assert all(row["var"] is None and "GBP rate" in row["message"] for row in desk.rows("var"))


def test_a_slip_in_an_fx_rate_is_said_and_is_no_move(desk):
    def on(view, day):
        level = "AND level_pct = 95" * (view == "var")
        return desk.sql(f"SELECT * FROM risk.{view} WHERE book = 'structured' AND as_of = %s {level}", day)[0]

    slipped, before = date(2021, 4, 19), on("var", LAST)
    (file := desk.home / "fx.csv").write_text((desk.quotes / "synthetic_fx.csv").read_text())
    edit_cell(file, str(slipped), "rate", lambda rate: round(10 * rate, 4))
    desk("run", file)
    for view in ("book_totals", "var"):
        assert re.search(r"EURUSD rate has moved by \+[89]\d\d% since 2021-04-16", on(view, slipped).message)
    assert on("var", slipped).status == "poor_fit" and on("var", LAST).status == before.status
    assert on("var", LAST).expected_shortfall == pytest.approx(before.expected_shortfall, rel=0.05)
    (worth,) = desk.sql(f"SELECT clean_value FROM risk.valuations WHERE {ON_LAST} AND position = 'in euros'")[0]
    assert abs(worth) > 2 * before.expected_shortfall, "as a move, the slip would have made the shortfall"


def test_running_a_file_that_was_only_ingested_redoes_what_it_left_stale(desk):
    (file := desk.home / "fx.csv").write_text(f"date,pair,rate\n{LAST},EURUSD,1.21\n")
    desk("ingest", file)
    assert desk.count("risk.var WHERE stale")
    desk("run", file)
    assert not desk.count("risk.stale_results") and not desk.count("ledger.days WHERE changes > processed")


def test_limits_are_alerts_until_they_are_met(desk):
    (alert,) = desk.sql("SELECT * FROM risk.alerts WHERE rule = 'limit_passed'")
    assert (alert.since, alert.as_of, alert.severity) == (MONDAY, LAST, "error") and "jump_to_default" in alert.message
    desk("status", status=1)
    desk.configure(SETTINGS.replace("1e6", "1e8").replace("1e9", "1"))
    desk("run", desk.quotes / "synthetic_fx.csv")
    assert [message[:26] for (message,) in desk.sql("SELECT message FROM risk.alerts WHERE rule = 'limit_passed'")] == [
        "the var of book structured"
    ]


def test_the_back_test_follows_basel(desk):
    rows = desk.sql("SELECT * FROM risk.var_backtest WHERE book = 'synthetic' AND level_pct = 80 ORDER BY as_of")
    made = dict(
        desk.sql(
            "SELECT as_of, sum(value) FROM risk.pnl"
            " WHERE book = 'synthetic' AND component NOT IN ('carry', 'trades') GROUP BY 1"
        )
    )
    assert len(rows) >= 6 and all(
        row.hypothetical_pnl == pytest.approx(made[row.as_of]) and row.var_as_of < row.as_of for row in rows
    )
    # A year of stored figures, with a loss on each of its last twelve dates.
    desk.sql(
        """INSERT INTO ledger.book_sums (as_of, book, currency, positions, left_out, not_ok, market_pnl, recorded_at)
        SELECT date '2030-01-01' + n, 'year', 'USD', 1, 0, 0, CASE WHEN n > 250 THEN -2 ELSE 0 END, now()
        FROM generate_series(0, 262) n;
        INSERT INTO ledger.var_results (as_of, book, currency, level_pct, horizon_days, scenarios, left_out, var, message,
            status, input_hash, code_version, positions, contributions, moves_from, moves_to, moves_pnl, recorded_at)
        SELECT as_of, book, currency, 99, 1, 0, 0, 1, '', 'ok', '', '', '{}', '{}', '{}', '{}', '{}', now()
        FROM ledger.book_sums WHERE book = 'year'"""
    )
    zones = dict(desk.sql("SELECT breaches, zone FROM risk.var_backtest WHERE book = 'year' AND observations = 250"))
    chances = {count: binom.cdf(count, 250, 0.01) for count in range(13)}
    assert zones == {count: "green" if p < 0.95 else "amber" if p < 0.9999 else "red" for count, p in chances.items()}
    for row in pd.read_csv(data_path("risk/basel_traffic_light.csv")).itertuples():
        assert zones[row.exceptions] == row.zone


@pytest.mark.parametrize(("holidays", "tested"), [("", [15, 20]), ("2021-04-16", [15, 19, 20])])
def test_a_pnl_over_a_missing_day_is_no_test_of_a_one_day_var(tranchery, tmp_path, holidays, tested):
    files = write_days(tmp_path / "quotes", 20, keep=7)
    for kind in ("cds", "rates"):
        drop_lines(files[kind], lambda line: line.startswith("2021-04-16"))
    held = write_positions(
        tmp_path / "p.csv", [position("one", "cds", name="SYNTHETIC 007")], trade_date=MONDAY, tenor="5Y"
    )
    tranchery.configure(f"[var]\nlevels = [50]\n[schedule]\nholidays = [{holidays}]")
    tranchery("run", files["cds"], files["rates"], held)
    assert [day.day for (day,) in tranchery.sql("SELECT as_of FROM risk.var_backtest ORDER BY 1")] == tested


@pytest.mark.parametrize(
    ("instruments", "aim"),
    [("index", "cs01"), ("tranches", "correlation01"), ("index", "var"), ("names", "jump_to_default")],
)
def test_a_hedge_cuts_its_risk_and_a_trial_equals_the_stored_trades(desk, tmp_path, instruments, aim):
    equity = position(
        "equity", "tranche", index=SECOND, tenor="5Y", attach_pct=0, detach_pct=3, side="sell", coupon_bp=500
    )
    names = [position(n, "cds", name=f"SYNTHETIC 0{n}", tenor="5Y", side="sell") for n in (11, 12)]
    desk("run", write_positions(tmp_path / "book.csv", names if instruments == "names" else [equity], trade_date=LAST))
    proposal = desk("hedge", "desk", "--with", instruments, "--reduce", aim, "--format", "csv")
    (hedge := tmp_path / "hedge.csv").write_text(proposal.out)
    assert 1 <= len(list(csv.DictReader(proposal.out.splitlines()))) <= 3 and "carry" in proposal.err
    commands = [("book", "desk"), ("stress", "--book", "desk", "--spread-factor", 1.5), ("var", "desk")]
    tried, revisions = [desk.rows(*command, "--add", hedge) for command in commands], desk.count("ledger.quotes")
    assert (
        all("before" in desk(*command, "--add", hedge).out for command in commands)
        and desk.count("ledger.quotes") == revisions
    )

    def size():
        if aim == "var":
            return desk.rows("var", "desk")[-1]["var"]
        return (
            max(
                abs(value)
                for (value,) in desk.sql(f"SELECT value FROM risk.book_risks WHERE book = 'desk' AND measure = '{aim}'")
            )
            if instruments == "names"
            else abs(
                sum(x for name, x in risks(desk, aim).items() if name == "equity" or name.startswith("hedge 2021"))
            )
        )

    before = size()
    desk("run", hedge)
    assert size() < (0.5 if aim == "var" else 0.1) * before
    for command, rows in zip(commands, tried, strict=True):
        stored = sorted(desk.rows(*command), key=lambda row: str(row.get("position")))
        rows.sort(key=lambda row: str(row.get("position")))
        for row, expected in zip(rows, stored, strict=True):
            assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-6)
