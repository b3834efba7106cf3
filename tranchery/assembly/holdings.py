"""From a stored position to the contract that it holds: its maturity, its curve or pool, and their defaults."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

from tranchery.assembly.listings import Listings
from tranchery.assembly.terms import SeriesTerms, Term, names_one_series
from tranchery.book.holdings import Deal, Holding
from tranchery.book.market.factors import NameKey
from tranchery.book.notes import Note, Standing
from tranchery.book.products.protocol import Contract, DefaultEvent, Reference
from tranchery.book.products.registry import product_class
from tranchery.market.dates import ONE_DAY, add_tenor, standard_maturity
from tranchery.quotes.defaults import Default
from tranchery.quotes.history import history_of
from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.readings import MARKET, Reading, Slice, address, note
from tranchery.quotes.records import Position
from tranchery.quotes.schema import field_names
from tranchery.quotes.versions import Step, by_position
from tranchery.settings import IndexSettings, Settings


@dataclass(frozen=True, eq=False)
class Resolved:
    """`notes` say which of its terms were assumed. With one that is `unvalued`, the holding cannot be relied on.

    `row` is the one in force. Where amendments have changed its contract, it had the `earlier` holdings.
    """

    row: Position
    holding: Holding
    notes: tuple[Note, ...]
    earlier: tuple[Holding, ...] = ()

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
    listings: Listings
    latest: Mapping[str, LatestTerms] = field(default_factory=dict)

    @cached_property
    def versions(self) -> dict[tuple[str, str], list[Position]]:
        return by_position(self.positions)

    def index_defaults(self, index: str, day: date) -> tuple[dict[Default, float], float]:
        """Each one's share of the series, and the recovery of any that has none."""
        members = self.listings.members_of(index, day)
        if not any(member.default for member in members):
            return {}, 0.0
        latest = self.latest.get(index)
        note(Slice(address(MARKET, index), latest.as_of if latest else date.min, day), found=latest and latest[1:])
        weights = [1.0 if member.weight is None else member.weight for member in members]
        total = sum(weights) + max((latest.names if latest else 0) - len(members), 0) * fmean(weights)
        usual = latest.recovery if latest else SeriesTerms(index, date.max, self.settings.index(index)).recovery.value
        return {m.default: weight / total for m, weight in zip(members, weights, strict=True) if m.default}, usual

    def name_defaults(self, key: NameKey, day: date) -> list[Default]:
        """Those after the date `since` which the key holds."""
        every = self.listings.defaults_of(key.name, day, *choice_of(key))
        return [default for default in every if default.occurred > (key.since or date.min)]

    def spelling(self, name: str, day: date) -> str | None:
        """As a position wrote a name that is given in lower case, if any that was traded by then did."""
        written = (position.name for position in self.positions if position.name and position.trade_date <= day)
        spelt = next((spelt for spelt in written if spelt.casefold() == name), None)
        note(Slice.on(POSITIONS.address("name", name), day), found=spelt)
        return spelt

    def resolve(self, steps: Sequence[Step], day: date) -> Resolved:
        """For one position, with all that has happened to it by this date."""
        deals: dict[Contract, list[Deal]] = {}
        held: tuple[Contract, Step] | None = None
        for step in steps:
            if held is None or step.row is not held[1].row:
                trade = _Trade(self, step.row, day, dealt=steps[0].day)
                contract = product_class(step.row.product).booked(trade)
            for traded, deal in _deals(held, contract, step):
                deals.setdefault(traded, []).append(deal)
            held = contract, step
        row, notes = steps[-1].row, trade.notes
        deals = {traded: _until_expiry(dealt, traded.expires, day) for traded, dealt in deals.items()}
        if contract.maturity <= row.trade_date:
            notes.append(Note(Standing.UNVALUED, f"its {row.tenor} contract had matured when it was traded"))
        elif contract.expires and contract.expires >= contract.maturity:
            notes.append(Note(Standing.UNVALUED, f"its index matures on {contract.maturity}, by its expiry"))
        elif (row.end_date or date.max) < row.trade_date:
            notes.append(Note(Standing.UNVALUED, f"its end date, {row.end_date}, is before its trade date"))
        elif not contract.dealt_on(row.trade_date - ONE_DAY):
            notes.append(Note(Standing.UNVALUED, "defaults had left nothing of it before it was traded"))
        if steps[0].day > steps[0].row.trade_date:
            notes.append(Note(Standing.OK, f"it has no row from before {steps[0].day}, so it counts from then"))
        tolerance = self.settings.book(row.book).mark_tolerance_bp / 1e4
        holdings = {
            held: Holding(contract=held, deals=tuple(dealt), currency=row.currency, tolerance=tolerance)
            for held, dealt in deals.items()
        }
        return Resolved(row, holdings.pop(contract), tuple(notes), tuple(holdings.values()))


