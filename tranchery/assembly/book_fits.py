"""The fits and smiles that a book is valued on, and those that one index lends to another or to a pool."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from tranchery.book.market.borrowing import borrowed
from tranchery.book.market.factors import FitKey
from tranchery.book.market.pools import IndexPools
from tranchery.book.market.smiles import BookSmile
from tranchery.book.market.state import BookFit, IndexState, MarketState
from tranchery.book.notes import Note, Standing
from tranchery.market.index_market import IndexMarket
from tranchery.models.correlation.strike_mapping import StrikeMapping
from tranchery.quotes.built import TenorTerms


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredIndex:
    """An index's market on the date, with the fits that were made to it. `fits` and their ids are by model."""

    market_id: int
    market: IndexMarket
    currency: str
    terms: Sequence[TenorTerms]
    fits: Mapping[str, BookFit]
    calibration_ids: Mapping[str, int]


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredSmile:
    """`fault` is the message of a fit that is not ok."""

    calibration_id: int
    smile: BookSmile
    fault: str | None = None

    def notes(self, day: date) -> list[Note]:
        notes = [Note(Standing.POOR_FIT, f"its smile is a poor fit: {self.fault}")] if self.fault else []
        if self.smile.surface.day != day:
            notes.append(Note(Standing.STALE_CURVE, f"its smile is carried forward from {self.smile.surface.day}"))
        return notes


def lent_fits(
    state: MarketState, borrower: IndexState, lender: str, fits: Mapping[str, BookFit], is_bespoke: bool
) -> dict[FitKey, BookFit]:
    """With the lender's own, whose moves a replay needs. A bespoke pool has a skew under every mapping."""
    lent: dict[FitKey, BookFit] = {}
    for model, fit in fits.items():
        for mapping in StrikeMapping if is_bespoke and fit.skew else [StrikeMapping.EXPECTED_LOSS]:
            with suppress(ValueError):
                market = IndexPools(state, borrower).matched(borrower.fitted)
                key = FitKey(borrower.name, model, lender if is_bespoke else None, mapping.value)
                lent |= {key: borrowed(fit, lender, market, mapping), FitKey(lender, model): fit}
    return lent
