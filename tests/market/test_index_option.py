import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from tests.option_markets import reference_forward
from tests.outside_data import data_path
from tranchery.market.cds import value_cds, value_quoted_cds
from tranchery.market.curves import DiscountCurve, HazardCurve
from tranchery.market.dates import settlement_date, years_between
from tranchery.market.index_option import IndexOption, exercise_upfronts, surviving_upfronts
from tranchery.market.index_option_forward import Forward, Underlying
from tranchery.market.index_option_pedersen import FlatHazard, Pedersen
from tranchery.market.index_option_pricing import QuotingModel, deltas, implied_volatilities, premiums

DAY, EXPIRY, MATURITY = date(2025, 2, 10), date(2025, 5, 21), date(2029, 12, 20)
RATES = DiscountCurve(np.array([0.1, 1.0, 3.0, 4.0]), np.exp(-np.array([0.005, 0.04, 0.1, 0.15])), "USD")
IG = Underlying(DAY, EXPIRY, MATURITY, 0.01, 0.4, RATES)
MODELS = list(QuotingModel)


def row_premium(row, forward, side, volatility):
    is_price = row.strike_type == "price"
    strike = row.strike / (100 if is_price else 1e4)
    option = IndexOption(side, strike, "price" if is_price else "spread", row.surviving_factor, row.realised_loss)
    if not math.isnan(row.given_exercise_upfront):
        option = replace(option, strike=1 - row.given_exercise_upfront, strike_type="price")
    if row.model != "pedersen_triangle":
        return premiums(forward, [option], volatility, row.model)[0]
    deviation = np.array([volatility * math.sqrt(forward.underlying.years)])
    time_value = Pedersen(forward, FlatHazard.TRIANGLE).time_values(surviving_upfronts(forward, [option]), deviation)
    return premiums(forward, [option], 0.0, "pedersen")[0] + forward.discount * time_value[0]


def row_figure(row):
    forward = reference_forward(row.market, row.expiry)
    if not math.isnan(row.given_forward_upfront):
        forward = forward.with_upfront(row.given_forward_upfront)
    match row.measure:
        case "atm_strike_bp":
            return 1e4 * forward.at_the_money_strike
        case "forward_spread_bp":
            return 1e4 * forward.spread
        case "forward_upfront":
            return row.notional * forward.upfront
        case "vega_per_point":
            up, down = (row_premium(row, forward, "payer", row.vol + bump) for bump in (1e-4, -1e-4))
            return row.notional * (up - down) / 2e-4 / 100
        case "payer_cs01_flat_curve":
            index = forward.underlying
            terms = index.day, index.maturity, index.coupon, index.recovery, index.discount
            spread = value_quoted_cds(*terms, forward.index_upfront).par_spread
            up, base = (row_premium(row, Forward.from_spread(index, spread + b), "payer", row.vol) for b in (1e-4, 0))
            return row.notional * (up - base)
    return row.notional * row_premium(row, forward, row.measure, row.vol)


def test_every_published_figure_is_within_its_tolerance():
    rows = pd.read_csv(data_path("options/index_options.csv"))
    misses = [
        (row.Index, row.origin, row.measure, row.strike, figure - row.value, row.tolerance)
        for row in rows.itertuples()
        if not abs((figure := row_figure(row)) - row.value) <= row.tolerance
    ]
    assert len(rows) > 250 and misses == []


def seen_from_expiry(index):
    """The discount curve of a contract dealt on the expiry date."""
    times = np.append(index.discount.times, 40.0) - index.years
    times = times[times > 0]
    factors = index.discount.discount(times + index.years) / index.discount.discount(index.years)
    return DiscountCurve(times, factors, index.discount.currency)


def slow_upfront(index, spread):
    value = value_quoted_cds(index.expiry, index.maturity, spread, index.recovery, seen_from_expiry(index))
    return value.upfront(index.coupon)


