"""A CDS by QuantLib's ISDA engine, on curves that QuantLib builds from the day's quotes."""

from datetime import date

import pandas as pd
import QuantLib as ql

from benchmarks.quantlib_curves import evaluation_date
from tests.outside_data import data_path

WEEKENDS, A360, A365 = ql.WeekendsOnly(), ql.Actual360(), ql.Actual365Fixed()
DATES = (WEEKENDS, ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, A360)


def quantlib_clean_value(day, spreads, maturity, coupon_bp, rate_move=0.0):
    """Of a unit of bought protection, at cash settlement."""
    rates = pd.read_csv(data_path("days/cdx_ig45_2025-11/rates.csv")).query(f"date == '{day}'")
    moves = rate_move if isinstance(rate_move, dict) else dict.fromkeys(rates.tenor, rate_move)
    with evaluation_date(day):
        today, overnight = ql.Date.from_date(day), ql.OvernightIndex("overnight", 0, ql.USDCurrency(), WEEKENDS, A360)
        swaps = [
            ql.OISRateHelper(
                2, ql.Period(row.tenor), ql.makeQuoteHandle(row.rate_pct / 100 + moves[row.tenor]), overnight
            )
            for row in rates.itertuples()
        ]
        discount = ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(today, swaps, A365))
        last_period = ql.Actual360(True)
        quotes = [
            ql.SpreadCdsHelper(
                spread,
                ql.Period(tenor),
                0,
                *DATES,
                0.4,
                discount,
                True,
                True,
                ql.Date(),
                last_period,
                True,
                ql.CreditDefaultSwap.ISDA,
            )
            for tenor, spread in spreads.items()
        ]
        hazards = ql.DefaultProbabilityTermStructureHandle(ql.PiecewiseFlatHazardRate(today, quotes, A365))
        end = ql.Date.from_date(date.fromisoformat(maturity))
        schedule = ql.Schedule(
            today, end, ql.Period("3M"), WEEKENDS, ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False
        )
        swap = ql.CreditDefaultSwap(
            *(ql.Protection.Buyer, 1.0, 0.0, coupon_bp / 1e4, schedule, ql.Following, A360, True, True, today + 1),
            *(WEEKENDS.advance(today, 3, ql.Days), ql.FaceValueClaim(), last_period, True, today),
        )
        swap.setPricingEngine(ql.IsdaCdsEngine(hazards, 0.4, discount))
        return swap.fairUpfront()
