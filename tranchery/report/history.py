"""Charts of one index over time, back through the series that it was warm-started from."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection

from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.phrases import counted
from tranchery.report.figures import COLOURS, GREY, MARKET, Figure, axis, figure, line, ticks
from tranchery.store import series

_AVERAGED = 10
# Lines of daily values, without a marker on each, keep ten years quick to draw.
_MOST_MARKERS = 60
_MOST_CHARTS_A_MODEL = 12


def _dated(name: str, days: Sequence[str], values: Sequence[float], colour: str) -> dict[str, Any]:
    return line(name, days, values, colour, "lines+markers" if len(days) <= _MOST_MARKERS else "lines", width=1)


def fit_errors(connection: Connection, lineage: dict[str, date]) -> Iterator[Figure]:
    data = [
        _dated(model, days.split(), errors, COLOURS.get(model, GREY))
        for model, days, errors in series.fit_errors(connection, lineage)
    ]
    if any(len(trace["x"]) > 1 for trace in data):
        yield from figure(
            "Fit error over time", data, axis("Date", "date"), axis("Relative RMSE (%)") | {"rangemode": "tozero"}
        )


def hedge_errors(connection: Connection, lineage: dict[str, date]) -> Iterator[Figure]:
    """How much of each tranche's daily move each model's delta left unhedged, over the last year."""
    rows = series.hedge_errors(connection, lineage)
    data = [
        line(model, [row.tranche for row in own], [row.hedged for row in own], colour, "markers")
        for model, colour in COLOURS.items()
        for own in [[row for row in rows if row.model == model]]
    ]
    raw = {row.tranche: row.raw for row in sorted(rows, key=lambda row: row.dates)}
    data.append(ticks("unhedged", raw))
    tranches = axis("Tranche", "category") | {"categoryarray": list(dict.fromkeys(row.tranche for row in rows))}
    title = f"Hedge errors over {counted(max((row.dates for row in rows), default=0), 'clean move')}"
    yield from figure(title, data, tranches, axis("Root mean square move (% of notional)", "log"))


def parameters(connection: Connection, lineage: dict[str, date]) -> dict[str, list[Figure]]:
    """By model: each parameter with its ten-day average, and rings on cold starts."""
    cold = series.cold_starts(connection, lineage)
    charts: dict[str, dict[str, list[dict[str, Any]]]] = {model: {} for model in MODEL_NAMES}
    for row in series.parameters(connection, lineage):
        if row.model not in charts or row.parameter.startswith(model_class(row.model).bookkeeping):
            continue
        days, colour, values = row.days.split(), COLOURS[row.model], row.values
        name = row.parameter if row.detach_pct is None else f"{row.detach_pct:g}%"
        average = np.convolve(values, np.ones(_AVERAGED) / _AVERAGED)[_AVERAGED - 1 : len(values)]
        starts = [i for i, day in enumerate(days) if (row.model, day) in cold]
        rings = line("cold start", [days[i] for i in starts], [values[i] for i in starts], MARKET, "markers")
        charts[row.model].setdefault(" ".join(filter(None, [row.parameter, row.tenor])), []).extend(
            [
                _dated(name, days, values, colour) | {"opacity": 0.6},
                line(
                    f"{name}, ten-day average",
                    days[_AVERAGED - 1 :],
                    [float(f"{x:.5g}") for x in average],
                    colour,
                    "lines",
                    width=3,
                ),
                rings | {"marker": {"color": MARKET, "symbol": "circle-open", "size": 10}},
                # Lines that share a chart are named at their ends.
                line(name, days[-1:] * (row.detach_pct is not None), values[-1:], colour, "text")
                | {"text": [f" {name}"], "textposition": "middle right", "cliponaxis": False, "hoverinfo": "skip"},
            ]
        )
    return {
        model: [
            chart
            for title, data in list(own.items())[:_MOST_CHARTS_A_MODEL]
            for chart in figure(
                title,
                data,
                axis("Date", "date"),
                axis(_unit(model, title.split()[0])),
                showlegend=False,
                hovermode="closest",
            )
        ]
        for model, own in charts.items()
        if own
    }


def _unit(model: str, parameter: str) -> str:
    return model_class(model).units.get(parameter, "pure number").capitalize()
