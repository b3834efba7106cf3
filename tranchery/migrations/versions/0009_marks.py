"""The basis between an index and its tranches, each position against its own quote, and the evidence behind a hedge."""

from importlib import import_module

from tranchery.migrations.view_sql import Column, execute, known, view

revision = "0009"
down_revision = "0008"

_TERMS, _READINGS, _EVENTS = (
    import_module(f"tranchery.migrations.versions.{name}")
    for name in ("0003_terms_and_evidence", "0007_readings", "0008_events_and_amendments")
)

_TABLES = """
ALTER TABLE ledger.index_terms ADD quoted_bp double precision;
ALTER TABLE ledger.valuations ADD par_spread_bp double precision, ADD upfront_pct double precision,
    ADD quote_gap double precision"""

_INDEX_TERMS: list[Column] = _READINGS._with(
    _TERMS._TERMS,
    _READINGS._stale("m"),
    ("t.quoted_bp", "The index's own quote, in the level's terms", "basis points"),
    ("t.level_bp - t.quoted_bp AS basis_bp", "The level less the index's own quote", "basis points"),
)
_VALUATIONS: list[Column] = [
    *_EVENTS.VALUATIONS,
    ("v.par_spread_bp", "The coupon at which what survives of it would be worth nothing", "basis points"),
    ("v.upfront_pct", "Its clean value to a buyer", "percent of remaining notional"),
    ("v.quote_gap", "Its clean value less that of its own quote; null if it has none", "the position's currency"),
]


def _has_outliers(fit: str) -> str:
    """On the tranche's own tenor. A market stored before quotes were flagged has only its whole list of warnings."""
    rules = (
        "'{tranche_jump,tranche_order,upfront_sign,tranche_arbitrage,tranches_not_believed,spread_jump,spread_scale}'"
    )
    return f"""(SELECT coalesce(e.tenor = ANY (o.outlier_tenors), o.warnings && {rules})
        FROM ledger.markets o WHERE o.market_id = {fit}.market_id)"""


_HEDGE_ERRORS: list[Column] = [
    *_TERMS._HEDGE_ERRORS,
    ("c.status", "Status of the later date's fit", "text"),
    (
        f"{_has_outliers('c')} AS outliers",
        "A quote of this tenor is flagged as an outlier on the later date",
        "boolean",
    ),
    (f"{_has_outliers('p')} AS delta_outliers", "The same, on the earlier date", "boolean"),
    (
        f"(c.status = 'ok' AND p.status = 'ok' AND NOT {_has_outliers('c')} AND NOT {_has_outliers('p')}) AS clean",
        "Both fits are ok, and neither date has an outlier",
        "boolean",
    ),
]


def upgrade() -> None:
    terms = f"ledger.markets m JOIN ledger.index_terms t USING (market_id) WHERE {known('m')}"
    execute(
        _TABLES,
        "ALTER TABLE ledger.markets ADD outlier_tenors text[]",
        *view("index_terms", "Each series' terms, and the level that it was calibrated at", terms, _INDEX_TERMS),
        *view("valuations", "Each position's value on each date", _EVENTS.VALUATIONS_SOURCE, _VALUATIONS),
        *view(
            "hedge_errors",
            "Each tranche's move since the last date, raw and delta-hedged",
            _TERMS._HEDGES,
            _HEDGE_ERRORS,
        ),
    )
