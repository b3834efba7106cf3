"""The state of the market that a book is valued in, for the names and indices that it holds."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from tranchery.assembly.book_fits import StoredIndex, StoredSmile, lent_fits
from tranchery.assembly.book_names import NameLookUp
from tranchery.assembly.hazards import NameCurve
from tranchery.assembly.holdings import ContractTerms, choice_of
from tranchery.assembly.index_pool import IndexPool, waiting
from tranchery.assembly.indices import IndexDay
from tranchery.assembly.levels import NOT_BELIEVED
from tranchery.assembly.pools import Blocked
from tranchery.assembly.quote_book import QuoteBook
from tranchery.book.market.factors import (
    Borrowing,
    Calibrated,
    CurveKey,
    FitKey,
    MemberKey,
    NameKey,
    SmileKey,
    Underlying,
)
from tranchery.book.market.name_curves import NameTable
from tranchery.book.market.smiles import BookSmile
from tranchery.book.market.state import BookFit, Claim, IndexState, Level, MarketState
from tranchery.book.notes import Note, Standing, around, of_rule
from tranchery.book.products.named_pools import NOT_QUOTED
from tranchery.market.dates import ONE_DAY, standard_maturity
from tranchery.market.index_contract import IndexContract
from tranchery.market.index_market import IndexMarket
from tranchery.market.rate_curves import Forwards, RateQuote
from tranchery.market.schedule import Conventions
from tranchery.phrases import listed
from tranchery.quotes.built import TenorTerms
from tranchery.quotes.defaults import Default
from tranchery.quotes.findings import Finding
from tranchery.quotes.history import history_of
from tranchery.quotes.readings import FIT, MARKET, Reading, Slice, address, note

# What a finding on the rates does to whatever is discounted on them.
_RATE_STANDINGS = {"carried_forward": Standing.STALE_CURVE, "thin_rates": Standing.EXTRAPOLATED}


@dataclass(eq=False)
class _Found:
    """What has been found for one underlying. With a cause for being `absent`, it cannot be valued."""

    curves: dict[CurveKey, NameCurve] = field(default_factory=dict)
    index: IndexState | None = None
    defaulted: dict[CurveKey, float] = field(default_factory=dict)
    currency: str | None = None
    settles_in: str | None = None
    absent: str | None = None
    #: On its defaults. These hold even for a contract that needs no market.
    of_defaults: list[Note] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)

    @property
    def currencies(self) -> set[str]:
        return {curve.quotes[0].currency for curve in self.curves.values()}.union(filter(None, [self.currency]))


@dataclass(frozen=True, eq=False, kw_only=True)
class BookMarket:
    """`blocks` say why an index has no market, and `rejected` are the index quotes that its market left out."""

    day: date
    quotes: QuoteBook
    terms: ContractTerms
    stored: Mapping[str, StoredIndex]
    blocks: Mapping[str, str] = field(default_factory=dict)
    rejected: Collection[int] = ()
    warnings: Mapping[int, Sequence[Finding]] = field(default_factory=dict)
    #: An index's latest usable smile, from a date on.
    smile_since: Callable[[str, date], StoredSmile | None] = lambda *_: None

    def state(self, underlyings: Collection[Underlying | Calibrated]) -> MarketState:
        return self.read(underlyings)[0]

    def read(
        self, underlyings: Collection[Underlying | Calibrated]
    ) -> tuple[MarketState, dict[Underlying | Calibrated, Reading]]:
        """With what was read for each."""
        every = dict(self._find_names([key for key in underlyings if isinstance(key, NameKey)]))
        for name in (key for key in underlyings if isinstance(key, str)):
            every[name] = self._find_index(name)
        curves: dict[CurveKey, NameCurve] = {}
        defaulted: dict[CurveKey, float] = {}
        indices, rates = {}, dict[str, tuple[RateQuote, ...]]()
        for found in every.values():
            curves |= found.curves
            defaulted |= found.defaulted
            with found.reading:
                rates |= {currency: self.quotes.discounting(self.day, currency).quotes for currency in found.currencies}
                found.notes += self.rate_notes(found.currency) if found.currency else []
            if found.index:
                indices[found.index.name] = found.index
        fits = {
            FitKey(name, model): fit
            for name in indices
            if name in self.stored
            for model, fit in self.stored[name].fits.items()
        }
        readings: dict[Underlying | Calibrated, Reading] = {key: found.reading for key, found in every.items()}
        notes: dict[Underlying | Calibrated, list[Note]] = {key: found.notes for key, found in every.items()}
        smiles: dict[SmileKey, BookSmile] = {}
        for wanted in (key for key in underlyings if isinstance(key, SmileKey)):
            with readings.setdefault(wanted, Reading()):
                smile, notes[wanted] = self._smile(wanted)
            smiles |= {wanted: smile} if smile else {}
        state = MarketState(
            day=self.day,
            events_by=self.day,
            rates=rates,
            forwards=Forwards(self.quotes.settings.curves.forwards),
            names=_table(self.day, curves),
            indices=indices,
            fits=fits,
            smiles=smiles,
            defaulted=defaulted,
            absent={key: found.absent for key, found in every.items() if found.absent},
            notes=notes,
            default_notes={key: found.of_defaults for key, found in every.items()},
            settles_in={key: found.settles_in for key, found in every.items() if found.settles_in},
        )
        for name, index in indices.items():
            with every[name].reading:
                if lender := self._lender(name):
                    fits |= lent_fits(state, index, lender, self._fits_of(lender), is_bespoke=False)
        for asked in (key for key in underlyings if isinstance(key, Borrowing)):
            with readings.setdefault(asked, Reading()):
                offered = self._fits_of(asked.lender)
            if asked.pool in indices:
                fits |= lent_fits(state, indices[asked.pool], asked.lender, offered, is_bespoke=True)
        return state, readings

    def _smile(self, key: SmileKey) -> tuple[BookSmile | None, list[Note]]:
        first = [self.day, *self.quotes.carry_dates(self.day)][-1]
        lender = self.terms.settings.index(key.index_name).maps_to
        for index in filter(None, [key.index_name, lender and self.terms.listings.stored_name(lender)]):
            stored = self.smile_since(index, first)
            note(Slice(address(FIT, index, key.model), first, self.day), found=stored and stored.calibration_id)
            if stored:
                lent = (
                    [Note(Standing.EXTRAPOLATED, f"it borrows the smile of {index}")] if index != key.index_name else []
                )
                return stored.smile, [*stored.notes(self.day), *lent]
        return None, []

    def _lender(self, index: str) -> str | None:
        """Only a series that has no tranche quotes, given or carried, needs one."""
        has_quotes = index in self.stored and self.stored[index].market.tranche_quotes
        lender = None if has_quotes else self.terms.settings.index(index).maps_to
        return lender and self.terms.listings.stored_name(lender)

    def _fits_of(self, lender: str) -> Mapping[str, BookFit]:
        stored = self.stored.get(lender)
        note(Slice.on(address(MARKET, lender), self.day), found=stored and stored.market_id)
        self.quotes.of_index(lender, self.day)
        return stored.fits if stored else {}

    def note_fits(self, index: str, model: str | None) -> None:
        """One model's fit has been used, or with None every model's."""
        index = self._lender(index) or index
        stored = self.stored[index].calibration_ids if index in self.stored else {}
        if model is None:
            found = sorted(stored.items()), self.terms.settings.index(index).models
            note(Slice.on(address(FIT, index), self.day), found=found)
        else:
            note(Slice.on(address(FIT, index, model), self.day), found=stored.get(model))

    def index_day(self, name: str) -> IndexDay:
        return IndexDay(self.quotes, self.day, name, listings=self.terms.listings, known=(), accepted=())

    def rate_notes(self, currency: str) -> list[Note]:
        findings = self.quotes.discounting(self.day, currency).findings
        return [Note(_RATE_STANDINGS[f.rule], f.message) for f in findings if f.rule in _RATE_STANDINGS]

    def _find_names(self, keys: Sequence[NameKey]) -> Iterator[tuple[Underlying, _Found]]:
        look_up = NameLookUp(self.quotes, self.day, self.warnings)
        for key, named in look_up.find(keys):
            found = _Found(reading=named.reading)
            with found.reading:
                if defaults := self.terms.name_defaults(key, self.day):
                    usual = self.terms.settings.curves.recovery
                    found.defaulted[key] = defaults[0].recovery(usual)
                    found.of_defaults += _default_notes(defaults[0], usual)
                    found.settles_in = self.terms.listings.currency_of(defaults[0], *choice_of(key))
                else:
                    found.notes += named.notes
                if named.curve is None:
                    found.absent = look_up.why_not(key, self.terms.spelling(key.name, self.day) or key.name)
                else:
                    found.curves[key], found.currency = named.curve, named.curve.quotes[0].currency
            yield key, found

    def _find_index(self, name: str) -> _Found:
        found = _Found()
        with found.reading:
            shares, usual = self.terms.index_defaults(name, self.day)
            for default in shares:
                found.defaulted[MemberKey(name, default.name.casefold())] = default.recovery(usual)
                found.of_defaults += _default_notes(default, usual)
            try:
                found.index = self._index(name, found)
                found.currency = found.index.currency
            except (Blocked, ValueError) as error:
                found.absent = str(error)
        return found

    def _index(self, name: str, found: _Found) -> IndexState:
        history, stored = history_of(self.terms.listings.histories, name), self.stored.get(name)
        members = self.terms.listings.members_of(name, self.day)
        note(Slice.on(address(MARKET, name), self.day), found=(stored and stored.market_id, self.blocks.get(name)))
        # Quotes that have come, and have no market yet, will give it one.
        self.quotes.of_index(name, self.day)
        if name in self.blocks:
            raise ValueError(f"{name} is blocked on {self.day}: {self.blocks[name]}")
        if not (stored or members):
            first = history.quoted_from()
            known = f"It was first quoted on {first}" if first else "It has never been quoted"
            raise ValueError(f"the index {name!r} has no market on {self.day}. {known}")
        index = self.index_day(name)
        listing, listed_curves = index.listing, index.listing.curves
        quoted: tuple[Level, ...] = ()
        fitted: tuple[Level, ...] = ()
        if stored:
            quoted = tuple(self.quoted_levels(index, stored))
            fitted = tuple(
                _level(terms, terms.level_bp / 1e4) for terms in stored.terms if terms.level_source != "members"
            )
        elif listing.is_equal or listed_curves.coverage < self.quotes.settings.checks.member_coverage.threshold:
            raise ValueError(f"{name} is not quoted on {self.day}, and {listing.coverage}")
        keys = {}
        for curve in listed_curves.curves.values():
            keys[curve.quotes[0].name] = key = MemberKey(name, curve.quotes[0].name.casefold())
            found.curves[key] = curve
        found.notes += _index_notes(name, listing, stored, is_quoted=bool(quoted))
        for row in index.terms.tranche_quotes if stored else ():
            index.versions.held_by(row)
        found.notes += [Note(Standing.POOR_FIT, doubt) for doubt in index.versions.doubts]
        claims = (
            Claim(MemberKey(name, default.name.casefold()), share, default.recovery(index.terms.recovery.value))
            for default, share in listing.shares.items()
            if not default.settled
        )
        return IndexState(
            name=name,
            currency=stored.currency if stored else listed_curves.currency or "",
            conventions=Conventions(index.settings.conventions),
            recovery=index.terms.recovery.value,
            survivors=listing.pool,
            curves=tuple(keys.get(member) for member in listing.pool.names),
            quoted=quoted or fitted,
            fitted=fitted,
            claims=tuple(claims),
            quote_notes=tuple(_quote_notes(stored.market, quoted)) if stored else (),
        )

    def quoted_levels(self, index: IndexDay, stored: StoredIndex) -> Iterator[Level]:
        """The index's own quotes, whatever level its tranches were fitted at."""
        market, levels = stored.market, {terms.tenor: _level(terms, 0.0) for terms in stored.terms}
        contracts = {
            terms.tenor: IndexContract(
                day=self.day,
                tenor=terms.tenor,
                maturity=terms.maturity,
                schedule=market.schedule(terms.tenor, terms.maturity),
                coupon=levels[terms.tenor].coupon,
                recovery=terms.recovery,
                discount=market.discount,
                conventions=market.conventions,
            )
            for terms in stored.terms
        }
        quotes = {row.tenor: q for row, q in index.index_quotes(contracts).items() if row.quote_id not in self.rejected}
        for tenor, level in levels.items():
            if quote := quotes.get(tenor):
                spread = quote.running if quote.upfront is None else contracts[tenor].spread_of(quote, market.pool)
                yield level._replace(spread=spread)


