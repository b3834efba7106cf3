"""Hedge ratios and sensitivities of tranches, for the protection buyer and per unit of remaining tranche notional."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tranchery.market.index_basis import name_legs
from tranchery.market.index_market import IndexMarket
from tranchery.market.tranche import Quote, Tranche, TrancheBook
from tranchery.models.protocol import Pricer
from tranchery.numerics.arrays import FloatArray

_WIDENING = 2e-3
_SHIFT = 1e-3


@dataclass(frozen=True, eq=False)
class Deltas:
    """One kind of figure for one tranche: a single value, or one for each of `names`.

    - `index`, `name`, `idiosyncratic`: the notional of index or CDS whose value moves as much.
    - `jump_to_default`: the change in value, payout included, if the name defaults today.
    - `parameter`: the slope of the value in the parameter named.
    """

    tranche: Tranche
    kind: str
    names: tuple[str | None, ...]
    values: FloatArray

    @property
    def by_member(self) -> bool:
        return self.kind not in ("index", "parameter")


def tranche_deltas(pricer: Pricer, market: IndexMarket, quotes: Sequence[Quote], by_name: bool = True) -> list[Deltas]:
    """Deltas of tranches that pay each quote's running coupon."""
    maturities = dict.fromkeys(quote.tranche.schedule.maturity for quote in quotes)
    engines = {maturity: pricer.at_maturity(maturity) for maturity in maturities}
    found: list[Deltas] = []
    for engine in dict.fromkeys(engines.values()):
        group = [quote for quote in quotes if engines[quote.tranche.schedule.maturity] is engine]
        found += _market_deltas(engine, market, group)
        found += name_deltas(engine, market, group) if by_name else []
    return found


def _market_deltas(pricer: Pricer, market: IndexMarket, quotes: Sequence[Quote]) -> Iterator[Deltas]:
    tranches = [quote.tranche for quote in quotes]
    book = market.book([*tranches, *(Tranche(0.0, 1.0, tranche.schedule) for tranche in tranches)])
    pairs = [(pricer.widened(1 - _WIDENING), pricer.widened(1 + _WIDENING))]
    pairs += [(pricer.shifted(name, -_SHIFT), pricer.shifted(name, _SHIFT)) for name in pricer.risk_parameters]
    legs = book.legs(pricer.losses_either_side(pairs, book.times, book.strikes))
    coupons = legs.par_spread[0].mean(axis=0)
    coupons[: len(quotes)] = [quote.running for quote in quotes]
    changes = np.diff(legs.upfront(coupons), axis=1)[:, 0]
    moves, slopes = changes[0].reshape(2, -1), changes[1:] / (2 * _SHIFT)
    for tranche, ratio in zip(tranches, moves[0] / moves[1], strict=True):
        yield Deltas(tranche, "index", (None,), np.array([ratio]))
    for column, tranche in enumerate(tranches if pricer.risk_parameters else ()):
        yield Deltas(tranche, "parameter", pricer.risk_parameters, slopes[:, column])


def name_deltas(pricer: Pricer, market: IndexMarket, quotes: Sequence[Quote]) -> list[Deltas]:
    """Every name's deltas in one pass. Each hedge is that name's slice of the index: a CDS on its dates and par spread."""
    pool, book = market.pool, market.book([quote.tranche for quote in quotes])
    coupons = np.array([quote.running for quote in quotes])
    found = []
    for kind, effect in pricer.name_sensitivities(book.times, book.strikes).items():
        recovered = (pool.weights * pool.recoveries)[:, None] * effect.default_probabilities
        values = book.leg_changes(effect.base_losses, recovered).upfront(coupons)
        if kind == "jump_to_default":
            # The legs count losses from their first date on, so today's is paid here.
            values += book.tranche_losses(effect.base_losses)[:, 0] * (book.times[0] == 0)
        else:
            hedges = _cds_moves(market, book, effect.default_probabilities)
            values = np.divide(values, hedges, out=np.full_like(values, np.nan), where=hedges != 0)
        found += [Deltas(quote.tranche, kind, pool.names, values[:, i]) for i, quote in enumerate(quotes)]
    return found


def _cds_moves(market: IndexMarket, book: TrancheBook, moves: FloatArray) -> FloatArray:
    """[names, tranches]"""
    pool, by_schedule = market.pool, {}
    for schedule in dict.fromkeys(tranche.schedule for tranche in book.tranches):
        weights, defaults = schedule.leg_weights(market.discount), pool.default_probabilities(schedule.times)
        legs = name_legs(defaults, pool.recoveries, weights)
        par = pool.weights @ legs.protection / (pool.weights @ legs.annuity)
        moved = moves[:, np.searchsorted(book.times, schedule.times)]
        by_schedule[schedule] = (1 - pool.recoveries) * (moved @ weights.protection) + par * (moved @ weights.annuity)
    return np.column_stack([by_schedule[tranche.schedule] for tranche in book.tranches])
