"""The daily calibration: a smile for each expiry, then a verdict on the surface."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from tranchery.market.index_option_pricing import QuotingModel
from tranchery.models.fit import Status, WarmStart
from tranchery.models.option_smile.expiries import Expiry, read_expiries
from tranchery.models.option_smile.fitting import FLAT, ExpiryProblem, FittedExpiry, checked_range
from tranchery.models.option_smile.market import OptionMarket, OptionQuote
from tranchery.models.option_smile.readings import fitted_options, horizon_series
from tranchery.models.option_smile.result import FittedOption, SmileFit
from tranchery.models.option_smile.smile import PREFIX, Smile, stored_smiles
from tranchery.models.option_smile.surface import Surface

#: With fewer, an expiry's skew and curvature cannot be fitted.
FEWEST_STRIKES = 3
_MOST_NAMED = 5


class OptionSmile(BaseModel):
    """The fields are the keys of `[models.option_smile]` in tranchery.toml. Misses are in bid-ask widths."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: ClassVar[str] = "option_smile"
    #: A jump in one expiry's figures is no news: the series at fixed horizons are the ones to watch.
    bookkeeping: ClassVar[tuple[str, ...]] = (PREFIX,)
    units: ClassVar[dict[str, str]] = {"forward_bp": "bp"}

    spread_volatility_model: Literal["pedersen", "black_spread"] = "pedersen"
    outlier_widths: float = Field(3.0, gt=0)
    poor_fit_rmse: float = Field(1.0, gt=0)
    poor_fit_outliers: float = Field(0.05, ge=0, le=1)
    poor_fit_basis: float = Field(0.2, gt=0)

    def calibrate(self, market: OptionMarket, previous: WarmStart | None = None, may_hold: bool = True) -> SmileFit:
        """An expiry with too few strikes `may_hold` its shape from the previous fit, which is otherwise only a start."""
        if len({quote.id for quote in market.quotes}) < len(market.quotes):
            raise ValueError("two option quotes have the same id")
        expiries, unusable = read_expiries(market, QuotingModel(self.spread_volatility_model))
        earlier = stored_smiles(previous.parameters) if previous else ()
        fits, notes = self._fit_expiries(market.day, expiries, earlier, may_hold)
        notes = _unusable_notes(unusable) + notes
        if not fits:
            is_live = any(quote.expiry > market.day for quote in market.quotes)
            unpriced = tuple(FittedOption(quote.id) for quote in market.quotes)
            notes.insert(0, "no option quote gives a volatility")
            return SmileFit(Status.FAILED if is_live else Status.SKIPPED, quotes=unpriced, notes=tuple(notes))
        surface = Surface(market.day, tuple(fits[expiry].smile for expiry in expiries if expiry in fits))
        priced = {
            expiry: fitted_options(surface, expiry, fits[expiry].outliers if expiry in fits else [])
            for expiry in expiries
        }
        by_id = {row.id: row for rows in priced.values() for row in rows}
        outliers = [_missed(quote, by_id[quote.id]) for quote in market.quotes if _is_outlier(by_id.get(quote.id))]
        if outliers:
            notes.insert(0, f"left out as wrong: {_some_of(outliers)}")
        faults = [fault for expiry, rows in priced.items() for fault in self._faults(surface, expiry, rows)]
        if len(outliers) > self.poor_fit_outliers * len(by_id):
            faults.append(f"{len(outliers)} of {len(by_id)} quotes had to be left out")
        stored = [parameter for smile in surface.smiles for parameter in smile.parameters()]
        return SmileFit(
            Status.POOR_FIT if faults else Status.OK,
            (*horizon_series(surface, market), *stored),
            tuple(by_id.get(quote.id) or FittedOption(quote.id) for quote in market.quotes),
            _rmse(list(by_id.values())),
            sum(fit.evaluations for fit in fits.values()),
            any(fit.warm for fit in fits.values()),
            (*faults, *notes),
        )

    def _fit_expiries(
        self, day: date, expiries: list[Expiry], earlier: Sequence[Smile], may_hold: bool
    ) -> tuple[dict[Expiry, FittedExpiry], list[str]]:
        problems = {expiry: ExpiryProblem(day, expiry) for expiry in expiries}
        previous = {smile.expiry: smile for smile in earlier}
        fits = {
            expiry: problem.fit(previous.get(expiry.expiry), None, self.outlier_widths)
            for expiry, problem in problems.items()
            if problem.strike_count >= FEWEST_STRIKES
        }
        neighbours = [fit.smile for fit in fits.values()]
        expiries_by_note = defaultdict(list)
        for expiry, problem in problems.items():
            notes = []
            if problem.strike_count == 0:
                notes.append("no premium gives a volatility, so there is no smile")
            elif expiry not in fits:
                warm = previous.get(expiry.expiry) if may_hold else None
                shape, source = _borrowed_shape(expiry.expiry, warm, neighbours)
                fits[expiry] = problem.fit(warm, shape, self.outlier_widths)
                notes.append(f"fewer than three strikes, so skew and curvature are {source}")
            if expiry in fits and not expiry.has_parity:
                source = "the flat curve's"
                if fits[expiry].fitted_basis:
                    source = "fitted with the smile"
                elif expiry.basis:
                    source = "taken from the other expiries"
                notes.append(f"parity gives no forward, so it is {source}")
            if expiry in fits and fits[expiry].flattened:
                notes.append("the best smile had an arbitrage, so its curvature was lowered")
            for note in notes:
                expiries_by_note[note].append(str(expiry.expiry))
        return fits, [f"{_some_of(days)}: {note}" for note, days in expiries_by_note.items()]

    def _faults(self, surface: Surface, expiry: Expiry, rows: list[FittedOption]) -> list[str]:
        """Why this expiry keeps the fit from being ok."""
        faults = []
        kept = [pair for pair in zip(expiry.quotes, rows, strict=True) if not pair[1].is_outlier]
        quote, worst = max(kept, key=lambda pair: abs(pair[1].miss or 0.0))
        if not (_rmse(rows) <= self.poor_fit_rmse and abs(worst.miss or 0.0) <= self.outlier_widths):
            faults.append(
                f"quotes are missed by {_rmse(rows):.1f} widths, and most of all {_missed(quote.quote, worst)}"
            )
        smile = next((smile for smile in surface.smiles if smile.expiry == expiry.expiry), None)
        if smile is None:
            return faults
        if surface.has_arbitrage(smile.expiry, *checked_range(surface.day, smile)):
            faults.append(f"{smile.expiry}: the premiums show an arbitrage across strikes")
        if _lift(surface, smile, expiry, rows) > 1:
            faults.append(f"{smile.expiry}: the quotes have less variance than an earlier expiry's smile")
        if abs(smile.basis) > self.poor_fit_basis * quote.protection:
            gap = 1e4 * smile.basis / quote.forward.annuity
            faults.append(f"{smile.expiry}: the options' forward is {gap:+.1f} bp from the index's; check its level")
        return faults


