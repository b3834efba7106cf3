"""A position through time: its first row, and the amendments that follow."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from tranchery.quotes.records import Position

# An amendment that leaves one of these blank keeps what the position had.
_INHERITED = ("currency", "seniority", "doc_clause", "counterparty", "trader")


class Step(NamedTuple):
    """From the close of `day`, so much of what the `row` describes is bought. `priced_by` has the prices of the change."""

    day: date
    bought: float
    row: Position
    priced_by: Position


def by_position(rows: Iterable[Position]) -> dict[tuple[str, str], list[Position]]:
    """Each position's rows, in the order in which they take effect."""
    grouped: dict[tuple[str, str], list[Position]] = {}
    for row in rows:
        grouped.setdefault(row.label, []).append(row)
    for versions in (versions for versions in grouped.values() if len(versions) > 1):
        versions.sort(key=lambda row: (row.effective_date is not None, row.starts))
        for at, row in enumerate(versions[1:]):
            kept = {name: getattr(versions[at], name) for name in _INHERITED if getattr(row, name) is None}
            versions[at + 1] = replace(row, **kept)
    return grouped


def steps_by(versions: Sequence[Position], day: date) -> list[Step]:
    """All that has happened to one position by the close of `day`. A row that starts after its end opens it again."""
    return [step for step in _steps([row for row in versions if row.starts <= day]) if step.day <= day]


def _steps(versions: Sequence[Position]) -> Iterator[Step]:
    ending: Position | None = None
    is_closed = False
    for row, following in zip(versions, [*versions[1:], None], strict=False):
        # A row that only closes the position says nothing once an earlier one has.
        if is_closed and row.end_date == row.starts:
            continue
        yield Step(row.starts, row.bought, row, row)
        ending = row if row.end_date else ending
        end = ending.end_date if ending else None
        is_closed = end is not None and (following is None or end < following.starts)
        if ending and end and is_closed:
            yield Step(max(end, row.starts), 0.0, row, ending)
            ending = None
