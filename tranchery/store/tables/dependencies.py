"""What each result read, and what has changed lately. This is bookkeeping: unlike results, it is kept only as it stands."""

from sqlalchemy import BigInteger, Column, Date, Index, PrimaryKeyConstraint, Table, Text, text
from sqlalchemy.dialects.postgresql import ARRAY

from tranchery.store.tables.columns import LEDGER, TIMESTAMP, choice, generated_id, required


def _slices() -> list[Column]:
    return [required("addresses", ARRAY(Text)), required("firsts", ARRAY(Date)), required("lasts", ARRAY(Date))]


# One with no `digest` stands for work that has never been done. `keys` and the two dates only narrow the search.
READINGS = Table(
    "readings",
    LEDGER,
    required("as_of", Date),
    choice("step", "checks", "curves", "market", "fit", "book", "valuation", "var"),
    required("subject", Text),
    choice("state", "current", "due", "held", "retired"),
    Column("digest", Text),
    *_slices(),
    required("keys", ARRAY(Text)),
    Column("first_date", Date),
    Column("last_date", Date),
    required("quote_ids", ARRAY(BigInteger)),
    PrimaryKeyConstraint("as_of", "step", "subject"),
    Index(None, "keys", postgresql_using="gin"),
    Index(None, "state", "as_of", postgresql_where=text("state IN ('due', 'held')")),
)

SETTINGS_READ = Table(
    "settings_read",
    LEDGER,
    Column("address", Text, primary_key=True),
    required("path", ARRAY(Text)),
    required("value", Text),
)

# For results that were being worked out meanwhile, and so had no reading to be found by.
CHANGES = Table(
    "changes",
    LEDGER,
    generated_id("change_id"),
    required("topics", ARRAY(Text)),
    *_slices(),
    required("recorded_at", TIMESTAMP),
)
