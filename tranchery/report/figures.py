"""Plotly figures as plain JSON, which spares the import of Plotly's Python classes."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tranchery.models.registry import FITTED_NAMES

# No two are near in hue and lightness, and each model has a marker of its own too.
_PALETTE = ("#1f4fd8", "#00b3c2", "#d7191c", "#1a9641", "#ff79c6", "#ff9500", "#7a4a12", "#7b1fa2", "#9aa000")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star", "pentagon")
COLOURS, SYMBOLS = (dict(zip(FITTED_NAMES, looks, strict=True)) for looks in (_PALETTE, _SYMBOLS))
MARKET, GREY, GAIN, LOSS, PLAIN = "#111111", "#777777", "#009E73", "#D55E00", "#33475b"
#: For tenors, expiries and other series that are not models.
SHADES = ("#08306b", "#e6550d", "#31a354", "#756bb1", "#de2d8c", "#3182bd", "#8c6d31", "#636363")
# A trace with this `meta` only marks points that another gives.
_AID = "aid"

Trace = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    title: str
    data: list[Trace]
    layout: dict[str, Any]

    def as_rows(self) -> tuple[list[str], list[list[Any]]]:
        headings = [html.unescape(self.layout[name]["title"]["text"]) or "Item" for name in ("xaxis", "yaxis")]
        points = (
            (trace.get("name", ""), *point)
            for trace in self.data
            if trace.get("meta") != _AID
            for point in zip(trace["x"], trace["y"], strict=True)
        )
        rows = [[html.unescape(x) if isinstance(x, str) else x for x in row] for row in points if None not in row]
        return ["Series", *headings], rows

    @property
    def is_wide(self) -> bool:
        """Many tranches need a whole row of the page."""
        return len(self.layout["xaxis"].get("categoryarray", ())) > 8


def text(value: object) -> str:
    """Plotly reads a subset of HTML in labels, so a user's words are escaped."""
    return html.escape(str(value), quote=False)


def line(
    name: str, x: Sequence[Any], y: Sequence[Any], colour: str, mode: str = "lines+markers", **style: Any
) -> Trace:
    """`style` holds further attributes of the line."""
    trace = {"type": "scatter", "mode": mode, "name": text(name), "x": list(x), "y": list(y)}
    return trace | {"line": {"color": colour, "width": 1.5, **style}, "marker": {"color": colour, "size": 5}}


def of_model(
    model: str, x: Sequence[Any], y: Sequence[Any], mode: str = "markers", name: str = "", **style: Any
) -> Trace:
    colour = COLOURS.get(model, GREY)
    # An exact fit's rounding errors would otherwise be stretched to fill the chart.
    y = [round(value, 9) if isinstance(value, float) and mode == "markers" else value for value in y]
    return line(name or model, x, y, colour, mode, **style) | {
        "marker": {"color": colour, "size": 7, "symbol": SYMBOLS.get(model, "circle")}
    }


def marks(name: str, x: Sequence[Any], y: Sequence[Any], colour: str, symbol: str, size: int = 8) -> Trace:
    return line(name, x, y, colour, "markers") | {
        "marker": {"color": colour, "symbol": symbol, "size": size},
        "meta": _AID,
    }


def bars(values: Mapping[str, float | None], name: str = "") -> Trace:
    """Lying down, with the first on top."""
    known = {text(label): value for label, value in reversed(list(values.items())) if value is not None}
    colours = [GAIN if value >= 0 else LOSS for value in known.values()]
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "x": list(known.values()),
        "y": list(known),
        "marker": {"color": colours},
    }


def money_axis(currency: str | None) -> dict[str, Any]:
    return axis(currency or "") | {
        "zeroline": True,
        "exponentformat": "SI",
        "rangemode": "tozero",
        "hoverformat": ",.0f",
    }


def ticks(name: str, values: dict[str, float]) -> Trace:
    """A dash across each category, for what the models are set against."""
    marker = {"symbol": "line-ew", "size": 160 / max(len(values), 4), "line": {"color": MARKET, "width": 2}}
    return line(name, list(values), list(values.values()), MARKET, "markers") | {"marker": marker}


def axis(title: str, kind: str = "linear") -> dict[str, Any]:
    return {
        "title": {"text": text(title), "standoff": 6},
        "type": kind,
        "automargin": True,
        "zeroline": False,
        "exponentformat": "e",
        "minorloglabels": "complete",
    }


def figure(title: str, data: list[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> list[Figure]:
    """Nothing, if there is nothing to draw."""
    drawn = [trace for trace in data if trace["x"]]
    return [Figure(title, drawn, {"xaxis": x, "yaxis": y, **layout})] if drawn else []
