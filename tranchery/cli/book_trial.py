"""`tranchery book --add`"""

from collections.abc import Sequence
from typing import Any

from tranchery.book.measures import summed_measures
from tranchery.cli.options import Format
from tranchery.cli.output import money, print_rows
from tranchery.cli.trial import Trial
from tranchery.phrases import inert
from tranchery.progress import say
from tranchery.quotes.valued import ValuedPosition

_FIGURES = ["clean_value", "accrued", "pnl", *summed_measures()]


def print_trial(trial: Trial, stored: Sequence[dict[str, Any]], columns: Sequence[str], form: Format) -> None:
    """`stored` has a row for each position. Only those that the file touches are valued again."""
    labels = trial.labels
    new = [_row(valued, trial) for valued in trial.book(trial.touched).valued({}) if valued.counts]
    after = [*(row | {"added": False} for row in stored if (row["book"], row["position"]) not in labels), *new]
    if form is Format.TABLE:
        shown = ["book", "position", "status", "clean_value", "cs01", "message"]
        print_rows(
            shown, [[money(row[name]) if name in _FIGURES else row[name] for name in shown] for row in new], form
        )
    else:
        print_rows([*columns, "added"], [[row.get(name) for name in (*columns, "added")] for row in after], form)
    for book, currency in sorted(
        {(row["book"], row["currency"]) for row in (*stored, *new) if (row["book"], row["position"]) in labels}, key=str
    ):
        totals = [[_total(rows, book, currency, name) for rows in (stored, after)] for name in _FIGURES]
        heading = f"{book} on {trial.day}, in {currency or 'no known currency'}"
        if form is Format.TABLE:
            print(inert(f"\n{heading}"))
            lines = [
                [name, money(old), money(now), money(now - old)]
                for name, (old, now) in zip(_FIGURES, totals, strict=True)
            ]
            print_rows(["figure", "before", "after", "change"], lines, form)
        else:
            say(f"{heading}: the clean value goes from {totals[0][0]:,.2f} to {totals[0][1]:,.2f}")
    if unvalued := sum(row["clean_value"] is None for row in after):
        say(f"The totals leave out {unvalued:,} with no value.")


def _total(rows: Sequence[dict[str, Any]], book: str, currency: str | None, figure: str) -> float:
    return sum(row.get(figure) or 0.0 for row in rows if (row["book"], row["currency"]) == (book, currency))


def _row(valued: ValuedPosition, trial: Trial) -> dict[str, Any]:
    result, position = valued.result, valued.position
    low, high = result.model_range or (None, None)
    row: dict[str, Any] = dict.fromkeys(_FIGURES) | {
        "as_of": trial.day,
        "book": position.book,
        "position": position.position,
    }
    row |= {
        "currency": result.currency,
        "model": valued.model,
        "status": result.standing.value,
        "message": valued.message,
    }
    row |= {"clean_value": result.clean_value, "accrued": result.accrued, "model_low": low, "model_high": high}
    row |= {"pnl": result.explained and sum(result.explained.components.values()), "stale": False, "added": True}
    for risk in result.profile.risks if result.profile else ():
        if risk.measure in _FIGURES:
            row[risk.measure] = (row[risk.measure] or 0.0) + position.bought * risk.value
    return row
