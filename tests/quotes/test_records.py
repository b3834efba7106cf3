"""Records are the same whether they come straight from a file or back from the store."""

from dataclasses import FrozenInstanceError, astuple, fields
from datetime import date

import pytest

from tests.assembly.from_files import RECORD_TYPES
from tranchery.feeds.reader import read_file
from tranchery.quotes.frames import QuoteFrame
from tranchery.quotes.kinds import KINDS
from tranchery.quotes.records import CreditEvent, FxQuote, Position
from tranchery.store.quotes import load_dated, load_events, load_members, load_positions

DAY, LATER = date(2021, 4, 12), date(2026, 6, 20)
# For each kind, a row with every value and one with as few as will do. A zero is a value, and NA is a name.
ROWS = {
    "cds": [
        (DAY, "A", "USD", "5Y", 50.0, 0.0, 0.0, 100.0, "SNRFOR", "XR14"),
        (DAY, "NA", "USD", "5Y", 60.0, None, None, None, None, None),
    ],
    "rates": [(DAY, "USD", "zero", "5Y", 0.0)],
    "index": [(DAY, "A", "USD", "5Y", 50.0, LATER, 101.5, 100.0), (DAY, "B", "USD", "5Y", 60.0, None, None, None)],
    "tranches": [
        (DAY, "A", "5Y", 0.0, 3.0, 0.0, 500.0, LATER, -0.5, 0.5),
        (DAY, "A", "5Y", 3.0, 7.0, None, 120.0, None, None, None),
    ],
    "options": [
        (DAY, "A", "5Y", date(2021, 6, 16), "payer", 60.0, None, 0.0, None, None, 0.0, 1.0, 50.0),
        (DAY, "A", "5Y", date(2021, 6, 16), "receiver", None, 101.0, None, 5.0, "price", None, None, None),
    ],
    "fx": [(DAY, "EURUSD", 1.1)],
    "events": [("A", DAY, LATER, 0.0, "SNRFOR", "XR14"), ("NA", DAY, None, None, None, None)],
    "members": [("A", "A", 1.0, "Energy", DAY, 0.0), ("A", "NA", None, None, None, None)],
    "positions": [
        ("B", "1", "tranche", "buy", 1e6, 0.0, DAY, LATER, "5Y", "A", "A", "USD", 0.0, 3.0, LATER, 0.0, "SNRFOR", "XR"),
        ("B", "NA", "cds", "sell", 1e6, 100.0, DAY, LATER, None, None, "NA"),
    ],
}
ROWS["positions"][1] += (None,) * 7


def write(folder, kind):
    lines = [KINDS[kind].columns, *(["" if value is None else str(value) for value in row] for row in ROWS[kind])]
    (path := folder / f"{kind}.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    return path


def assert_as_written(records, kind):
    """By repr, so that NumPy's scalars and pandas' timestamps do not pass for Python's own."""
    unstated = (None,) * (len(astuple(records[0])) - 3 - len(ROWS[kind][0]))
    written = [(line, *row, *unstated) for line, row in enumerate(ROWS[kind], 2)]
    assert repr([astuple(record)[2:] for record in records]) == repr(written)


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_gives_frozen_records_with_none_for_what_is_missing(tmp_path, kind):
    (table,) = read_file(write(tmp_path, kind)).tables
    records = QuoteFrame.from_table(
        (RECORD_TYPES | {own.kind: own for own in (CreditEvent, FxQuote, Position)})[table.kind], table
    ).records()
    assert [field.name for field in fields(records[0])] == ["quote_id", "file_id", "line", *table.kind.fields]
    assert_as_written(records, kind)
    with pytest.raises(FrozenInstanceError):
        records[0].line = 0


def test_the_store_gives_the_same_records(tranchery, tmp_path):
    tranchery("ingest", *(write(tmp_path, kind) for kind in KINDS))
    with tranchery.workspace.database.snapshot() as connection:
        dated, members = load_dated(connection, DAY, DAY), load_members(connection)
        assert_as_written(load_positions(connection), "positions")
        assert_as_written(load_events(connection), "events")
    assert_as_written(members, "members")
    for kind in ("cds", "rates", "index", "tranches", "options"):
        assert_as_written(getattr(dated, kind).on(DAY), kind)
        assert getattr(dated, kind).on(LATER) == []
