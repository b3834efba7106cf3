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
    Uuid,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from tranchery.quotes.kinds import CDS, EVENTS, FX, INDEX, KINDS, MEMBERS, OPTIONS, POSITIONS, RATES, TRANCHES
from tranchery.quotes.schema import Form, Kind, Limits, field_names
from tranchery.store.tables.columns import (
    BYTEWISE_TEXT,
    LEDGER,
    TIMESTAMP,
    ColumnType,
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


def _quote_table(kind: Kind, *checks: str, text: ColumnType = Text, key_index: str | None = None) -> Table:
    """`checks` are those that span columns."""
    columns = [_input_column(kind, heading, text) for heading in kind.columns]
    key = field_names(kind.key)
    return Table(
        f"{kind.name}_quotes",
        LEDGER,
        Column("quote_id", BigInteger, server_default=_QUOTE_IDS.next_value(), primary_key=True),
        required("file_id", Integer, ForeignKey(SOURCE_FILES.c.file_id)),
        required("line", Integer),
        *lifetime(),
        *columns,
        *map(CheckConstraint, checks),
        one_current(*key, name=key_index, with_nulls=any(c.nullable for c in columns if c.name in key)),
    )


def _input_column(kind: Kind, heading: str, text: ColumnType) -> Column:
    """Blank text in a key is stored as empty text, so that revisions of the row match."""
    (name,), declared = field_names([heading]), kind.columns[heading]
    if declared.choices and heading in kind.never_blank:
        return choice(name, *map(str, declared.choices))
    sql_type = Numeric if declared.form.is_number else Date if declared.form is Form.DATE else text
    checks = (
        [CheckConstraint(_possible(name, declared.limits))] if declared.limits and declared.limits.lowest >= 0 else []
    )
    is_key_text = heading in kind.key and sql_type is text
    return Column(name, sql_type, *checks, nullable=heading not in kind.never_blank and not is_key_text)


def _possible(name: str, limits: Limits) -> str:
    """Only a sign, and a fraction's top. What is plausible may change between releases, and stored rows must still pass."""
    sign = f"{name} {'>' if limits.strict_min else '>='} 0"
    return f"{sign} AND {name} {'<' if limits.strict_max else '<='} 1" if limits.highest == 1 else sign


CDS_QUOTES = _quote_table(
    CDS, "spread_bp IS NOT NULL OR (upfront_pct IS NOT NULL AND coupon_bp IS NOT NULL)", text=BYTEWISE_TEXT
)
RATES_QUOTES = _quote_table(RATES)
INDEX_QUOTES = _quote_table(INDEX, "maturity > as_of", "spread_bp IS NOT NULL OR price_pct IS NOT NULL")
TRANCHES_QUOTES = _quote_table(
    TRANCHES,
    "maturity > as_of",
    "ask >= bid",
    "0 <= attach_pct AND attach_pct < detach_pct AND detach_pct <= 100",
    # As Postgres cut it to 63 bytes.
    key_index="tranches_quotes_as_of_index_name_tenor_attach_pct_detach_pc_idx",
)
OPTIONS_QUOTES = _quote_table(
    OPTIONS, "ask >= bid", "num_nonnulls(strike_bp, strike_price_pct) = 1", key_index="options_quotes_key_idx"
)
FX_QUOTES = _quote_table(FX)
Index(None, FX_QUOTES.c.pair, FX_QUOTES.c.as_of)
MEMBERS_QUOTES = _quote_table(MEMBERS)
EVENTS_QUOTES = _quote_table(EVENTS, "auction_date >= event_date")
POSITIONS_QUOTES = _quote_table(POSITIONS)
# Results stay with the revision that they were made from, which may since have been superseded.
Index("positions_quotes_label_idx", POSITIONS_QUOTES.c.book, POSITIONS_QUOTES.c.position)

# Which positions each snapshot of a book listed. Those that come out of order need this.
BOOK_SNAPSHOTS = Table(
    "book_snapshots",
    LEDGER,
    required("book", Text),
    required("as_of", Date),
    required("file_id", Integer, ForeignKey(SOURCE_FILES.c.file_id)),
    required("positions", ARRAY(Text)),
    PrimaryKeyConstraint("book", "as_of", "file_id"),
)

QUOTE_TABLES = {kind: LEDGER.tables[f"ledger.{kind.name}_quotes"] for kind in KINDS.values()}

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
    choice("stage", "file", "quotes", "curves", "index", "book", "options"),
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
    Index(None, "file_id", postgresql_where=text("rule = 'weekend_date'")),
)

# A date is pending while its inputs have changed more often than the pipeline has seen.
DAYS = Table(
    "days",
    LEDGER,
    Column("as_of", Date, primary_key=True),
    required("changes", BigInteger),
    required("processed", BigInteger, default="0"),
    required("announced", BigInteger, default="0"),
    required("changed_at", TIMESTAMP, default="now()"),
    Column("held_because", Text),
    Column("held_by", Uuid),
)
