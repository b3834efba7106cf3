"""Credit events, versions of an index, and positions that change over time."""

from importlib import import_module

from tranchery.migrations.view_sql import Column, execute, known, shared_with_readers, view

revision = "0008"
down_revision = "0007"

_BOOK, _READINGS = (import_module(f"tranchery.migrations.versions.{name}") for name in ("0005_book", "0007_readings"))

REVISION_COLUMNS = """quote_id bigint DEFAULT nextval('ledger.quote_ids') PRIMARY KEY,
    file_id integer NOT NULL REFERENCES ledger.source_files,
    line integer NOT NULL,
    recorded_at timestamptz NOT NULL,
    superseded_at timestamptz CHECK (superseded_at >= recorded_at)"""
_VERSION = "ADD version numeric CHECK (version >= 0), ADD factor numeric CHECK (factor > 0 AND factor <= 1)"
_TABLES = f"""
CREATE TABLE ledger.events_quotes (
    {REVISION_COLUMNS},
    name text NOT NULL,
    event_date date NOT NULL,
    auction_date date,
    final_recovery numeric CHECK (final_recovery >= 0 AND final_recovery <= 1),
    seniority text NOT NULL,
    doc_clause text NOT NULL,
    CHECK (auction_date >= event_date)
);
CREATE UNIQUE INDEX ON ledger.events_quotes (name, event_date, seniority, doc_clause) WHERE superseded_at IS NULL;
ALTER TABLE ledger.index_quotes {_VERSION};
ALTER TABLE ledger.tranches_quotes {_VERSION};

ALTER TABLE ledger.positions_quotes ADD effective_date date, ADD close_upfront_pct numeric, ADD upfront_amount numeric,
    ADD counterparty text, ADD trader text;
DROP INDEX ledger.positions_quotes_book_position_idx;
CREATE UNIQUE INDEX ON ledger.positions_quotes (book, position, effective_date) NULLS NOT DISTINCT
    WHERE superseded_at IS NULL;
UPDATE ledger.data_issues SET row_key = row_key || chr(9) WHERE kind = 'positions' AND row_key IS NOT NULL;
CREATE TABLE ledger.book_snapshots (
    book text NOT NULL,
    as_of date NOT NULL,
    file_id integer NOT NULL REFERENCES ledger.source_files,
    positions text[] NOT NULL,
    PRIMARY KEY (book, as_of, file_id)
);
ALTER TABLE ledger.valuations ADD pnl_status text, ADD slip text, DROP CONSTRAINT valuations_status_check,
    ADD CHECK (status IN ('ok', 'extrapolated', 'stale_curve', 'awaiting_auction', 'poor_fit', 'unvalued'))"""


def quotes_of(kind: str, as_of: str, index: str, subject: str, key: str) -> str:
    """A kind's part of `ledger.quotes`. Its figures are all the columns outside its `key`."""
    left_out = f"'{{quote_id,file_id,line,recorded_at,superseded_at,{key}}}'::text[]"
    return f"""UNION ALL SELECT quote_id, file_id, line, recorded_at, superseded_at, '{kind}', {as_of}, {index}, {subject},
        jsonb_strip_nulls(to_jsonb(q) - {left_out}) FROM ledger.{kind}_quotes q"""


_WITH_VERSIONS = "'maturity', maturity, 'version', version, 'factor', factor,"
_EVENT = "concat_ws(' ', name, to_char(event_date, 'YYYY-MM-DD'), nullif(seniority, ''), nullif(doc_clause, ''))"
ALL_QUOTES = f"""{_BOOK._ALL_QUOTES.replace("'maturity', maturity,", _WITH_VERSIONS)}
{quotes_of("events", "NULL", "NULL", _EVENT, "name,seniority,doc_clause")}"""

_PARTIES: list[Column] = [("p.counterparty", "Counterparty", "text"), ("p.trader", "Trader", "text")]
POSITIONS: list[Column] = [
    *_BOOK._POSITIONS,
    ("p.effective_date", "From when this row amends the position; null for its first row", "date"),
    ("p.close_upfront_pct::float8 AS close_upfront_pct", "Clean upfront of what this row closes", "percent"),
    ("p.upfront_amount::float8 AS upfront_amount", "Clean upfront that the holder received", "the position's currency"),
    *_PARTIES,
]
POSITIONS_SOURCE = f"ledger.positions_quotes p {_READINGS._WITH_FILE} WHERE {known('p')}"


