"""Every single-name curve that a book needs, as the par spreads that it is built from."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from math import isnan

import numpy as np

from tranchery.book.market.factors import CurveKey, Subject, names_for
from tranchery.market.cds import bootstrap_hazards
from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import ONE_DAY
from tranchery.numerics.arrays import FloatArray


@dataclass(frozen=True, eq=False, kw_only=True)
class NameTable:
    """`spreads[row, column]` is the par spread of `keys[row]` to `maturities[column]`, or NaN where it is not quoted."""

    keys: tuple[CurveKey, ...]
    names: tuple[str, ...]
    currencies: tuple[str, ...]
    recoveries: FloatArray
    tenors: tuple[str, ...]
    maturities: tuple[date, ...]
    spreads: FloatArray
    #: Each curve's seniority and clause, as they are quoted.
    terms: tuple[tuple[str, str], ...] = ()

    @cached_property
    def rows(self) -> dict[CurveKey, int]:
        return {key: row for row, key in enumerate(self.keys)}

    def rows_named(self, name: Subject | None) -> list[int]:
        """Those that a factor of this name reaches."""
        return self._rows_by_name.get(name, [])

    @cached_property
    def _rows_by_name(self) -> dict[Subject | None, list[int]]:
        rows: dict[Subject | None, list[int]] = {}
        for row, key in enumerate(self.keys):
            for name in names_for(key):
                rows.setdefault(name, []).append(row)
        return rows

    def quoted(self, key: CurveKey) -> dict[str, float]:
        """One curve's spreads by tenor, shortest first."""
        spreads = zip(self.tenors, self.spreads[self.rows[key]].tolist(), strict=True)
        return {tenor: spread for tenor, spread in spreads if not isnan(spread)}


# A shift that leaves the spreads, the date and the rates alone needs no new curves.
@lru_cache(16)
def bootstrap_table(
    table: NameTable, day: date, discounts: tuple[tuple[str, DiscountCurve], ...]
) -> tuple[FloatArray, FloatArray]:
    """Knots, and the hazard up to each as [rows, knots]. A name with no curve is NaN throughout."""
    live = [column for column, end in enumerate(table.maturities) if end > day + ONE_DAY]
    maturities = [table.maturities[column] for column in live]
    knots = np.array([(end - day).days / 365 for end in maturities] or [1.0])
    hazards, currencies = np.full((len(table.keys), len(knots)), np.nan), np.array(table.currencies)
    for currency, discount in discounts:
        if live and currency in table.currencies:
            rows = currencies == currency
            spreads, recoveries = table.spreads[rows][:, live], table.recoveries[rows]
            hazards[rows] = bootstrap_hazards(day, maturities, spreads, recoveries, discount).hazards
    # A knot that a name does not quote has the hazard of its next one, or else of its last.
    for source, target in [*((k + 1, k) for k in range(len(knots) - 2, -1, -1)), *enumerate(range(1, len(knots)))]:
        hazards[:, target] = np.where(np.isnan(hazards[:, target]), hazards[:, source], hazards[:, target])
    return knots, hazards