# The day before a coupon date nothing has accrued, and a day earlier almost a whole quarter has.
@pytest.mark.parametrize("expiry", [DAY, date(2025, 3, 18), date(2025, 3, 19), date(2025, 3, 20), date(2026, 7, 15)])
def test_the_forward_and_the_strike_agree_with_the_cds_pricer(expiry):
    index = replace(IG, expiry=expiry)
    curve = HazardCurve(np.array([0.5, 2.0, 5.0]), np.array([0.004, 0.01, 0.03]))
    later = curve.times > index.years
    rolled = HazardCurve(curve.times[later] - index.years, curve.hazards[later])
    value, survival = value_cds(expiry, MATURITY, rolled, 0.4, seen_from_expiry(index)), curve.survival(index.years)[0]
    forward = Forward.from_curve(index, curve)
    assert forward.upfront == pytest.approx(survival * value.upfront(0.01) + 0.6 * (1 - survival), abs=1e-13)
    assert forward.annuity == pytest.approx(survival * value.annuity, abs=1e-12)
    paid = RATES.discount(years_between(DAY, settlement_date(expiry)))
    assert forward.discount == pytest.approx(1.0 if expiry == DAY else paid, abs=1e-14)
    strikes = [1e-4, 0.006, 0.05, 1.0]
    found = exercise_upfronts(forward, [IndexOption("payer", strike) for strike in strikes])
    assert found == pytest.approx([slow_upfront(index, strike) for strike in strikes], abs=1e-12)


def test_every_way_to_state_one_level_gives_one_forward():
    price = 1 - value_quoted_cds(DAY, MATURITY, 0.006, 0.4, RATES).upfront(0.01)
    forward = Forward.from_spread(IG, 0.006)
    assert forward.index_upfront == pytest.approx(1 - price, abs=1e-13)
    for other in Forward.from_price(IG, price), Forward.from_spreads(IG, [MATURITY], [0.006]):
        assert other.upfront == pytest.approx(forward.upfront, abs=1e-13)
    assert slow_upfront(IG, forward.at_the_money_strike) == pytest.approx(forward.upfront, abs=1e-13)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("surviving, loss", [(1.0, 0.0), (0.992, 0.006)])
def test_premiums_agree_with_a_plain_sum_over_outcomes(model, surviving, loss):
    forward = Forward.from_spread(IG, 0.012)
    volatility = 0.04 if model == "black_price" else 0.9
    scores = np.linspace(-8, 8, 40001)
    weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    growth = np.exp(volatility * math.sqrt(IG.years) * scores - volatility**2 * IG.years / 2)
    if model == "pedersen":
        from scipy.interpolate import CubicSpline

        spreads = np.geomspace(1e-5, 4, 250)
        upfront_at = CubicSpline(np.log(spreads), [slow_upfront(IG, spread) for spread in spreads])
        mean = brentq(lambda m: weights @ upfront_at(np.log(m * growth)) - forward.upfront, 0.005, 0.03, xtol=1e-14)
        outcomes = upfront_at(np.log(mean * growth))
    elif model == "black_spread":
        outcomes = (forward.spread * growth - 0.01) * forward.annuity
    else:
        outcomes = 1 - (1 - forward.upfront) * growth
    for strike in 0.007, 0.012, 0.025:
        gains = surviving * outcomes + loss - slow_upfront(IG, strike)
        expected = [forward.discount * weights @ np.maximum(sign * gains, 0) for sign in (1, -1)]
        options = [IndexOption(side, strike, "spread", surviving, loss) for side in ("payer", "receiver")]
        assert premiums(forward, options, volatility, model) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(8))
