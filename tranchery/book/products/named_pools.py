"""What a trade on a list of names should know of that list."""

from tranchery.book.market.state import IndexState
from tranchery.book.notes import Note, Standing

#: Follows the name of an index that has no quote of its own.
NOT_QUOTED = "is not quoted, so it rests on its members' curves alone"


def on_own_curves(pool: IndexState, notes: list[Note]) -> list[Note]:
    """Such a pool is not meant to be quoted. But no index level makes up for a member that has no curve."""
    kept = [note._replace(standing=Standing.OK) if note.message.endswith(NOT_QUOTED) else note for note in notes]
    if None in pool.curves and not pool.fitted:
        kept.append(Note(Standing.POOR_FIT, "some of its names have no curve of their own"))
    return kept
