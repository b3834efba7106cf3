"""Option quotes and their smiles, and positions in options, bespoke tranches and baskets."""

from importlib import import_module

from tranchery.migrations.view_sql import Column, execute, extended, known, shared_with_readers, view

revision = "0012"
down_revision = "0011"

_FIRST, _READINGS, _EVENTS, _PRICES = (
    import_module(f"tranchery.migrations.versions.{name}")
    for name in ("0002_risk_views", "0007_readings", "0008_events_and_amendments", "0010_clearing_prices")
)

_TABLES = f"""
CREATE TABLE ledger.options_quotes (
    {_EVENTS.REVISION_COLUMNS},
    as_of date NOT NULL,
    index_name text NOT NULL,
    tenor text NOT NULL,
    expiry date NOT NULL,
    option_type text NOT NULL CHECK (option_type IN ('payer', 'receiver')),
    strike_bp numeric CHECK (strike_bp > 0),
    strike_price_pct numeric CHECK (strike_price_pct > 0),
    premium_bp numeric CHECK (premium_bp >= 0),
    volatility_pct numeric CHECK (volatility_pct > 0),
    volatility_of text,
    bid numeric,
    ask numeric,
    reference_bp numeric CHECK (reference_bp > 0),
    reference_price_pct numeric CHECK (reference_price_pct > 0),
    CHECK (ask >= bid),
    CHECK (num_nonnulls(strike_bp, strike_price_pct) = 1)
);
CREATE UNIQUE INDEX options_quotes_key_idx ON ledger.options_quotes
    (as_of, index_name, tenor, expiry, option_type, strike_bp, strike_price_pct) NULLS NOT DISTINCT
    WHERE superseded_at IS NULL;
CREATE TABLE ledger.option_fit_errors (
    calibration_id bigint NOT NULL REFERENCES ledger.calibrations,
    quote_id bigint NOT NULL,
    tenor text NOT NULL,
    market_premium_bp double precision NOT NULL,
    model_premium_bp double precision NOT NULL,
    volatility_pct double precision,
    within_bid_ask boolean,
    relative_error double precision NOT NULL,
    left_out boolean NOT NULL,
    PRIMARY KEY (calibration_id, quote_id)
);
ALTER TABLE ledger.positions_quotes ADD expiry date, ADD option_type text, ADD strike_bp numeric CHECK (strike_bp > 0),
    ADD strike_price_pct numeric CHECK (strike_price_pct > 0), ADD premium_bp numeric CHECK (premium_bp >= 0),
    ADD pool text, ADD rank numeric CHECK (rank >= 0), ADD correlation_pct numeric CHECK (correlation_pct >= 0);
ALTER TABLE ledger.data_issues DROP CONSTRAINT data_issues_stage_check,
    ADD CHECK (stage IN ('file', 'quotes', 'curves', 'index', 'book', 'options'))"""

_STRIKE = "coalesce(strike_bp, strike_price_pct)"
_OPTION = f"concat_ws(' ', index_name, tenor, to_char(expiry, 'YYYY-MM-DD'), {_STRIKE}, option_type)"
ALL_QUOTES = f"""{_PRICES.ALL_QUOTES}
{_EVENTS.quotes_of("options", "as_of", "index_name", _OPTION, "as_of,index_name,tenor")}"""

_POSITIONS: list[Column] = _READINGS._with(
    _EVENTS.POSITIONS,
    ("p.product", "cds, index, tranche, index_option, bespoke or basket", "text"),
    ("p.expiry", "An option's expiry", "date"),
    ("p.option_type", "payer or receiver", "text"),
    ("p.strike_bp::float8 AS strike_bp", "An option's strike, as a spread", "basis points"),
    ("p.strike_price_pct::float8 AS strike_price_pct", "An option's strike, as a price", "percent"),
    ("p.premium_bp::float8 AS premium_bp", "What the buyer of an option paid", "basis points of notional"),
    ("p.pool", "The members list of a bespoke tranche or a basket", "text"),
    ("p.rank::integer AS rank", "Which default a basket pays for", "count"),
    ("p.correlation_pct::float8 AS correlation_pct", "The correlation that a basket states", "percent"),
)

_ERRORS_SOURCE = f"""{_FIRST._FITS} JOIN ledger.option_fit_errors e USING (calibration_id)
    JOIN ledger.options_quotes q USING (quote_id) JOIN ledger.source_files f USING (file_id)"""
_PREMIUM = "basis points of notional"
_ERRORS: list[Column] = [
    *_FIRST._FIT[:2],
    ("q.expiry", "Expiry", "date"),
    ("q.option_type", "payer or receiver", "text"),
    ("coalesce(q.strike_bp, q.strike_price_pct)::float8 AS strike", "Strike", "as strike_unit says"),
    ("e.market_premium_bp", "The quote, as a premium", _PREMIUM),
    ("e.model_premium_bp", "The smile's premium, at the quote's reference level", _PREMIUM),
    ("e.volatility_pct", "The quote's volatility, by Black on the spread", "percent"),
    ("e.within_bid_ask", "The smile's premium is between them; null with neither", "boolean"),
    ("CASE WHEN q.strike_bp IS NULL THEN 'price_pct' ELSE 'bp' END AS strike_unit", "bp or price_pct", "text"),
    ("q.tenor", "The index's tenor", "text"),
    ("e.relative_error", "Model less market, over the premium or 10 bp if that is more", "fraction"),
    ("e.left_out", "It was too far from the others to be fitted", "boolean"),
    ("q.quote_id", "The stored quote, for accept and withdraw", "identifier"),
    ("f.file", "Source file", "text"),
    ("q.line", "Line or spreadsheet row in the file", "count"),
]
_WITH_OPTIONS = """m.quote_ids || ARRAY(SELECT quote_id FROM ledger.option_fit_errors e
    WHERE e.calibration_id = c.calibration_id) AS quote_ids, m.settings"""


def upgrade() -> None:
    positions = f"ledger.positions_quotes p {_READINGS._WITH_FILE} WHERE {known('p')}"
    execute(
        _TABLES,
        ALL_QUOTES,
        *view("positions", "Stored positions, and their amendments", positions, _POSITIONS),
        *view("option_fit_errors", "Each option quote against its date's smile", _ERRORS_SOURCE, _ERRORS),
        *extended("lineage", [], _FIRST._VIEWS["lineage"][1].replace("m.quote_ids, m.settings", _WITH_OPTIONS)),
        *shared_with_readers("option_fit_errors"),
    )