def _inherited(name: str, meaning: str) -> Column:
    """An amendment that leaves it blank keeps the latest that the position had."""
    earlier = f"""SELECT e.{name} FROM ledger.positions_quotes e WHERE (e.book, e.position) = (p.book, p.position)
        AND p.effective_date > coalesce(e.effective_date, '-infinity') AND e.{name} IS NOT NULL AND {known("e")}
        ORDER BY e.effective_date DESC NULLS LAST LIMIT 1"""
    return f"coalesce(p.{name}, CASE WHEN p.effective_date IS NOT NULL THEN ({earlier}) END) AS {name}", meaning, "text"


VALUATIONS: list[Column] = _READINGS._with(
    _BOOK._VALUATIONS,
    ("v.status", "ok, extrapolated, stale_curve, awaiting_auction, poor_fit or unvalued", "text"),
    _READINGS._stale("v"),
    _READINGS._CODE,
    ("p.index_name", "Index", "text"),
    ("p.name", "Reference entity", "text"),
    ("p.attach_pct::float8 AS attach_pct", "Attachment point", "percent of notional"),
    ("p.detach_pct::float8 AS detach_pct", "Detachment point", "percent of notional"),
    _inherited("counterparty", "Counterparty"),
    _inherited("trader", "Trader"),
)
VALUATIONS_SOURCE = f"{_READINGS._VALUED} {_READINGS._WITH_FILE} WHERE v.counts"
_PNL: list[Column] = _READINGS._with(
    _READINGS._PNL, ("coalesce(v.pnl_status, v.status) AS status", "The worse of its two dates' statuses", "text")
)
_PNL_SOURCE = f"{_READINGS._VALUED}, unnest(v.pnl_components, v.pnl) s (component, value) WHERE v.pnl IS NOT NULL"
SUM_BOOKS = _READINGS._SUM_BOOKS.replace("CREATE FUNCTION", "CREATE OR REPLACE FUNCTION").replace(
    "sum(made) FILTER (WHERE status", "sum(made) FILTER (WHERE coalesce(pnl_status, status)"
)

_EVENTS_SOURCE = f"""(
    SELECT name, event_date, auction_date, final_recovery, nullif(seniority, '') AS seniority,
        nullif(doc_clause, '') AS doc_clause, NULL AS index_name, quote_id, file_id, line
    FROM ledger.events_quotes e WHERE {known("e")}
    UNION ALL SELECT name, default_date, NULL, final_recovery, NULL, NULL, index_name, quote_id, file_id, line
    FROM ledger.members_quotes m WHERE default_date IS NOT NULL AND {known("m")}) e
    JOIN ledger.source_files f USING (file_id)"""
_EVENTS: list[Column] = [
    ("e.name", "Reference entity", "text"),
    ("e.event_date", "The date of the event", "date"),
    ("e.auction_date", "The date of its auction", "date"),
    ("e.final_recovery::float8 AS final_recovery", "The auction's result", "fraction"),
    ("e.seniority", "The seniority that it is limited to", "text"),
    ("e.doc_clause", "The clause that it is limited to", "text"),
    ("e.index_name", "The members list that records it; null for a row of an events file", "text"),
    ("e.quote_id", "This revision of the row, for withdraw", "identifier"),
    ("f.file", "Source file", "text"),
    ("e.line", "Line or spreadsheet row in the file", "count"),
]


def upgrade() -> None:
    execute(
        _TABLES,
        ALL_QUOTES,
        SUM_BOOKS,
        *view("positions", "Stored positions, and their amendments", POSITIONS_SOURCE, POSITIONS),
        *view("valuations", "Each position's value on each date", VALUATIONS_SOURCE, VALUATIONS),
        *view("pnl", "Each position's P&L since its last value, by cause", _PNL_SOURCE, _PNL),
        *view("credit_events", "Each record of a credit event", _EVENTS_SOURCE, _EVENTS),
        *shared_with_readers("credit_events"),
    )
