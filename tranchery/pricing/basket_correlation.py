"""The flat correlation that an index's base correlations lend to one rank of a basket."""

from dataclasses import replace

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.correlation.copula import FinitePoolCopula
from tranchery.models.correlation.skew import Skew, SkewPricer
from tranchery.models.correlation.strike_mapping import StrikeMapping, mapped_skew
from tranchery.models.protocol import Pricer
from tranchery.pricing.baskets import check_rank


def basket_correlation(index: Pricer, pool: Pool, rank: int, maturity: float) -> float:
    """The base correlation at the rank's detachment, once the skew is mapped to the basket by expected loss.

    `index` is a `base_correlation` fit's pricer on the index's own pool, and `maturity` is in years. The basket's names
    weigh equally, and rank `n` detaches at `n` times their mean loss. Above the last mapped strike, the skew is flat.
    """
    if not (isinstance(index, SkewPricer) and issubclass(index.copula, FinitePoolCopula)):
        raise ValueError("a basket can take its correlation only from a base_correlation fit")
    check_rank(pool, rank)
    if not maturity > 0:
        raise ValueError("a basket that has matured has no correlation")
    basket = replace(pool, weights=np.full(pool.size, 1 / pool.size))
    for label, names in (("basket", basket), ("index", index.pool)):
        if not names.expected_loss(maturity)[0] > 0:
            raise ValueError(f"the {label} has no expected loss by which to map a correlation")
    detachment = rank / pool.size * float(basket.losses.sum())
    return float(_skew_up_to(detachment, index, basket, maturity).at(np.array([detachment]))[0])


def _skew_up_to(detachment: float, index: SkewPricer, basket: Pool, maturity: float) -> Skew:
    """Mapped only as far as is needed: senior strikes may each hold all the expected loss, and so have no order."""
    (fitted,) = index.at_maturity(maturity).skews.values()
    if not (fitted.strikes > 0).all():
        raise ValueError("defaults have used up the index's tranches, so it has no correlation to lend")
    # A shifted skew may have left the range of correlations, and `at` brings it back.
    correlations = fitted.at(fitted.strikes)
    strikes: list[float] = []
    for k in range(len(correlations)):
        point = Skew(fitted.strikes[k : k + 1], correlations[k : k + 1])
        mapped = mapped_skew(
            point, StrikeMapping.EXPECTED_LOSS, index=index.pool, bespoke=basket, copula=index.copula, maturity=maturity
        )
        strikes.append(float(mapped.strikes[0]))
        # Below the first strike, the skew takes its slope from the second.
        if k > 0 and strikes[-1] >= detachment:
            break
    if not (np.diff(strikes) > 0).all():
        raise ValueError("mapping by expected loss puts the index's strikes out of order here; state a correlation")
    return Skew(np.array(strikes), correlations[: len(strikes)])
