"""One quote, member or position, in the units that its file gave. A missing value is None.

Each record declares a kind of input: its fields are the columns, in their order.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date
from typing import ClassVar

from tranchery.quotes import columns
from tranchery.quotes.findings import Finding
from tranchery.quotes.schema import Kind, kind_of_input


@dataclass(frozen=True, slots=True)
class Record:
    """One revision of a row, and where it came from."""

    kind: ClassVar[Kind]

    quote_id: int
    file_id: int
    line: int


@dataclass(frozen=True, slots=True)
class DatedQuote(Record, ABC):
    as_of: columns.Day

    @property
    @abstractmethod
    def subject(self) -> str:
        """What is quoted, as a finding names it."""

    def finding(self, severity: str, rule: str, message: str) -> Finding:
        return Finding(
            severity,
            rule,
            self.subject,
            message,
            as_of=self.as_of,
            index_name=self.index_name if isinstance(self, IndexQuote | TrancheQuote | IndexOptionQuote) else None,
            file_id=self.file_id,
            line=self.line,
            quote_id=self.quote_id,
            kind=self.kind.name,
        )


@kind_of_input(
    "rates", key=("date", "currency", "instrument", "tenor"), figures=("rate_pct",), looked_up_by=("currency",)
)
@dataclass(frozen=True, slots=True)
class InterestRateQuote(DatedQuote):
    """The conventions that are None are the currency's."""

    currency: columns.Currency
    instrument: columns.RateInstrument
    tenor: columns.Tenor
    rate_pct: columns.RatePct
    spot_date: columns.Day | None = None
    day_count: columns.DayCountCode | None = None
    frequency: columns.Frequency | None = None
    calendar: columns.CalendarCode | None = None
    bad_day: columns.BadDayCode | None = None

    @property
    def subject(self) -> str:
        return f"{self.currency} {self.instrument} {self.tenor}"


@kind_of_input(
    "cds",
    key=("date", "name", "currency", "seniority", "doc_clause", "tenor"),
    figures=("spread_bp", "upfront_pct"),
    looked_up_by=("name", "currency"),
    alternatives=(("spread_bp", "upfront_pct", "price_pct"),),
)
@dataclass(frozen=True, slots=True)
class CdsQuote(DatedQuote):
    """It has a spread, or an upfront with its coupon, or both. The reader has already turned a price into an upfront."""

    name: columns.Name
    currency: columns.Currency
    tenor: columns.Tenor
    spread_bp: columns.SpreadBp | None
    recovery: columns.Recovery | None = None
    upfront_pct: columns.UpfrontPct | None = None
    coupon_bp: columns.CouponBp | None = None
    seniority: columns.Code | None = None
    doc_clause: columns.Code | None = None
    price_pct: columns.PricePct | None = None

    @property
    def subject(self) -> str:
        return " ".join(filter(None, [self.name, self.currency, self.seniority, self.doc_clause, self.tenor]))


@kind_of_input(
    "index",
    key=("date", "index", "tenor"),
    figures=("spread_bp", "price_pct"),
    looked_up_by=("index",),
    alternatives=(("spread_bp", "price_pct"),),
)
@dataclass(frozen=True, slots=True)
class IndexQuote(DatedQuote):
    """It has a spread, or a price, or both."""

    index_name: columns.Name
    currency: columns.Currency
    tenor: columns.Tenor
    spread_bp: columns.SpreadBp | None
    maturity: columns.Day | None = None
    price_pct: columns.PricePct | None = None
    coupon_bp: columns.CouponBp | None = None
    recovery: columns.Recovery | None = None
    version: columns.Version | None = None
    factor: columns.IndexFactor | None = None

    @property
    def subject(self) -> str:
        return f"{self.index_name} {self.tenor}"


@kind_of_input(
    "tranches",
    key=("date", "index", "tenor", "attach_pct", "detach_pct"),
    figures=("upfront_pct", "running_bp"),
    looked_up_by=("index",),
    alternatives=(("upfront_pct", "running_bp", "price_pct", "bid", "ask"), ("reference_bp", "reference_price_pct")),
)
@dataclass(frozen=True, slots=True)
class TrancheQuote(DatedQuote):
    """With no upfront, `running_bp` is the par spread. `bid` and `ask` are in the unit of whichever is quoted.

    The reader has already turned a price, with its bid and ask, into upfronts.
    """

    index_name: columns.Name
    tenor: columns.Tenor
    attach_pct: columns.StrikePct
    detach_pct: columns.StrikePct
    upfront_pct: columns.UpfrontPct | None
    running_bp: columns.RunningBp
    maturity: columns.Day | None = None
    bid: columns.BidOrAsk | None = None
    ask: columns.BidOrAsk | None = None
    price_pct: columns.PricePct | None = None
    reference_bp: columns.SpreadBp | None = None
    reference_price_pct: columns.PricePct | None = None
    version: columns.Version | None = None
    factor: columns.IndexFactor | None = None

    @property
    def subject(self) -> str:
        return f"{self.index_name} {self.tenor} {self.attach_pct:g}-{self.detach_pct:g}%"


