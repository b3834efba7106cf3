"""The `risk` views: what is current, or what was current at the session's `tranchery.known_at`."""

from alembic import op

revision = "0002"
down_revision = "0001"

# A column is its SQL, its meaning and its unit.
Column = tuple[str, str, str]


def _known(alias: str) -> str:
    lasting = f"{alias}.superseded_at IS NULL OR {alias}.superseded_at > risk.known_at()"
    return f"{alias}.recorded_at <= risk.known_at() AND ({lasting})"


def _stale(alias: str) -> Column:
    return f"coalesce({alias}.stale_at <= risk.known_at(), false) AS stale", "An input has changed since", "boolean"


def _as_of(alias: str) -> Column:
    return f"{alias}.as_of", "Trading date", "date"


def _tranche(alias: str) -> list[Column]:
    return [
        (f"{alias}.tenor", "Tenor, such as 5Y", "text"),
        (f"round(100 * {alias}.attach::numeric, 10)::float8 AS attach_pct", "Attachment point", "percent of notional"),
        (f"round(100 * {alias}.detach::numeric, 10)::float8 AS detach_pct", "Detachment point", "percent of notional"),
    ]


_ID: Column = ("c.calibration_id", "The calibration", "identifier")
_FIT: list[Column] = [_as_of("c"), ("c.index_name", "Index", "text"), ("c.model", "Model", "text")]
_FITS = f"(SELECT * FROM ledger.calibrations c WHERE {_known('c')}) c"

_ALL_QUOTES = """
CREATE VIEW ledger.quotes AS
SELECT quote_id, file_id, line, recorded_at, superseded_at, 'cds' AS kind, as_of, NULL::text AS index_name,
    concat_ws(' ', name, currency, nullif(seniority, ''), nullif(doc_clause, ''), tenor) COLLATE "default" AS subject,
    jsonb_strip_nulls(jsonb_build_object(
        'spread_bp', spread_bp, 'recovery', recovery, 'upfront_pct', upfront_pct, 'coupon_bp', coupon_bp)) AS figures
FROM ledger.cds_quotes
UNION ALL
SELECT quote_id, file_id, line, recorded_at, superseded_at, 'rates', as_of, NULL,
    concat_ws(' ', currency, instrument, tenor), jsonb_build_object('rate_pct', rate_pct)
FROM ledger.rates_quotes
UNION ALL
SELECT quote_id, file_id, line, recorded_at, superseded_at, 'index', as_of, index_name, concat_ws(' ', index_name, tenor),
    jsonb_strip_nulls(jsonb_build_object(
        'spread_bp', spread_bp, 'price_pct', price_pct, 'coupon_bp', coupon_bp, 'maturity', maturity))
FROM ledger.index_quotes
UNION ALL
SELECT quote_id, file_id, line, recorded_at, superseded_at, 'tranches', as_of, index_name,
    concat(index_name, ' ', tenor, ' ', attach_pct, '-', detach_pct, '%'),
    jsonb_strip_nulls(jsonb_build_object(
        'upfront_pct', upfront_pct, 'running_bp', running_bp, 'bid', bid, 'ask', ask, 'maturity', maturity))
FROM ledger.tranches_quotes
UNION ALL
SELECT quote_id, file_id, line, recorded_at, superseded_at, 'members', NULL, index_name, concat_ws(' ', index_name, name),
    jsonb_strip_nulls(jsonb_build_object(
        'weight', weight, 'sector', sector, 'default_date', default_date, 'final_recovery', final_recovery))
FROM ledger.members_quotes
"""

_QUOTE: list[Column] = [
    ("q.quote_id", "This revision of the quote", "identifier"),
    ("q.kind", "cds, rates, index, tranches or members", "text"),
    ("q.subject", "What is quoted", "text"),
    ("q.figures", "The figures, exactly as given", "as each key names"),
    ("f.file", "Source file", "text"),
    ("q.line", "Line or spreadsheet row in the file", "count"),
    ("f.sha256", "Checksum of the file", "hexadecimal"),
]

