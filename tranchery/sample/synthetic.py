"""A seeded, synthetic credit market: calm, then a crisis with a default, then an index roll."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from tranchery.market.cds import bootstrap_hazards
from tranchery.market.dates import standard_maturity
from tranchery.market.holidays import Holidays
from tranchery.market.pool import STANDARD_RECOVERY, Member, Pool
from tranchery.market.rate_curves import Instrument, RateQuote, bootstrap_discount_curve
from tranchery.market.schedule import Conventions
from tranchery.market.tranche import Tranche, TrancheBook
from tranchery.models.correlation.copula import FixedRecoveryCopula
from tranchery.numerics.arrays import FloatArray
from tranchery.quotes.kinds import KINDS, POSITIONS

_SLOPE = {"3Y": 0.72, "5Y": 1.0, "7Y": 1.17, "10Y": 1.3}
_RATES = {"3M": 0.0, "1Y": -0.001, "2Y": -0.002, "3Y": -0.002, "5Y": -0.001, "7Y": 0.0, "10Y": 0.002}
_STRIKES = (0.0, 0.03, 0.07, 0.10, 0.15, 0.30)
_SECTORS = ("Consumer", "Energy", "Financials", "Industrials", "Technology")
_FINAL_RECOVERY = 0.25
_WEEKDAYS = Holidays.NONE
# As fractions of the whole history.
_CRISIS_PEAK, _DEFAULT_AT, _ROLL_AT = 0.55, 0.55, 0.75

Row = tuple[str, Sequence[object]]


@dataclass(frozen=True)
class SyntheticMarket:
    """Two series, `LABEL.1` and `LABEL.2`. The roll replaces a twenty-fifth of the names, the defaulted one among them."""

    days: int
    seed: int = 1
    start: date = date(2015, 1, 5)
    names: int = 125
    tenors: tuple[str, ...] = ("5Y",)
    label: str = "SYNTHETIC"

    @property
    def settings(self) -> str:
        """For tranchery.toml."""
        return f'[indices."{self.label}.2"]\nfollows = "{self.label}.1"\n'

    def write(self, folder: Path) -> list[Path]:
        """One file of each kind of quote, each named `synthetic_KIND.csv`."""
        folder.mkdir(parents=True, exist_ok=True)
        paths = {kind: folder / f"synthetic_{kind}.csv" for kind in ("cds", "rates", "index", "tranches", "members")}
        extras = {"cds": ["recovery"], "members": ["sector", "default_date", "final_recovery"]}
        extras |= {"index": ["maturity"], "tranches": ["maturity"]}
        with ExitStack() as files:
            writers = {
                kind: csv.writer(files.enter_context(path.open("w", newline=""))) for kind, path in paths.items()
            }
            for kind, writer in writers.items():
                writer.writerow([*KINDS[kind].required, *extras.get(kind, [])])
            for kind, row in self._rows():
                writers[kind].writerow(row)
        return list(paths.values())

    def write_book(self, folder: Path) -> Path:
        """Equity protection sold and hedged with the index, rolled into the second series, and two single names."""
        first = _WEEKDAYS.following(self.start)
        last, rolled = (_WEEKDAYS.advance(first, self.roll_step + step) for step in (-1, 0))
        rows: list[list[object]] = []
        for number, traded, ended in ((1, first, last), (2, rolled, "")):
            index = f"{self.label}.{number}"
            rows.append([f"equity {number}", "tranche", "sell", 10_000_000, 500, traded, index, "", 0, 3, ended])
            rows.append([f"hedge {number}", "index", "buy", 130_000_000, 100, traded, index, "", "", "", ended])
        for side, name in (("buy", f"{self.label} 001"), ("sell", f"{self.label} {self.names // 2:03}")):
            rows.append([name, "cds", side, 2_000_000, 100, first, "", name, "", "", ""])
        with (path := folder / "synthetic_positions.csv").open("w", newline="") as file:
            header = [*POSITIONS.required, "index", "name", "attach_pct", "detach_pct", "end_date", "tenor", "currency"]
            csv.writer(file).writerows([header, *(["synthetic", *row, self.tenors[0], "USD"] for row in rows)])
        return path

    @property
    def roll_step(self) -> int:
        return max(int(_ROLL_AT * self.days), 1)

    def _rows(self) -> Iterator[Row]:
        random, replaced = np.random.default_rng(self.seed), max(self.names // 25, 1)
        names = [f"{self.label} {i + 1:03}" for i in range(self.names + replaced)]
        sectors = np.arange(len(names)) % len(_SECTORS)
        default_step, roll_step = int(_DEFAULT_AT * self.days), self.roll_step
        series = {1: range(self.names), 2: range(replaced, len(names))}
        day = _WEEKDAYS.following(self.start)
        for number, members in series.items():
            for i in members:
                ending = [_WEEKDAYS.advance(day, default_step), _FINAL_RECOVERY] if i == 0 else ["", ""]
                yield "members", [f"{self.label}.{number}", names[i], _SECTORS[sectors[i]], *ending]
        levels, own, shared = (
            random.normal(np.log(45e-4), 0.55, len(names)),
            np.zeros(len(names)),
            np.zeros(len(_SECTORS) + 3),
        )
        for step in range(self.days):
            own = 0.98 * own + random.normal(0, 0.015, len(names))
            shared = 0.98 * shared + random.normal(0, 0.01, len(shared))
            stress = float(np.exp(-(((step / self.days - _CRISIS_PEAK) / 0.15) ** 2))) * min(self.days / 60, 1.0)
            spreads = np.exp(levels + own + shared[sectors] + shared[-1] + 0.9 * stress)
            spreads[0] *= np.exp(2.5 * min(step / max(default_step, 10), 1.0) ** 2)
            spreads[0] = spreads[0] if step < default_step else np.nan
            number = 1 if step < roll_step else 2
            quoted = {names[i]: spreads[i] for i in series[number]}
            yield from self._day(day, f"{self.label}.{number}", quoted, stress, shared[-3:], random)
            day = _WEEKDAYS.advance(day, 1)

    def _day(
        self,
        day: date,
        index: str,
        five_year: dict[str, float],
        stress: float,
        drifts: FloatArray,
        random: np.random.Generator,
    ) -> Iterator[Row]:
        rates = [
            RateQuote(Instrument.OIS, t, round(0.03 - 0.01 * stress + 0.03 * drifts[0] + x, 6))
            for t, x in _RATES.items()
        ]
        yield from (("rates", [day, "USD", "ois", quote.tenor, f"{100 * quote.rate:.4f}"]) for quote in rates)
        discount = bootstrap_discount_curve(day, "USD", rates)
        spreads = np.outer(list(five_year.values()), np.array(list(_SLOPE.values())) ** (1 - 0.6 * stress)).round(6)
        for name, curve in zip(five_year, spreads.tolist(), strict=True):
            for tenor, spread in zip(_SLOPE, curve, strict=True) if not np.isnan(curve[0]) else ():
                yield "cds", [day, name, "USD", tenor, f"{1e4 * spread:.2f}", STANDARD_RECOVERY]
        maturities, recoveries = (
            [standard_maturity(day, tenor) for tenor in _SLOPE],
            np.full(len(spreads), STANDARD_RECOVERY),
        )
        curves = bootstrap_hazards(day, maturities, spreads, recoveries, discount)
        members = [(name, curves.curve(i)) for i, name in enumerate(five_year)]
        pool = Pool.of(
            [Member(name, curve, STANDARD_RECOVERY if curve else _FINAL_RECOVERY) for name, curve in members]
        ).scaled(0.97)
        for tenor in self.tenors:
            schedule = Conventions.MARKET.schedule(day, tenor, currency="USD")
            # A series here can last for years, so it is always on the run, and says so.
            maturity = Conventions.MARKET.maturity(day, schedule)
            strikes = [(a, d) for a, d in itertools.pairwise(_STRIKES) if pool.remaining_strike(d) > 0]
            book = TrancheBook([Tranche(a, d, schedule) for a, d in [*strikes, (0.0, 1.0)]], pool, discount)
            # A correlation that is usually low and sometimes high gives a skew, with no arbitrage.
            copula, high = FixedRecoveryCopula(pool, book.times), (0.25 + 0.15 * stress) * np.exp(drifts[1])
            losses = [
                (1 - high) * copula.base_loss(k, 0.08 + 0.1 * stress) + high * copula.base_loss(k, 0.8)
                for k in book.strikes
            ]
            legs, noise = book.legs(np.column_stack(losses)), random.lognormal(0, 0.003, len(strikes))
            yield "index", [day, index, "USD", tenor, f"{1e4 * legs.par_spread[-1]:.3f}", maturity]
            for i, (attach, detach) in enumerate(strikes):
                upfront, spread = 100 * legs.upfront(0.05)[i] * noise[i], 1e4 * legs.par_spread[i] * noise[i]
                figures = [f"{upfront:.3f}", 500] if i == 0 else ["", f"{spread:.2f}"]
                yield "tranches", [day, index, tenor, round(100 * attach), round(100 * detach), *figures, maturity]
