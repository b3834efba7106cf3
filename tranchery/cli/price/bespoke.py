"""`--members`: the pool of a members file, on its names' stored quotes."""

from datetime import date
from pathlib import Path

from sqlalchemy import Connection

from tranchery.assembly.bespoke import BespokePool, bespoke_pool
from tranchery.errors import Refusal
from tranchery.feeds.members import read_members
from tranchery.phrases import listed
from tranchery.progress import say
from tranchery.settings import Settings
from tranchery.store import markets
from tranchery.tasks.book_inputs import load_listings, load_quotes


def pool_of_file(
    connection: Connection,
    path: Path,
    sheet: str | None,
    index: str,
    day: date,
    settings: Settings,
    currency: str | None = None,
) -> BespokePool:
    rows = read_members(path, settings.mappings, sheet)
    members = load_listings(connection, settings, ()).as_pool(rows, rows[0].index_name, day)
    book = load_quotes(connection, [day], settings)
    currency = next(
        (m.currency for m in markets.current_markets(connection, day, day) if m.index_name == index),
        currency and currency.upper(),
    )
    try:
        bespoke = bespoke_pool(book, day, members, index=index, currency=currency)
    except ValueError as error:
        raise Refusal(f"{path.name}: {error}") from None
    if bespoke.carried:
        say(f"Warning: the curves of {listed(bespoke.carried)} are carried forward from earlier dates.")
    return bespoke
