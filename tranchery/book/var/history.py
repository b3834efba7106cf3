"""The past of every risk factor, and which pairs of its dates make a move."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tranchery.market.dates import standard_maturity
from tranchery.market.fx import FxRates
from tranchery.numerics.arrays import FloatArray

# In the logarithm. A quote that moved by less was flagged for something else.
_LEAST_JUMP = 0.2


class Jump(NamedTuple):
    """A figure that was flagged on the `first` date, and was still `ratio` times its earlier self on the `last`."""

    column: int
    first: date
    last: date
    ratio: float


@dataclass(frozen=True, eq=False)
class Series:
    """`changes[step, column]` is the move of `keys[column]` from one date to the next, or NaN where it has none.

    The `jumps` that lasted are among those that have none.
    """

    keys: Sequence[tuple[Any, ...]]
    changes: FloatArray
    jumps: Sequence[Jump] = ()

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
        return Series(self.keys, np.asfortranarray(self.changes[list(steps)]), self.jumps)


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


def lasting_jumps(dates: Sequence[date], logs: FloatArray, is_flagged: np.ndarray) -> Iterator[Jump]:
    """From figures as [dates, columns]. A jump has lasted if the next clean figure keeps over half of it."""
    for row, column in zip(*np.nonzero(is_flagged), strict=True):
        clean = np.flatnonzero(~np.isnan(logs[:, column]) & ~is_flagged[:, column])
        place = int(np.searchsorted(clean, row))
        if 0 < place < len(clean) and not is_flagged[clean[place - 1] : row, column].any():
            jump, kept = logs[[row, clean[place]], column] - logs[clean[place - 1], column]
            if abs(jump) > _LEAST_JUMP and kept / jump > 0.5:
                yield Jump(int(column), dates[row], dates[clean[place]], float(np.exp(kept)))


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
