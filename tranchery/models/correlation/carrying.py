"""Price a tranche whose quote is missing, at the correlations of an earlier date and on today's pool."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.market.tranche import Quote
from tranchery.models.correlation.copula import Copula, FixedRecoveryCopula
from tranchery.models.correlation.implied import TenorSolver
from tranchery.models.correlation.skew import Skew
from tranchery.models.correlation.stochastic_recovery import StochasticRecoveryCopula
from tranchery.models.protocol import never_stop


def base_correlations(
    market: IndexMarket, quotes: Sequence[Quote], copula: type[Copula]
) -> tuple[dict[float, float], bool]:
    """Of one tenor, by contractual detachment, and whether every quote that should give one did."""
    if not quotes:
        return {}, True
    ordered = sorted(quotes, key=lambda quote: (quote.tranche.attach, quote.tranche.detach))
    found = TenorSolver(market, ordered, copula, never_stop).base_correlations({})
    return {quote.tranche.detach: value for quote, value in found.correlations.items()}, not found.unsolved


def skew_to_carry(market: IndexMarket, tenor: str) -> tuple[dict[float, float], type[Copula]]:
    """Under stochastic recovery where a fixed one cannot reach the senior quotes."""
    quotes = market.quotes_by_tenor().get(tenor, [])
    for copula in (FixedRecoveryCopula, StochasticRecoveryCopula):
        points, is_whole = base_correlations(market, quotes, copula)
        if is_whole:
            break
    return points, copula


def carried_quote(
    market: IndexMarket, below: Sequence[Quote], wanted: Quote, earlier: dict[float, float], copula: type[Copula]
) -> Quote | None:
    """`wanted` gives the contract and its style. The skew keeps its earlier slope above the strikes that `below` fix.

    None where the earlier skew does not reach the tranche.
    """
    pool, tranche = market.pool, wanted.tranche
    book = market.book([tranche])
    engine, points = copula(pool, book.times), base_correlations(market, below, copula)[0]
    points = {strike: value for strike, value in points.items() if strike <= tranche.attach}
    needed = [k for k in (tranche.attach, tranche.detach) if 0 < pool.remaining_strike(k) < engine.largest_loss]
    if not needed or any(strike not in points and strike not in earlier for strike in needed):
        return None
    shared = max(points.keys() & earlier.keys(), default=None)
    shift = 0.0 if shared is None else points[shared] - earlier[shared]
    points = dict(
        sorted(({strike: earlier[strike] + shift for strike in needed if strike in earlier} | points).items())
    )
    skew = Skew(np.array([*map(pool.remaining_strike, points)]), np.array([*points.values()]))
    legs = book.legs(skew.base_losses(engine, book.strikes))
    if not (legs.protection[0] > 0 and legs.annuity[0] > 0):
        return None
    if wanted.upfront is None:
        return replace(wanted, running=float(legs.par_spread[0]))
    return replace(wanted, upfront=float(legs.upfront(wanted.running)[0]), annuity=float(legs.annuity[0]))
