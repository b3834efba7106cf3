from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from tests.models.option_smile.cases import (
    DAY,
    FAR,
    HY,
    IG,
    MIDDLE,
    NEAR,
    SHAPES,
    known_quotes,
    market_of,
    moved,
    synthetic_market,
)
from tests.option_markets import crash_markets, markit_market
from tranchery.market.index_option_pricing import implied_volatilities
from tranchery.models.fit import Status
from tranchery.models.option_smile import OptionSmile, Surface, check_option_quotes

MODEL = OptionSmile()


def smiles(fit):
    return {smile.expiry: smile for smile in Surface.from_parameters(DAY, fit.parameters).smiles}


def assert_recovered(fit, basis=0.0, tolerance=1e-3):
    assert fit.status is Status.OK
    for expiry, smile in smiles(fit).items():
        assert (smile.alpha, smile.rho, smile.nu) == pytest.approx(SHAPES[expiry], rel=tolerance)
        assert smile.basis == pytest.approx(basis, abs=tolerance / 1e3)


def test_known_smiles_and_their_forward_are_recovered():
    market = market_of(known_quotes(basis=3e-4))
    fit = MODEL.calibrate(market)
    assert_recovered(fit, 3e-4)
    assert not fit.warm and not fit.notes and fit.rmse < 1e-3
    assert [row.id for row in fit.quotes] == [quote.id for quote in market.quotes]
    again = MODEL.calibrate(market, fit.as_warm_start())
    assert_recovered(again, 3e-4)
    assert again.warm


def test_price_strikes_and_a_reference_price():
    price = 1 - HY.forward(NEAR).index_upfront
    quotes = known_quotes(HY, strikes=np.arange(0.98, 1.09, 0.01), strike_type="price", basis=-1e-3)
    market = market_of([replace(quote, reference_price=price) for quote in quotes], replace(HY, spread=0.04))
    assert_recovered(MODEL.calibrate(market), -1e-3)


def test_each_quote_is_priced_at_its_own_reference_level():
    assert_recovered(MODEL.calibrate(market_of(known_quotes(reference=0.0057) + known_quotes(reference=0.0064))))


def test_the_series_are_read_at_horizons_within_the_expiries():
    quotes = known_quotes(shapes={date(2025, 3, 10): (0.5, 0.6, 2.0), MIDDLE: SHAPES[MIDDLE]})
    series = {(p.name, p.tenor): p.value for p in MODEL.calibrate(market_of(quotes)).parameters if len(p.tenor) == 2}
    assert {tenor for _, tenor in series} == {"1M", "2M"}
    expected = {"atm_volatility": 0.5, "skew": 0.6, "curvature": (2 - 3 * 0.36) * 4 / 3}
    expected["forward_bp"] = 1e4 * IG.forward(date(2025, 3, 10)).spread
    assert {name: series[name, "1M"] for name in expected} == pytest.approx(expected, rel=0.02)


def test_payers_alone_still_find_the_forward():
    fit = MODEL.calibrate(market_of([quote for quote in known_quotes(basis=4e-4) if quote.option_type == "payer"]))
    # One side pins the forward only loosely, so it is drawn a little toward the flat curve's.
    assert [smile.basis for smile in smiles(fit).values()] == pytest.approx([4e-4] * 3, abs=1e-4)
    assert fit.status is Status.OK and all(row.within_bid_ask for row in fit.quotes)
    assert "fitted with the smile" in fit.notes[0]


@pytest.mark.parametrize("model", ["pedersen", "black_spread", "black_price"])
def test_volatilities_mean_what_their_model_says(model):
    quotes = []
    for quote in known_quotes(strikes=(0.005, 0.006, 0.007, 0.009))[::2]:
        volatility = implied_volatilities(IG.forward(quote.expiry), [quote.option()], [quote.premium], model)[0]
        sides = {"volatility": volatility, "bid": 0.98 * volatility, "ask": 1.02 * volatility}
        quotes.append(replace(quote, premium=None, volatility_of="price" if "price" in model else None, **sides))
    settings = OptionSmile(spread_volatility_model="black_spread") if model == "black_spread" else MODEL
    fit = settings.calibrate(market_of(quotes))
    assert_recovered(fit)
    assert all(row.within_bid_ask for row in fit.quotes) and "the flat curve's" in fit.notes[0]


