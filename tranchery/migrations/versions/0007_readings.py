"""What each result read, valuations that are replaced one by one, and each book's sums."""

from importlib import import_module

from alembic import op

from tranchery.migrations import earlier_readings
from tranchery.migrations.view_sql import Column, execute, known, shared_with_readers, view

revision = "0007"
down_revision = "0006"

_FIRST, _TERMS, _BOOK, _NAMED = (
    import_module(f"tranchery.migrations.versions.{name}")
    for name in ("0002_risk_views", "0003_terms_and_evidence", "0005_book", "0006_named_figures")
)

_SLICES = "addresses text[] NOT NULL, firsts date[] NOT NULL, lasts date[] NOT NULL"
_TABLES = f"""
CREATE TABLE ledger.readings (
    as_of date NOT NULL,
    step text NOT NULL CHECK (step IN ('checks', 'curves', 'market', 'fit', 'book', 'valuation')),
    subject text NOT NULL,
    state text NOT NULL CHECK (state IN ('current', 'due', 'held', 'retired')),
    digest text,
    {_SLICES},
    keys text[] NOT NULL,
    first_date date,
    last_date date,
    quote_ids bigint[] NOT NULL,
    PRIMARY KEY (as_of, step, subject)
);
CREATE INDEX ON ledger.readings USING gin (keys);
CREATE INDEX ON ledger.readings (state, as_of) WHERE state IN ('due', 'held');
CREATE TABLE ledger.settings_read (address text NOT NULL PRIMARY KEY, path text[] NOT NULL, value text NOT NULL);
CREATE TABLE ledger.changes (
    change_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    topics text[] NOT NULL,
    {_SLICES},
    recorded_at timestamptz NOT NULL
);

ALTER TABLE ledger.curve_sets ADD was_stale tstzmultirange;
ALTER TABLE ledger.markets ADD was_stale tstzmultirange;
ALTER TABLE ledger.calibrations ADD stale_at timestamptz, ADD was_stale tstzmultirange;
ALTER TABLE ledger.valuations ADD reading text NOT NULL DEFAULT '', ADD was_stale tstzmultirange,
    ADD is_due boolean NOT NULL DEFAULT false, ADD superseded_at timestamptz;
ALTER TABLE ledger.valuations ALTER reading DROP DEFAULT;
ALTER TABLE ledger.book_days ALTER dates_used DROP NOT NULL;
DROP INDEX ledger.book_days_as_of_idx;
CREATE INDEX ON ledger.book_days (as_of);
CREATE INDEX positions_quotes_label_idx ON ledger.positions_quotes (book, position);

CREATE TABLE ledger.book_sums (
    book_sum_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    as_of date NOT NULL,
    book text NOT NULL,
    currency text,
    positions integer NOT NULL,
    left_out integer NOT NULL,
    not_ok integer NOT NULL,
    clean_value double precision,
    accrued double precision,
    pnl double precision,
    cash double precision,
    value_not_ok double precision,
    pnl_not_ok double precision,
    measures text[],
    names text[],
    figures double precision[],
    stale_at timestamptz,
    was_stale tstzmultirange,
    recorded_at timestamptz NOT NULL,
    superseded_at timestamptz CHECK (superseded_at >= recorded_at)
);
CREATE INDEX ON ledger.book_sums (as_of);
CREATE TABLE ledger.restatements (
    restatement_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    as_of date NOT NULL,
    book text NOT NULL,
    currency text,
    pnl_before double precision NOT NULL,
    pnl_after double precision NOT NULL,
    recorded_at timestamptz NOT NULL,
    announced boolean NOT NULL DEFAULT false
)"""

