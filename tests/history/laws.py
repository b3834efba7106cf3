"""Take a home through random deliveries, and hold it to the laws after each."""

from unittest.mock import patch

import pytest

from tests.history.world import DELIVERIES, World
from tests.installation import Installation
from tranchery.models.option_smile import OptionSmile
from tranchery.quotes.kinds import KINDS
from tranchery.quotes.schema import field_names

# By view: the columns that identify a row, and its figures.
HELD = "as_of, book, position"
VIEWS = {
    "discount_curves": ("as_of, currency, maturity", "discount_factor"),
    "hazard_curves": ("as_of, name, tenor", "spread_bp, hazard_rate, status"),
    "index_terms": ("as_of, index_name, tenor", "maturity, factor, realised_loss_pct, level_bp, level_source, assumed"),
    "calibrations": ("as_of, index_name, model", "status, rmse_relative, data_warnings"),
    "valuations": (HELD, "currency, status, clean_value, accrued, model_low, remaining_notional, notional"),
    "sensitivities": (f"{HELD}, measure, name, tenor, detach_pct", "value"),
    "pnl": (f"{HELD}, component", "value, since, status, message"),
    "cash_flows": (f"{HELD}, kind", "value"),
    "stress": (f"{HELD}, scenario", "value, message"),
    "book_history": ("as_of, book, currency", "positions, left_out, not_ok, clean_value, pnl, cash"),
    "book_risks": ("as_of, book, currency, measure, name", "value"),
    "pnl_predicted": (f"{HELD}, component", "value, since, status"),
    "book_totals": ("as_of, book", "currency, clean_value, pnl, fx_pnl, hypothetical_pnl, left_out, message"),
    "var": ("as_of, book, level_pct", "scenarios, var, expected_shortfall, left_out, status, message"),
    "var_contributions": (f"{HELD}, level_pct", "value"),
    "var_backtest": ("as_of, book, level_pct", "var, hypothetical_pnl"),
}
# A fit's warm start moves its last digits, and a risk this small may come or go with them.
MONEY = 0.01


def rows_of(home, view):
    keys, figures = VIEWS[view]
    width, rows = keys.count(",") + 1, home.sql(f"SELECT {keys}, {figures}, stale FROM risk.{view}")
    by_key = {row[:width]: row[width:] for row in rows}
    assert len(by_key) == len(rows), view
    return by_key


def assert_equals_fresh(lived, fresh, all_done):
    for view in VIEWS:
        own, expected = rows_of(lived, view), rows_of(fresh, view)
        assert not any(stale for *_, stale in expected.values()), view
        is_risk, tolerance = (
            view in ("sensitivities", "book_risks", "pnl_predicted"),
            MONEY if "book" in VIEWS[view][0] else 1e-7,
        )
        for key, (*figures, stale) in own.items():
            assert not (stale and all_done), (view, key)
            if not stale:
                wanted = expected.get(key, (0.0, False) if is_risk else ("no row", False))[:-1]
                near = [pytest.approx(x, rel=1e-6, abs=tolerance) if isinstance(x, float) else x for x in wanted]
                assert figures == near, (
                    f"{view} {key} is not stale, and differs from a fresh home's: {figures}, {wanted}"
                )
        missing = [key for key in expected.keys() - own.keys() if not is_risk or abs(expected[key][0]) > MONEY]
        assert not (missing and all_done), (view, missing)


def assert_money_adds_up(home):
    """On every date of every position that has nothing stale."""
    made = home.sql(
        """SELECT as_of, book, position, sum(made) AS made, sum(cash) AS cash, sum(worth) AS worth,
            bool_or(stale) AS stale, bool_or(lacks) AS lacks FROM (
            SELECT as_of, book, position, value AS made, 0 AS cash, 0 AS worth, stale, false AS lacks FROM risk.pnl
            UNION ALL SELECT as_of, book, position, 0, value, 0, stale, false FROM risk.cash_flows
            UNION ALL SELECT as_of, book, position, 0, 0, clean_value + accrued, stale, clean_value IS NULL
            FROM risk.valuations
        ) every GROUP BY 1, 2, 3 ORDER BY 1"""
    )
    doubted, running = {(row[1], row[2]) for row in made if row[6]}, {}
    for day, book, position, pnl, cash, worth, _, lacks in made:
        running[book, position] = running.get((book, position), 0.0) + pnl - cash
        if (book, position) not in doubted and not lacks:
            assert running[book, position] == pytest.approx(worth, abs=MONEY), (day, book, position)
    last = {(book, position): (day, lacks) for day, book, position, *_, lacks in made}
    abandoned = [label for label, (day, lacks) in last.items() if lacks and day < made[-1][0] and label not in doubted]
    assert not abandoned, "these ended with no value, and were never closed"


def command(home, *arguments):
    """A blocked date is among the states to be reached."""
    result = home.attempt(*arguments)
    assert result.status in (0, 1), result.err
    return result


def quote_id(home, kind, key):
    forms, number = KINDS[kind].fields, "{} IS NOT DISTINCT FROM nullif(%s, '')::numeric"
    same = " AND ".join(
        (number if forms[name].is_number else "coalesce({}::text, '') = %s").format(name)
        for name in field_names(KINDS[kind].key)
    )
    return home.sql(f"SELECT quote_id FROM ledger.{kind}_quotes WHERE superseded_at IS NULL AND {same}", *key)[0][0]


def _cold_smiles():
    """A searched fit may differ by its warm start. Without one, options too can be held to the cent."""
    calibrate = OptionSmile.calibrate
    return patch.object(OptionSmile, "calibrate", lambda self, market, *_, **__: calibrate(self, market))


def live_through(postgres, folder, seed, deliveries):
    """`deliveries` is how many to draw, or which to make."""
    world, history, waits_on_settings = World(folder, seed), [], False
    names = world.draw.choices(DELIVERIES, k=deliveries) if isinstance(deliveries, int) else deliveries
    with postgres.database() as url, _cold_smiles():
        lived = Installation(folder / "lived", url)
        lived.configure(world.toml)
        command(lived, "run", world.first_delivery())
        for name in names:
            sent = getattr(world, name)()
            with postgres.database() as other:
                fresh = Installation(folder / "fresh", other)
                fresh.configure(world.toml)
                command(fresh, "run", final := world.final_files())
                if name == "changed_setting":
                    lived.configure(world.toml)
                    command(lived, "run", final / "members.csv")
                    waits_on_settings = True
                elif name == "withdrawal":
                    command(lived, "withdraw", quote_id(lived, *sent), "--reason", "drawn at random")
                elif sent:
                    options = ["--snapshot", sent.snapshot] if hasattr(sent, "snapshot") else []
                    if world.draw.random() < 0.5:
                        command(lived, "ingest", sent, *options)
                        assert_equals_fresh(lived, fresh, all_done=False)
                    command(lived, "run", sent, *options)
                assert_equals_fresh(lived, fresh, all_done=not waits_on_settings)
                if waits_on_settings and world.draw.random() < 0.5:
                    command(lived, "run", final / "rates.csv")
                    assert_equals_fresh(lived, fresh, all_done=True)
                    waits_on_settings = False
            assert_money_adds_up(lived)
            history.append(
                (lived.sql("SELECT clock_timestamp()")[0][0], {view: rows_of(lived, view) for view in VIEWS})
            )
        for moment, then in history:
            lived.known_at = moment
            assert {view: rows_of(lived, view) for view in VIEWS} == then
