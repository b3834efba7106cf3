"""What is built from a date's quotes, with what was read for it. Assembly makes these; the store keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

from tranchery.market.index_market import IndexMarket
from tranchery.quotes.findings import Block, Finding
from tranchery.quotes.readings import Reading


class DiscountPoint(NamedTuple):
    maturity: date
    discount_factor: float


class Pillar(NamedTuple):
    """One quoted tenor of a hazard curve. As in the ledger's key, a seniority or clause that is not given is empty."""

    name: str
    seniority: str
    doc_clause: str
    tenor: str
    maturity: date
    quote_id: int
    recovery: float
    spread_bp: float | None
    hazard_rate: float | None
    survival_probability: float | None
    repricing_error_bp: float | None
    status: str


@dataclass(frozen=True, eq=False)
class CurveSet:
    """One currency's discount curve, or all its hazard curves."""

    kind: Literal["discount", "hazard"]
    currency: str
    reading: Reading
    points: Sequence[DiscountPoint] | Sequence[Pillar]


@dataclass(frozen=True, eq=False)
class DayCurves:
    """`reading` is of the whole date, and so also covers the curves that it does not have."""

    as_of: date
    reading: Reading
    sets: list[CurveSet]
    blocks: list[Block]
    findings: list[Finding]


class TenorTerms(NamedTuple):
    """A row of `risk.index_terms`. `level_bp` is in the market's terms; the par spread and annuity are the pool's.

    `quoted_bp` is the index's own quote, in the same terms as the level. `cs01` is that of a unit of original notional.
    """

    tenor: str
    maturity: date
    coupon_bp: float | None
    recovery: float
    names: int
    surviving_names: int
    factor: float
    realised_loss_pct: float
    level_bp: float
    level_source: Literal["quoted", "reference", "tranches", "members"]
    par_spread_bp: float
    annuity: float
    assumed: str | None
    quoted_bp: float | None = None
    cs01: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class BuiltMarket:
    """`warnings` are the rules of the open findings on its data, one for each finding."""

    market: IndexMarket
    currency: str
    warnings: list[str]
    terms: list[TenorTerms]


@dataclass(frozen=True, eq=False)
class DayMarkets:
    """Each index that was quoted is either in `markets` or in `blocks`, and has its entry in `readings`.

    `quoted` is the reading that found which indices there are.
    """

    as_of: date
    quoted: Reading
    readings: dict[str, Reading]
    markets: dict[str, BuiltMarket]
    blocks: list[Block]
    findings: list[Finding]
