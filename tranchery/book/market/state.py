"""The market on one date, as the quotes that a shift moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache
from typing import NamedTuple

from tranchery.book.market.factors import Calibrated, CurveKey, FitKey, Kind, MemberKey, SmileKey, Underlying
from tranchery.book.market.name_curves import NameTable, bootstrap_table
from tranchery.book.market.shifts import Move
from tranchery.book.market.smiles import BookSmile
from tranchery.book.notes import Note
from tranchery.market.curves import DiscountCurve
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.rate_curves import Forwards, RateQuote, bootstrap_discount_curve
from tranchery.market.schedule import Conventions
from tranchery.models.fit import FittedQuote, Parameter
from tranchery.models.protocol import Model
from tranchery.numerics.arrays import FloatArray

#: The parameter that has a figure for each tenor and strike.
SKEW = "base_correlation"
#: What models call the risk that a shift of the whole correlation moves.
CORRELATIONS = (SKEW, "correlation")

_discount_curve = lru_cache(256)(bootstrap_discount_curve)


class Level(NamedTuple):
    """One tenor of an index. The spread is a quoted one where there is a coupon, and otherwise a par spread."""

    tenor: str
    maturity: date
    coupon: float | None
    spread: float


class Claim(NamedTuple):
    """A member that has defaulted and awaits its auction. `share` is of the original notional."""

    member: MemberKey
    share: float
    recovery: float


@dataclass(frozen=True, eq=False)
class BookFit:
    """`market` is the one that it was fitted to. The model adds `correlation_shift` to whatever correlations it has.

    A series with no tranche quotes has one that is borrowed from a `lender`'s, which has the quotes to be judged by.
    """

    model: Model
    market: IndexMarket
    parameters: tuple[Parameter, ...]
    is_ok: bool
    correlation_shift: float = 0.0
    lender: "Lender | None" = None

    @cached_property
    def fitted(self) -> tuple[FittedQuote, ...]:
        return self.model.model_quotes(self.market, self.parameters, self.market.tranche_quotes)

    @cached_property
    def has_name_parameters(self) -> bool:
        return any(parameter.member is not None for parameter in self.parameters)

    @cached_property
    def has_a_correlation(self) -> bool:
        return any(name in CORRELATIONS for name in self.model.pricer(self.market, self.parameters).risk_parameters)

    @cached_property
    def skew(self) -> dict[tuple[str, float], float]:
        """Base correlations by tenor and strike. Most models have none."""
        points = (parameter for parameter in self.parameters if parameter.name == SKEW)
        return {(point.tenor or "", point.detach or 0.0): point.value for point in points}


class Lender(NamedTuple):
    """`strikes` has the lender's strike for each of the borrower's, by tenor."""

    index_name: str
    fit: BookFit
    strikes: Mapping[tuple[str, float], float]


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexState:
    """`survivors` gives the names and weights. Each has the curve of its key in `curves`, or with None the others' mean.

    The index itself is worth its `quoted` levels. Tranches are priced at the levels that they were `fitted` at. Of the
    pool's realised loss, `claims` await their auctions, and shifts have made the `shocked_loss`.
    """

    name: str
    currency: str
    conventions: Conventions
    recovery: float
    survivors: Pool
    curves: tuple[MemberKey | None, ...]
    quoted: tuple[Level, ...]
    fitted: tuple[Level, ...]
    claims: tuple[Claim, ...] = ()
    shocked_loss: float = 0.0
    #: On the index's own quotes, which its tranches need not rest on.
    quote_notes: tuple[Note, ...] = ()

    def notes_at(self, maturity: date) -> list[Note]:
        return [note for note in self.quote_notes if note.between[0] < maturity < note.between[1]]

    @cached_property
    def is_equal(self) -> bool:
        """No member is quoted, so the index's own levels are all that can move."""
        return not any(self.curves)

    @cached_property
    def members(self) -> list[MemberKey]:
        return [MemberKey(self.name, member.casefold()) for member in self.survivors.names]

    @cached_property
    def labels(self) -> list[str]:
        """What results call each survivor. The numbered names of an equal pool all go by the index's."""
        return [self.name if member.startswith("#") else member for member in self.survivors.names]

    @property
    def levels(self) -> dict[Kind, tuple[Level, ...]]:
        return {Kind.INDEX_LEVEL: self.quoted, Kind.FITTED_LEVEL: self.fitted}


@dataclass(frozen=True, eq=False, kw_only=True)
class MarketState:
    """`defaulted` has the recovery of each name that has defaulted, by record or by a shift. Recorded events count up to
    `events_by`, which stays behind when only time passes. `claim_moves` are to the recoveries that await an auction.

    The last four are as they were read, whatever has been shifted since. `absent` says why an underlying cannot be valued,
    and `notes` what its holder should know. `default_notes` hold even for a contract that needs no market, and a name
    that has defaulted and has no curve still `settles_in` a currency.
    """

    day: date
    events_by: date
    rates: Mapping[str, tuple[RateQuote, ...]]
    names: NameTable
    indices: Mapping[str, IndexState]
    fits: Mapping[FitKey, BookFit] = field(default_factory=dict)
    smiles: Mapping[SmileKey, BookSmile] = field(default_factory=dict)
    #: Added to the correlations that contracts state for themselves.
    stated_correlation_shift: float = 0.0
    defaulted: Mapping[CurveKey, float] = field(default_factory=dict)
    claim_moves: tuple[Move, ...] = ()
    forwards: Forwards = Forwards.FLAT
    absent: Mapping[Underlying, str] = field(default_factory=dict)
    notes: Mapping[Underlying | Calibrated, Sequence[Note]] = field(default_factory=dict)
    default_notes: Mapping[Underlying, Sequence[Note]] = field(default_factory=dict)
    settles_in: Mapping[Underlying, str] = field(default_factory=dict)

    @cached_property
    def discounts(self) -> dict[str, DiscountCurve]:
        return {name: _discount_curve(self.day, name, quotes, self.forwards) for name, quotes in self.rates.items()}

    @cached_property
    def hazards(self) -> tuple[FloatArray, FloatArray]:
        return bootstrap_table(self.names, self.day, tuple(self.discounts.items()))

    @cached_property
    def currencies(self) -> dict[CurveKey | str, str]:
        """Of each curve and index that the market has."""
        currencies: dict[CurveKey | str, str] = dict(zip(self.names.keys, self.names.currencies, strict=True))
        for name, index in self.indices.items():
            currencies[name] = index.currency
        return currencies

    def has_name_parameters(self, key: FitKey | None) -> bool:
        """False where there is no such fit."""
        return key is not None and key in self.fits and self.fits[key].has_name_parameters

    def label(self, underlying: Underlying) -> str:
        """As its quotes spell it."""
        return underlying if isinstance(underlying, str) else self.names.names[self.names.rows[underlying]]
