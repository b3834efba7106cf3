"""Risks by bucket, predicted P&L, FX rates, totals in one currency, and value at risk with its back-test."""

from importlib import import_module

from tranchery.migrations.view_sql import Column, execute, known, shared_with_readers, view

revision = "0013"
down_revision = "0012"

_BOOK, _READINGS, _EVENTS, _MARKS, _OPTIONS = (
    import_module(f"tranchery.migrations.versions.{name}")
    for name in ("0005_book", "0007_readings", "0008_events_and_amendments", "0009_marks", "0012_options_and_pools")
)
_with, _stale, _is_stale = _READINGS._with, _READINGS._stale, _READINGS._is_stale

_LIFETIME = "recorded_at timestamptz NOT NULL, superseded_at timestamptz CHECK (superseded_at >= recorded_at)"
_TABLES = f"""
CREATE TABLE ledger.fx_quotes (
    {_EVENTS.REVISION_COLUMNS},
    as_of date NOT NULL,
    pair text NOT NULL,
    rate numeric NOT NULL CHECK (rate > 0)
);
CREATE UNIQUE INDEX ON ledger.fx_quotes (as_of, pair) WHERE superseded_at IS NULL;
CREATE INDEX ON ledger.fx_quotes (pair, as_of);
CREATE TABLE ledger.reporting_currencies (currency text NOT NULL, {_LIFETIME});
CREATE TABLE ledger.var_results (
    var_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    as_of date NOT NULL,
    book text,
    currency text NOT NULL,
    level_pct double precision NOT NULL,
    horizon_days integer NOT NULL,
    scenarios integer NOT NULL,
    left_out integer NOT NULL,
    var double precision,
    expected_shortfall double precision,
    message text NOT NULL,
    status text NOT NULL,
    input_hash text NOT NULL,
    code_version text NOT NULL,
    positions text[] NOT NULL,
    contributions double precision[] NOT NULL,
    moves_from date[] NOT NULL,
    moves_to date[] NOT NULL,
    moves_pnl double precision[] NOT NULL,
    stale_at timestamptz,
    was_stale tstzmultirange,
    {_LIFETIME}
);
CREATE INDEX ON ledger.var_results (as_of);
ALTER TABLE ledger.readings DROP CONSTRAINT readings_step_check,
    ADD CHECK (step IN ('checks', 'curves', 'market', 'fit', 'book', 'valuation', 'var'));
ALTER TABLE ledger.index_terms ADD cs01 double precision;
ALTER TABLE ledger.risk_profiles ADD strikes double precision[];
ALTER TABLE ledger.valuations ADD predicted_components text[], ADD predicted double precision[];
ALTER TABLE ledger.book_sums ADD market_pnl double precision"""

_ALL_QUOTES = f"""{_OPTIONS.ALL_QUOTES}
{_EVENTS.quotes_of("fx", "as_of", "NULL", "pair", "as_of,pair")}"""

_OF_MARKET = "SELECT sum(x) FROM unnest(v.pnl_components, v.pnl) u (part, x) WHERE part NOT IN ('carry', 'trades')"
_SUM_BOOKS = (
    _EVENTS.SUM_BOOKS.replace("AS made,", f"AS made, ({_OF_MARKET}) AS moved,")
    .replace("value_not_ok, pnl_not_ok,", "value_not_ok, pnl_not_ok, market_pnl,")
    .replace("\n        FROM held GROUP BY 1, 2) sums", ", sum(moved) FROM held GROUP BY 1, 2) sums")
)

_SENSITIVITIES: list[Column] = _with(
    _BOOK._SENSITIVITIES,
    (
        "s.measure",
        "cs01, index_cs01, jump_to_default, ir01, recovery01, correlation01, vega, gamma, theta, or one by bucket",
        "text",
    ),
    _stale("v"),
    (
        "round((100 * s.strike)::numeric, 8)::float8 AS detach_pct",
        "The strike whose correlation moves",
        "percent of notional",
    ),
)
_RISKS = f"""{_READINGS._PROFILED},
    unnest(r.measures, r.names, r.tenors, r.figures, r.strikes) s (measure, name, tenor, figure, strike)"""