_VIEWS: dict[str, tuple[str, str, list[Column]]] = {
    "discount_curves": (
        "Discount factors at each curve's knots; they are log-linear in between",
        f"ledger.discount_points p JOIN ledger.curve_sets s USING (curve_set_id, as_of) WHERE {_known('s')}",
        [
            _as_of("p"),
            ("s.currency", "Currency", "ISO code"),
            ("p.maturity", "Payment date", "date"),
            ("p.discount_factor", "Value on as_of of one unit paid at maturity", "fraction"),
            _stale("s"),
            ("s.curve_set_id", "The curve, as risk.lineage knows it", "identifier"),
        ],
    ),
    "hazard_curves": (
        "ISDA-standard hazard curves, one row for each quoted tenor",
        f"ledger.hazard_points p JOIN ledger.curve_sets s USING (curve_set_id, as_of) WHERE {_known('s')}",
        [
            _as_of("p"),
            ("p.name", "Reference entity", "text"),
            ("p.tenor", "Tenor, such as 5Y", "text"),
            ("p.maturity", "Standard maturity of the tenor", "date"),
            ("p.spread_bp", "Quoted par spread, or the one that an upfront implies", "basis points"),
            ("p.hazard_rate", "Flat hazard from the previous maturity to this one", "fraction a year, ACT/365F"),
            ("p.survival_probability", "Risk-neutral survival to maturity", "fraction"),
            ("p.repricing_error_bp", "The curve's spread less the quote", "basis points"),
            ("p.status", "ok, floored, unmatched or rejected", "text"),
            ("p.recovery", "Recovery used", "fraction"),
            ("s.currency", "Currency", "ISO code"),
            ("nullif(p.seniority, '') AS seniority", "Seniority, where the file gives it", "text"),
            ("nullif(p.doc_clause, '') AS doc_clause", "Documentation clause, where the file gives it", "text"),
            _stale("s"),
            ("s.curve_set_id", "The date's curves, as risk.lineage knows them", "identifier"),
            ("p.quote_id", "The quote behind this row", "identifier"),
        ],
    ),
    "index_basis": (
        "Factors on the members' hazards that make the pool reprice its index",
        f"ledger.markets m, unnest(m.basis_tenors, m.basis_factors) b (tenor, factor) WHERE {_known('m')}",
        [
            _as_of("m"),
            ("m.index_name", "Index", "text"),
            ("b.tenor", "End of the segment that the factor scales", "text"),
            ("b.factor", "Multiplier of every member's hazard", "ratio"),
            _stale("m"),
        ],
    ),
    "calibrations": (
        "One row for each date, index and model",
        f"{_FITS} JOIN ledger.markets m USING (market_id)",
        [
            _ID,
            *_FIT,
            ("c.status", "ok, poor_fit, failed or skipped", "text"),
            ("c.message", "Why, and what a reader should know", "text"),
            ("c.rmse_relative", "Root mean square of the tranches' relative errors", "fraction"),
            ("c.evaluations", "Model evaluations that the fit took", "count"),
            ("c.seconds", "Time that the fit alone took", "seconds"),
            ("c.warm_start_from", "Date of the fit that this one started from; null for a cold start", "date"),
            ("c.recorded_at", "When it was stored", "timestamp"),
            _stale("m"),
            ("cardinality(m.warnings) AS data_warnings", "Warnings on the data behind it", "count"),
            ("c.delta_seconds", "Time that its deltas took", "seconds"),
        ],
    ),
    "parameters": (
        "Fitted parameters and implied figures",
        f"{_FITS} JOIN ledger.parameters p USING (calibration_id)",
        [
            *_FIT,
            ("p.parameter", "Name, as on the model's page", "text"),
            *_tranche("p"),
            ("p.value", "Value", "the parameter's own; correlations are fractions and rates are yearly"),
            ("p.root", "Which solution, from the smallest, of a figure that can have several", "count"),
            ("p.on_bound", "The fit stopped at one of this parameter's bounds", "boolean"),
            _ID,
        ],
    ),
    "member_parameters": (
        "Fitted values of single names",
        f'{_FITS} JOIN ledger.member_parameters p USING (calibration_id), unnest(p.names, p."values") v (name, value)',
        [
            *_FIT,
            ("p.parameter", "Name, as on the model's page", "text"),
            ("v.name", "Member of the index", "text"),
            ("v.value", "Value", "the parameter's own"),
            _ID,
        ],
    ),
    "fit_errors": (
        "Market against model for every tranche that a fit prices",
        f"{_FITS} JOIN ledger.fit_errors e USING (calibration_id)",
        [
            *_FIT,
            *_tranche("e"),
            ("e.unit", "bp for a par spread, upfront_pct for an upfront", "text"),
            ("e.market_quote", "The quote", "as in column unit"),
            ("e.model_quote", "The model's price, quoted the same way", "as in column unit"),
            ("e.model_quote - e.market_quote AS error", "Model less market", "as in column unit"),
            ("e.relative_error", "Error over the spread, or over max(|upfront|, coupon x years)", "fraction"),
            ("e.running_bp", "Running coupon of the quote", "basis points"),
            _ID,
        ],
    ),
    "deltas": (
        "Hedge ratios and sensitivities of bought protection, per unit of remaining tranche notional",
        f"""{_FITS} JOIN ledger.markets m USING (market_id) JOIN ledger.deltas d USING (calibration_id),
        unnest(coalesce(d.names, m.names), d.deltas) v (name, delta)""",
        [
            *_FIT,
            *_tranche("d"),
            ("d.kind", "index, name, idiosyncratic, jump_to_default or parameter", "text"),
            ("v.name", "The member or parameter that moves; null for the index", "text"),
            (
                "nullif(v.delta, 'NaN') AS delta",
                "Hedge notional, value change on default, or slope in the parameter",
                "fraction of tranche notional",
            ),
            _ID,
        ],
    ),
    "data_issues": (
        "What the reader and the checks found, until it is corrected",
        f"ledger.data_issues i LEFT JOIN ledger.source_files f USING (file_id) WHERE {_known('i')}",
        [
            _as_of("i"),
            ("f.file", "Source file, where one is at fault", "text"),
            ("i.line", "Line or spreadsheet row in the file", "count"),
            ("i.severity", "error (left out), warning (marks the fit), info or accepted", "text"),
            ("i.rule", "The check", "text"),
            ("i.subject", "The quote, name or index concerned", "text"),
            ("i.message", "The cause", "text"),
            ("i.index_name", "Index, where one is concerned", "text"),
            ("i.quote_id", "The stored quote, for accept and withdraw", "identifier"),
        ],
    ),
    "alerts": (
        "What needs a person's eye, until its cause is gone",
        f"ledger.alerts c WHERE {_known('c')}",
        [
            *_FIT,
            ("c.rule", "The condition that was met", "text"),
            ("c.message", "The details", "text"),
            ("c.severity", "error or warning", "text"),
            ("c.recorded_at", "When it was raised", "timestamp"),
        ],
    ),
    "quotes": (
        "Stored quotes and members",
        f"ledger.quotes q JOIN ledger.source_files f USING (file_id) WHERE {_known('q')}",
        [_as_of("q"), ("q.index_name", "Index", "text"), *_QUOTE, ("q.recorded_at", "When it was stored", "timestamp")],
    ),
    "decisions": (
        "Quotes that a user accepted or withdrew",
        """ledger.decisions d JOIN ledger.quotes q USING (quote_id) JOIN ledger.source_files f USING (file_id)
        WHERE d.recorded_at <= risk.known_at()""",
        [
            _as_of("q"),
            ("d.action", "accept or withdraw", "text"),
            ("d.reason", "The reason given", "text"),
            ("d.decided_by", "Login name", "text"),
            ("d.recorded_at", "When", "timestamp"),
            *_QUOTE,
        ],
    ),
    "lineage": (
        "Each calibration and curve, with every quote and file behind it",
        f"""(SELECT 'calibration' AS result, c.calibration_id, NULL::bigint AS curve_set_id, c.as_of, c.index_name, c.model,
            m.quote_ids, m.settings || jsonb_build_object('model', c.settings) AS settings, c.code_version, c.input_hash,
            CASE WHEN c.warm_start_from IS NOT NULL THEN c.offered_start_id END AS warm_start_id
        FROM {_FITS} JOIN ledger.markets m USING (market_id)
        UNION ALL
        SELECT s.kind || '_curves', NULL, s.curve_set_id, s.as_of, NULL, NULL, s.quote_ids, s.settings, s.code_version,
            s.input_hash, NULL
        FROM ledger.curve_sets s WHERE {_known("s")}) c,
        LATERAL (SELECT * FROM ledger.quotes WHERE quote_id = ANY (c.quote_ids) OFFSET 0) q
        JOIN ledger.source_files f USING (file_id)""",
        [
            ("c.result", "calibration, discount_curves or hazard_curves", "text"),
            _ID,
            ("c.curve_set_id", "The curves, where the result is a curve", "identifier"),
            *_FIT,
            *_QUOTE,
            ("c.settings", "Settings in force", "JSON"),
            ("c.code_version", "Release, and a digest of the numerical code", "text"),
            ("c.input_hash", "Digest of inputs, settings and code", "hexadecimal"),
            ("c.warm_start_id", "The calibration that this one started from", "identifier"),
        ],
    ),
    "runs": (
        "Runs of the pipeline",
        "ledger.runs r WHERE r.started_at <= risk.known_at()",
        [
            ("r.run_id", "Prefect's flow run", "identifier"),
            ("r.flow", "The flow", "text"),
            (
                "CASE WHEN r.finished_at <= risk.known_at() THEN r.status ELSE 'running' END AS status",
                "running, completed, failed or crashed",
                "text",
            ),
            ("r.started_at", "Start", "timestamp"),
            ("CASE WHEN r.finished_at <= risk.known_at() THEN r.finished_at END AS finished_at", "End", "timestamp"),
        ],
    ),
    "portfolio_runs": (
        "CreditRisk+ runs on loan books",
        """ledger.portfolio_runs r JOIN ledger.portfolio_measures m USING (portfolio_run_id)
        WHERE r.recorded_at <= risk.known_at()""",
        [
            ("r.portfolio_run_id", "The run", "identifier"),
            _as_of("r"),
            ("r.file", "The loan book", "text"),
            ("m.measure", "expected_loss, standard_deviation, var, expected_shortfall or economic_capital", "text"),
            ("m.level_pct", "Confidence level", "percent"),
            ("m.value", "The measure", "currency of the exposures"),
            ("r.sha256", "Checksum of the file", "hexadecimal"),
            ("r.settings", "Method and options", "JSON"),
            ("r.code_version", "Release, and a digest of the numerical code", "text"),
            ("r.recorded_at", "When it was stored", "timestamp"),
        ],
    ),
    "format": (
        "The format of this database",
        "ledger.alembic_version v",
        [("v.version_num::text AS revision", "Latest migration applied", "text")],
    ),
}

_KNOWN_AT = """
CREATE FUNCTION risk.known_at() RETURNS timestamptz LANGUAGE sql STABLE PARALLEL SAFE AS
$$ SELECT coalesce(nullif(current_setting('tranchery.known_at', true), '')::timestamptz, 'infinity') $$
"""


def _comment(target: str, text: str) -> str:
    return f"COMMENT ON {target} IS $${text}$$"


def upgrade() -> None:
    statements = ["CREATE SCHEMA risk", _KNOWN_AT, _ALL_QUOTES]
    for view, (purpose, source, columns) in _VIEWS.items():
        statements.append(f"CREATE VIEW risk.{view} AS SELECT {', '.join(sql for sql, _, _ in columns)} FROM {source}")
        statements.append(_comment(f"VIEW risk.{view}", f"{purpose}."))
        for sql, meaning, unit in columns:
            name = sql.split()[-1].split(".")[-1]
            statements.append(_comment(f"COLUMN risk.{view}.{name}", f"{meaning}. Unit: {unit}."))
    op.get_bind().exec_driver_sql(";\n".join(statements).replace("%", "%%"))
