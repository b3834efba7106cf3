"""Charts of one index over time, back through the series that it was warm-started from."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection

from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.report.figures import COLOURS, GREY, MARKET, Figure, axis, figure, line
from tranchery.store.statements import run

_AVERAGED = 10
# Lines of daily values, without a marker on each, keep ten years quick to draw.
_MOST_MARKERS = 60
_MOST_CHARTS_A_MODEL = 12


def lineage(connection: Connection, index: str) -> dict[str, date]:
    """The index and its predecessors, each with the date before which its fits belong to the history."""
    series = {index: date.max}
    select = """SELECT earlier.index_name, min(c.as_of) FROM ledger.calibrations c
        JOIN ledger.calibrations earlier ON earlier.calibration_id = c.offered_start_id
        WHERE c.index_name = :index AND c.superseded_at IS NULL AND earlier.index_name <> :index GROUP BY 1"""
    while (found := run(connection, select, index=index).first()) and found[0] not in series:
        index, series[found[0]] = found
    return series


def _over_time(connection: Connection, select: str, series: dict[str, date]) -> list[Any]:
    scope = """JOIN unnest(CAST(:indices AS text[]), CAST(:ends AS date[])) s (index_name, until) USING (index_name)
        WHERE as_of < until"""
    return list(run(connection, select.format(scope=scope), indices=list(series), ends=list(series.values())))


def _dated(name: str, days: Sequence[str], values: Sequence[float], colour: str) -> dict[str, Any]:
    return line(name, days, values, colour, "lines+markers" if len(days) <= _MOST_MARKERS else "lines", width=1)


def fit_errors(connection: Connection, series: dict[str, date]) -> Iterator[Figure]:
    select = """SELECT model, string_agg(to_char(as_of, 'YYYY-MM-DD'), ' ' ORDER BY as_of),
        array_agg(100 * rmse_relative ORDER BY as_of) FROM risk.calibrations {scope} GROUP BY model"""
    data = [
        _dated(model, days.split(), errors, COLOURS.get(model, GREY))
        for model, days, errors in _over_time(connection, select, series)
    ]
    if any(len(trace["x"]) > 1 for trace in data):
        yield from figure(
            "Fit error over time", data, axis("Date", "date"), axis("Relative RMSE (%)") | {"rangemode": "tozero"}
        )


def parameters(connection: Connection, series: dict[str, date]) -> dict[str, list[Figure]]:
    """By model: each parameter with its ten-day average, and rings on cold starts."""
    select = """SELECT model, parameter, tenor, detach_pct,
        string_agg(to_char(as_of, 'YYYY-MM-DD'), ' ' ORDER BY as_of) AS days,
        array_agg(value ORDER BY as_of) AS values FROM risk.parameters {scope} AND root IS NULL
        GROUP BY 1, 2, 3, 4 HAVING count(*) > 1 ORDER BY tenor IS NOT NULL, length(tenor), 3, 2, 4"""
    colds = "SELECT model, to_char(as_of, 'YYYY-MM-DD') FROM risk.calibrations {scope} AND warm_start_from IS NULL"
    cold = {tuple(row) for row in _over_time(connection, colds, series)}
    charts: dict[str, dict[str, list[dict[str, Any]]]] = {model: {} for model in MODEL_NAMES}
    for row in _over_time(connection, select, series):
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
