"""What is worked out for the positions."""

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
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from tranchery.store.tables.columns import LEDGER, TIMESTAMP, choice, generated_id, lifetime, required, staleness
from tranchery.store.tables.inputs import POSITIONS_QUOTES

# The valuations of one date that were stored together. It is superseded when all of them are.
# Only formats before 0007, which had no readings, filled `dates_used`.
BOOK_DAYS = Table(
    "book_days",
    LEDGER,
    generated_id("book_day_id"),
    required("as_of", Date),
    Column("dates_used", ARRAY(Date)),
    required("input_hash", Text),
    required("settings", JSONB),
    required("code_version", Text),
    *lifetime(),
    Index(None, "as_of"),
)

# A unit of one contract, which all positions in it share. `lacking` are the measures that could not be had.
RISK_PROFILES = Table(
    "risk_profiles",
    LEDGER,
    required("book_day_id", BigInteger, ForeignKey(BOOK_DAYS.c.book_day_id)),
    required("profile", Integer),
    *(required(name, ARRAY(Text)) for name in ("measures", "names", "tenors")),
    required("figures", ARRAY(Double)),
    required("lacking", ARRAY(Text)),
    Column("strikes", ARRAY(Double)),
    PrimaryKeyConstraint("book_day_id", "profile"),
)

# A position that has just ended has a row for its last P&L, and no longer `counts`. Each array of figures has one of
# their names beside it. A `slip` is a warning about the price that it was dealt at.
VALUATIONS = Table(
    "valuations",
    LEDGER,
    required("book_day_id", BigInteger, ForeignKey(BOOK_DAYS.c.book_day_id)),
    required("quote_id", BigInteger, ForeignKey(POSITIONS_QUOTES.c.quote_id)),
    required("counts", Boolean),
    Column("currency", Text),
    required("model", Text),
    choice("status", "ok", "extrapolated", "stale_curve", "awaiting_auction", "poor_fit", "unvalued"),
    required("message", Text),
    Column("maturity", Date),
    Column("clean_value", Double, CheckConstraint("abs(clean_value) < 'Infinity'")),
    *(Column(name, Double) for name in ("accrued", "model_low", "model_high", "remaining_notional")),
    Column("profile", Integer),
    Column("pnl_since", Date),
    required("pnl_components", ARRAY(Text)),
    Column("pnl", ARRAY(Double)),
    required("cash_kinds", ARRAY(Text)),
    Column("cash", ARRAY(Double)),
    Column("pnl_message", Text),
    required("scenarios", ARRAY(Text)),
    required("stress", ARRAY(Double)),
    required("stress_messages", ARRAY(Text)),
    required("reading", Text),
    *staleness(),
    required("is_due", Boolean, default="false"),
    Column("superseded_at", TIMESTAMP),
    Column("pnl_status", Text),
    Column("slip", Text),
    *(Column(name, Double) for name in ("par_spread_bp", "upfront_pct", "quote_gap")),
    Column("predicted_components", ARRAY(Text)),
    Column("predicted", ARRAY(Double)),
    CheckConstraint("(status = 'unvalued') = (clean_value IS NULL)"),
    PrimaryKeyConstraint("book_day_id", "quote_id"),
    Index(None, "quote_id"),
)

# `ledger.sum_books` writes these. Risks are summed over positions and tenors.
BOOK_SUMS = Table(
    "book_sums",
    LEDGER,
    generated_id("book_sum_id"),
    required("as_of", Date),
    required("book", Text),
    Column("currency", Text),
    *(required(name, Integer) for name in ("positions", "left_out", "not_ok")),
    *(
        Column(name, Double)
        for name in ("clean_value", "accrued", "pnl", "cash", "value_not_ok", "pnl_not_ok", "market_pnl")
    ),
    *(Column(name, ARRAY(Text)) for name in ("measures", "names")),
    Column("figures", ARRAY(Double)),
    *staleness(),
    *lifetime(),
    Index(None, "as_of"),
)

RESTATEMENTS = Table(
    "restatements",
    LEDGER,
    generated_id("restatement_id"),
    required("as_of", Date),
    required("book", Text),
    Column("currency", Text),
    required("pnl_before", Double),
    required("pnl_after", Double),
    required("recorded_at", TIMESTAMP),
    required("announced", Boolean, default="false"),
)

# `[risk] currency`, as it has been set.
REPORTING_CURRENCIES = Table("reporting_currencies", LEDGER, required("currency", Text), *lifetime())

# With no book, it is of all of them. The worst moves come first. A P&L after `next_trading_day` is no test of it.
VAR_RESULTS = Table(
    "var_results",
    LEDGER,
    generated_id("var_id"),
    required("as_of", Date),
    Column("book", Text),
    required("currency", Text),
    required("level_pct", Double),
    *(required(name, Integer) for name in ("horizon_days", "scenarios", "left_out")),
    *(Column(name, Double) for name in ("var", "expected_shortfall")),
    *(required(name, Text) for name in ("message", "status", "input_hash", "code_version")),
    required("positions", ARRAY(Text)),
    required("contributions", ARRAY(Double)),
    *(required(name, ARRAY(Date)) for name in ("moves_from", "moves_to")),
    required("moves_pnl", ARRAY(Double)),
    *staleness(),
    *lifetime(),
    Column("next_trading_day", Date),
    Index(None, "as_of"),
)
