"""`tranchery var`"""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.cli.options import Add, AsOf, Format, FormatOption, date_option, levels_of, session
from tranchery.cli.output import money, print_rows
from tranchery.errors import Refusal
from tranchery.phrases import inert
from tranchery.process_tuning import importing, reuse_freed_memory, use_one_thread
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.assembly.var import Simulation
    from tranchery.cli.trial import Trial
    from tranchery.quotes.records import Position
    from tranchery.quotes.var import VarResult
    from tranchery.settings import VarSettings

_COLUMNS = ["as_of", "book", "currency", "level_pct", "horizon_days", "scenarios", "var", "expected_shortfall"]
_COLUMNS += ["left_out", "message", "status", "stale"]
_FIGURES = ("var", "expected_shortfall")
_SHOWN = 5


def var(
    book: Annotated[str | None, typer.Argument(help="The book. Default: each, and all together.")] = None,
    as_of: AsOf = None,
    window: Annotated[
        int | None, typer.Option(min=1, max=10_000, help="How many moves. Default: [var]'s, or 500.")
    ] = None,
    levels: Annotated[str | None, typer.Option(metavar="97.5,99", help="In percent.")] = None,
    first: Annotated[
        date | None, date_option("--from", help="With --to, a stressed period in place of the window.")
    ] = None,
    last: Annotated[date | None, date_option("--to", help="Its last date. Default: the as-of date.")] = None,
    horizon_days: Annotated[int | None, typer.Option(min=1, max=250, help="The length of a move. Default: 1.")] = None,
    add: Add = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Historical value at risk and expected shortfall, by full repricing. Nothing is stored."""
    with importing():
        from tranchery.cli.trial import Trial
        from tranchery.settings import VarSettings
        from tranchery.store import book_totals, health

        use_one_thread()
        reuse_freed_memory()
    workspace = session.workspace()
    given = {"window": window, "levels": levels and levels_of(levels), "horizon_days": horizon_days}
    terms = VarSettings.model_validate(
        (workspace.settings.var or VarSettings()).model_dump() | {k: v for k, v in given.items() if v}
    )
    with workspace.database.snapshot() as connection:
        trial = Trial.of(connection, workspace.settings, book, as_of, add)
        period = _period(first, last, trial.day, window)
        after = simulated(trial, trial.after, terms, period)
        results, before = list(after.results(after.positions)), None
        if add:
            old = [row for row in trial.before if row.label in trial.labels]
            kept = [held for held in after.positions if held.row.label not in trial.labels]
            earlier = simulated(trial, trial.before, terms, period, after.currency) if old else after
            before = {(r.book, r.level_pct): r for r in earlier.results(earlier.positions if old else kept)}
        unread, stale = book_totals.quarantined_rows(connection), health.stale_results(connection)
    is_stale = bool(stale and stale.reaches(after.moves.spans[0][0] if after.moves.spans else trial.day, trial.day))
    rows = [_row(result, before) | {"stale": is_stale} for result in results]
    if form is Format.TABLE:
        _print_tables(results, rows)
    else:
        columns = [*_COLUMNS, *(f"{name}_before" for name in _FIGURES if add)]
        print_rows(columns, [[row[name] for name in columns] for row in rows], form)
    for line in (*unread, *[f"Warning: there are {stale}"] * is_stale):
        say(line)


def simulated(
    trial: "Trial",
    positions: "Sequence[Position]",
    terms: "VarSettings",
    period: tuple[date, date] | None = None,
    currency: str | None = None,
) -> "Simulation":
    from tranchery.market.fx import reporting_currency
    from tranchery.runtime.forks import on_every_core
    from tranchery.store.book_totals import held_currencies
    from tranchery.tasks.var_inputs import Past

    held = trial.book(positions).held()
    # Other books count too, so that one book's figure is in the currency of its stored one.
    currencies = [
        *held_currencies(trial.connection, trial.day),
        *(position.result.currency for position in held.positions),
    ]
    currency = currency or reporting_currency(trial.settings.risk.currency, currencies)
    return Past(trial.connection, trial.settings, trial.day).simulation(held, terms, period, on_every_core, currency)


def _period(first: date | None, last: date | None, day: date, window: int | None) -> tuple[date, date] | None:
    if not (first or last):
        return None
    if window or not first:
        raise Refusal("a stressed period needs --from, and takes the place of --window")
    if not first < (last or day) <= day:
        raise Refusal(f"--from must be before --to, which cannot be after the as-of date, {day}")
    return first, last or day


def _row(result: "VarResult", before: "dict[tuple[str | None, float], VarResult] | None") -> dict[str, Any]:
    earlier = (before or {}).get((result.book, result.level_pct))
    row = {name: getattr(result, name) for name in _COLUMNS if name != "stale"}
    return row | {f"{name}_before": earlier and getattr(earlier, name) for name in _FIGURES if before is not None}


def _print_tables(results: "Sequence[VarResult]", rows: Sequence[dict[str, Any]]) -> None:
    for book in dict.fromkeys(result.book for result in results):
        own = [(result, row) for result, row in zip(results, rows, strict=True) if result.book == book]
        highest = next((result for result, _ in reversed(own) if result.var is not None), own[-1][0])
        span = f"{highest.scenarios:,} moves of {highest.horizon_days} day{'s' * (highest.horizon_days > 1)}"
        print(inert(f"{book or 'All books'} on {highest.as_of}, in {highest.currency}, under {span}\n"))
        figures = [name for figure in _FIGURES for name in (f"{figure}_before", figure) if name in own[0][1]]
        lines = [
            [row["level_pct"], *(money(row[name]) for name in figures), row["status"], row["left_out"]]
            for _, row in own
        ]
        largest = sorted(highest.contributions.items(), key=lambda pair: -abs(pair[1]))[:_SHOWN]
        for headings, table in (
            (["level_pct", *figures, "status", "left_out"], lines),
            (["position", f"part of the {highest.level_pct:g}% shortfall"], [[name, money(x)] for name, x in largest]),
            (["worst move from", "to", "pnl"], [[start, end, money(x)] for start, end, x in highest.worst[:_SHOWN]]),
        ):
            if table:
                print_rows(headings, table, Format.TABLE)
                print()
        for message in dict.fromkeys(result.message for result, _ in own if result.message):
            print(inert(f"{message[0].upper()}{message[1:]}.\n"))
