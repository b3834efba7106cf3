"""Source files, revisions of quotes, and what has been found and decided about them."""

from sqlalchemy import (
    BigInteger,
    CheckConstraint,
    Column,
    Date,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Numeric,
    PrimaryKeyConstraint,
    Sequence,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.schema import SchemaItem

from tranchery.quotes.kinds import CDS, INDEX, MEMBERS, POSITIONS, RATES, TRANCHES, Kind, field_names
from tranchery.store.tables.columns import (
    BYTEWISE_TEXT,
    LEDGER,
    TIMESTAMP,
    choice,
    generated_id,
    lifetime,
    one_current,
    required,
)

FILE_CONTENTS = Table(
    "file_contents",
    LEDGER,
    Column("sha256", Text, CheckConstraint("length(sha256) = 64"), primary_key=True),
    required("content", LargeBinary),
)

# What follows the first piece of a large file. pg_dump cannot write a value of more than half a gigabyte.
FILE_PIECES = Table(
    "file_pieces",
    LEDGER,
    required("sha256", Text, ForeignKey(FILE_CONTENTS.c.sha256)),
    required("position", Integer),
    required("content", LargeBinary),
    PrimaryKeyConstraint("sha256", "position"),
)

SOURCE_FILES = Table(
    "source_files",
    LEDGER,
    generated_id("file_id", Integer),
    required("sha256", Text, ForeignKey(FILE_CONTENTS.c.sha256)),
    required("part", Text),
    required("read_options", JSONB),
    required("file", Text),
    required("path", Text),
    required("layout", Text),
    required("recorded_at", TIMESTAMP),
    UniqueConstraint("sha256", "part", "read_options"),
)

# One sequence for every kind, so that an id names one quote.
_QUOTE_IDS = Sequence("quote_ids", metadata=LEDGER, cache=100)


def _quote_table(kind: Kind, *items: SchemaItem, key_index: str | None = None) -> Table:
    return Table(
        f"{kind.name}_quotes",
        LEDGER,
        Column("quote_id", BigInteger, server_default=_QUOTE_IDS.next_value(), primary_key=True),
        required("file_id", Integer, ForeignKey(SOURCE_FILES.c.file_id)),
        required("line", Integer),
        *lifetime(),
        *items,
        one_current(*field_names(kind.key), name=key_index),
    )


CDS_QUOTES = _quote_table(
    CDS,
    required("as_of", Date),
    required("name", BYTEWISE_TEXT),
    required("currency", BYTEWISE_TEXT),
    required("seniority", BYTEWISE_TEXT),
    required("doc_clause", BYTEWISE_TEXT),
    required("tenor", BYTEWISE_TEXT),
    Column("spread_bp", Numeric, CheckConstraint("spread_bp > 0")),
    Column("recovery", Numeric, CheckConstraint("recovery >= 0 AND recovery < 1")),
    Column("upfront_pct", Numeric),
    Column("coupon_bp", Numeric, CheckConstraint("coupon_bp >= 0")),
    CheckConstraint("spread_bp IS NOT NULL OR (upfront_pct IS NOT NULL AND coupon_bp IS NOT NULL)"),
)

RATES_QUOTES = _quote_table(
    RATES,
    required("as_of", Date),
    required("currency", Text),
    choice("instrument", "deposit", "swap", "ois", "zero"),
    required("tenor", Text),
    required("rate_pct", Numeric),
    Column("spot_date", Date),
    *(Column(name, Text) for name in ("day_count", "frequency", "calendar", "bad_day")),
)

INDEX_QUOTES = _quote_table(
    INDEX,
    required("as_of", Date),
    required("index_name", Text),
    required("currency", Text),
    required("tenor", Text),
    Column("spread_bp", Numeric, CheckConstraint("spread_bp > 0")),
    Column("maturity", Date, CheckConstraint("maturity > as_of")),
    Column("price_pct", Numeric, CheckConstraint("price_pct > 0")),
    Column("coupon_bp", Numeric, CheckConstraint("coupon_bp >= 0")),
    Column("recovery", Numeric, CheckConstraint("recovery >= 0 AND recovery < 1")),
    CheckConstraint("spread_bp IS NOT NULL OR price_pct IS NOT NULL"),
)

TRANCHES_QUOTES = _quote_table(
    TRANCHES,
    required("as_of", Date),
    required("index_name", Text),
    required("tenor", Text),
    required("attach_pct", Numeric),
    required("detach_pct", Numeric),
    Column("upfront_pct", Numeric),
    required("running_bp", Numeric, CheckConstraint("running_bp >= 0")),
    Column("maturity", Date, CheckConstraint("maturity > as_of")),
    Column("bid", Numeric),
    Column("ask", Numeric, CheckConstraint("ask >= bid")),
    Column("price_pct", Numeric, CheckConstraint("price_pct > 0")),
    Column("reference_bp", Numeric, CheckConstraint("reference_bp > 0")),
    Column("reference_price_pct", Numeric, CheckConstraint("reference_price_pct > 0")),
    CheckConstraint("0 <= attach_pct AND attach_pct < detach_pct AND detach_pct <= 100"),
    # As Postgres cut it to 63 bytes.
    key_index="tranches_quotes_as_of_index_name_tenor_attach_pct_detach_pc_idx",
)

MEMBERS_QUOTES = _quote_table(
    MEMBERS,
    required("index_name", Text),
    required("name", Text),
    Column("weight", Numeric, CheckConstraint("weight > 0")),
    Column("sector", Text),
    Column("default_date", Date),
    Column("final_recovery", Numeric, CheckConstraint("final_recovery BETWEEN 0 AND 1")),
)

POSITIONS_QUOTES = _quote_table(
    POSITIONS,
    required("book", Text),
    required("position", Text),
    required("product", Text),
    choice("side", "buy", "sell"),
    required("notional", Numeric, CheckConstraint("notional > 0")),
    required("coupon_bp", Numeric, CheckConstraint("coupon_bp >= 0")),
    required("trade_date", Date),
    Column("maturity", Date),
    *(Column(name, Text) for name in ("tenor", "index_name", "name", "currency")),
    Column("attach_pct", Numeric),
    Column("detach_pct", Numeric),
    Column("end_date", Date),
    Column("upfront_pct", Numeric),
    Column("seniority", Text),
    Column("doc_clause", Text),
)

QUOTE_TABLES = {
    CDS: CDS_QUOTES,
    RATES: RATES_QUOTES,
    INDEX: INDEX_QUOTES,
    TRANCHES: TRANCHES_QUOTES,
    MEMBERS: MEMBERS_QUOTES,
    POSITIONS: POSITIONS_QUOTES,
}

DECISIONS = Table(
    "decisions",
    LEDGER,
    required("quote_id", BigInteger),
    choice("action", "accept", "withdraw"),
    required("reason", Text, CheckConstraint("reason <> ''")),
    required("decided_by", Text),
    required("recorded_at", TIMESTAMP),
    PrimaryKeyConstraint("quote_id", "action"),
)

DATA_ISSUES = Table(
    "data_issues",
    LEDGER,
    generated_id("issue_id"),
    choice("stage", "file", "quotes", "curves", "index", "book"),
    choice("severity", "error", "warning", "info", "accepted"),
    required("rule", Text),
    required("subject", Text),
    required("message", Text),
    Column("as_of", Date),
    Column("index_name", Text),
    Column("file_id", Integer, ForeignKey(SOURCE_FILES.c.file_id)),
    Column("line", Integer),
    Column("quote_id", BigInteger),
    Column("kind", Text),
    Column("row_key", Text),
    *lifetime(),
    Index(None, "as_of", "stage"),
)

# A date is pending while its inputs have changed more often than the pipeline has seen.
DAYS = Table(
    "days",
    LEDGER,
    Column("as_of", Date, primary_key=True),
    required("changes", BigInteger),
    required("processed", BigInteger, default="0"),
    required("announced", BigInteger, default="0"),
)