def _quote_notes(market: IndexMarket, quoted: Sequence[Level]) -> Iterator[Note]:
    ends = {level.tenor: level.maturity for level in quoted}
    for flag in market.flags:
        if (flag.attach, flag.detach) == (0, 1) and flag.tenor in ends and flag.rule != NOT_BELIEVED:
            yield Note(of_rule(flag.rule), flag.message, between=around([*ends.values()], ends[flag.tenor]))


def _default_notes(default: Default, usual: float) -> Iterator[Note]:
    if not default.settled:
        yield Note(Standing.AWAITING_AUCTION, waiting(default, usual))
    for doubt in default.doubts:
        yield Note(Standing.POOR_FIT, doubt)


def _index_notes(name: str, listing: IndexPool, stored: StoredIndex | None, is_quoted: bool) -> Iterable[Note]:
    if not is_quoted:
        yield Note(Standing.EXTRAPOLATED, f"{name} {NOT_QUOTED}")
    if carried := list(listing.curves.carried_from):
        yield Note(Standing.STALE_CURVE, f"the curves of {listed(carried)} are carried forward")
    if listing.curves.unquoted and not listing.is_equal:
        yield Note(Standing.OK, f"{listed(listing.curves.unquoted)} have no curve, and get the others' mean")
    for assumption in stored.market.assumptions if stored else listing.assumptions():
        yield Note(Standing.OK, assumption)


