"""What every product provides. It must give its terms, the market that it needs, and its value; the rest is optional."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

from tranchery.book.market.built import Market
from tranchery.book.market.factors import Calibrated, FitKey, Kind, NameKey, Underlying
from tranchery.book.market.shifts import Shift
from tranchery.book.market.state import MarketState
from tranchery.book.measures import Measure, Risk
from tranchery.book.notes import Note
from tranchery.numerics.arrays import FloatArray

Key = TypeVar("Key")


class DefaultEvent(NamedTuple):
    """`share` is the name's part of the contract's original pool, which for a single name is all of it.

    It is a claim until the date that it `waits_for`, which is `date.max` while that is unknown. `earlier` are the
    recoveries that it had before its latest, each with the date on which it gave way.
    """

    day: date
    name: str
    share: float
    recovery: float
    waits_for: date | None = None
    earlier: tuple[tuple[date, float], ...] = ()

    @property
    def paid(self) -> date:
        return self.waits_for or self.day

    def on(self, day: date) -> "DefaultEvent":
        """As it stood then."""
        recovery = next((recovery for until, recovery in self.earlier if day < until), self.recovery)
        return self._replace(recovery=recovery, waits_for=self.waits_for if self.paid <= day else date.max, earlier=())


class Reference(NamedTuple, Generic[Key]):
    """What a position is written on. `defaults` are those that have reached it by the date."""

    key: Key
    maturity: date
    defaults: tuple[DefaultEvent, ...]


class Trade(Protocol):
    """A position's row, with the look-ups that make a contract of it. Whatever a look-up assumes is told to the holder."""

    @property
    def model(self) -> str:
        """The model of its book."""

    def stated(self, column: str) -> Any:
        """A cell of the row, in the file's unit, or None."""

    def on_name(self) -> Reference[NameKey]: ...

    def on_index(self) -> Reference[str]: ...

    def on_pool(self) -> Reference[str]:
        """The members list that it names. One that is the index's own gives the index."""

    @property
    def dealt(self) -> date:
        """When it was first traded."""

    @property
    def lender(self) -> str | None:
        """The index that it names, as that is stored."""


class Repricer(Protocol):
    """The engine, as an adjoint sees it."""

    market: Market

    def values(self, contracts: Sequence["Contract"]) -> FloatArray: ...

    def shifted(self, shift: Shift) -> Self: ...

    def changes_to(self, after: Self, contracts: Sequence["Contract"]) -> FloatArray: ...


@dataclass(frozen=True, kw_only=True)
class Contract(ABC):
    """One bought unit of original notional. A product is a subclass, and its fields are its terms."""

    #: The optional columns of the positions file that this product cannot do without.
    columns: ClassVar[tuple[str, ...]] = ()
    #: What its value depends on, and so which measures it has.
    factor_kinds: ClassVar[frozenset[Kind]] = frozenset(Kind) - {Kind.VOLATILITY}
    #: What its cash is called when it `expires`.
    expiry_cash: ClassVar[str] = "exercise"

    maturity: date

    @classmethod
    @abstractmethod
    def booked(cls, trade: Trade) -> Self:
        """The contract that a position holds."""

    @property
    @abstractmethod
    def underlyings(self) -> tuple[Underlying, ...]:
        """The curves and indices that it needs. The first gives its currency."""

    @classmethod
    @abstractmethod
    def values(cls, contracts: Sequence[Self], market: Market) -> FloatArray:
        """Clean values at cash settlement, for one batch whose underlyings are all there. It may raise `ValueError`."""

    @property
    def calibrations(self) -> tuple[Calibrated, ...]:
        """What else it needs. A market may lack these, which `values` must then say."""
        return ()

    @property
    def needs(self) -> tuple[Underlying | Calibrated, ...]:
        return *self.underlyings, *self.calibrations

    @property
    def expires(self) -> date | None:
        """The date on which it is settled at its value, if it has one."""
        return None

    def batch(self, state: MarketState) -> Hashable:
        """Contracts that agree in this are priced together."""
        return self.underlyings

    def is_over(self, state: MarketState) -> bool:
        """Whether it is worth nothing, and needs no market to say so."""
        return state.day >= self.maturity

    @property
    def ends(self) -> date:
        """The date from which it has nothing left to pay."""
        return self.maturity

    def claim(self, state: MarketState) -> float:
        """What it is owed for defaults that await their auctions. It adds to `values`, and needs no market."""
        return 0.0

    def has_claim(self, day: date) -> bool:
        return False

    def dealt_on(self, day: date) -> float:
        """The notional that a price is paid on, which includes that of any claims."""
        return self.remaining(day)

    def currency(self, state: MarketState) -> str | None:
        return state.currencies.get(self.underlyings[0]) or state.settles_in.get(self.underlyings[0])

    def notes(self, market: Market) -> list[Note]:
        """For a contract that has a value in this market."""
        notes = (note for key in self.needs for note in market.state.notes.get(key, ()))
        return [note for note in notes if note.between[0] < self.maturity < note.between[1]]

    def with_coupon(self, change: float) -> Self | None:
        """The same contract on a higher coupon, which gives its annuity and par spread. None if it has no coupon."""
        return None

    def own_quote(self, market: Market) -> tuple[float, float] | None:
        """Where the market quotes this very contract: the upfront, and by how much the quote's coupon exceeds its own."""
        return None

    @property
    def running(self) -> float:
        return 0.0

    @classmethod
    def adjoint(cls, measure: Measure, contracts: Sequence[Self], base: Repricer) -> Mapping[Self, list[Risk]] | None:
        """A measure for one batch, by a quicker way than bumping. None leaves it to be bumped."""
        return None

    @property
    def fit(self) -> FitKey | None:
        """The calibration that prices it, if any does."""
        return None

    @property
    def model_name(self) -> str:
        """What its results say that it was valued by."""
        return self.fit.model if self.fit else "isda"

    def versions(self, state: MarketState) -> list[Self]:
        """The contract under each choice of model that could be trusted."""
        return [self]

    def remaining(self, day: date) -> float:
        """The notional that recorded defaults have left."""
        return 1.0

    def accrued(self, day: date, currency: str) -> float:
        """The full value less the clean one."""
        return 0.0

    def cash(self, first: date, last: date, currency: str) -> dict[str, float]:
        """Received after the close of `first`, up to that of `last`, under the names that it is stored by."""
        return {}

    def known_by(self, day: date) -> Self:
        """The same contract, without the defaults that are recorded for later dates."""
        return self

    def payout(self, before: MarketState, after: MarketState) -> float:
        """Received for the defaults that a shift has made."""
        return 0.0

    def income(self, first: date, last: date, currency: str) -> float:
        """What accrues and is paid between two closes, if no name defaults."""
        undisturbed = self.known_by(first)
        paid = sum(undisturbed.cash(first, last, currency).values())
        return undisturbed.accrued(last, currency) - undisturbed.accrued(first, currency) + paid