def test_a_thin_expiry_borrows_its_shape_and_says_so():
    quotes = known_quotes()
    thin = [quote for quote in quotes if quote.expiry == MIDDLE and quote.strike == 0.006]
    others = [quote for quote in quotes if quote.expiry != MIDDLE]
    held = MODEL.calibrate(market_of(thin), MODEL.calibrate(market_of(quotes)).as_warm_start())
    assert_recovered(held)
    assert "held from the previous fit" in held.notes[0]
    beside = MODEL.calibrate(market_of(thin + others))
    assert smiles(beside)[MIDDLE].nu == smiles(beside)[NEAR].nu and f"those of {NEAR}" in beside.notes[0]
    alone = MODEL.calibrate(market_of(thin))
    assert alone.status is Status.OK and alone.rmse < 1e-3 and "are zero" in alone.notes[0]


@pytest.mark.parametrize("sides", [lambda quote: quote.premium, lambda quote: None], ids=["equal", "none"])
def test_quotes_with_no_width(sides):
    quotes = [replace(quote, bid=sides(quote), ask=sides(quote)) for quote in known_quotes()]
    assert_recovered(MODEL.calibrate(market_of(quotes)))


@pytest.mark.parametrize("amount", [0.003, 0.5])
@pytest.mark.parametrize("place", range(0, 54, 5))
def test_one_wrong_quote_is_named_and_drags_nothing(place, amount):
    quotes = known_quotes()
    quotes[place] = moved(quotes[place], amount)
    fit = MODEL.calibrate(market_of(quotes))
    assert_recovered(fit)
    assert [row.id for row in fit.quotes if row.is_outlier or not row.within_bid_ask] == [place]
    assert str(quotes[place]) in fit.notes[0]


def test_expired_and_impossible_quotes_are_set_aside():
    good = known_quotes()
    expired = [replace(good[0], expiry=DAY), replace(good[0], expiry=DAY - timedelta(days=7))]
    bad = [*expired, replace(good[0], strike=1.5, strike_type="price"), replace(good[0], premium=None)]
    fit = MODEL.calibrate(market_of(bad + good))
    assert_recovered(fit)
    assert [row.model_premium for row in fit.quotes[:4]] == [None] * 4 and len(fit.notes) == 3
    assert MODEL.calibrate(market_of(expired)).status is MODEL.calibrate(IG).status is Status.SKIPPED
    assert MODEL.calibrate(market_of([replace(good[0], premium=0.0)])).status is Status.FAILED


def test_variance_that_falls_with_time_is_not_ok():
    fit = MODEL.calibrate(market_of(known_quotes(shapes={MIDDLE: (0.9, 0.6, 1.5), FAR: (0.4, 0.6, 1.0)})))
    assert fit.status is Status.POOR_FIT and any("less variance" in note for note in fit.notes)


def test_quotes_with_an_arbitrage_across_strikes_get_a_smile_with_none():
    fit = MODEL.calibrate(market_of(known_quotes(shapes={FAR: (0.8, 0.9, 6.0)})))
    assert fit.status is Status.POOR_FIT and any("curvature was lowered" in note for note in fit.notes)
    assert not Surface.from_parameters(DAY, fit.parameters).has_arbitrage(FAR, -3, 3)


def test_noise_and_a_wrong_index_level_are_not_ok():
    random = np.random.default_rng(1)
    noisy = [moved(quote, random.uniform(0, 2e-3)) for quote in known_quotes()]
    assert MODEL.calibrate(market_of(noisy)).status is Status.POOR_FIT
    fit = MODEL.calibrate(market_of(known_quotes(), replace(IG, spread=0.009)))
    assert fit.status is Status.POOR_FIT and "check its level" in fit.notes[0]


def test_settings_are_strict():
    with pytest.raises(ValidationError):
        OptionSmile(outlier_width=2)


@pytest.mark.parametrize("spread_bp", [25.0, 60.0, 400.0])
@pytest.mark.parametrize("day", [DAY, date(2025, 2, 18), date(2025, 2, 19)])
def test_synthetic_quotes_are_sound(day, spread_bp):
    market = synthetic_market(day, spread_bp)
    fit = MODEL.calibrate(market)
    assert fit.status is Status.OK and all(row.within_bid_ask for row in fit.quotes)
    assert check_option_quotes(market) == []


def test_real_quotes_through_the_crash_of_2020():
    previous, rows = {}, []
    for (day, series), market in crash_markets().items():
        fit = MODEL.calibrate(market, previous.get(series))
        assert fit.status is Status.OK, (day, fit.notes)
        previous[series] = fit.as_warm_start()
        rows += fit.quotes
    assert len(rows) > 20_000 and not any(row.is_outlier for row in rows)
    assert np.mean([row.within_bid_ask for row in rows]) >= 0.99


@pytest.mark.parametrize("name", ["CDXIG36_2021", "CDXHY36_2021"])
def test_markits_volatilities(name):
    fit = MODEL.calibrate(markit_market(name, lambda row: row.Index % 7 == 0))
    assert fit.status is Status.OK and fit.rmse < 0.5