# The sums of some books, or with a null of all, from the rows of one date as they stood at a moment. Each step is
# materialised, since the planner has no statistics on rows that have just been written.
_SUM_BOOKS = """
CREATE FUNCTION ledger.sum_books(day date, books text[], moment timestamptz) RETURNS void LANGUAGE sql
SET jit = off AS $$
    WITH held AS MATERIALIZED (
        SELECT v.*, p.book, p.notional::float8 * CASE p.side WHEN 'buy' THEN 1 ELSE -1 END AS bought,
            (SELECT sum(x) FROM unnest(v.pnl) x) AS made, (SELECT sum(x) FROM unnest(v.cash) x) AS received
        FROM ledger.book_days d,
            LATERAL (SELECT * FROM ledger.valuations v WHERE v.book_day_id = d.book_day_id OFFSET 0) v,
            LATERAL (SELECT * FROM ledger.positions_quotes p WHERE p.quote_id = v.quote_id OFFSET 0) p
        WHERE d.as_of = day AND d.recorded_at <= moment AND coalesce(least(d.superseded_at, v.superseded_at) > moment, true)
            AND coalesce(p.book = ANY (books), true)
    ), by_name AS MATERIALIZED (
        SELECT book, currency, measure, name, sum(figure * bought) AS figure
        FROM (SELECT book, currency, book_day_id, profile, sum(bought) AS bought FROM held GROUP BY 1, 2, 3, 4) net,
            LATERAL (SELECT unnest(measures) AS measure, unnest(names) AS name, unnest(figures) AS figure
                FROM ledger.risk_profiles r WHERE (r.book_day_id, r.profile) = (net.book_day_id, net.profile)) s
        GROUP BY 1, 2, 3, 4
    )
    INSERT INTO ledger.book_sums (as_of, book, currency, positions, left_out, not_ok, clean_value, accrued, pnl, cash,
        value_not_ok, pnl_not_ok, measures, names, figures, recorded_at)
    SELECT day, sums.*, risks.*, moment FROM (
        SELECT book, currency, count(*) FILTER (WHERE counts), count(*) FILTER (WHERE counts AND clean_value IS NULL),
            count(*) FILTER (WHERE counts AND status <> 'ok'), sum(clean_value) FILTER (WHERE counts),
            sum(accrued) FILTER (WHERE counts), sum(made), sum(received),
            coalesce(sum(clean_value) FILTER (WHERE counts AND status <> 'ok'), 0),
            coalesce(sum(made) FILTER (WHERE status <> 'ok'), 0)
        FROM held GROUP BY 1, 2) sums,
        LATERAL (SELECT array_agg(measure), array_agg(name), array_agg(figure) FROM by_name n
            WHERE n.book = sums.book AND n.currency IS NOT DISTINCT FROM sums.currency) risks
$$"""

_EARLIER_SUMS = """
SELECT ledger.sum_books(as_of, NULL, recorded_at) FROM ledger.book_days ORDER BY book_day_id;
UPDATE ledger.book_sums s SET superseded_at = d.superseded_at,
    stale_at = (SELECT min(stale_at) FROM ledger.valuations v WHERE v.book_day_id = d.book_day_id)
FROM ledger.book_days d WHERE (d.as_of, d.recorded_at) = (s.as_of, s.recorded_at)"""


def _is_stale(alias: str) -> str:
    return f"coalesce({alias}.stale_at <= risk.known_at() OR {alias}.was_stale @> risk.known_at(), false)"


def _stale(*aliases: str) -> Column:
    return f"({' OR '.join(map(_is_stale, aliases))}) AS stale", "An input or a setting has changed since", "boolean"


def _with(columns: list[Column], *changed: Column) -> list[Column]:
    """Each column that is `changed` takes the place of the one with its name."""
    by_name = {column[0].split()[-1].split(".")[-1]: column for column in (*columns, *changed)}
    return list(by_name.values())


def _lives(alias: str) -> str:
    return f"coalesce({alias}.superseded_at > risk.known_at(), true)"


_VALUED = f"""(SELECT * FROM ledger.book_days d WHERE {known("d")}) d
    JOIN ledger.valuations v ON v.book_day_id = d.book_day_id AND {_lives("v")}
    JOIN ledger.positions_quotes p ON p.quote_id = v.quote_id"""
_WITH_FILE = "JOIN ledger.source_files f ON f.file_id = p.file_id"
_PROFILED = f"{_VALUED} JOIN ledger.risk_profiles r ON (r.book_day_id, r.profile) = (v.book_day_id, v.profile)"
# The sums say at once whether anything on the earlier date is stale, which it seldom is.
_STARTS_STALE = f"""CASE WHEN v.pnl_since IN (SELECT as_of FROM ledger.book_sums t WHERE {known("t")} AND {_is_stale("t")})
    THEN EXISTS (SELECT FROM ledger.book_days e JOIN ledger.valuations w USING (book_day_id)
        JOIN ledger.positions_quotes q USING (quote_id)
        WHERE e.as_of = v.pnl_since AND (q.book, q.position) = (p.book, p.position)
            AND {known("e")} AND {_lives("w")} AND {_is_stale("w")})
    ELSE false END"""
