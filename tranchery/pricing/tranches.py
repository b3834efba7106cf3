"""Value any tranche, spot or forward, with a calibrated model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.market.tranche import Tranche
from tranchery.models.protocol import Pricer
from tranchery.numerics.arrays import FloatArray
from tranchery.pricing.cautions import cautions

_USUAL_COUPON = 0.01
# In expected loss per unit of tranche: above the models' quadrature noise, and below anything tradable.
_NOISE = 2e-5


@dataclass(frozen=True)
class TrancheValue:
    """Per unit of remaining tranche notional, for the protection buyer. `expected_loss` is not discounted."""

    protection: float
    annuity: float
    expected_loss: float
    warnings: tuple[str, ...] = ()

    @property
    def par_spread(self) -> float:
        return self.protection / self.annuity

    def upfront(self, coupon: float) -> float:
        """Clean."""
        return self.protection - coupon * self.annuity


def price_tranche(pricer: Pricer, market: IndexMarket, tranche: Tranche) -> TrancheValue:
    """For a forward, give the tranche `schedule.starting_at(start)`: earlier losses shrink it and are not paid.

    It is valued as the whole contract less the one that ends at the start, since a model may price each in its own way.
    """
    whole, start = tranche.schedule.whole, float(tranche.schedule.times[0])
    if whole is None or start == 0:
        return _price_spot(pricer, market, tranche)
    long, short = (
        _price_spot(pricer, market, replace(tranche, schedule=own)) for own in (whole, whole.ending_at(start))
    )
    if long.annuity <= short.annuity:
        raise ValueError(f"the model gives no price for the {tranche} forward")
    lost = long.expected_loss - short.expected_loss
    negative = [f"arbitrage: the forward's expected loss is {lost:.3%} of the tranche"] * (lost < -_NOISE)
    warnings = tuple(dict.fromkeys([*long.warnings, *short.warnings, *negative]))
    return TrancheValue(long.protection - short.protection, long.annuity - short.annuity, lost, warnings)


def _price_spot(pricer: Pricer, market: IndexMarket, tranche: Tranche) -> TrancheValue:
    maturity, pool = tranche.schedule.maturity, market.pool
    width = tranche.detach - tranche.attach
    edges = [(max(tranche.attach - width, 0.0), tranche.attach), (tranche.detach, min(tranche.detach + width, 1.0))]
    neighbours = [
        Tranche(a, d, tranche.schedule) for a, d in edges if pool.remaining_strike(a) < pool.remaining_strike(d)
    ]
    book, engine = market.book([tranche, *neighbours]), pricer.at_maturity(maturity)
    base_losses = engine.base_losses(book.times, book.strikes)
    legs, losses = book.legs(base_losses), book.tranche_losses(base_losses)
    if not (np.isfinite(losses).all() and legs.annuity[0] > 0):
        raise ValueError(f"the model gives no price for {tranche}")
    warnings = (
        *cautions(pricer, market, market.book([tranche]).strikes, maturity),
        *(text for text, _ in arbitrages(book.tranches, losses)),
    )
    return TrancheValue(
        float(legs.protection[0]), float(legs.annuity[0]), float(losses[-1, 0] - losses[0, 0]), warnings
    )


def arbitrages(tranches: tuple[Tranche, ...], losses: FloatArray) -> Iterator[tuple[str, float]]:
    """Of the first tranche, in itself and against the others, each with its size. `losses` are [times, tranches]."""
    own = losses[:, 0]
    if own.min() < -_NOISE:
        yield (
            f"arbitrage: the expected loss is negative on some dates, down to {own.min():.3%} of the tranche",
            -own.min(),
        )
    elif (fall := (np.maximum.accumulate(own) - own).max()) > _NOISE:
        yield f"arbitrage: the expected loss falls over time, by {fall:.3%} of the tranche", fall
    if own.max() > 1 + _NOISE:
        yield f"arbitrage: the expected loss reaches {own.max():.3%} of the tranche", own.max() - 1
    for column, other in enumerate(tranches[1:], start=1):
        is_senior = other.attach > tranches[0].attach
        if (excess := (losses[-1, column] - own[-1]) * (1 if is_senior else -1)) > _NOISE:
            how = "less than the senior" if is_senior else "more than the junior"
            yield f"arbitrage: it loses {how} {other} tranche", excess


def usual_coupon(market: IndexMarket, tranche: Tranche) -> float:
    """The running figure of the same tranche's quote, else the equity's coupon for an equity, else 100 bp."""
    quotes = sorted(market.tranche_quotes, key=lambda q: abs(q.tranche.schedule.maturity - tranche.schedule.maturity))
    same = [q for q in quotes if np.allclose([q.tranche.attach, q.tranche.detach], [tranche.attach, tranche.detach])]
    equity = [
        q for q in quotes if q.tranche.attach == tranche.attach == 0 and q.upfront is not None and tranche.detach < 1
    ]
    return next((quote.running for quote in same + equity), _USUAL_COUPON)
