"""The stored market that a price is asked on."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING

from tranchery.cli.options import session
from tranchery.errors import Refusal
from tranchery.phrases import listed
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.assembly.book_market import BookMarket


@contextmanager
def market_of(as_of: date | None, index: str | None, name: str | None) -> "Iterator[BookMarket]":
    from tranchery.store.curves import latest_date
    from tranchery.store.index_names import as_stored
    from tranchery.store.markets import current_markets
    from tranchery.tasks.book_inputs import load_contract_terms, load_market

    workspace = session.workspace()
    with workspace.database.snapshot() as connection:
        indices = [as_stored(connection, index, "index_terms")] if index else []
        if (day := as_of or latest_date(connection, next(iter(indices), None), name)) is None:
            raise Refusal(
                f"no date has {f'a market for {index!r}' if index else 'curves'} yet. Start with `tranchery run`"
            )
        if as_of is None:
            say(f"Using the market of {day}.")
        stored = [record.index_name for record in current_markets(connection, day, day)]
        if indices and indices[0] not in stored:
            raise Refusal(f"{index!r} has no market on {day}. Indices that have: {listed(stored) or 'none'}")
        terms = load_contract_terms(connection, workspace.settings, day, indices)
        yield load_market(connection, terms, day, indices)
