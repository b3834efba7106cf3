"""`tranchery book`"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.cli.options import AsOf, Format, FormatOption, session
from tranchery.cli.output import money, print_rows
from tranchery.phrases import inert
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.store.book_totals import BookTotal

_VALUES = ["clean_value", "accrued", "model_low", "model_high"]
_COLUMNS = ["as_of", "book", "position", "currency", "model", "status", *_VALUES]
_POSITIONS_SHOWN = 20


def book(
    name: Annotated[str | None, typer.Argument(help="The book. Default: all.")] = None,
    as_of: AsOf = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show each book's value, P&L and largest risks. CSV and JSON have one row for each position."""
    from tranchery.book.measures import summed_measures
    from tranchery.store import book_totals

    with session.workspace().database.snapshot() as connection:
        day = book_totals.valued_date(connection, name, as_of)
        totals, figures = (
            book_totals.book_totals(connection, day, name),
            book_totals.position_figures(connection, day, name),
        )
        unread = book_totals.quarantined_rows(connection)
    if form is Format.TABLE:
        for total in totals:
            print(inert(f"{total.book} on {day}, in {total.currency or 'no known currency'}\n"))
            _print_total(total, figures)
    else:
        summed, rows = ["pnl", *summed_measures()], []
        for row in (row for total in totals for row in total.positions):
            sums = map(figures.get((row.book, row.position), {}).get, summed)
            rows.append([*(getattr(row, column) for column in _COLUMNS), *sums, row.stale, row.message])
        print_rows([*_COLUMNS, *summed, "stale", "message"], rows, form)
        for total in totals:
            for caveat in total.caveats:
                say(f"{total.book}: {caveat}")
    for line in unread:
        say(line)


def _print_total(total: "BookTotal", figures: dict[tuple[str, str], dict[str, float]]) -> None:
    largest = sorted(total.positions, key=lambda row: (row.clean_value is not None, -abs(row.clean_value or 0)))
    rows = [
        [row.position, row.status, *(getattr(row, column) for column in _VALUES), own.get("pnl"), own.get("cs01")]
        for row in largest[:_POSITIONS_SHOWN]
        for own in [figures.get((row.book, row.position), {})]
    ]
    rows += [[f"... and {len(largest) - _POSITIONS_SHOWN:,} more", *[None] * 7]] * (len(largest) > _POSITIONS_SHOWN)
    pnl = sum(total.pnl.values()) if total.pnl else None
    rows.append(
        ["Total", None, total.total("clean_value"), total.total("accrued"), None, None, pnl, total.risks.get("cs01")]
    )
    _table(["position", "status", *_VALUES, "pnl", "cs01"], rows)
    _table(["P&L", *total.pnl], [["", *total.pnl.values()]] * bool(total.pnl))
    _table(["risk", *total.risks], [["", *total.risks.values()]] * bool(total.risks))
    _table(["name", "cs01", "jump_to_default"], total.names)
    _table(["scenario", "value", "positions left out"], total.scenarios)
    causes = [f"{row.position}: {row.message}" for row in largest[:_POSITIONS_SHOWN] if row.clean_value is None]
    for line in (*total.caveats, *causes):
        print(inert(line))
    print()


def _table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    if shown := [[money(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]:
        print_rows(columns, shown, Format.TABLE)
        print()
