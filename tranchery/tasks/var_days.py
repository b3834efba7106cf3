"""Work out the value at risk of some dates, from one reading of the database. Stores nothing."""

from collections.abc import Sequence
from datetime import date

from tranchery.assembly.watched import watched
from tranchery.quotes.readings import MARKET_DATES, Reading, Slice, note
from tranchery.settings import VarSettings
from tranchery.store import quotes, staleness, var
from tranchery.store.var import VarWork
from tranchery.store.workspace import Workspace


def work_out_var(workspace: Workspace, dates: Sequence[date]) -> list[VarWork]:
    """A date whose stored result read the same things is not repriced."""
    from tranchery.tasks.book_inputs import load_book
    from tranchery.tasks.var_inputs import Past

    settings, works = workspace.settings, []
    with workspace.database.snapshot() as connection:
        seen, positions, past = (
            staleness.latest_change(connection),
            quotes.load_positions(connection),
            Past(connection, settings, dates[-1]),
        )
        for day in dates:
            book, simulation = (
                load_book(connection, settings, day, [row for row in positions if row.trade_date <= day]),
                None,
            )
            with Reading() as reading:
                note(Slice.on(MARKET_DATES, day), found=day in book.dates)
                if (chosen := watched(settings).var) and day in book.dates and (held := book.held()).positions:
                    terms = VarSettings(window=chosen.window, levels=chosen.levels, horizon_days=chosen.horizon_days)
                    simulation = past.simulation(held, terms)
            if var.is_made_from(connection, day, reading):
                works.append(VarWork(day, seen, reading, None))
            else:
                works.append(
                    VarWork(day, seen, reading, list(simulation.results(simulation.positions)) if simulation else [])
                )
    return works