_PREDICTED: list[Column] = _with(
    _EVENTS._PNL,
    ("s.component", "names, basis, gamma, rates, correlation, volatility, theta, defaults, trades or residual", "text"),
    ("s.value", "Its part of the P&L, as the earlier date's risks predict it", "the position's currency"),
)
_PREDICTIONS = f"{_READINGS._VALUED}, unnest(v.predicted_components, v.predicted) s (component, value)"


def _quoted(source: str, target: str, day: str) -> str:
    def latest(pair: str, rate: str, way: int) -> str:
        return f"""(SELECT x.as_of, {rate} AS rate, {way} AS way FROM ledger.fx_quotes x WHERE x.pair = {pair}
            AND x.as_of BETWEEN {day} - 31 AND {day} AND {known("x")} ORDER BY x.as_of DESC LIMIT 1)"""

    ways = (
        latest(f"{source} || {target}", "x.rate::float8", 0),
        latest(f"{target} || {source}", "1 / x.rate::float8", 1),
    )
    return f"(SELECT as_of, rate FROM ({' UNION ALL '.join(ways)}) w ORDER BY as_of DESC, way LIMIT 1)"


def _conversion(source: str, target: str, day: str) -> str:
    """The newest way, and of those the most direct."""
    return f"""(SELECT as_of, rate FROM (SELECT {day} AS as_of, 1::float8 AS rate, 0 AS way WHERE {source} = {target}
        UNION ALL SELECT *, 0 FROM {_quoted(source, target, day)} d WHERE {source} <> {target}
        UNION ALL SELECT least(a.as_of, b.as_of), a.rate * b.rate, m.way FROM (VALUES ('EUR', 1), ('USD', 2)) m (middle, way),
            LATERAL {_quoted(source, "m.middle", day)} a, LATERAL {_quoted("m.middle", target, day)} b
            WHERE {source} <> {target}) w ORDER BY as_of DESC, way LIMIT 1)"""


_REPORTING = f"""LATERAL (SELECT coalesce((SELECT currency FROM ledger.reporting_currencies c WHERE {known("c")}),
    (SELECT min(currency) FROM ledger.book_sums o WHERE o.as_of = s.as_of AND {known("o")} AND o.positions > 0
        HAVING min(currency) = max(currency)), 'USD') AS currency OFFSET 0) t"""
_CONVERTED = f"""ledger.book_sums s CROSS JOIN {_REPORTING}
    LEFT JOIN LATERAL {_conversion("s.currency", "t.currency", "s.as_of")} n ON true"""
_RATES: list[Column] = [
    *_READINGS._SUMMED,
    ("t.currency AS reporting_currency", "The currency of the totals", "ISO code"),
    ("n.rate", "What one of the currency is worth in it; null if no rate is within 31 days", "the reporting currency"),
    ("n.as_of AS rate_date", "The date of that rate", "date"),
]

# What a change in the rate did to the value that the book had at its previous close.
_TOTALS_SOURCE = f"""(SELECT s.as_of, s.book, t.currency, sum(s.clean_value * n.rate) AS clean_value,
        sum(s.accrued * n.rate) AS accrued, sum(s.pnl * n.rate) AS pnl, sum(s.market_pnl * n.rate) AS market_pnl,
        coalesce(sum(e.value * (n.rate - b.rate)), 0) AS fx_pnl, sum(coalesce(s.cash, 0) * n.rate) AS cash,
        sum(CASE WHEN n.rate IS NULL THEN s.positions ELSE s.left_out END)::integer AS left_out,
        sum(s.positions)::integer AS positions, sum(s.not_ok)::integer AS not_ok, bool_or({_is_stale("s")}) AS stale,
        coalesce(string_agg(CASE WHEN n.rate IS NULL THEN 'there is no ' || s.currency || t.currency || ' rate'
            WHEN e.value <> 0 AND b.rate IS NULL THEN 'the P&L has no FX part, with no ' || s.currency || t.currency
                || ' rate for ' || to_char(e.as_of, 'YYYY-MM-DD')
            WHEN n.as_of < s.as_of THEN 'the ' || s.currency || t.currency || ' rate is that of '
                || to_char(n.as_of, 'YYYY-MM-DD') END, '; ' ORDER BY s.currency), '') AS message
    FROM {_CONVERTED}
        LEFT JOIN LATERAL (SELECT e.as_of, e.clean_value + e.accrued AS value FROM ledger.book_sums e
            WHERE s.currency <> t.currency AND (e.book, e.currency) = (s.book, s.currency) AND e.as_of < s.as_of
                AND {known("e")} ORDER BY e.as_of DESC LIMIT 1) e ON true
        LEFT JOIN LATERAL {_conversion("s.currency", "t.currency", "e.as_of")} b ON true
    WHERE {known("s")} GROUP BY 1, 2, 3) s"""
