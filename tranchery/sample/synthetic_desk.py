"""The rest of a synthetic desk, around a `SyntheticMarket`: a past for its VaR, options, a pool, and a second currency."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from tranchery.sample.synthetic import SyntheticMarket
from tranchery.sample.synthetic_options import monthly_expiries, synthetic_option_quotes

Row = dict[str, object]
_IN_EUROS, _POOL, _BASKET = "SYNTHETIC EUROPE", "SYNTHETIC POOL", "SYNTHETIC BASKET"


def write_desk(market: SyntheticMarket, folder: Path, earlier_days: int) -> list[Path]:
    """Beside the files that the market has written there. The earlier days have names and rates alone."""
    quoted = {
        kind: list(csv.DictReader((folder / f"synthetic_{kind}.csv").read_text().splitlines()))
        for kind in ("cds", "rates", "index")
    }
    days, random = (
        sorted({date.fromisoformat(row["date"]) for row in quoted["rates"]}),
        np.random.default_rng(market.seed),
    )
    weekdays = (day for back in range(1, 2 * earlier_days + 7) if (day := days[0] - timedelta(days=back)).weekday() < 5)
    earlier = list(weekdays)[:earlier_days]
    every = [*earlier[::-1], *days]
    first = {kind: [row for row in rows if row["date"] == str(days[0])] for kind, rows in quoted.items()}
    walks = np.exp(np.cumsum(random.normal(0, [0.02, 0.004], (len(every), 2)), axis=0)).tolist()
    names = [f"{market.label} {number:03}" for number in range(market.names // 25 + 2, market.names + 1)]
    files: dict[str, list[Row]] = {
        "past_cds": [
            *_earlier_spreads(first["cds"], earlier, random),
            *(
                {
                    "date": day,
                    "name": _IN_EUROS,
                    "currency": "EUR",
                    "tenor": "5Y",
                    "spread_bp": f"{150 * spread:.2f}",
                    "recovery": 0.4,
                }
                for day, (spread, _) in zip(every, walks, strict=True)
            ),
        ],
        "past_rates": [
            *(
                row | {"date": day, "rate_pct": f"{float(row['rate_pct']) + 0.2 * np.sin(back / 3):.4f}"}
                for back, day in enumerate(earlier, 1)
                for row in first["rates"]
            ),
            *({"date": day, "currency": "EUR", "instrument": "zero", "tenor": "5Y", "rate_pct": 2} for day in every),
        ],
        "fx": [
            {"date": day, "pair": "EURUSD", "rate": f"{1.08 * rate:.4f}"}
            for day, (_, rate) in zip(every, walks, strict=True)
        ],
        "options": list(_options(quoted["index"], random)),
        "pools": [
            *({"index": _POOL, "name": name, "weight": 1 + number % 3} for number, name in enumerate(names[::2])),
            *({"index": _BASKET, "name": name, "weight": 1} for name in names[:5]),
        ],
        "desk": list(_positions(market, days, quoted["index"][-1])),
    }
    return [_write(folder / f"synthetic_{name}.csv", rows) for name, rows in files.items()]


def _earlier_spreads(
    rows: Sequence[dict[str, str]], days: Sequence[date], random: np.random.Generator
) -> Iterator[Row]:
    """A walk backwards from the first date."""
    names = sorted({row["name"] for row in rows})
    steps = random.normal(0, 0.015, (len(days), len(names))) + 0.012 * random.standard_t(4, (len(days), 1))
    for day, factors in zip(days, np.exp(np.cumsum(steps, axis=0)).tolist(), strict=True):
        by_name = dict(zip(names, factors, strict=True))
        yield from (
            row | {"date": day, "spread_bp": f"{float(row['spread_bp']) * by_name[row['name']]:.2f}"} for row in rows
        )


def _options(levels: Iterable[dict[str, str]], random: np.random.Generator) -> Iterator[Row]:
    volatility = 0.5
    for level in (level for level in levels if level["tenor"] == "5Y"):
        volatility *= random.lognormal(0, 0.02)
        day, maturity = date.fromisoformat(level["date"]), date.fromisoformat(level["maturity"])
        for quote in synthetic_option_quotes(day, float(level["spread_bp"]), maturity, 0.03, volatility=volatility):
            yield {"date": day, "index": level["index"], "tenor": "5Y", **quote._asdict()}


def _positions(market: SyntheticMarket, days: Sequence[date], level: dict[str, str]) -> Iterator[Row]:
    """All are on the last series, from when it is first quoted, but for the basket and the name in euros."""
    shared = {
        "book": "structured",
        "tenor": "5Y",
        "side": "sell",
        "notional": 5_000_000,
        "coupon_bp": 100,
        "trade_date": days[0],
    }
    on_index = shared | {"index": level["index"], "trade_date": days[min(market.roll_step, len(days) - 1)]}
    option = {
        "expiry": monthly_expiries(days[-1], 2)[-1],
        "option_type": "payer",
        "strike_bp": 5 * round(float(level["spread_bp"]) / 4.5),
    }
    yield on_index | option | {"position": "payer", "product": "index_option", "side": "buy", "notional": 50_000_000}
    yield on_index | {"position": "mezzanine", "product": "bespoke", "pool": _POOL, "attach_pct": 4, "detach_pct": 8}
    yield shared | {
        "position": "first to default",
        "product": "basket",
        "pool": _BASKET,
        "rank": 1,
        "correlation_pct": 30,
    }
    yield shared | {"position": "in euros", "product": "cds", "name": _IN_EUROS}


def _write(path: Path, rows: Sequence[Row]) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path