def _level(terms: TenorTerms, spread: float) -> Level:
    return Level(terms.tenor, terms.maturity, None if terms.coupon_bp is None else terms.coupon_bp / 1e4, spread)


def _table(day: date, curves: Mapping[CurveKey, NameCurve]) -> NameTable:
    quoted = [{pillar.tenor: pillar.spread_bp for pillar in curve.pillars} for curve in curves.values()]
    ends = {tenor: standard_maturity(day, tenor) for tenor in dict.fromkeys(t for spreads in quoted for t in spreads)}
    tenors = sorted((tenor for tenor, end in ends.items() if end > day + ONE_DAY), key=ends.__getitem__)
    spreads_bp = np.array([[spreads.get(tenor) for tenor in tenors] for spreads in quoted], dtype=float)
    return NameTable(
        keys=tuple(curves),
        names=tuple(curve.quotes[0].name for curve in curves.values()),
        currencies=tuple(curve.quotes[0].currency for curve in curves.values()),
        recoveries=np.array([curve.recovery for curve in curves.values()]),
        terms=tuple((curve.pillars[0].seniority, curve.pillars[0].doc_clause) for curve in curves.values()),
        tenors=tuple(tenors),
        maturities=tuple(ends[tenor] for tenor in tenors),
        spreads=spreads_bp.reshape(len(curves), len(tenors)) / 1e4,
    )