_PNL: list[Column] = _with(
    _BOOK._PNL,
    (
        f"""CASE WHEN {_STARTS_STALE} THEN concat_ws('; ', nullif(v.pnl_message, ''),
            'it starts from a stale value, that of ' || to_char(v.pnl_since, 'YYYY-MM-DD'))
            ELSE v.pnl_message END AS message""",
        "What was assumed, and whether it starts from a stale value",
        "text",
    ),
    (f"({_is_stale('v')} OR {_STARTS_STALE}) AS stale", "It is stale, or the value that it starts from is", "boolean"),
)
_CODE: Column = ("d.code_version", "Release, and a digest of the numerical code", "text")

_MONEY = "the row's currency"
_SUMMED: list[Column] = [
    ("s.as_of", "Trading date", "date"),
    ("s.book", "Book", "text"),
    ("s.currency", "Currency", "ISO code"),
]
_HISTORY: list[Column] = [
    *_SUMMED,
    ("s.positions", "Positions that count at the close", "count"),
    ("s.left_out", "Those with no value, which the sums leave out", "count"),
    ("s.not_ok", "Those whose status is not ok", "count"),
    ("s.clean_value", "Clean value", _MONEY),
    ("s.accrued", "Accrued coupon", _MONEY),
    ("s.pnl", "P&L of the date", _MONEY),
    ("s.cash", "Cash received on the date", _MONEY),
    ("s.value_not_ok", "The part of the clean value whose status is not ok", _MONEY),
    ("s.pnl_not_ok", "The part of the P&L whose status is not ok", _MONEY),
    _stale("s"),
]
_RISKS: list[Column] = [
    *_SUMMED,
    ("r.measure", "As in sensitivities", "text"),
    ("r.name", "The name that moves; null where all do", "text"),
    ("r.value", "Change in value, over all positions and tenors", _MONEY),
    _stale("s"),
]
_RESTATEMENTS: list[Column] = [
    *_SUMMED,
    ("s.pnl_before", "The P&L as it had been stored", _MONEY),
    ("s.pnl_after", "The P&L that replaced it", _MONEY),
    ("s.pnl_after - s.pnl_before AS change", "The difference", _MONEY),
    ("s.recorded_at", "When it was restated", "timestamp"),
]
_STALE_SUMS = f"ledger.book_sums s WHERE {known('s')} AND {_is_stale('s')}"
_STALE_RESULTS = f"""(SELECT as_of, 'curve' AS result, NULL AS index_name, count(*) AS results FROM ledger.curve_sets s
        WHERE {known("s")} AND {_is_stale("s")} GROUP BY 1
    UNION ALL SELECT as_of, 'market', index_name, 1 FROM ledger.markets m WHERE {known("m")} AND {_is_stale("m")}
    UNION ALL SELECT as_of, 'calibration', index_name, count(*) FROM risk.calibrations WHERE stale GROUP BY 1, 3
    UNION ALL SELECT as_of, 'book_total', NULL, count(*) FROM {_STALE_SUMS} GROUP BY 1
    UNION ALL SELECT as_of, 'valuation', NULL, results FROM (SELECT DISTINCT as_of FROM {_STALE_SUMS}) t,
        LATERAL (SELECT count(*) AS results FROM ledger.book_days d JOIN ledger.valuations v USING (book_day_id)
            WHERE d.as_of = t.as_of AND {known("d")} AND {_lives("v")} AND {_is_stale("v")}) n WHERE results > 0) s"""
_STALE_COUNTS: list[Column] = [
    ("s.as_of", "Trading date", "date"),
    ("s.result", "curve, market, calibration, valuation or book_total", "text"),
    ("s.index_name", "Index, for a market or a calibration", "text"),
    ("s.results", "How many are stale", "count"),
]
_LINEAGE = f"""{_VALUED} JOIN ledger.readings r ON (r.as_of, r.step, r.subject) = (d.as_of, 'valuation', v.reading),
    LATERAL (SELECT * FROM ledger.quotes WHERE quote_id = ANY (r.quote_ids || v.quote_id) OFFSET 0) q
    JOIN ledger.source_files f USING (file_id)"""
