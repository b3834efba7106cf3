"""`tranchery book`"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.cli.options import Add, AsOf, Format, FormatOption, session
from tranchery.cli.output import money, print_rows
from tranchery.phrases import inert
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.store.book_totals import BookTotal

_VALUES = ["clean_value", "accrued", "model_low", "model_high"]
_COLUMNS = ["as_of", "book", "position", "currency", "model", "status", *_VALUES]
_LATER = ["index_cs01", "vega"]
_POSITIONS_SHOWN = 20


def book(
    name: Annotated[str | None, typer.Argument(help="The book. Default: all.")] = None,
    as_of: AsOf = None,
    form: FormatOption = Format.TABLE,
    add: Add = None,
) -> None:
    """Show each book's value, P&L and largest risks. CSV and JSON have one row for each position."""
    from tranchery.store import book_totals

    workspace = session.workspace()
    with workspace.database.snapshot() as connection:
        if add:
            from tranchery.cli.trial import Trial

            trial = Trial.of(connection, workspace.settings, name, as_of, add)
        day = trial.day if add else book_totals.valued_date(connection, name, as_of)
        totals, figures = (
            book_totals.book_totals(connection, day, name),
            book_totals.position_figures(connection, day, name),
        )
        unread, converted = book_totals.quarantined_rows(connection), book_totals.converted(connection, day, name)
        columns = _columns()
        rows = [
            row._asdict() | figures.get((row.book, row.position), {}) for total in totals for row in total.positions
        ]
        if add:
            from tranchery.cli.book_trial import print_trial

            print_trial(trial, rows, columns, form)
            totals = []
    if form is Format.TABLE:
        for total in totals:
            print(inert(f"{total.book} on {day}, in {total.currency or 'no known currency'}\n"))
            _print_total(total, figures)
        if len(totals) > 1 or any(total.currency != row.currency for total in totals for row in converted):
            _print_converted(converted)
    elif not add:
        print_rows(columns, ([row.get(column) for column in columns] for row in rows), form)
        for total in totals:
            for caveat in total.caveats:
                say(f"{total.book}: {caveat}")
    for line in unread:
        say(line)


def _columns() -> list[str]:
    """Programs find those that the first releases lacked at the end."""
    from tranchery.book.measures import summed_measures

    first = [measure for measure in summed_measures() if measure not in _LATER]
    return [*_COLUMNS, "pnl", *first, "stale", "message", *_LATER]


def _print_converted(books: Sequence[Any]) -> None:
    figures = ["clean_value", "accrued", "pnl", "fx_pnl", "left_out"]
    print(f"Totals, in {books[0].currency}\n")
    rows = [[row.book, *(getattr(row, name) for name in figures), row.message] for row in books]
    whole = ["All books", *(sum(getattr(row, name) or 0 for row in books) for name in figures), None]
    _table(["book", *figures, "message"], rows + [whole] * (len(books) > 1))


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
    _table(["index", "tenor", "index_cs01"], total.index_buckets)
    if total.equivalent:
        index, notional = total.equivalent
        side = "bought" if notional >= 0 else "sold"
        print(
            inert(
                f"Equivalent index notional: its cs01 is that of {abs(notional):,.0f} of {index} protection, {side}.\n"
            )
        )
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
