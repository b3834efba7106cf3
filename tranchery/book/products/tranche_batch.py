"""Tranches of one index and maturity under one model, which share their base losses."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tranchery.book.market.built import Market
from tranchery.book.market.factors import FitKey
from tranchery.book.market.state import Level
from tranchery.book.notes import Note, Standing
from tranchery.book.products.swap import CreditSwap
from tranchery.market.tranche import Tranche, TrancheBook
from tranchery.models.correlation.few_dates import interpolated_base_losses
from tranchery.models.correlation.skew import SkewPricer
from tranchery.models.protocol import NameSensitivity
from tranchery.numerics.arrays import FloatArray
from tranchery.pricing.cautions import cautions
from tranchery.pricing.tranches import arbitrages

# A book's matrices grow with the square of its tranches.
_TRANCHES_AT_ONCE = 40


class _Part(NamedTuple):
    """`places` are its tranches' among the contracts, and `sizes` the notional that each has left."""

    places: list[int]
    book: TrancheBook
    coupons: FloatArray
    sizes: FloatArray


class TrancheBatch:
    """Figures are per unit of original notional, with the contracts along their last axis."""

    def __init__(self, contracts: Sequence[CreditSwap], fit: FitKey, market: Market) -> None:
        self.contracts, self.fit, self.index = contracts, fit, fit.index_name
        self._built = market
        self._all_tenors, self.market = market.pricer(fit)
        self.schedule = market.pools(self.index).schedule(contracts[0].maturity)
        self.pricer = self._all_tenors.at_maturity(self.schedule.maturity)
        self._parts = [
            _Part(places, self.market.book(tranches), coupons, sizes)
            for places, tranches, coupons, sizes in market.of_batch(contracts, self._terms)
        ]
        strikes = [part.book.strikes for part in self._parts]
        self.strikes = strikes[0] if len(strikes) == 1 else np.unique(np.concatenate(strikes))

    def _terms(self) -> list[tuple[list[int], list[Tranche], FloatArray, FloatArray]]:
        """Of each part. Neighbours share strikes, which keeps its matrices small."""
        order, terms = sorted(range(len(self.contracts)), key=lambda place: self.contracts[place].strikes), []
        for start in range(0, len(order), _TRANCHES_AT_ONCE):
            places = order[start : start + _TRANCHES_AT_ONCE]
            contracts = [self.contracts[place] for place in places]
            tranches = [Tranche(*contract.strikes, self.schedule) for contract in contracts]
            sizes = [self.market.pool.remaining_notional(*contract.strikes) for contract in contracts]
            terms.append((places, tranches, np.array([contract.coupon for contract in contracts]), np.array(sizes)))
        return terms

    @cached_property
    def base_losses(self) -> FloatArray:
        """Batches that differ only in their coupons share them."""
        return self._built.once((self.fit, self.schedule, self.strikes.tobytes()), self._base_losses)

    def _base_losses(self) -> FloatArray:
        if self._built.is_one_of_many and isinstance(self.pricer, SkewPricer):
            return interpolated_base_losses(self.pricer, self.schedule.times, self.strikes)
        return self.pricer.base_losses(self.schedule.times, self.strikes)

    @cached_property
    def name_effects(self) -> dict[str, NameSensitivity]:
        """The model's one adjoint pass, which is empty if it has none."""
        return self.pricer.name_sensitivities(self.schedule.times, self.strikes)

    def _on_strikes_of(self, part: _Part, base_losses: FloatArray) -> FloatArray:
        return base_losses[..., np.searchsorted(self.strikes, part.book.strikes)]

    def values(self) -> FloatArray:
        return self.values_with(self.base_losses)

    def values_with(self, base_losses: FloatArray) -> FloatArray:
        values = np.empty(len(self.contracts))
        for part in self._parts:
            legs = part.book.legs(self._on_strikes_of(part, base_losses))
            values[part.places] = part.sizes * legs.upfront(part.coupons)
        return values

    def values_on(self, market: Market, levels: tuple[Level, ...]) -> FloatArray:
        """To first order, in a market whose rates or levels are a little different. The model is not run again."""
        pools, effect, times = market.pools(self.index), self.name_effects.get("name"), self.schedule.times
        pool, losses = pools.matched(levels).pool, self.base_losses
        if effect is not None:
            change = pool.default_probabilities(times) - self.market.pool.default_probabilities(times)
            losses = losses + effect.base_losses_for(change).sum(axis=0)
        values = np.empty(len(self.contracts))
        for part in self._parts:
            legs = TrancheBook(part.book.tranches, pool, pools.discount).legs(self._on_strikes_of(part, losses))
            values[part.places] = part.sizes * legs.upfront(part.coupons)
        return values

    def changes(self, effect: NameSensitivity, pays_today: bool = False) -> FloatArray:
        """[names, contracts]. The legs count losses from today on, so today's own are added if it `pays_today`."""
        pool = self.market.pool
        recovered = (pool.weights * pool.recoveries)[:, None] * effect.default_probabilities
        changes = np.empty((pool.size, len(self.contracts)))
        for part in self._parts:
            losses = self._on_strikes_of(part, effect.base_losses)
            upfronts = part.book.leg_changes(losses, recovered).upfront(part.coupons)
            if pays_today:
                upfronts += part.book.tranche_losses(losses[:, :1])[:, 0]
            changes[:, part.places] = part.sizes * upfronts
        return changes

    @cached_property
    def notes(self) -> dict[CreditSwap, list[Note]]:
        """Where each contract is extrapolated, and where its expected loss shows an arbitrage."""
        found = {}
        for part in self._parts:
            losses = part.book.tranche_losses(self._on_strikes_of(part, self.base_losses))
            for at, place in enumerate(part.places):
                contract = self.contracts[place]
                faults = arbitrages(part.book.tranches[at : at + 1], losses[:, at:])
                found[contract] = [
                    *self._extrapolations(contract),
                    *(Note(Standing.POOR_FIT, *fault) for fault in faults),
                ]
        return found

    def _extrapolations(self, contract: CreditSwap) -> list[Note]:
        strikes = np.array(
            [strike for strike in map(self.market.pool.remaining_strike, contract.strikes) if strike > 0]
        )
        # The series' assumed terms are among the market's notes already, and are no extrapolation.
        market = replace(self.market, assumptions=(), flags=())
        doubts = cautions(self._all_tenors, market, strikes, self.schedule.maturity)
        return [Note(Standing.EXTRAPOLATED, text) for text in doubts]
