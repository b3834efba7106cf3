"""Runs, and the curves, markets and fits that they leave."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    PrimaryKeyConstraint,
    Table,
    Text,
    Uuid,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSON, JSONB

from tranchery.store.tables.columns import (
    BYTEWISE_TEXT,
    LEDGER,
    TIMESTAMP,
    choice,
    generated_id,
    lifetime,
    one_current,
    required,
    staleness,
)
from tranchery.store.tables.inputs import FILE_CONTENTS

RUNS = Table(
    "runs",
    LEDGER,
    Column("run_id", Uuid, primary_key=True),
    required("flow", Text),
    choice("status", "running", "completed", "failed", "crashed", "cancelled", "suspended"),
    required("started_at", TIMESTAMP),
    Column("finished_at", TIMESTAMP),
)

CURVE_SETS = Table(
    "curve_sets",
    LEDGER,
    generated_id("curve_set_id"),
    required("as_of", Date),
    required("currency", Text),
    choice("kind", "discount", "hazard"),
    required("input_hash", Text),
    required("quote_ids", ARRAY(BigInteger)),
    required("settings", JSONB),
    required("code_version", Text),
    *staleness(),
    *lifetime(),
    one_current("as_of", "currency", "kind"),
)

DISCOUNT_POINTS = Table(
    "discount_points",
    LEDGER,
    required("curve_set_id", BigInteger, ForeignKey(CURVE_SETS.c.curve_set_id)),
    required("as_of", Date),
    required("maturity", Date, CheckConstraint("maturity > as_of")),
    required("discount_factor", Double, CheckConstraint("discount_factor > 0 AND discount_factor < 'Infinity'")),
    Index(None, "as_of"),
)

HAZARD_POINTS = Table(
    "hazard_points",
    LEDGER,
    required("curve_set_id", BigInteger, ForeignKey(CURVE_SETS.c.curve_set_id)),
    required("as_of", Date),
    required("name", BYTEWISE_TEXT),
    required("seniority", Text),
    required("doc_clause", Text),
    required("tenor", Text),
    required("maturity", Date, CheckConstraint("maturity > as_of")),
    required("quote_id", BigInteger),
    required("recovery", Double),
    Column("spread_bp", Double),
    Column("hazard_rate", Double, CheckConstraint("hazard_rate >= 0 AND hazard_rate < 'Infinity'")),
    Column("survival_probability", Double, CheckConstraint("survival_probability BETWEEN 0 AND 1")),
    Column("repricing_error_bp", Double),
    choice("status", "ok", "floored", "unmatched", "rejected"),
    Index(None, "as_of"),
    Index(None, "name", "as_of"),
)

# All that a model was given, so that a fit can be repriced whatever has changed since.
MARKETS = Table(
    "markets",
    LEDGER,
    generated_id("market_id"),
    required("as_of", Date),
    required("index_name", Text),
    required("currency", Text),
    required("input_hash", Text),
    required("quote_ids", ARRAY(BigInteger)),
    required("settings", JSONB),
    required("warnings", ARRAY(Text)),
    Column("outlier_tenors", ARRAY(Text)),
    required("names", ARRAY(Text)),
    required("basis_tenors", ARRAY(Text)),
    required("basis_factors", ARRAY(Double)),
    required("snapshot", JSON),
    *staleness(),
    *lifetime(),
    one_current("as_of", "index_name"),
)

INDEX_TERMS = Table(
    "index_terms",
    LEDGER,
    required("market_id", BigInteger, ForeignKey(MARKETS.c.market_id)),
    required("tenor", Text),
    required("maturity", Date),
    Column("coupon_bp", Double),
    required("recovery", Double),
    required("names", Integer),
    required("surviving_names", Integer),
    required("factor", Double),
    required("realised_loss_pct", Double),
    required("level_bp", Double),
    choice("level_source", "quoted", "reference", "tranches", "members"),
    required("par_spread_bp", Double),
    required("annuity", Double),
    Column("assumed", Text),
    Column("quoted_bp", Double),
    Column("cs01", Double),
    PrimaryKeyConstraint("market_id", "tenor"),
)

CALIBRATIONS = Table(
    "calibrations",
    LEDGER,
    generated_id("calibration_id"),
    required("market_id", BigInteger, ForeignKey(MARKETS.c.market_id)),
    Column("run_id", Uuid, ForeignKey(RUNS.c.run_id)),
    required("as_of", Date),
    required("index_name", Text),
    required("model", Text),
    choice("status", "ok", "poor_fit", "failed", "skipped"),
    required("message", Text),
    Column("rmse_relative", Double, CheckConstraint("rmse_relative < 'Infinity'")),
    required("evaluations", Integer),
    required("seconds", Double),
    required("delta_seconds", Double),
    Column("offered_start_id", BigInteger, ForeignKey("calibrations.calibration_id")),
    Column("warm_start_from", Date, CheckConstraint("warm_start_from < as_of")),
    required("input_hash", Text),
    required("settings", JSONB),
    required("code_version", Text),
    required("name_deltas", Boolean),
    Column("worst_relative_error", Double),
    Column("worst_quote", Text),
    Column("chi_square", Double),
    Column("within_bid_ask", Boolean),
    *staleness(),
    *lifetime(),
    CheckConstraint("(status IN ('ok', 'poor_fit')) = (rmse_relative IS NOT NULL)"),
    one_current("index_name", "model", "as_of"),
    Index("calibrations_index_name_model_as_of_idx1", "index_name", "model", "as_of"),
    Index(None, "as_of"),
)


def _calibration_id() -> Column:
    return required("calibration_id", BigInteger, ForeignKey(CALIBRATIONS.c.calibration_id))


def _tranche() -> list[Column]:
    return [required("tenor", Text), required("attach", Double), required("detach", Double)]


PARAMETERS = Table(
    "parameters",
    LEDGER,
    _calibration_id(),
    required("position", Integer),
    required("parameter", Text),
    Column("tenor", Text),
    Column("attach", Double),
    Column("detach", Double),
    Column("root", Integer),
    required("value", Double, CheckConstraint("abs(value) < 'Infinity'")),
    required("on_bound", Boolean),
    PrimaryKeyConstraint("calibration_id", "position"),
)

MEMBER_PARAMETERS = Table(
    "member_parameters",
    LEDGER,
    _calibration_id(),
    required("parameter", Text),
    required("names", ARRAY(Text)),
    required("values", ARRAY(Double)),
    PrimaryKeyConstraint("calibration_id", "parameter"),
)

FIT_ERRORS = Table(
    "fit_errors",
    LEDGER,
    _calibration_id(),
    *_tranche(),
    choice("unit", "bp", "upfront_pct"),
    required("running_bp", Double),
    required("market_quote", Double),
    required("model_quote", Double, CheckConstraint("abs(model_quote) < 'Infinity'")),
    required("relative_error", Double),
    Column("maturity", Date),
    Column("remaining_notional", Double),
    Column("annuity", Double),
    PrimaryKeyConstraint("calibration_id", "tenor", "attach", "detach"),
)

OPTION_FIT_ERRORS = Table(
    "option_fit_errors",
    LEDGER,
    _calibration_id(),
    required("quote_id", BigInteger),
    required("tenor", Text),
    required("market_premium_bp", Double),
    required("model_premium_bp", Double),
    Column("volatility_pct", Double),
    Column("within_bid_ask", Boolean),
    required("relative_error", Double),
    required("left_out", Boolean),
    PrimaryKeyConstraint("calibration_id", "quote_id"),
)

# One row holds a figure for every name; `names` is null where they are the market's own.
DELTAS = Table(
    "deltas",
    LEDGER,
    _calibration_id(),
    *_tranche(),
    required("kind", Text),
    Column("names", ARRAY(Text)),
    required("deltas", ARRAY(Double)),
    PrimaryKeyConstraint("calibration_id", "tenor", "attach", "detach", "kind"),
)

# Requests that left nothing to do, with a digest of what the database then held for their dates.
SETTLED_RUNS = Table(
    "settled_runs",
    LEDGER,
    Column("request", Text, primary_key=True),
    required("first_date", Date),
    required("last_date", Date),
    required("state", Text),
    required("summary", ARRAY(Text)),
)

PORTFOLIO_RUNS = Table(
    "portfolio_runs",
    LEDGER,
    generated_id("portfolio_run_id"),
    required("as_of", Date),
    required("file", Text),
    required("sha256", Text, ForeignKey(FILE_CONTENTS.c.sha256)),
    required("settings", JSONB),
    required("code_version", Text),
    required("recorded_at", TIMESTAMP),
)

PORTFOLIO_MEASURES = Table(
    "portfolio_measures",
    LEDGER,
    required("portfolio_run_id", BigInteger, ForeignKey(PORTFOLIO_RUNS.c.portfolio_run_id)),
    required("measure", Text),
    Column("level_pct", Double),
    required("value", Double),
)
