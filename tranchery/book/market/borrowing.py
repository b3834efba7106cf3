"""Lend one index's fit to another pool, which has no tranche quotes of its own."""

from dataclasses import replace

import numpy as np

from tranchery.book.market.state import SKEW, BookFit, Lender
from tranchery.market.index_market import IndexMarket
from tranchery.models.correlation.model import ImpliedCorrelation
from tranchery.models.correlation.skew import Skew
from tranchery.models.correlation.strike_mapping import StrikeMapping, mapped_skew
from tranchery.models.fit import Parameter


def borrowed(
    fit: BookFit, lender: str, market: IndexMarket, mapping: StrikeMapping = StrikeMapping.EXPECTED_LOSS
) -> BookFit:
    """On the borrower's `market`. A skew is mapped once, so it stays with its strikes under a shift, as a quoted one does.

    Any other model takes its parameters to the pool as they are.
    """
    lent = replace(market, tranche_quotes=fit.market.tranche_quotes, cds_tenors=fit.market.cds_tenors)
    if not isinstance(fit.model, ImpliedCorrelation):
        parameters = tuple(parameter for parameter in fit.parameters if parameter.member is None)
        lent = replace(lent, fitted_pool=fit.market.pool, index_quotes=())
        return replace(fit, market=lent, parameters=parameters, lender=Lender(lender, fit, {}))
    pool, index, strikes = market.pool, fit.market.pool, {}
    for tenor, quotes in fit.market.quotes_by_tenor().items():
        mapped, maturity = 0.0, quotes[0].tranche.schedule.maturity
        for strike, correlation in sorted((k, value) for (of_tenor, k), value in fit.skew.items() if of_tenor == tenor):
            point = Skew(np.array([index.remaining_strike(strike)]), np.array([correlation]))
            found = mapped_skew(point, mapping, index=index, bespoke=pool, copula=fit.model.copula, maturity=maturity)
            # Strikes that each hold all of the expected loss map to one place, and the first of them counts.
            if mapped < found.strikes[0] < 1:
                mapped = float(found.strikes[0])
                strikes[tenor, pool.realised_loss + pool.factor * mapped] = strike
    parameters = tuple(
        Parameter(SKEW, fit.skew[tenor, theirs], tenor, 0.0, own) for (tenor, own), theirs in strikes.items()
    )
    return replace(fit, market=lent, parameters=parameters, lender=Lender(lender, fit, strikes))
