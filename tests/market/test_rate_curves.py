from datetime import date

import numpy as np
import pytest
import QuantLib as ql

from benchmarks.quantlib_curves import evaluation_date
from tranchery.market.rate_curves import Forwards, Instrument, RateQuote, bootstrap_discount_curve, choose_quotes

AS_OF = date(2019, 8, 14)
DEPOSITS, SWAPS = ["1M", "3M", "6M", "1Y"], ["2Y", "3Y", "5Y", "7Y", "10Y", "20Y"]
THIRTY, A360, A365 = ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual360(), ql.Actual365Fixed()
ISDA, WEEKENDS = ql.ActualActual(ql.ActualActual.ISDA), ql.WeekendsOnly()
TERMS = {
    "USD": (2, A360, THIRTY, ql.Semiannual, A360),
    "EUR": (2, A360, THIRTY, ql.Annual, A360),
    "CHF": (2, A360, THIRTY, ql.Annual, A360),
    "GBP": (0, A365, ISDA, ql.Semiannual, ISDA),
    "HKD": (0, A365, ISDA, ql.Quarterly, A365),
    "JPY": (2, A360, ISDA, ql.Semiannual, ISDA),
}


def rates(level, short=Instrument.DEPOSIT, long=Instrument.SWAP):
    kinds = [(short, tenor) for tenor in DEPOSITS] + [(long, tenor) for tenor in SWAPS]
    return [RateQuote(kind, tenor, level + 0.001 * i) for i, (kind, tenor) in enumerate(kinds)]


def quantlib_helper(currency, quote):
    calendar, (lag, deposit, swap, frequency, ois) = WEEKENDS, TERMS[currency]
    tenor, roll, handle = ql.Period(quote.tenor), ql.ModifiedFollowing, ql.makeQuoteHandle(quote.rate)
    if quote.instrument is Instrument.DEPOSIT:
        return ql.DepositRateHelper(handle, tenor, lag, calendar, roll, False, deposit)
    if quote.instrument is Instrument.OIS:
        return ql.OISRateHelper(lag, tenor, handle, ql.OvernightIndex("overnight", 0, ql.USDCurrency(), calendar, ois))
    index = ql.IborIndex("term", ql.Period("3M"), lag, ql.USDCurrency(), calendar, roll, False, deposit)
    return ql.SwapRateHelper(handle, tenor, calendar, frequency, roll, swap, index)


@pytest.mark.parametrize("currency", TERMS)
@pytest.mark.parametrize("quotes", [rates(0.03), rates(-0.006), rates(0.02, Instrument.OIS, Instrument.OIS)])
def test_agrees_with_quantlib(currency, quotes):
    times = np.array([10, 200, 1000, 3000, 7000]) / 365
    with evaluation_date(AS_OF) as today:
        twin = ql.PiecewiseLogLinearDiscount(today, [quantlib_helper(currency, quote) for quote in quotes], A365)
        expected = [twin.discount(time) for time in times]
    np.testing.assert_allclose(bootstrap_discount_curve(AS_OF, currency, quotes).discount(times), expected, rtol=1e-9)


def test_one_zero_rate_is_a_flat_curve_in_any_currency():
    curve = bootstrap_discount_curve(AS_OF, "MXN", [RateQuote(Instrument.ZERO, "5Y", 0.05)])
    assert curve.discount([0.1, 30.0]) == pytest.approx(np.exp([-0.005, -1.5]))


def test_spline_forwards_are_smooth_and_keep_the_quotes():
    quotes = rates(0.03, Instrument.ZERO, Instrument.ZERO)
    flat, smooth = (bootstrap_discount_curve(AS_OF, "USD", quotes, shape) for shape in Forwards)
    np.testing.assert_allclose(smooth.discount(flat.times), flat.factors, rtol=1e-12)
    jumps = [np.abs(np.diff(np.log(curve.discount(np.arange(2, 15, 0.1))), 2)).max() for curve in (flat, smooth)]
    assert jumps[1] < jumps[0] / 5


def test_swaps_and_ois_are_never_mixed():
    both = rates(0.03) + rates(0.02, Instrument.OIS, Instrument.OIS)
    assert {quote.instrument for quote in choose_quotes(AS_OF, both)} == {"deposit", "swap"}
    assert "swap" not in {quote.instrument for quote in choose_quotes(date(2024, 1, 2), both)}


def test_impossible_rates_are_refused():
    with pytest.raises(ValueError, match="no positive discount factors"):
        bootstrap_discount_curve(
            AS_OF, "USD", [RateQuote(Instrument.SWAP, t, r) for t, r in [("10Y", 0.0), ("11Y", 0.5)]]
        )


def test_a_swap_whose_tenor_is_in_days_still_pays_each_period():
    in_days, in_years = (bootstrap_discount_curve(AS_OF, "USD", [RateQuote("swap", t, 0.05)]) for t in ("1096D", "3Y"))
    assert in_days.factors == pytest.approx(in_years.factors, rel=1e-12)