@kind_of_input(
    "options",
    key=("date", "index", "tenor", "expiry", "option_type", "strike_bp", "strike_price_pct"),
    figures=("premium_bp", "volatility_pct"),
    looked_up_by=("index",),
    alternatives=(("premium_bp", "volatility_pct", "bid", "ask"), ("reference_bp", "reference_price_pct")),
)
@dataclass(frozen=True, slots=True)
class IndexOptionQuote(DatedQuote):
    """It has one strike, and a premium or a volatility. `bid` and `ask` are in the unit of the premium, if there is one."""

    index_name: columns.Name
    tenor: columns.Tenor
    expiry: columns.Day
    option_type: columns.OptionKind
    strike_bp: columns.SpreadBp | None = None
    strike_price_pct: columns.PricePct | None = None
    premium_bp: columns.PremiumBp | None = None
    volatility_pct: columns.VolatilityPct | None = None
    volatility_of: columns.VolatilityOf | None = None
    bid: columns.BidOrAsk | None = None
    ask: columns.BidOrAsk | None = None
    reference_bp: columns.SpreadBp | None = None
    reference_price_pct: columns.PricePct | None = None

    @property
    def subject(self) -> str:
        return f"{self.index_name} {self.tenor} {self.expiry} {self.strike_bp or self.strike_price_pct:g} {self.option_type}"


@kind_of_input("fx", key=("date", "pair"), figures=("rate",), makes_a_day=False)
@dataclass(frozen=True, slots=True)
class FxQuote(DatedQuote):
    """What one unit of the pair's first currency costs in its second."""

    pair: columns.Pair
    rate: columns.FxRate

    @property
    def subject(self) -> str:
        return self.pair


@kind_of_input(
    "events",
    key=("name", "event_date", "seniority", "doc_clause"),
    looked_up_by=("name",),
    takes_effect={
        "": ("event_date",),
        "auction_date": ("auction_date",),
        "final_recovery": ("auction_date", "event_date"),
    },
)
@dataclass(frozen=True, slots=True)
class CreditEvent(Record):
    """With a seniority or a clause, it reaches only the contracts that have them."""

    name: columns.Name
    event_date: columns.Day
    auction_date: columns.Day | None = None
    final_recovery: columns.FinalRecovery | None = None
    seniority: columns.Code | None = None
    doc_clause: columns.Code | None = None


@kind_of_input(
    "members",
    key=("index", "name"),
    looked_up_by=("index", "name"),
    takes_effect={"default_date": ("default_date",), "final_recovery": ("default_date",)},
    marked_by="default_date",
)
@dataclass(frozen=True, slots=True)
class IndexMember(Record):
    index_name: columns.Name
    name: columns.Name
    weight: columns.Weight | None = None
    sector: columns.Text | None = None
    default_date: columns.Day | None = None
    final_recovery: columns.FinalRecovery | None = None


@kind_of_input(
    "positions",
    key=("book", "position", "effective_date"),
    looked_up_by=("name",),
    takes_effect={
        "": ("effective_date", "trade_date"),
        "end_date": ("end_date",),
        "close_upfront_pct": ("effective_date", "end_date", "trade_date"),
    },
    alternatives=(
        ("maturity", "tenor"),
        ("product", "index", "name", "attach_pct", "detach_pct", "pool"),
        ("upfront_pct", "upfront_amount", "premium_bp"),
        ("strike_bp", "strike_price_pct"),
    ),
)
@dataclass(frozen=True, slots=True)
class Position(Record):
    """It has a maturity or a tenor, and whichever of a name, an index and strikes its product needs.

    A row with an `effective_date` is an amendment, and stands beside the position's earlier rows.
    """

    book: columns.Name
    position: columns.Name
    product: columns.Product
    side: columns.Side
    notional: columns.Notional
    coupon_bp: columns.CouponBp
    trade_date: columns.Day
    maturity: columns.Day | None = None
    tenor: columns.Tenor | None = None
    index_name: columns.Name | None = None
    name: columns.Name | None = None
    currency: columns.Currency | None = None
    attach_pct: columns.StrikePct | None = None
    detach_pct: columns.StrikePct | None = None
    end_date: columns.Day | None = None
    upfront_pct: columns.UpfrontPct | None = None
    seniority: columns.Code | None = None
    doc_clause: columns.Code | None = None
    effective_date: columns.Day | None = None
    close_upfront_pct: columns.UpfrontPct | None = None
    upfront_amount: columns.Amount | None = None
    counterparty: columns.Name | None = None
    trader: columns.Name | None = None
    expiry: columns.Day | None = None
    option_type: columns.OptionKind | None = None
    strike_bp: columns.SpreadBp | None = None
    strike_price_pct: columns.PricePct | None = None
    premium_bp: columns.PremiumBp | None = None
    pool: columns.Name | None = None
    rank: columns.Rank | None = None
    correlation_pct: columns.CorrelationPct | None = None

    @property
    def dealt_pct(self) -> float | None:
        """What the buyer paid, as an upfront or as a premium."""
        return self.upfront_pct if self.premium_bp is None else self.premium_bp / 100

    @property
    def label(self) -> tuple[str, str]:
        return self.book, self.position

    @property
    def starts(self) -> date:
        """The first date on which this row holds."""
        return max(self.trade_date, self.effective_date or date.min)

    @property
    def bought(self) -> float:
        """The notional, which is negative for a seller."""
        return self.notional if self.side == "buy" else -self.notional