_MONEY = "the reporting currency"
_TOTALS: list[Column] = [
    *_with(_READINGS._SUMMED, ("s.currency", "The reporting currency", "ISO code")),
    ("s.clean_value", "Clean value", _MONEY),
    ("s.accrued", "Accrued coupon", _MONEY),
    ("s.pnl + s.fx_pnl AS pnl", "P&L of the date, with its FX part", _MONEY),
    ("s.left_out", "Positions with no value or no FX rate, which the sums leave out", "count"),
    ("s.fx_pnl", "What FX rates did to the previous date's value", _MONEY),
    ("s.market_pnl + s.fx_pnl AS hypothetical_pnl", "The P&L of unchanged positions, without their carry", _MONEY),
    ("s.cash", "Cash received on the date", _MONEY),
    ("s.positions", "Positions that count at the close", "count"),
    ("s.not_ok", "Those whose status is not ok", "count"),
    ("s.message", "Which FX rates are missing or old", "text"),
    ("s.stale", "An input or a setting has changed since", "boolean"),
]

_STORED_VAR = f"(SELECT * FROM ledger.var_results r WHERE {known('r')}) r"
_OF_BOOK: list[Column] = [
    ("r.as_of", "Trading date", "date"),
    ("r.book", "Book; null for all of several together", "text"),
]
_LEVEL: Column = ("r.level_pct", "Confidence level", "percent")
_CURRENCY: Column = ("r.currency", "The reporting currency", "ISO code")
_VAR: list[Column] = [
    *(*_OF_BOOK, _CURRENCY, _LEVEL),
    ("r.horizon_days", "The length of a move", "trading days"),
    ("r.scenarios", "Past moves that it was repriced under", "count"),
    ("r.var", "Value at risk, which is positive for a loss; null if there is no figure", _MONEY),
    ("r.expected_shortfall", "The mean of that loss and those worse", _MONEY),
    ("r.left_out", "Positions that could not be repriced or converted", "count"),
    ("r.message", "Stand-ins, what is left out, or why there is no figure", "text"),
    (
        "r.status",
        "The worst of its positions'; extrapolated if it rests on stand-ins, poor_fit if any is left out",
        "text",
    ),
    _stale("r"),
]
_CONTRIBUTIONS: list[Column] = [
    *(*_OF_BOOK, ("s.position", "The position's name within its book", "text"), _LEVEL),
    ("s.value", "Its mean loss over the moves that make the shortfall", _MONEY),
    *(_CURRENCY, _stale("r")),
]
_WORST: list[Column] = [
    *(*_OF_BOOK, _LEVEL),
    ("s.rank::integer AS rank", "The worst is first", "count"),
    ("s.move_from", "The first date of the move", "date"),
    ("s.move_to", "Its last date", "date"),
    ("s.pnl", "What it would do to the book now", _MONEY),
    *(_CURRENCY, _stale("r")),
]

_OUTCOME = """(SELECT sum(hypothetical_pnl) AS pnl, bool_or(stale) AS stale FROM risk.book_totals t
    WHERE t.as_of = n.as_of AND t.currency = r.currency AND t.book = coalesce(r.book, t.book))"""
# Basel's zones, by the chance of no more breaches than these among the last 250 dates, if the level were right.
_ZONE = """(SELECT CASE WHEN r.breaches = 0 OR chance < 0.95 THEN 'green' WHEN chance < 0.9999 THEN 'amber' ELSE 'red' END
    FROM (SELECT sum(exp(greatest(logarithm, -700))) AS chance FROM (
        SELECT r.observations * ln(r.level_pct / 100) + coalesce(sum(ln((r.observations - k + 1)::float8 / nullif(k, 0)
            * (100 - r.level_pct) / r.level_pct)) OVER (ORDER BY k), 0) AS logarithm
        FROM generate_series(0, r.breaches) k) terms) whole) AS zone"""
