"""Hazard curves by QuantLib's ISDA engine: the benchmark's peer and the tests' twin."""

from contextlib import contextmanager

import numpy as np
import QuantLib as ql

from tranchery.market.dates import standard_maturity


@contextmanager
def evaluation_date(as_of):
    settings = ql.Settings.instance()
    saved, settings.evaluationDate = settings.evaluationDate, ql.Date.from_date(as_of)
    try:
        yield ql.Date.from_date(as_of)
    finally:
        settings.evaluationDate = saved


def quantlib_survival(as_of, tenors, spreads, discount, recovery=0.4):
    """Survival to each tenor's maturity, as [names, tenors]."""
    rule = ql.DateGeneration.CDS if as_of.year < 2016 else ql.DateGeneration.CDS2015
    with evaluation_date(as_of) as today:
        nodes = [today, *(today + round(365 * time) for time in discount.times)]
        rates = ql.DiscountCurve(nodes, [1.0, *discount.factors], ql.Actual365Fixed())
        rates.enableExtrapolation()
        handle = ql.YieldTermStructureHandle(rates)
        terms = (0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, rule, ql.Actual360(), recovery, handle)
        isda = (True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA)
        # One set of helpers serves every name, which is QuantLib's quickest way.
        quotes = [ql.SimpleQuote(0.01) for _ in tenors]
        helpers = [
            ql.SpreadCdsHelper(ql.QuoteHandle(quote), ql.Period(tenor), *terms, *isda)
            for quote, tenor in zip(quotes, tenors, strict=True)
        ]
        curve = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())
        maturities = [ql.Date.from_date(standard_maturity(as_of, tenor)) for tenor in tenors]
        survival = []
        for row in spreads:
            for quote, spread in zip(quotes, row, strict=True):
                quote.setValue(float(spread))
            survival.append([curve.survivalProbability(maturity) for maturity in maturities])
    return np.array(survival)
