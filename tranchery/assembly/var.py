"""From a date's positions and the market's past to each book's value at risk, in the reporting currency."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from math import ceil

import numpy as np

from tranchery.assembly.books import Held
from tranchery.book.holdings import contracts_of
from tranchery.book.market.factors import FitKey, MemberKey, NameKey, SmileKey, Subject
from tranchery.book.notes import Standing, worst
from tranchery.book.var.moves import Moves
from tranchery.book.var.repricing import Repricing
from tranchery.book.var.statistics import fewest_moves, tail_of
from tranchery.market.fx import FxRates
from tranchery.market.index_names import parse_index_name
from tranchery.numerics.arrays import FloatArray
from tranchery.phrases import counted, listed
from tranchery.quotes.var import VarResult
from tranchery.settings import Settings, VarSettings

_WORST_KEPT, _REMARKS_SHOWN = 5, 6
# A figure is `extrapolated` once a factor takes a stand-in on more than this share of the moves.
_MOSTLY = 0.5

#: Gives the results of a function of some of the moves, for all of them and in order.
Sharing = Callable[[Callable[[Sequence[int]], FloatArray], Sequence[int]], list[FloatArray]]


def on_one_core(work: Callable[[Sequence[int]], FloatArray], moves: Sequence[int]) -> list[FloatArray]:
    return [work(moves)]


def relatives_of(index: str, settings: Settings, stored: Collection[str]) -> list[str]:
    """The series that it follows or maps to, then the rest of its family, the nearest first."""
    named = [*settings.predecessors(index, stored)[1:], *filter(None, [settings.index(index).maps_to])]
    own, family = (
        parse_index_name(index),
        {name: parsed for name in sorted(stored) if (parsed := parse_index_name(name))},
    )
    distances = {
        name: abs((other.number or 0) - (own.number or 0))
        for name, other in family.items()
        if own and other.family is own.family
    }
    return [name for name in dict.fromkeys([*named, *sorted(distances, key=distances.__getitem__)]) if name != index]


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """Positions under every move. `wanted` is how many moves were asked for."""

    positions: Sequence[Held]
    moves: Moves
    fx: FxRates
    currency: str
    terms: VarSettings
    wanted: int | None
    next_trading_day: date
    share: Sharing = on_one_core

    @cached_property
    def _repriced(self) -> tuple[dict[Held, FloatArray], dict[Held, int]]:
        """Each position's P&L, unless it cannot be had, and how many of its moves had to be made in parallel."""
        state, count = self.moves.state, len(self.moves.spans)
        rates = {name: self.fx.conversion(name, self.currency, state.day) for name in self._currencies(self.positions)}
        valued = [
            held
            for held in self.positions
            if held.result.clean_value is not None and rates.get(held.result.currency or "")
        ]
        contracts = contracts_of(held.holding for held in valued)
        if not (contracts and count):
            return dict.fromkeys(valued, np.zeros(count)), {}
        repricing, columns = (
            Repricing(state, contracts),
            {contract: column for column, contract in enumerate(contracts)},
        )
        changes, parallel = np.concatenate(
            self.share(lambda some: repricing.changes(self.moves, some), range(count)), axis=1
        )
        ratios = {name: self.moves.fx(name, self.currency) for name, rate in rates.items() if rate}
        pnl, counts = {}, parallel.sum(axis=0).astype(int).tolist()
        for held in valued:
            currency, full = held.result.currency or "", (held.result.clean_value or 0.0) + (held.result.accrued or 0.0)
            after, rate = full + held.holding.notional * changes[:, columns[held.holding.contract]], rates[currency]
            if rate and not np.isnan(after).any():
                pnl[held] = rate.rate * (after * ratios[currency] - full)
        return pnl, {held: counts[columns[held.holding.contract]] for held in pnl}

    @property
    def pnl(self) -> dict[Held, FloatArray]:
        return self._repriced[0]

    def results(self, positions: Sequence[Held]) -> Iterator[VarResult]:
        """For each book among some of its positions, and for all together if there are several."""
        books: dict[str | None, list[Held]] = {}
        for held in sorted(positions, key=lambda held: held.row.label):
            books.setdefault(held.row.book, []).append(held)
        if len(books) > 1:
            books[None] = list(positions)
        for book, of_book in books.items():
            yield from self._of_book(book, of_book)

    def _of_book(self, book: str | None, positions: list[Held]) -> Iterator[VarResult]:
        kept, spans = [held for held in positions if held in self.pnl], self.moves.spans
        table = np.reshape([self.pnl[held] for held in kept], (len(kept), len(spans)))
        total, (status, said) = table.sum(axis=0), self._doubts(positions, kept)
        for level in sorted(set(self.terms.levels)):
            result = VarResult(
                as_of=self.moves.state.day,
                next_trading_day=self.next_trading_day,
                book=book,
                currency=self.currency,
                level_pct=level,
                horizon_days=self.terms.horizon_days,
                scenarios=len(spans),
                left_out=len(positions) - len(kept),
                message="; ".join(said),
            )
            if len(spans) < fewest_moves(level):
                short = f"it has {counted(len(spans), 'move')}, and {level:g}% needs {fewest_moves(level):,}"
                yield replace(result, message=f"the history is too short: {short}")
            elif not kept:
                yield result
            else:
                tail = tail_of(total, level)
                shares = zip(kept, (0.0 - table[:, tail.moves].mean(axis=1)).tolist(), strict=True)
                lowest = np.argsort(total, kind="stable")[: max(len(tail.moves), _WORST_KEPT)].tolist()
                yield replace(
                    result,
                    var=tail.var,
                    expected_shortfall=tail.expected_shortfall,
                    status=status.value,
                    contributions={held.row.position: share for held, share in shares if book is not None},
                    worst=[(spans[move][0], spans[move][1], float(total[move])) for move in lowest],
                )

    def _doubts(self, positions: list[Held], kept: list[Held]) -> tuple[Standing, list[str]]:
        day, said, standings = self.moves.state.day, [], [held.result.standing for held in kept]
        if left_out := [held.row.position for held in positions if held not in self.pnl]:
            said.append(f"it leaves out {listed(left_out)}, with no value, no FX rate or no price under some move")
            standings.append(Standing.POOR_FIT)
        for name in self._currencies(positions):
            if (found := self.fx.conversion(name, self.currency, day)) is None:
                said.append(f"there is no {name}{self.currency} rate")
            elif found.day < day:
                said.append(f"the {name}{self.currency} rate is that of {found.day}")
                standings.append(Standing.STALE_CURVE)
            if jump := self.fx.jump(name, self.currency, day):
                said.append(f"the {name}{self.currency} rate has moved by {jump.rate - 1:+.0%} since {jump.day}")
                standings.append(Standing.POOR_FIT)
        for standing, message in self._jumps(kept):
            said.append(message)
            standings.append(standing)
        if doubted := sum(held.result.standing is not Standing.OK for held in kept):
            said.append(f"it holds {counted(doubted, 'position')} whose value is not ok")
        if self.wanted and len(self.moves.spans) < self.wanted:
            said.append(f"the history has only {len(self.moves.spans):,} of the window's {self.wanted:,} moves")
        if parallel := max((self._repriced[1].get(held, 0) for held in kept), default=0):
            said.append(f"{counted(parallel, 'move')} would invert a curve, and had to be made in parallel")
        stand_ins, steps = self._stand_ins(kept), self.moves.step_count
        for (whose, what), count in stand_ins[:_REMARKS_SHOWN]:
            said.append(f"{whose} takes {what} on {count:,} of {steps:,} dates")
        said += [f"and {len(stand_ins) - _REMARKS_SHOWN:,} more stand-ins"] * (len(stand_ins) > _REMARKS_SHOWN)
        standings += [Standing.EXTRAPOLATED for _, count in stand_ins[:1] if count > _MOSTLY * steps]
        return worst(standings), said

    def _jumps(self, kept: list[Held]) -> Iterator[tuple[Standing, str]]:
        """Those among the past dates, which only a person can tell from slips."""
        state = self.moves.state
        for name in self._currencies(kept):
            past = [jump for jump in self.moves.fx_jumps(name, self.currency) if jump[0] < state.day]
            for day, ratio, is_slip in sorted(past, key=lambda jump: not jump[2])[:1]:
                said = f"its moves include {ratio - 1:+.0%} in {name}{self.currency} on {day}"
                yield (Standing.POOR_FIT, f"{said}, which looks like a slip") if is_slip else (Standing.OK, said)
        held_directly = {key for held in kept for key in held.holding.contract.underlyings}
        jumps = [
            (state.label(key), self.moves.lasting_jumps[key])
            for key in held_directly
            if key in self.moves.lasting_jumps
        ]
        if jumps:
            named = listed(sorted(f"{whose} by {jump.ratio - 1:+.0%} on {jump.first}" for whose, jump in jumps))
            yield (
                Standing.POOR_FIT,
                f"it leaves out flagged jumps that lasted: {named}. `tranchery accept` makes one a move",
            )

    def _stand_ins(self, kept: list[Held]) -> list[tuple[tuple[str, str], int]]:
        """Those that these positions rest on, the most used first. An index's members count by their mean."""
        state, subjects = self.moves.state, set[Subject]()
        for contract in contracts_of(held.holding for held in kept):
            subjects.update(filter(None, (*contract.needs, contract.fit)))
        subjects.update(key for name in self._currencies(kept) for key in (name, name + self.currency))
        counts: dict[tuple[str, str], float] = {}
        for subject, taken in self.moves.remarks.items():
            whose, share = str(subject), float(subject in subjects)
            if isinstance(subject, MemberKey):
                index = state.indices.get(subject.index_name)
                whose, share = (
                    f"the average member of {subject.index_name}",
                    1 / len(index.curves) if index and index.name in subjects else 0,
                )
            elif isinstance(subject, NameKey | FitKey | SmileKey):
                whose = state.label(subject) if isinstance(subject, NameKey) else subject.index_name
            for what, count in taken.items() if share else ():
                counts[whose, what] = counts.get((whose, what), 0) + share * count
        return sorted(
            ((key, min(ceil(round(count, 6)), self.moves.step_count)) for key, count in counts.items()),
            key=lambda pair: (-pair[1], pair[0]),
        )

    @staticmethod
    def _currencies(positions: Sequence[Held]) -> list[str]:
        return sorted({held.result.currency for held in positions if held.result.currency})
