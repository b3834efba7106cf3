"""P&L and cash are stored with their names, and the risks that a position lacks are data. Products are not listed here."""

from importlib import import_module

from tranchery.migrations.view_sql import Column, execute, shared_with_readers, stale, view

revision = "0006"
down_revision = "0005"

_BOOK = import_module("tranchery.migrations.versions.0005_book")

# A default gives the stored rows the names that their places stood for, and rewrites none of them.
_TABLES = """
ALTER TABLE ledger.valuations
    ADD pnl_components text[] NOT NULL DEFAULT '{carry,rates,spreads,correlation,defaults,trades,unexplained}',
    ADD cash_kinds text[] NOT NULL DEFAULT '{coupons,defaults,upfront,close_out}';
ALTER TABLE ledger.valuations ALTER pnl_components DROP DEFAULT, ALTER cash_kinds DROP DEFAULT;
ALTER TABLE ledger.risk_profiles ADD lacking text[] NOT NULL DEFAULT '{}';
ALTER TABLE ledger.risk_profiles ALTER lacking DROP DEFAULT;
ALTER TABLE ledger.positions_quotes DROP CONSTRAINT positions_quotes_product_check;
ALTER TABLE ledger.tranches_quotes ADD CHECK (price_pct > 0)"""

# Format 0005 kept these in a message alone.
_LACKING = """
UPDATE ledger.risk_profiles r SET lacking = string_to_array(said.measures, ', ')
FROM (SELECT DISTINCT book_day_id, profile, substring(message FROM 'these risks could not be had: ([a-z0-9_, ]+)') AS measures
    FROM ledger.valuations WHERE strpos(message, 'these risks could not be had: ') > 0) said
WHERE (r.book_day_id, r.profile) = (said.book_day_id, said.profile) AND said.measures IS NOT NULL"""

_LACKING_RISKS: list[Column] = [*_BOOK._HELD, ("s.measure", "A risk that applies to the position", "text"), stale("v")]


def upgrade() -> None:
    valued = _BOOK._VALUED
    pnl = f"{valued}, unnest(v.pnl_components, v.pnl) s (component, value) WHERE v.pnl IS NOT NULL"
    cash = f"{valued}, unnest(v.cash_kinds, v.cash) s (kind, value) WHERE s.value <> 0"
    lacking = f"{valued} JOIN ledger.risk_profiles r USING (book_day_id, profile), unnest(r.lacking) s (measure)"
    execute(
        _TABLES,
        _LACKING,
        *view("pnl", "Each position's P&L since its last value, by cause", pnl, _BOOK._PNL),
        *view("cash_flows", "The cash that is part of the P&L", cash, _BOOK._CASH),
        *view("lacking_risks", "Risks that could not be had, which sensitivities leaves out", lacking, _LACKING_RISKS),
        *shared_with_readers("lacking_risks"),
    )