_LINEAGE_COLUMNS: list[Column] = [
    *_BOOK._HELD,
    ("q.as_of AS quoted_on", "The date of the quote", "date"),
    *_FIRST._QUOTE,
    ("d.settings", "Books and scenarios in force", "JSON"),
    _CODE,
    ("v.reading AS input_hash", "Digest of all that it read", "hexadecimal"),
]

_EVIDENCE: list[Column] = [
    ("c.worst_relative_error", "Largest size of any one tranche's relative error", "fraction"),
    ("c.worst_quote", "The tranche with that error", "text"),
    ("c.chi_square", "Sum of squared errors, each over the model's quote", "basis points"),
    ("c.within_bid_ask", "Every tranche with a bid and an ask is priced between them; null with none", "boolean"),
]


def _views() -> list[str]:
    statements: list[str] = []
    for name, changed in {
        "discount_curves": [_stale("s")],
        "hazard_curves": [_stale("s")],
        "index_basis": [_stale("m")],
        "calibrations": [_stale("m", "c"), *_EVIDENCE],
    }.items():
        purpose, source, columns = _FIRST._VIEWS[name]
        statements += view(name, purpose, source, _with(columns, *changed))
    terms = f"ledger.markets m JOIN ledger.index_terms t USING (market_id) WHERE {known('m')}"
    risks = f"{_PROFILED}, unnest(r.measures, r.names, r.tenors, r.figures) s (measure, name, tenor, figure)"
    pnl = f"{_VALUED}, unnest(v.pnl_components, v.pnl) s (component, value) WHERE v.pnl IS NOT NULL"
    cash = f"{_VALUED}, unnest(v.cash_kinds, v.cash) s (kind, value) WHERE s.value <> 0"
    stress = f"{_VALUED}, unnest(v.scenarios, v.stress, v.stress_messages) s (scenario, value, message)"
    summed = """ledger.book_sums s,
        LATERAL (SELECT unnest(s.measures) AS measure, unnest(s.names) AS name, unnest(s.figures) AS value) r"""
    stale = _stale("v")
    return [
        *statements,
        *view(
            "index_terms",
            "Each series' terms, and the level that it was calibrated at",
            terms,
            _with(_TERMS._TERMS, _stale("m")),
        ),
        *view(
            "valuations",
            "Each position's value on each date",
            f"{_VALUED} {_WITH_FILE} WHERE v.counts",
            _with(_BOOK._VALUATIONS, stale, _CODE),
        ),
        *view(
            "sensitivities",
            "Each position's risks in money, looked through to names",
            risks,
            _with(_BOOK._SENSITIVITIES, stale),
        ),
        *view("pnl", "Each position's P&L since its last value, by cause", pnl, _PNL),
        *view("cash_flows", "The cash that is part of the P&L", cash, _with(_BOOK._CASH, stale)),
        *view(
            "stress", "Each position's change in value under the named scenarios", stress, _with(_BOOK._STRESS, stale)
        ),
        *view(
            "lacking_risks",
            "Risks that could not be had, which sensitivities leaves out",
            f"{_PROFILED}, unnest(r.lacking) s (measure)",
            _with(_NAMED._LACKING_RISKS, stale),
        ),
        *view(
            "book_history",
            "Each book's value, P&L and cash on each date",
            f"ledger.book_sums s WHERE {known('s')}",
            _HISTORY,
        ),
        *view("book_risks", "Each book's risks on each date, by name", f"{summed} WHERE {known('s')}", _RISKS),
        *view(
            "restatements",
            "Changes to P&L that had been stored",
            "ledger.restatements s WHERE s.recorded_at <= risk.known_at()",
            _RESTATEMENTS,
        ),
        *view("stale_results", "How many results are stale on each date", _STALE_RESULTS, _STALE_COUNTS),
        *view("valuation_lineage", "Each valuation, with every quote and file behind it", _LINEAGE, _LINEAGE_COLUMNS),
        *shared_with_readers("book_history", "book_risks", "restatements", "stale_results", "valuation_lineage"),
    ]


def upgrade() -> None:
    execute(_TABLES, _SUM_BOOKS, _EARLIER_SUMS)
    earlier_readings.reconstruct(op.get_bind())
    execute(*_views())
