"""Charts of one book."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, cycle
from typing import Any

from tranchery.book.terms import COMPONENTS
from tranchery.market.dates import tenor_years
from tranchery.report.figures import GAIN, LOSS, MARKET, PLAIN, SHADES, Figure, axis, bars, figure, marks, money_axis
from tranchery.report.viewing import Viewing

_BUCKETS = {
    "cs01": "cs01 by tenor",
    "index_cs01": "index_cs01 by index and tenor",
    "ir01_bucket": "ir01 by tenor",
    "correlation01_bucket": "correlation01 by tenor and strike",
}
BUCKETED = list(_BUCKETS)


def waterfall(title: str, parts: Mapping[str, float], currency: str | None) -> list[Figure]:
    """Each bar is labelled with its own amount, and not with the running total."""
    order = [*COMPONENTS, "names", "basis", "gamma", "theta", "residual"]
    shown = {
        name: parts[name]
        for name in sorted(parts, key=lambda name: order.index(name) if name in order else 0)
        if abs(parts[name]) >= 0.005
    }
    amounts = [*shown.values(), sum(parts.values())]
    steps = {
        "type": "waterfall",
        "x": [*shown, "total"] if shown else [],
        "y": amounts,
        "text": [f"{amount:+,.0f}" for amount in amounts],
        "hovertemplate": "%{x}: %{text}<extra></extra>",
        "textposition": "outside",
        "cliponaxis": False,
        "measure": [*["relative"] * len(shown), "total"],
        **{
            part: {"marker": {"color": c}}
            for part, c in (("increasing", GAIN), ("decreasing", LOSS), ("totals", PLAIN))
        },
    }
    return figure(
        title,
        [steps],
        axis("", "category"),
        money_axis(currency),
        showlegend=False,
        margin={"l": 8, "r": 8, "t": 22, "b": 8},
    )


def ranked(title: str, values: Mapping[str, float | None], currency: str | None) -> list[Figure]:
    return figure(title, [bars(values)], money_axis(currency), axis("", "category") | {"dtick": 1}, showlegend=False)


def buckets(whose: str, rows: Sequence[Any], currency: str | None) -> Iterator[Figure]:
    """From sums by measure, name, tenor and strike."""
    for measure, title in _BUCKETS.items():
        values: dict[str, float] = {}
        for row in sorted(
            (row for row in rows if row.measure == measure),
            key=lambda row: (tenor_years(row.tenor or "0D"), row.detach_pct or 0),
        ):
            strike = None if row.detach_pct is None else f"{row.detach_pct:.3g}%"
            label = " ".join(filter(None, [row.name if measure == "index_cs01" else None, row.tenor, strike])) or "all"
            values[label] = values.get(label, 0.0) + row.value
        largest = sorted(values, key=lambda label: -abs(values[label]))[:20]
        yield from ranked(
            f"{title}, {whose}",
            {label: value for label, value in values.items() if label in largest and abs(value) >= 0.005},
            currency,
        )


def value_and_pnl(
    viewing: Viewing, whose: str, days: Sequence[tuple[Any, float | None, float | None, bool]], currency: str | None
) -> Iterator[Figure]:
    """From each date with its value, its P&L, and whether either is not ok."""
    if len(days) < 2:
        return
    so_far = list(accumulate(pnl or 0.0 for _, _, pnl, _ in days))
    for title, values in (("Clean value", [value for _, value, _, _ in days]), ("Cumulative P&L", so_far)):
        points = [(day, value) for (day, *_), value in zip(days, values, strict=True)]
        doubted = [point for point, (*_, is_doubted) in zip(points, days, strict=True) if is_doubted]
        size = 7 if len(days) < 100 else 3
        crosses = marks(
            "not all ok", [str(day) for day, _ in doubted], [value for _, value in doubted], LOSS, "x-thin-open", size
        )
        yield from figure(
            f"{title}, {whose}",
            [*viewing.over_time(title, points, PLAIN), crosses],
            axis("", "date"),
            money_axis(currency),
        )


def against_var(
    viewing: Viewing, book: str, totals: Sequence[Any], tests: Sequence[Any], figures: Sequence[Any]
) -> Iterator[Figure]:
    """A one-day VaR is drawn on the date that it was for, which is the next. Any other is drawn on its own date."""
    made = {row.as_of: row.hypothetical_pnl if tests else row.pnl for row in totals}
    name = "P&L of unchanged positions, less carry" if tests else "P&L"
    data = [
        {
            "type": "bar",
            "name": name,
            "x": list(map(str, made)),
            "y": list(made.values()),
            "marker": {"color": "#7f8c9a", "line": {"width": 0.3, "color": "#7f8c9a"}},
        }
    ]
    rows = tests or [row for row in figures if row.var is not None]
    for colour, level in zip(cycle(SHADES), sorted({row.level_pct for row in rows}, reverse=True)):
        data += viewing.over_time(
            f"VaR at {level:g}%", [(row.as_of, -row.var) for row in rows if row.level_pct == level], colour
        )
    highest = max((row.level_pct for row in tests), default=0)
    breaches = [row for row in tests if row.breached and row.level_pct == highest]
    data.append(
        marks(
            f"breach at {highest:g}%",
            [str(row.as_of) for row in breaches],
            [row.hypothetical_pnl for row in breaches],
            MARKET,
            "circle-open",
            10,
        )
    )
    if len(totals) > 1:
        yield from figure(
            f"Daily P&L{' and VaR' * bool(rows)}, {book}",
            data,
            axis("", "date"),
            money_axis(totals[-1].currency),
            showlegend=True,
        )
