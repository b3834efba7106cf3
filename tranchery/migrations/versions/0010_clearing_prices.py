"""Single names in price."""

from importlib import import_module

from tranchery.migrations.view_sql import execute

revision = "0010"
down_revision = "0009"

_EVENTS = import_module("tranchery.migrations.versions.0008_events_and_amendments")
_UPFRONT = "'upfront_pct', upfront_pct, 'coupon_bp', coupon_bp"
ALL_QUOTES = _EVENTS.ALL_QUOTES.replace(_UPFRONT, f"{_UPFRONT}, 'price_pct', price_pct")


def upgrade() -> None:
    execute("ALTER TABLE ledger.cds_quotes ADD price_pct numeric CHECK (price_pct > 0)", ALL_QUOTES)