def test_parity_shape_and_implied_volatility_on_random_markets(model, seed):
    random = np.random.default_rng(seed)
    spread, expiry = random.uniform(0.002, 0.15), DAY + timedelta(days=int(random.integers(1, 700)))
    rates = DiscountCurve.flat(random.uniform(-0.01, 0.08))
    forward = Forward.from_spread(Underlying(DAY, expiry, MATURITY, random.choice([0.01, 0.05]), 0.3, rates), spread)
    volatility = random.uniform(0.2, 2.0) * (0.1 if model == "black_price" else 1.0)
    strikes = spread * np.geomspace(0.3, 4, 15)
    payers, receivers = ([IndexOption(side, strike) for strike in strikes] for side in ("payer", "receiver"))
    upfronts, paying = exercise_upfronts(forward, payers), premiums(forward, payers, volatility, model)
    parity = forward.discount * (forward.upfront - upfronts)
    assert paying - premiums(forward, receivers, volatility, model) == pytest.approx(parity, abs=1e-14)
    slopes = np.diff(paying) / np.diff(upfronts) / forward.discount
    assert slopes[0] >= -1 - 1e-9 and slopes[-1] <= 1e-9 and (np.diff(slopes) >= -1e-9).all()
    money = [IndexOption("receiver", forward.at_the_money_strike)]
    quoted = premiums(forward, money, volatility, model)
    assert implied_volatilities(forward, money, quoted, model) == pytest.approx([volatility], rel=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_on_the_expiry_date_an_option_is_worth_its_exercise_value(model):
    forward = Forward.from_spread(replace(IG, day=EXPIRY), 0.009)
    level, strike = (value_quoted_cds(EXPIRY, MATURITY, s, 0.4, RATES).upfront(0.01) for s in (0.009, 0.007))
    options = [IndexOption(side, 0.007, "spread", 0.992, 0.005) for side in ("payer", "receiver")]
    assert premiums(forward, options, 0.5, model) == pytest.approx([0.992 * level + 0.005 - strike, 0], abs=1e-13)
    assert np.isnan(implied_volatilities(forward, options, [0.1, 0.1], model)).all()


@pytest.mark.parametrize("model", MODELS)
def test_delta_agrees_with_a_bump_of_the_quoted_spread(model):
    options, volatility = [IndexOption("payer", 0.0065), IndexOption("receiver", 0.0065)], 0.3
    up, down = (Forward.from_spread(IG, 0.006 + bump).shifted(2e-4) for bump in (1e-7, -1e-7))
    change = premiums(up, options, volatility, model) - premiums(down, options, volatility, model)
    found = deltas(Forward.from_spread(IG, 0.006).shifted(2e-4), options, volatility, model)
    assert found == pytest.approx(change / (up.index_upfront - down.index_upfront), abs=1e-6)
    assert found[0] > 0 > found[1] and found[0] - found[1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("model", MODELS)
def test_a_premium_that_no_volatility_gives_has_none(model):
    options = [IndexOption("payer", 0.003)] * 2
    assert np.isnan(implied_volatilities(Forward.from_spread(IG, 0.006), options, [1e-4, 2.0], model)).all()


@pytest.mark.parametrize("model", ["pedersen", "black_spread"])
def test_losses_beyond_the_strike_leave_a_receiver_worthless(model):
    options = [IndexOption("receiver", 0.005, "spread", 0.9, 0.06)]
    assert premiums(Forward.from_spread(IG, 0.006), options, 0.8, model) == [0]


@pytest.mark.parametrize(
    "strike, kind", [(0.39, "price"), (1.05, "price"), (103, "price"), (0, "spread"), (1e4, "spread")]
)
def test_impossible_strikes_are_refused(strike, kind):
    with pytest.raises(ValueError, match="strike"):
        exercise_upfronts(Forward.from_spread(IG, 0.006), [IndexOption("payer", strike, kind)])


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: replace(IG, expiry=DAY - timedelta(days=1)),
        lambda: replace(IG, expiry=MATURITY),
        lambda: Forward.from_spread(IG, -0.001),
        lambda: Forward.from_spread(IG, math.nan),
        lambda: Forward.from_price(IG, 1.2),
        lambda: Forward.from_price(IG, 0.3),
        lambda: Forward.from_spreads(IG, [date(2027, 12, 20), MATURITY], [0.05, 0.005]),
        lambda: IndexOption("payer", 0.006, "spread", 0.99, 0.02),
        lambda: premiums(Forward.from_spread(IG, 0.006), [IndexOption("payer", 0.006)], -0.1, "pedersen"),
    ],
)
def test_impossible_inputs_are_refused(attempt):
    with pytest.raises(ValueError):
        attempt()
