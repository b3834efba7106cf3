"""What anyone who prices on a market should know, whatever the product."""

from collections.abc import Iterator

from tranchery.market.dates import tenor_years
from tranchery.market.index_market import IndexMarket
from tranchery.models.protocol import Pricer
from tranchery.numerics.arrays import FloatArray

# In years: less than this beyond a quoted maturity is no extrapolation.
_NEAR = 0.1
# A standard contract is up to this much longer or shorter than its tenor.
_ROLL = 0.6
_NOTABLE_BASIS = 0.05
#: In years. Maturities that are closer than this are one.
SAME_MATURITY = 0.01


def cautions(pricer: Pricer, market: IndexMarket, strikes: FloatArray, maturity: float) -> list[str]:
    """`strikes` are fractions of the surviving notional."""
    return [
        *pricer.warnings(strikes, maturity),
        *_extrapolation(market, maturity),
        *_basis(market, maturity),
        *market.assumptions,
        *(flag.message for flag in market.flags if flag.tenor in tenors_around(market, maturity)),
    ]


def tenors_around(market: IndexMarket, maturity: float) -> list[str]:
    """The quoted tenor of this maturity, or else those on either side of it."""
    ends = {quote.tranche.schedule.maturity: quote.tranche.tenor for quote in market.tranche_quotes}
    before = max((end for end in ends if end <= maturity + SAME_MATURITY), default=None)
    after = min((end for end in ends if end >= maturity - SAME_MATURITY), default=None)
    return list(dict.fromkeys(ends[end] for end in (before, after) if end is not None))


def _extrapolation(market: IndexMarket, maturity: float) -> Iterator[str]:
    quoted = {quote.tranche.schedule.maturity: quote.tranche.tenor for quote in market.tranche_quotes}
    if quoted and not min(quoted) - _NEAR <= maturity <= max(quoted) + _NEAR:
        side, nearest = ("below", min(quoted)) if maturity < min(quoted) else ("beyond", max(quoted))
        yield f"no tranche is quoted {side} {quoted[nearest]}, so the model is extrapolated to {maturity:.1f} years"
    # An index's own quotes set its pool's level; a bespoke pool has only its members'.
    if market.fitted_pool and market.cds_tenors:
        first, last = market.cds_tenors[0], market.cds_tenors[-1]
        if not tenor_years(first) - _ROLL <= maturity <= tenor_years(last) + _ROLL:
            side = f"below {first}" if maturity < tenor_years(first) else f"beyond {last}"
            yield f"no member is quoted {side}, so their curves are extrapolated"


def _basis(market: IndexMarket, maturity: float) -> Iterator[str]:
    if not market.fitted_pool:
        return
    far = []
    for tenor, factor in market.basis_factors.items():
        far += [f"{factor:.2f} at {tenor}"] * (abs(factor - 1) > _NOTABLE_BASIS)
        if market.schedule(tenor).maturity >= maturity - _NEAR:
            break
    if far:
        yield f"the index's basis factor is {', '.join(far)}, and these members' curves are not adjusted by it"
