"""From a stored position to the contract that it holds: its maturity, its curve or pool, and their defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

from tranchery.assembly.listings import Listings
from tranchery.assembly.terms import SeriesTerms, Term, names_one_series
from tranchery.book.holdings import Holding
from tranchery.book.market.factors import NameKey
from tranchery.book.notes import Note, Standing
from tranchery.book.products.protocol import DefaultEvent, Reference
from tranchery.book.products.registry import product_class
from tranchery.market.dates import ONE_DAY, add_tenor, standard_maturity
from tranchery.phrases import listed
from tranchery.quotes.history import SeriesHistory, history_of
from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.readings import MARKET, Slice, address, note
from tranchery.quotes.records import IndexMember, Position
from tranchery.quotes.schema import field_names
from tranchery.settings import Settings


@dataclass(frozen=True, eq=False)
class Resolved:
    """`notes` say which of its terms were assumed. With one that is `unvalued`, the holding cannot be relied on."""

    holding: Holding
    notes: tuple[Note, ...]

    @property
    def faults(self) -> list[Note]:
        return [note for note in self.notes if note.standing is Standing.UNVALUED]


class LatestTerms(NamedTuple):
    """Those that an index's latest market was built with."""

    as_of: date
    names: int
    recovery: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ContractTerms:
    """Give it `watched` settings, if what it reads is to be kept."""

    settings: Settings
    positions: Sequence[Position]
    members: Sequence[IndexMember]
    histories: Mapping[str, SeriesHistory]
    latest: Mapping[str, LatestTerms] = field(default_factory=dict)

    @cached_property
    def listings(self) -> Listings:
        return Listings(self.members)

    def index_defaults(self, index: str, day: date) -> tuple[DefaultEvent, ...]:
        members = self.listings.members_of(index, day)
        if not any(member.default_by(day) for member in members):
            return ()
        latest = self.latest.get(index)
        note(Slice(address(MARKET, index), latest.as_of if latest else date.min, day), found=latest and latest[1:])
        weights = [1.0 if member.weight is None else member.weight for member in members]
        total = sum(weights) + max((latest.names if latest else 0) - len(members), 0) * fmean(weights)
        usual = latest.recovery if latest else SeriesTerms(index, date.max, self.settings.index(index)).recovery.value
        return tuple(
            DefaultEvent(
                m.default_date, m.name, weight / total, usual if m.final_recovery is None else m.final_recovery
            )
            for m, weight in zip(members, weights, strict=True)
            if m.default_date and m.default_by(day)
        )

    def recovery_of(self, member: IndexMember) -> float:
        """What a single-name contract recovers on this member's default."""
        return self.settings.curves.recovery if member.final_recovery is None else member.final_recovery

    def spelling(self, name: str, day: date) -> str | None:
        """As a position wrote a name that is given in lower case, if any that was traded by then did."""
        written = (position.name for position in self.positions if position.name and position.trade_date <= day)
        spelt = next((spelt for spelt in written if spelt.casefold() == name), None)
        note(Slice.on(POSITIONS.address("name", name), day), found=spelt)
        return spelt

    def resolve(self, position: Position, day: date) -> Resolved:
        trade = _Trade(self, position, day)
        contract, notes = product_class(position.product).booked(trade), trade.notes
        if contract.maturity <= position.trade_date:
            notes.append(Note(Standing.UNVALUED, f"its {position.tenor} contract had matured when it was traded"))
        elif (position.end_date or date.max) < position.trade_date:
            notes.append(Note(Standing.UNVALUED, f"its end date, {position.end_date}, is before its trade date"))
        elif not contract.remaining(position.trade_date - ONE_DAY):
            notes.append(Note(Standing.UNVALUED, "defaults had left nothing of it before it was traded"))
        holding = Holding(
            contract=contract,
            notional=position.notional if position.side == "buy" else -position.notional,
            trade_date=position.trade_date,
            end_date=position.end_date,
            upfront=None if position.upfront_pct is None else position.upfront_pct / 100,
            currency=position.currency,
        )
        return Resolved(holding, tuple(notes))


@dataclass(eq=False)
class _Trade:
    """A position as its product reads it on one date. A tenor means the contract that it meant on the trade date."""

    terms: ContractTerms
    position: Position
    day: date
    notes: list[Note] = field(default_factory=list)

    @property
    def model(self) -> str:
        return self.terms.settings.book(self.position.book).model

    def stated(self, column: str) -> Any:
        return getattr(self.position, *field_names([column]))

    def on_name(self) -> Reference[NameKey]:
        position = self.position
        terms = (position.currency, position.seniority, position.doc_clause)
        key = NameKey((position.name or "").casefold(), *(term or "" for term in terms))
        maturity = position.maturity or standard_maturity(position.trade_date, position.tenor or "")
        if (member := self.terms.listings.default_of(key.name, self.day)) is None or member.default_date is None:
            return Reference(key, maturity, ())
        recovery = self.terms.recovery_of(member)
        if member.final_recovery is None:
            self._assume(f"it has no final_recovery yet, so {recovery:.0%} is assumed")
        elif key.seniority.startswith("SUB"):
            self._assume(f"the recovery of {member.index_name}'s senior debt is assumed")
        return Reference(key, maturity, (DefaultEvent(member.default_date, member.name, 1.0, recovery),))

    def on_index(self) -> Reference[str]:
        index = self.position.index_name or ""
        maturity, defaults = self._series_maturity(index), self.terms.index_defaults(index, self.day)
        if maturity.assumption:
            self._assume(maturity.assumption)
        members = self.terms.listings.members_of(index, self.day) if defaults else ()
        if unsettled := [m.name for m in members if m.default_by(self.day) and m.final_recovery is None]:
            self._assume(f"{listed(unsettled)} has no final_recovery yet, so the usual one is assumed")
        return Reference(index, maturity.value, defaults)

    def _assume(self, assumption: str) -> None:
        self.notes.append(Note(Standing.OK, assumption))

    def _series_maturity(self, index: str) -> Term[date]:
        if self.position.maturity:
            return Term(self.position.maturity)
        tenor, traded = self.position.tenor or "", self.position.trade_date
        settings, history = self.terms.settings.index(index), history_of(self.terms.histories, index)
        if same_day := next((end for since, end in history.stated_by(tenor, self.day) if since == traded), None):
            return Term(same_day)
        is_one_series = names_one_series(index, settings)
        if is_one_series and (stated := history.maturity_before(tenor, traded) or history.first_maturity(tenor)):
            return Term(stated)
        if settings.conventions == "textbook" and tenor not in settings.maturities:
            return Term(add_tenor(traded, tenor))
        return SeriesTerms(index, traded, settings, history=history).maturity(tenor)