def _lift(surface: Surface, smile: Smile, expiry: Expiry, rows: list[FittedOption]) -> float:
    """The most, in widths, by which earlier expiries have raised a premium above the expiry's own smile."""
    alone, lift = Surface(surface.day, (smile,)), 0.0
    for quote, row in zip(expiry.quotes, rows, strict=True):
        if not row.is_outlier and (row.miss or 0.0) > 0.5:
            own = float(alone.premiums(quote.forward, [quote.option])[0])
            lift = max(lift, ((row.model_premium or 0.0) - own) / quote.width)
    return lift


def _borrowed_shape(expiry: date, warm: Smile | None, neighbours: list[Smile]) -> tuple[tuple[float, float], str]:
    if warm is not None and warm.nu > 2 * FLAT[1]:
        return (warm.rho, warm.nu), "held from the previous fit"
    if neighbours:
        nearest = min(neighbours, key=lambda smile: abs(smile.expiry - expiry))
        return (nearest.rho, nearest.nu), f"those of {nearest.expiry}"
    return FLAT, "zero"


def _is_outlier(row: FittedOption | None) -> bool:
    return row is not None and row.is_outlier


def _rmse(rows: list[FittedOption]) -> float:
    squares = [row.miss**2 for row in rows if row.miss is not None and not row.is_outlier]
    return math.sqrt(sum(squares) / len(squares))


def _missed(quote: OptionQuote, row: FittedOption) -> str:
    market, model = 1e4 * (row.market_premium or 0.0), 1e4 * (row.model_premium or 0.0)
    return f"{quote} (quoted at {market:.1f} bp, priced at {model:.1f})"


def _unusable_notes(unusable: dict[OptionQuote, str]) -> list[str]:
    by_reason = defaultdict(list)
    for quote, reason in unusable.items():
        by_reason[reason].append(quote)
    return [
        f"{quotes[0]} is not used: {reason}" + (f" (and {len(quotes) - 1} more)" if len(quotes) > 1 else "")
        for reason, quotes in by_reason.items()
    ]


def _some_of(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")
