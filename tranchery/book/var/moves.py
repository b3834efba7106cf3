"""Fit past moves to one date's market. A factor that lacks one takes a stand-in, and `remarks` say which."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np

from tranchery.book.market.factors import FitKey, Kind, SmileKey, Subject
from tranchery.book.market.shifts import Reset, Shift
from tranchery.book.market.state import SKEW, BookFit, IndexState, MarketState
from tranchery.book.var.history import History, Jump
from tranchery.market.dates import tenor_years
from tranchery.market.fx import JUMP, looks_like_a_slip
from tranchery.models.option_smile.readings import HORIZONS
from tranchery.numerics.arrays import FloatArray

_TYPICAL_TENOR = "5Y"
_LEVELS = {Kind.INDEX_LEVEL: "the move of its quote", Kind.FITTED_LEVEL: "the move of its tranches' level"}
#: What a stand-in is called, and its change at each step. None means that it is the factor's own.
Source = tuple[str | None, Callable[[], FloatArray]]


class Moves:
    """`relatives` gives the series that may stand in for an index, nearest first.

    Each table has a row for each of the `spans`, which is the sum of its daily steps.
    """

    def __init__(
        self,
        state: MarketState,
        history: History,
        spans: Sequence[tuple[date, date]],
        relatives: Callable[[str], Sequence[str]],
    ) -> None:
        places = {day: place for place, day in enumerate(history.dates)}
        steps = sorted({step for first, last in spans for step in range(places[first], places[last])})
        self._ends = np.searchsorted(steps, [[places[day] for day in span] for span in spans]).reshape(-1, 2).T
        self._steps = [(history.dates[step], history.dates[step + 1]) for step in steps]
        self._following = dict(pairwise(day for day in history.dates if day <= state.day))
        self.state, self.spans, self._relatives, self._fx = state, spans, relatives, history.fx
        self._spreads, self._levels, self._correlations, self._volatilities, self._rates = (
            series.at(steps)
            for series in (history.spreads, history.levels, history.correlations, history.volatilities, history.rates)
        )
        #: By subject and stand-in, on how many steps that is taken.
        self.remarks: dict[Subject, dict[str, int]] = {}
        self._fx_by_pair: dict[str, list[tuple[float, float]]] = {}
        self._typical = self._typical_move()
        self._daily_spreads = self._of_names()
        self.spreads = self._summed(self._daily_spreads)
        self.levels = {
            (name, kind): self._of_levels(index, kind) for name, index in state.indices.items() for kind in index.levels
        }
        self.rates = {currency: self._of_rates(currency) for currency in state.rates}
        self.correlations = {key: self._of_fit(key, fit) for key, fit in state.fits.items()}
        self.volatilities = {key: self._of_smile(key) for key in state.smiles}

    @property
    def step_count(self) -> int:
        return len(self._steps)

    def shift(self, move: int, in_parallel: bool = False) -> Shift:
        """`in_parallel` moves each curve by the mean of its tenors, which cannot turn it over."""

        def ratios(logs: FloatArray) -> FloatArray:
            return np.exp(logs.mean(axis=-1, keepdims=True) + 0 * logs if in_parallel and logs.size else logs)

        state, indices = self.state, {}
        for name, index in state.indices.items():
            quoted, fitted = (
                tuple(
                    level._replace(spread=level.spread * x)
                    for level, x in zip(levels, ratios(self.levels[name, kind][move]).tolist(), strict=True)
                )
                for kind, levels in index.levels.items()
            )
            indices[name] = replace(index, quoted=quoted, fitted=fitted)
        rates = {
            currency: tuple(
                replace(quote, rate=quote.rate + x)
                for quote, x in zip(quotes, self.rates[currency][move].tolist(), strict=True)
            )
            for currency, quotes in state.rates.items()
        }
        resets = {
            Kind.SPREAD: replace(state.names, spreads=state.names.spreads * ratios(self.spreads[move])),
            Kind.INDEX_LEVEL: indices,
            Kind.RATE: rates,
            Kind.CORRELATION: {
                key: _moved_fit(fit, self.correlations[key][move].tolist()) for key, fit in state.fits.items()
            },
            Kind.VOLATILITY: {
                key: replace(smile, shifts=tuple(self.volatilities[key][move])) for key, smile in state.smiles.items()
            },
        }
        return Shift(resets=tuple(Reset(*reset) for reset in resets.items()))

    def fx(self, currency: str, reporting: str) -> FloatArray:
        """The ratio of each move. A rate that is carried from an earlier date makes none, and nor does a spike."""
        changes = np.log([after / before for before, after in self._fx_steps(currency, reporting)])
        return np.exp(self._summed(self._filled(currency + reporting, "rate", [(None, lambda: changes)])))

    def fx_jumps(self, currency: str, reporting: str) -> list[tuple[date, float, bool]]:
        """Steps that are moves, though the rate jumped: the last date, the ratio, and whether it looks like a slip."""
        found = []
        for (_, last), (before, after) in zip(self._steps, self._fx_steps(currency, reporting), strict=True):
            if after / before > JUMP or before / after > JUMP:
                found.append((last, after / before, looks_like_a_slip(before, after)))
        return found

    def _fx_steps(self, currency: str, reporting: str) -> list[tuple[float, float]]:
        """The rate at both ends of each step. The digest and every book ask for the same ones."""
        if (pair := currency + reporting) not in self._fx_by_pair:
            days = {day for step in self._steps for day in step}
            rates = {day: self._fx_rate(currency, reporting, day) for day in days}
            self._fx_by_pair[pair] = [(rates[first], rates[last]) for first, last in self._steps]
        return self._fx_by_pair[pair]

    def _fx_rate(self, currency: str, reporting: str, day: date) -> float:
        found = self._fx.conversion(currency, reporting, day)
        is_spike = day in self._following and self._fx.is_spike(currency, reporting, day, self._following[day])
        return found.rate if found and found.day == day and not is_spike else np.nan

    @cached_property
    def lasting_jumps(self) -> dict[Subject, Jump]:
        """The largest of each name and index. Its quote is flagged, so it is no move, and yet it did not go back."""
        ends, largest = {last for _, last in self._steps}, dict[Subject, Jump]()
        table = self.state.names
        curves: dict[tuple[str, ...], list[Subject]] = {}
        for key, currency, terms in zip(table.keys, table.currencies, table.terms, strict=True):
            curves.setdefault((key.name, currency, *terms), []).append(key)
        curves |= {(name, Kind.INDEX_LEVEL): [name] for name in self.state.indices}
        for series in (self._spreads, self._levels):
            for jump in sorted(series.jumps, key=lambda jump: abs(np.log(jump.ratio))):
                if jump.first in ends and jump.last <= self.state.day:
                    largest |= dict.fromkeys(curves.get(series.keys[jump.column][:-1], ()), jump)
        return largest

    def _summed(self, changes: FloatArray) -> FloatArray:
        totals = np.concatenate([np.zeros((1, *changes.shape[1:])), np.cumsum(changes, axis=0)])
        return np.asarray(totals[self._ends[1]] - totals[self._ends[0]])

    def _table(self, columns: Sequence[FloatArray]) -> FloatArray:
        return self._summed(np.reshape(columns, (len(columns), self.step_count)).T)

    def _filled(self, subject: Subject, what: str, sources: Iterable[Source]) -> FloatArray:
        """At each step the first source that has a change, and in the end none."""
        changes = np.full(self.step_count, np.nan)
        for label, source in (*sources, (f"no move in its {what}", lambda: np.zeros(self.step_count))):
            if not (lacking := np.isnan(changes)).any():
                break
            changes = np.where(lacking, source(), changes)
            if label and (count := int((lacking & ~np.isnan(changes)).sum())):
                said = self.remarks.setdefault(subject, {})
                said[label] = max(said.get(label, 0), count)
        return changes

    def _middle(self, columns: Iterable[FloatArray], middle: Callable[..., FloatArray] = np.nanmean) -> FloatArray:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return middle(np.array([np.full(self.step_count, np.nan), *columns]), axis=0)

    def _nearest(self, by_tenor: Mapping[str, FloatArray], tenor: str) -> FloatArray:
        changes = np.full(self.step_count, np.nan)
        for other in sorted(sorted(by_tenor), key=lambda other: abs(tenor_years(other) - tenor_years(tenor))):
            changes = np.where(np.isnan(changes), by_tenor[other], changes)
        return changes

    def _along(self, by_place: Mapping[float, FloatArray], places: Sequence[float]) -> FloatArray:
        """[places, steps], each step interpolated between the places that have a change."""
        known = sorted(by_place)
        found = np.full((len(places), self.step_count), np.nan)
        for step, changes in enumerate(np.array([by_place[place] for place in known]).T if known else ()):
            if (has := ~np.isnan(changes)).any():
                found[:, step] = np.interp(places, np.array(known)[has], changes[has])
        return found

    def _typical_move(self) -> list[Source]:
        """Of everything that is quoted, whether or not it is held."""
        names, indices = (
            self._middle(
                series.changes[
                    :, [key[-1] == _TYPICAL_TENOR and Kind.FITTED_LEVEL not in key for key in series.keys]
                ].T,
                np.nanmedian,
            )
            for series in (self._spreads, self._levels)
        )
        return [("the median name's move", lambda: names), ("the median index's move", lambda: indices)]

    def _of_names(self) -> FloatArray:
        """[steps, rows, tenors]"""
        table = self.state.names
        changes = np.zeros((self.step_count, *table.spreads.shape))
        for row, key in enumerate(table.keys):
            every, curve = self._spreads.of(key.name), (table.currencies[row], *table.terms[row])
            by_tenor = {rest[-1]: column for rest, column in every.items() if rest[:-1] == curve}
            for column, tenor in enumerate(table.tenors):
                sources: list[Source] = [(None, _given(by_tenor[tenor]))] if tenor in by_tenor else []
                if not sources or np.isnan(by_tenor[tenor]).any():
                    is_quoted = not np.isnan(table.spreads[row, column])
                    sources.append(
                        ("the move of its nearest tenor" if is_quoted else None, _given(self._nearest(by_tenor, tenor)))
                    )
                    sources += [("the move of its other curves", _given(self._middle(every.values()))), *self._typical]
                changes[:, row, column] = self._filled(key, "spread", sources)
        return changes

    def _of_levels(self, index: IndexState, kind: Kind) -> FloatArray:
        def of_series(name: str, tenor: str, of_kind: Kind) -> Callable[[], FloatArray]:
            return lambda: self._nearest(
                {at: column for (k, at), column in self._levels.of(name).items() if k == of_kind}, tenor
            )

        rows, columns = [self.state.names.rows[key] for key in index.curves if key], []
        members: list[Source] = [("its members' mean move", lambda: self._daily_spreads[:, rows].mean(axis=(1, 2)))]
        kinds = dict.fromkeys([kind, Kind.INDEX_LEVEL, Kind.FITTED_LEVEL])
        for level in index.levels[kind]:
            own = self._levels.of(index.name)
            is_one_level = level in index.quoted and level in index.fitted
            sources: list[Source] = [
                (None if k is kind or is_one_level else _LEVELS[k], _given(own[k, level.tenor]))
                for k in kinds
                if (k, level.tenor) in own
            ]
            sources += [("the move of its nearest tenor", of_series(index.name, level.tenor, k)) for k in kinds]
            for other in self._relatives(index.name):
                sources += [(f"the move of {other}", of_series(other, level.tenor, k)) for k in kinds]
            has_moves = any(self._spreads.of(key.name) for key in index.curves if key)
            columns.append(self._filled(index.name, "level", [*sources, *members * has_moves, *self._typical]))
        return self._table(columns)

    def _of_rates(self, currency: str) -> FloatArray:
        quotes, own = self.state.rates[currency], self._rates.of(currency)
        by_years = {
            tenor_years(tenor): self._middle(c for (_, at), c in own.items() if at == tenor) for _, tenor in own
        }
        along, columns = self._along(by_years, [tenor_years(quote.tenor) for quote in quotes]), []
        for quote, between in zip(quotes, along, strict=True):
            sources: list[Source] = [
                (None, _given(own.get((quote.instrument, quote.tenor), between))),
                (None, _given(between)),
            ]
            columns.append(self._filled(currency, "rates", sources))
        return self._table(columns)

    def _of_fit(self, key: FitKey, fit: BookFit) -> FloatArray:
        """For each point of its skew. A model with none has one column, for the whole of whatever correlation it has."""
        index, model = fit.lender.index_name if fit.lender else key.index_name, key.model if fit.skew else SKEW
        points = [(p.tenor or "", p.detach or 0.0) for p in fit.parameters if p.name == SKEW]
        points = [(tenor, fit.lender.strikes[tenor, strike] if fit.lender else strike) for tenor, strike in points]
        strikes, skews = sorted({strike for _, strike in points}), dict[str, dict[str, FloatArray]]()

        def skew_of(name: str, tenor: str, strike: float, any_tenor: bool) -> Callable[[], FloatArray]:
            def changes() -> FloatArray:
                if name not in skews:
                    own = {rest[1:]: column for rest, column in self._correlations.of(name).items() if rest[0] == model}
                    skews[name] = {
                        at: self._along({k: c for (t, k), c in own.items() if t == at}, strikes)
                        for at in {at for at, _ in own}
                    }
                usable = {at: along for at, along in skews[name].items() if any_tenor or at == tenor}
                return self._nearest({at: along[strikes.index(strike)] for at, along in usable.items()}, tenor)

            return changes

        series = {None: index, "the correlations of its nearest tenor": index}
        series |= {f"the correlations of {other}": other for other in self._relatives(index)}
        if points:
            sources = (
                [(label, skew_of(name, *point, any_tenor=bool(label))) for label, name in series.items()]
                for point in points
            )
            return self._table([self._filled(key, "correlations", of_point) for of_point in sources])
        means: list[Source] = []
        for name in dict.fromkeys(series.values()) if fit.has_a_correlation else ():
            mean = self._middle(column for rest, column in self._correlations.of(name).items() if rest[0] == model)
            means.append((f"the mean move in the base correlations of {name}", _given(mean)))
        return self._table([self._filled(key, "model's parameters", means)])

    def _of_smile(self, key: SmileKey) -> FloatArray:
        series = {None: key.index_name} | {
            f"the volatilities of {other}": other for other in self._relatives(key.index_name)
        }
        by_series = {
            label: {rest[0]: column for rest, column in self._volatilities.of(name).items()}
            for label, name in series.items()
        }
        sources = (
            [(label, _given(self._nearest(own, horizon))) for label, own in by_series.items()] for horizon in HORIZONS
        )
        return self._table([self._filled(key, "volatilities", of_horizon) for of_horizon in sources])


def _given(changes: FloatArray) -> Callable[[], FloatArray]:
    return lambda: changes


def _moved_fit(fit: BookFit, changes: list[float]) -> BookFit:
    if not fit.skew:
        return replace(fit, correlation_shift=changes[0])
    points = (parameter for parameter in fit.parameters if parameter.name == SKEW)
    return replace(fit, parameters=tuple(replace(p, value=p.value + x) for p, x in zip(points, changes, strict=True)))