def contract_of(terms: ContractTerms, row: Position, day: date) -> Contract:
    """Of one row that has no amendments."""
    return product_class(row.product).booked(_Trade(terms, row, day, dealt=row.trade_date))


def _until_expiry(deals: list[Deal], expiry: date | None, day: date) -> list[Deal]:
    """Whatever is still held then is settled at its value."""
    if expiry is None or expiry > day:
        return deals
    dealt = [deal for deal in deals if deal.day <= expiry] or deals[:1]
    held = round(sum(deal.notional for deal in dealt), 6)
    return [*dealt, Deal(max(expiry, dealt[-1].day), -held, closes=True, is_expiry=True)] if held else dealt


def choice_of(key: NameKey) -> tuple[str | None, IndexSettings]:
    return key.currency or None, _choice(key.seniority or None, key.doc_clause or None)


@cache
def _choice(seniority: str | None, doc_clause: str | None) -> IndexSettings:
    return IndexSettings(seniority=seniority, doc_clause=doc_clause)


def _deals(held: tuple[Contract, Step] | None, contract: Contract, step: Step) -> Iterator[tuple[Contract, Deal]]:
    """What takes a position from one step to the next. Another contract or side closes all that was held."""
    prices, kept = step.priced_by, 0.0
    if held and (before := held[1].bought):
        if held[0] == contract and before * step.bought > 0:
            kept = min(before, step.bought, key=abs)
        if kept != before:
            yield held[0], Deal(step.day, kept - before, closes=True, upfront=_fraction(prices.close_upfront_pct))
    if step.bought != kept:
        stated = prices.dealt_pct, prices.upfront_amount
        # An amendment that repeats the position's upfront says nothing of what it adds.
        if held and stated == (held[1].row.dealt_pct, held[1].row.upfront_amount):
            stated = None, None
        yield contract, Deal(step.day, step.bought - kept, upfront=_fraction(stated[0]), received=stated[1])


def _fraction(percent: float | None) -> float | None:
    return None if percent is None else percent / 100


