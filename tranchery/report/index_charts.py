"""Charts of one index on one date."""

from collections.abc import Iterator, Sequence
from itertools import cycle, groupby
from typing import Any

from tranchery.market.dates import tenor_years
from tranchery.report.figures import COLOURS, MARKET, SHADES, Figure, axis, bars, figure, line, marks, of_model, ticks
from tranchery.report.viewing import Viewing
from tranchery.store.series import member_pillars

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_MOVERS = 10
#: What `relative_error` is divided by.
ERROR_AXIS = "Error (% of the par spread;<br>equity: of its upfront on 500 bp,<br>or of 5% a year if more)"


def label(row: Any) -> str:
    return f"{row.tenor} {row.attach_pct:g}-{row.detach_pct:g}%"


def in_order(errors: Sequence[Any]) -> list[Any]:
    return sorted(errors, key=lambda row: (tenor_years(row.tenor), row.attach_pct, row.detach_pct))


def market_against_model(index: str, errors: Sequence[Any]) -> Iterator[Figure]:
    rows = in_order(errors)

    def by_model(quoted: Sequence[Any], column: str, scale: float = 1) -> list[dict[str, Any]]:
        of_each = {model: [row for row in quoted if row.model == model] for model in COLOURS}
        return [
            of_model(model, list(map(label, own)), [scale * getattr(row, column) for row in own])
            for model, own in of_each.items()
        ]

    def tranches(quoted: Sequence[Any]) -> dict[str, Any]:
        return axis("Tranche", "category") | {"categoryarray": list(dict.fromkeys(map(label, quoted)))}

    errors_axis = axis("") | {"zeroline": True, "title": {"text": ERROR_AXIS, "standoff": 6}}
    yield from figure(
        f"Fit error by tranche, {index}",
        by_model(rows, "relative_error", 100),
        tranches(rows),
        errors_axis,
        scattermode="group",
    )
    for unit, what, scale in (("upfront_pct", "Upfront (% of notional)", "linear"), ("bp", "Par spread (bp)", "log")):
        quoted = [row for row in rows if row.unit == unit]
        data = [ticks("market", {label(row): row.market_quote for row in quoted}), *by_model(quoted, "model_quote")]
        yield from figure(
            f"Market against model: {what.split(' (')[0].lower()}s, {index}",
            data,
            tranches(quoted),
            axis(what, scale) | {"rangemode": "tozero"},
        )


def implied_skews(index: str, parameters: Sequence[Any], kinds: int = 3) -> Iterator[Figure]:
    for parameter, title, unit, scale in (
        ("base_correlation", "Base correlation skew", "Correlation (fraction)", "linear"),
        ("compound_correlation", "Compound correlations (rings: further roots)", "Correlation (fraction)", "linear"),
        ("implied_jump", "Implied jump sizes (rings: further roots)", "Jump (cumulative hazard)", "log"),
    )[:kinds]:
        rows = sorted(
            (row for row in parameters if row.parameter == parameter),
            key=lambda row: (row.model, tenor_years(row.tenor), row.detach_pct),
        )
        data = []
        for model, own in groupby(rows, lambda row: row.model):
            for dash, (tenor, group) in zip(cycle(_DASHES), groupby(own, lambda row: row.tenor)):
                points, name = list(group), f"{model} {tenor}"
                first, further = (
                    [row for row in points if ((row.root or 1) == 1) == wanted] for wanted in (True, False)
                )
                data.append(
                    of_model(
                        model, [r.detach_pct for r in first], [r.value for r in first], "lines+markers", name, dash=dash
                    )
                )
                rings = marks(
                    name, [r.detach_pct for r in further], [r.value for r in further], COLOURS[model], "circle-open"
                )
                data.append(rings | {"showlegend": False, "meta": None})
        yield from figure(
            f"{title}, {index}", data, axis("Detachment (% of notional)", "log"), axis(unit, scale), showlegend=True
        )


def option_surface(index: str, quotes: Sequence[Any]) -> Iterator[Figure]:
    """Each strike at the volatility of its cheaper option, which is the one out of the money."""
    for unit, title in (("bp", "Strike (bp)"), ("price_pct", "Strike (% of par)")):
        rows = sorted(
            (row for row in quotes if row.strike_unit == unit and row.volatility_pct),
            key=lambda row: (row.expiry, row.strike, -row.market_premium_bp),
        )
        data = []
        for colour, (expiry, own) in zip(cycle(SHADES), groupby(rows, lambda row: row.expiry)):
            by_strike = {row.strike: row.volatility_pct for row in own if not row.left_out}
            data.append(line(str(expiry), list(by_strike), list(by_strike.values()), colour))
        outliers = [row for row in rows if row.left_out]
        data.append(
            marks("left out", [row.strike for row in outliers], [row.volatility_pct for row in outliers], MARKET, "x")
        )
        yield from figure(
            f"Option surface by expiry, {index}",
            data,
            axis(title),
            axis("Volatility of the spread, by Black (%)"),
            showlegend=True,
        )


def single_names(viewing: Viewing, index: str) -> Iterator[Figure]:
    """Members' curves, and how their spreads nearest five years have moved since the previous calibrated date."""
    rows, day = member_pillars(viewing.connection, index, viewing.day), viewing.day
    curves = {name: list(own) for name, own in groupby((row for row in rows if row.as_of == day), lambda row: row.name)}
    anchors = {name: min(own, key=lambda row: abs(row.years - 5)) for name, own in curves.items()}
    ranked = sorted(anchors, key=lambda name: anchors[name].spread_bp)
    picks = (
        dict.fromkeys(ranked[round(share * (len(ranked) - 1))] for share in (1.0, 0.9, 0.5, 0.1, 0.0)) if ranked else {}
    )
    data = []
    for name, colour in zip(picks, SHADES, strict=False):
        hazards = [100 * row.hazard_rate for row in curves[name]]
        data.append(
            line(
                name,
                [0, *(float(row.years) for row in curves[name])],
                hazards[:1] + hazards,
                colour,
                "lines",
                shape="vh",
            )
        )
    title = f"Hazard curves from the widest name to the tightest, {index}"
    yield from figure(title, data, axis("Maturity (years)"), axis("Forward hazard (% a year)"))
    before = {(row.name, row.tenor): row for row in rows if row.as_of != day}
    moves = {
        name: round(row.spread_bp - before[name, row.tenor].spread_bp, 6)
        for name, row in anchors.items()
        if (name, row.tenor) in before
    }
    top = bars({name: moves[name] for name in sorted(moves, key=lambda name: -abs(moves[name]))[:_MOVERS]}) | {
        "marker": {"color": SHADES[-1]}
    }
    since = next(iter(before.values())).as_of if before else ""
    change = axis("Change in the spread nearest 5Y (bp)") | {"rangemode": "tozero"}
    yield from figure(f"Biggest movers since {since}, {index}", [top], change, axis("", "category"), showlegend=False)
