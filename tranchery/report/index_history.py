"""Charts of one index over time, back through the series that it follows."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import cycle
from typing import Any

from tranchery.models.registry import FITTED_NAMES, SMILE, fitted_class
from tranchery.phrases import counted
from tranchery.report.figures import (
    COLOURS,
    GREY,
    MARKET,
    SHADES,
    Figure,
    Trace,
    axis,
    figure,
    marks,
    of_model,
    text,
    ticks,
)
from tranchery.report.viewing import Viewing
from tranchery.store import pages

_MOST_CHARTS = 12


class IndexHistory:
    """Each earlier series counts until the first fit of the one that follows it."""

    def __init__(self, viewing: Viewing, index: str, model: str | None = None) -> None:
        self.viewing, self.index = viewing, index
        self._series = (
            viewing.settings.predecessors(index, pages.latest_fits(viewing.connection, viewing.day))
            if viewing.settings.index(index).follows
            else [index]
        )
        self._scope: dict[str, Any] = {"index_name": self._series} | ({"model": model} if model else {})
        fits = viewing.history(
            "calibrations", "index_name, model, status, rmse_relative, warm_start_from", **self._scope
        )
        self._starts: dict[str, date] = {fit.index_name: fit.as_of for fit in reversed(fits)}
        self._ends: dict[str, date] = {}
        until = date.max
        for name in self._series:
            self._ends[name], until = until, min(until, self._starts.get(name, until))
        self.fits = self._own(fits)

    def _own(self, rows: Sequence[Any]) -> list[Any]:
        return [row for row in rows if row[0] < self._ends[row[1]]]

    def _figure(self, title: str, data: list[dict[str, Any]], y: dict[str, Any], **layout: Any) -> list[Figure]:
        """With a dotted line where the series changes."""
        rolls = sorted((day, name) for name, day in self._starts.items())[1:]
        shapes = [
            {
                "type": "line",
                "x0": str(day),
                "x1": str(day),
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "line": {"color": GREY, "width": 1, "dash": "dot"},
            }
            | {
                "label": {
                    "text": text(name),
                    "font": {"size": 9, "color": GREY},
                    "textposition": "end",
                    "xanchor": "right",
                }
            }
            for day, name in rolls
        ]
        return figure(f"{title}, {self.index}", data, axis("", "date"), y, shapes=shapes, **layout)

    def fit_errors(self) -> Iterator[Figure]:
        data: list[Trace] = []
        fitted = [fit for fit in self.fits if fit.rmse_relative is not None]
        for model in dict.fromkeys(fit.model for fit in fitted):
            points = [(fit.as_of, round(100 * fit.rmse_relative, 4)) for fit in fitted if fit.model == model]
            data += self.viewing.over_time(model, points, COLOURS.get(model, GREY))
        poor = [fit for fit in fitted if fit.status != "ok"]
        data.append(
            marks(
                "poor fit",
                [str(fit.as_of) for fit in poor],
                [round(100 * fit.rmse_relative, 4) for fit in poor],
                MARKET,
                "x-thin-open",
                5,
            )
        )
        if len({fit.as_of for fit in fitted}) > 1:
            yield from self._figure(
                "Fit error over time",
                data,
                axis("RMS relative error (%)") | {"rangemode": "tozero"},
                showlegend=True,
            )

    def levels(self) -> Iterator[Figure]:
        rows = self._own(
            self.viewing.history("index_terms", "index_name, tenor, level_bp, quoted_bp", index_name=self._series)
        )
        data: list[Trace] = []
        for colour, tenor in zip(
            cycle(SHADES), sorted({row.tenor for row in rows}, key=lambda tenor: (len(tenor), tenor))
        ):
            own = [row for row in rows if row.tenor == tenor]
            data += self.viewing.over_time(tenor, [(row.as_of, row.quoted_bp or row.level_bp) for row in own], colour)
            if any(row.quoted_bp and abs(row.level_bp - row.quoted_bp) > 0.01 for row in own):
                data += self.viewing.over_time(
                    f"{tenor} as calibrated", [(row.as_of, row.level_bp) for row in own], colour, dash="dot"
                )
        yield from (
            self._figure("Index level", data, axis("Spread (bp)"), showlegend=True)
            if len({row.as_of for row in rows}) > 1
            else ()
        )

    def hedge_errors(self) -> Iterator[Figure]:
        """How much of each tranche's daily move each model's delta left unhedged, over the last year."""
        rows = pages.hedge_errors(self.viewing.connection, self._series, self.viewing.day)
        of_each = {model: [row for row in rows if row.model == model] for model in COLOURS}
        data = [
            of_model(model, [row.tranche for row in own], [row.hedged for row in own]) for model, own in of_each.items()
        ]
        data.append(ticks("unhedged", {row.tranche: row.raw for row in sorted(rows, key=lambda row: row.dates)}))
        tranches = axis("Tranche", "category") | {"categoryarray": list(dict.fromkeys(row.tranche for row in rows))}
        title = f"Hedge errors over {counted(max((row.dates for row in rows), default=0), 'clean move')}, {self.index}"
        yield from figure(title, data, tranches, axis("RMS move (% of notional)", "log"))

    def parameters(self, model: str, today: Sequence[Any]) -> Iterator[Figure]:
        """Those that the model has today, with crosses on poor fits and rings on cold starts."""
        hidden = fitted_class(model).bookkeeping if model in FITTED_NAMES else ()
        names = list({row.parameter for row in today if row.root is None and not row.parameter.startswith(hidden)})
        charts: dict[tuple[str, str], dict[str, list[tuple[date, float | None]]]] = {}
        for own in pages.parameter_histories(self.viewing.connection, self.viewing.day, **self._scope, parameter=names):
            chart, series = (
                ((own.parameter, ""), own.tenor)
                if model == SMILE
                else (
                    (own.parameter, own.tenor or ""),
                    own.parameter if own.detach_pct is None else f"{own.detach_pct:g}%",
                )
            )
            dates = map(date.fromordinal, own.ordinals)
            points = [point for point in zip(dates, own.values, strict=True) if point[0] < self._ends[own.index_name]]
            charts.setdefault(chart, {}).setdefault(series, []).extend(points)
        poor, cold = (
            {fit.as_of for fit in self.fits if fit.status != "ok"},
            {fit.as_of for fit in self.fits if not fit.warm_start_from},
        )
        for (name, tenor), lines in sorted(charts.items(), key=lambda pair: (len(pair[0][1]), pair[0][::-1]))[
            :_MOST_CHARTS
        ]:
            colours = cycle(SHADES if len(lines) > 1 else [COLOURS.get(model, GREY)])
            data = [
                trace
                for series, points in lines.items()
                for trace in self.viewing.over_time(series, points, next(colours))
            ]
            for what, days, symbol in (("poor fit", poor, "x-thin-open"), ("cold start", cold, "circle-open")):
                marked = [point for points in lines.values() for point in points if point[0] in days]
                data.append(
                    marks(what, [str(day) for day, _ in marked], [value for _, value in marked], MARKET, symbol, 7)
                )
            unit = fitted_class(model).units.get(name, "pure number") if model in FITTED_NAMES else ""
            yield from self._figure(
                f"{name} {tenor}".strip() + f" under {model}", data, axis(unit.capitalize()), showlegend=True
            )
