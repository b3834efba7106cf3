"""Load what a value at risk is worked out from, and note it in the open reading. Imports no Prefect."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import count

import numpy as np
from sqlalchemy import Connection

from tranchery.assembly.books import HeldBook
from tranchery.assembly.var import Sharing, Simulation, on_one_core, relatives_of
from tranchery.assembly.watched import watched
from tranchery.book.var.history import History, moves_in
from tranchery.book.var.moves import Moves
from tranchery.market.calendars import is_business_day
from tranchery.market.fx import REACH, reporting_currency
from tranchery.models.registry import SMILE
from tranchery.quotes.kinds import EVENTS, FX, MEMBERS
from tranchery.quotes.readings import CURVES, FINDINGS, FIT, MARKET, MARKET_DATES, RECEIVED, Slice, address, note
from tranchery.settings import Settings, VarSettings
from tranchery.store import index_names, market_history, valuations


@dataclass(eq=False)
class Past:
    """The market's history in one snapshot of the database. Several dates `until` a last one share one load of it."""

    connection: Connection
    settings: Settings
    until: date
    _loaded: tuple[History, set[str]] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self._dates = [day for day in valuations.market_dates(self.connection) if day <= self.until]
        self._indices = index_names.spellings(self.connection)

    def simulation(
        self,
        book: HeldBook,
        terms: VarSettings,
        period: tuple[date, date] | None = None,
        share: Sharing = on_one_core,
        currency: str | None = None,
    ) -> Simulation:
        """Under the window's moves, or those within a `period`. None ends after the book's date."""
        settings, day, schedule = watched(self.settings), book.state.day, watched(self.settings).schedule
        calendar, holidays = schedule.calendar, schedule.holidays
        first, last = period or (date.min, day)
        dates = [other for other in self._dates if first <= other <= min(last, day)]

        def is_trading(other: date) -> bool:
            return other.weekday() < 5 and other not in holidays and is_business_day(calendar, other)

        spans = moves_in(dates, terms.horizon_days, is_trading)
        is_short, spans = len(spans) < terms.window, spans if period else spans[-terms.window :]
        history = self._history(spans[0][0] if spans else day, {key.name for key in book.state.names.keys})
        relatives = {name: relatives_of(name, self.settings, self._indices) for name in self._indices}
        moves = Moves(book.state, history, spans, lambda name: relatives.get(name, []))
        currency = currency or reporting_currency(
            settings.risk.currency, (held.result.currency for held in book.positions)
        )
        self._note(moves, history, currency, date.min if is_short else spans[0][0], relatives)
        return Simulation(
            positions=book.positions,
            moves=moves,
            fx=history.fx,
            currency=currency,
            terms=terms,
            wanted=None if period else terms.window,
            next_trading_day=next(filter(is_trading, (day + timedelta(days=later) for later in count(1)))),
            share=share,
        )

    def _history(self, first: date, names: set[str]) -> History:
        if self._loaded is None or first < self._loaded[0].dates[0] or not names <= self._loaded[1]:
            dates = sorted({first, *(day for day in self._dates if day >= first)})
            self._loaded = market_history.load_history(self.connection, dates, names), names
        return self._loaded[0]

    def _note(
        self, moves: Moves, history: History, currency: str, first: date, relatives: dict[str, list[str]]
    ) -> None:
        """The moves count by their figures, so a change that leaves them alone makes no new result."""
        state, settings = moves.state, watched(self.settings)
        held = {*state.indices, *(key.index_name for key in state.fits), *(key.index_name for key in state.smiles)}
        indices = {other for name in held for other in (name, *relatives.get(name, ()))}
        for name in indices:
            _ = settings.index(name).follows, settings.index(name).maps_to
        models = {SMILE, "base_correlation", *(key.model for key, fit in state.fits.items() if fit.skew)}
        addresses = [RECEIVED, FINDINGS, MARKET_DATES, *(address(MARKET, name) for name in indices)]
        addresses += [address(CURVES, f"hazard {name}") for name in state.rates]
        addresses += [address(FIT, name, model) for name in indices for model in models]
        for where in addresses:
            note(Slice(where, first, state.day))
        note(Slice.on(EVENTS.address(), state.day))
        note(Slice.on(MEMBERS.marked(), state.day))
        foreign = sorted(set(state.rates).union(state.settles_in.values()) - {currency})
        tables: Sequence[np.ndarray] = [
            moves.spreads,
            *(
                table
                for part in (moves.levels, moves.rates, moves.correlations, moves.volatilities)
                for table in part.values()
            ),
            *(moves.fx(name, currency) for name in foreign),
        ]
        figures = hashlib.sha256(b"".join(table.tobytes() for table in tables)).hexdigest()
        said: list[object] = [*moves.remarks.items(), *((key, jump[1:]) for key, jump in moves.lasting_jumps.items())]
        said += [(name, jump) for name in foreign for jump in moves.fx_jumps(name, currency)]
        note(
            Slice(MARKET_DATES, first, state.day),
            found=(figures, moves.spans[:1], len(moves.spans), sorted(map(str, said))),
        )
        if foreign:
            fx = history.fx
            rates = [(fx.conversion(name, currency, state.day), fx.jump(name, currency, state.day)) for name in foreign]
            note(Slice(FX.address(), max(first, date.min + REACH) - REACH, state.day), found=rates)