_BACKTEST_SOURCE = f"""(SELECT *, (count(*) OVER recent)::integer AS observations,
        (count(*) FILTER (WHERE breached) OVER recent)::integer AS breaches
    FROM (SELECT n.as_of, r.book, r.level_pct, r.var, o.pnl, -o.pnl > r.var + 0.005 AS breached, r.as_of AS var_as_of,
            r.currency, o.stale OR {_is_stale("r")} AS stale
        FROM {_STORED_VAR} CROSS JOIN LATERAL (SELECT as_of FROM ledger.book_sums s
                WHERE s.as_of > r.as_of AND {known("s")} ORDER BY as_of LIMIT 1) n
            CROSS JOIN LATERAL {_OUTCOME} o
        WHERE r.horizon_days = 1 AND r.var IS NOT NULL AND o.pnl IS NOT NULL AND n.as_of <= r.as_of + 5) pairs
    WINDOW recent AS (PARTITION BY book, level_pct ORDER BY as_of ROWS 249 PRECEDING)) r"""
_BACKTEST: list[Column] = [
    *(*_OF_BOOK, _LEVEL),
    ("r.var", "The one-day value at risk of the date before", _MONEY),
    ("r.pnl AS hypothetical_pnl", "This date's P&L on that date's positions, without carry", _MONEY),
    ("r.breached", "The loss is more than the value at risk", "boolean"),
    (_ZONE, "green, amber or red, by Basel's rule", "text"),
    ("r.observations", "Dates that the zone is judged on: this and up to 249 before", "count"),
    ("r.breaches", "Breaches among them", "count"),
    ("r.var_as_of", "The date before", "date"),
    _CURRENCY,
    ("r.stale", "An input or a setting has changed since", "boolean"),
]

_STALE_RESULTS = _READINGS._STALE_RESULTS.replace(
    "UNION ALL SELECT as_of, 'book_total'",
    f"""UNION ALL SELECT as_of, 'var_figure', NULL, count(*) FROM {_STORED_VAR} WHERE {_is_stale("r")} GROUP BY 1
    UNION ALL SELECT as_of, 'book_total'""",
)
_STALE_COUNTS: list[Column] = _with(
    _READINGS._STALE_COUNTS, ("s.result", "curve, market, calibration, valuation, book_total or var_figure", "text")
)
_INDEX_TERMS: list[Column] = [
    *_READINGS._with(_MARKS._INDEX_TERMS, ("m.currency", "Currency", "ISO code")),
    (
        "coalesce(t.cs01, t.factor * t.annuity / 1e4) AS cs01",
        "What 1 bp does to bought protection",
        "per unit of notional",
    ),
]


def upgrade() -> None:
    terms = f"ledger.markets m JOIN ledger.index_terms t USING (market_id) WHERE {known('m')}"
    shares = f"{_STORED_VAR}, unnest(r.positions, r.contributions) s (position, value)"
    worst = f"{_STORED_VAR}, unnest(r.moves_from, r.moves_to, r.moves_pnl) WITH ORDINALITY s (move_from, move_to, pnl, rank)"
    new = {
        "pnl_predicted": ("Each position's P&L, as the earlier date's risks predict it", _PREDICTIONS, _PREDICTED),
        "book_rates": (
            "The FX rate at which each of a book's currencies is converted",
            f"{_CONVERTED} WHERE {known('s')}",
            _RATES,
        ),
        "book_totals": ("Each book's value and P&L, in the reporting currency", _TOTALS_SOURCE, _TOTALS),
        "var": ("Each book's historical value at risk and expected shortfall", _STORED_VAR, _VAR),
        "var_contributions": ("Each position's part of its book's expected shortfall", shares, _CONTRIBUTIONS),
        "var_worst": ("The past moves that would cost each book most", worst, _WORST),
        "var_backtest": ("Each value at risk against what happened next", _BACKTEST_SOURCE, _BACKTEST),
    }
    execute(
        _TABLES,
        _ALL_QUOTES,
        _SUM_BOOKS,
        *view("index_terms", "Each series' terms, and the level that it was calibrated at", terms, _INDEX_TERMS),
        *view("sensitivities", "Each position's risks in money, looked through to names", _RISKS, _SENSITIVITIES),
        *view("stale_results", "How many results are stale on each date", _STALE_RESULTS, _STALE_COUNTS),
        *(statement for name, parts in new.items() for statement in view(name, *parts)),
        *shared_with_readers(*new),
    )