@dataclass(eq=False)
class _Trade:
    """A position as its product reads it on one date. A tenor means the contract that it meant on the trade date."""

    terms: ContractTerms
    position: Position
    day: date
    dealt: date
    notes: list[Note] = field(default_factory=list)

    @property
    def model(self) -> str:
        return self.terms.settings.book(self.position.book).model

    def stated(self, column: str) -> Any:
        return getattr(self.position, *field_names([column]))

    def on_name(self) -> Reference[NameKey]:
        position = self.position
        key = NameKey.of(position.name or "", position.currency, position.seniority, position.doc_clause)
        maturity = position.maturity or standard_maturity(position.trade_date, position.tenor or "")
        defaults = self.terms.name_defaults(key, self.day)
        before = [default for default in defaults if default.occurred < self.dealt]
        if before:
            key = key._replace(since=before[-1].occurred)
            self._assume(f"it was dealt after {before[-1].name}'s event of {key.since}, which does not reach it")
        hits = [default for default in defaults[len(before) :] if default.occurred <= maturity][:1]
        events = (self._event(hit, 1.0, self.terms.settings.curves.recovery, choice_of(key)) for hit in hits)
        return Reference(key, maturity, tuple(events))

    def on_index(self) -> Reference[str]:
        index = self.lender or ""
        return self._on_list(index, self._series_maturity(index))

    @property
    def lender(self) -> str | None:
        return self.position.index_name and self.terms.listings.stored_name(self.position.index_name)

    def on_pool(self) -> Reference[str]:
        position, index = self.position, self.lender
        pool = self.terms.listings.stored_name(position.pool or "")
        if not self._makeup(pool) and pool != index:
            self.notes.append(Note(Standing.UNVALUED, f"there is no members list {pool!r}"))
        if index is None or position.rank is not None:
            return self._on_list(
                pool, Term(position.maturity or standard_maturity(position.trade_date, position.tenor or ""))
            )
        if pool != index and self._makeup(pool) == self._makeup(index) != {}:
            self._assume(f"{pool} has the names and weights of {index}, so it is valued as that index is")
            pool = index
        return self._on_list(pool, self._series_maturity(index))

    def _makeup(self, pool: str) -> dict[str, tuple[float, bool]]:
        members = self.terms.listings.members_of(pool, self.day)
        total = sum(member.weight or 1.0 for member in members)
        return {m.name.casefold(): (round((m.weight or 1.0) / total, 9), m.default is None) for m in members}

    def _on_list(self, index: str, maturity: Term[date]) -> Reference[str]:
        shares, usual = self.terms.index_defaults(index, self.day)
        if maturity.assumption:
            self._assume(maturity.assumption)
        events = []
        for default, share in shares.items():
            event = self._event(default, share, usual, self.terms.listings.terms_of(index, self.day))
            # A trade in the version that no longer holds the name is owed nothing for it.
            is_out = default.occurred < self.dealt and (default.left_quotes or date.max) <= self.dealt
            events.append(event._replace(waits_for=None) if is_out else event)
        return Reference(index, maturity.value, tuple(events))

    def _event(
        self, default: Default, share: float, usual: float, terms: tuple[str | None, IndexSettings]
    ) -> DefaultEvent:
        steps = list(default.quoted)
        if default.settled and default.settled > default.occurred:
            # Only the dates that lie in the wait rest on these, and their own markets have read them.
            with Reading():
                steps = list(self.terms.listings.recoveries(default, default.settled - ONE_DAY, *terms))
        steps.insert(0, (date.min, usual))
        if default.settled:
            steps.append((default.settled, default.recovery(usual)))
        earlier = tuple((until, recovery) for (_, recovery), (until, _) in pairwise(steps) if until > default.occurred)
        waits_for = None if default.settled == default.occurred else default.settled or date.max
        return DefaultEvent(default.occurred, default.name, share, steps[-1][1], waits_for, earlier)

    def _assume(self, assumption: str) -> None:
        self.notes.append(Note(Standing.OK, assumption))

    def _series_maturity(self, index: str) -> Term[date]:
        if self.position.maturity:
            return Term(self.position.maturity)
        tenor, traded = self.position.tenor or "", self.position.trade_date
        settings, history = self.terms.settings.index(index), history_of(self.terms.listings.histories, index)
        if same_day := next((end for since, end in history.stated_by(tenor, self.day) if since == traded), None):
            return Term(same_day)
        is_one_series = names_one_series(index, settings)
        if is_one_series and (stated := history.maturity_before(tenor, traded) or history.first_maturity(tenor)):
            return Term(stated)
        if settings.conventions == "textbook" and tenor not in settings.maturities:
            return Term(add_tenor(traded, tenor))
        return SeriesTerms(index, traded, settings, history=history).maturity(tenor)
