"""A bespoke pool: a members file, on its names' stored quotes."""

from datetime import date
from pathlib import Path

import pandas as pd
from sqlalchemy import Connection

from tranchery.assembly.day import QuoteBook
from tranchery.assembly.pools import Blocked, build_pool, find_curves
from tranchery.errors import Refusal
from tranchery.feeds.reader import read_file
from tranchery.market.pool import Pool
from tranchery.phrases import listed
from tranchery.progress import say
from tranchery.quotes.kinds import FORMS, MEMBERS, Form
from tranchery.settings import ReadOptions, Settings
from tranchery.store import markets
from tranchery.store.quotes import Records


def bespoke_pool(connection: Connection, path: Path, index: str, as_of: date, settings: Settings) -> Pool:
    """Every member must be readable and have a curve: no stand-in is used for a trade."""
    tables = [
        t
        for document in read_file(path, ReadOptions(index="bespoke"), settings.mappings).documents
        for t in document.tables
    ]
    if len(tables) != 1 or (table := tables[0]).kind is not MEMBERS or len(table.columns["index"].texts) != 1:
        raise Refusal(
            f"{path.name}: must list the members of one pool, with the columns index, name and perhaps weight"
        )
    if (faulty := table.faults.filled()).any():
        raise Refusal(f"{path.name}, line {table.lines[faulty.argmax()]}: {table.faults[int(faulty.argmax())]}")
    typed = {
        name: cells.floats()
        if FORMS[name].is_number
        else cells.dates()
        if FORMS[name] is Form.DATE
        else cells.strings()
        for name, cells in table.columns.items()
    }
    members, terms = Records(pd.DataFrame(typed)).at(), settings.index(index)
    currency = next(
        (m.currency for m in markets.current_markets(connection, as_of, as_of) if m.index_name == index), None
    )
    found = find_curves(QuoteBook.load(connection, as_of, as_of, settings), as_of, members, currency, terms)
    if found.unquoted:
        raise Refusal(
            f"{path.name}: there is no usable curve on {as_of} for {listed(found.unquoted)}. Ingest their CDS quotes"
        )
    if found.carried_from:
        say(f"Warning: the curves of {listed(list(found.carried_from))} are carried forward from earlier dates.")
    try:
        return build_pool(as_of, members, found, terms)
    except (Blocked, ValueError) as error:
        raise Refusal(f"{path.name}: {error}") from None
