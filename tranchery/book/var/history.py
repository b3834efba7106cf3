"""The past of every risk factor, and which pairs of its dates make a move."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from tranchery.market.dates import standard_maturity
from tranchery.market.fx import FxRates
from tranchery.numerics.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Series:
    """`changes[step, column]` is the move of `keys[column]` from one date to the next, or NaN where it has none."""

    keys: Sequence[tuple[Any, ...]]
    changes: FloatArray

    @cached_property
    def _by_subject(self) -> dict[Hashable, list[int]]:
        columns: dict[Hashable, list[int]] = {}
        for column, key in enumerate(self.keys):
            columns.setdefault(key[0], []).append(column)
        return columns

    def of(self, subject: Hashable) -> dict[tuple[Any, ...], FloatArray]:
        """The changes of those whose keys begin so, by the rest of their keys."""
        return {self.keys[column][1:]: self.changes[:, column] for column in self._by_subject.get(subject, ())}

    def at(self, steps: Sequence[int]) -> "Series":
        return Series(self.keys, np.asfortranarray(self.changes[list(steps)]))


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """Spreads and levels move by their logarithms, and the rest by difference. Their keys are:

    - `spreads`: the name in lower case, currency, seniority, clause and tenor.
    - `levels`: index, kind and tenor.
    - `correlations`: index, model, tenor and strike.
    - `volatilities`: index and horizon.
    - `rates`: currency, instrument and tenor.
    """

    dates: Sequence[date]
    spreads: Series
    levels: Series
    correlations: Series
    volatilities: Series
    rates: Series
    fx: FxRates = field(default_factory=FxRates)


def moves_in(dates: Sequence[date], horizon: int, is_trading: Callable[[date], bool]) -> list[tuple[date, date]]:
    """The first and last date of each run of `horizon` steps. A step over a trading day or a roll is no move."""

    def is_a_move(first: date, last: date) -> bool:
        between = (first + timedelta(days=offset) for offset in range(1, (last - first).days))
        is_gap = any(day.weekday() < 5 and is_trading(day) for day in between)
        return not is_gap and standard_maturity(first, "5Y") == standard_maturity(last, "5Y")

    moves, unbroken = [], 0
    for place, step in enumerate(pairwise(dates), start=1):
        unbroken = unbroken + 1 if is_a_move(*step) else 0
        if unbroken >= horizon:
            moves.append((dates[place - horizon], dates[place]))
    return moves
