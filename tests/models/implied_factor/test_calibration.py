import re
from dataclasses import replace

import numpy as np
import pytest

from tests.markets import next_day, textbook_market, textbook_quote
from tests.models.implied_factor.cases import (
    FAULTY_DAY,
    IG45,
    MODEL,
    PAPERS,
    at_levels,
    days_in,
    fit_of,
    half_point_losses,
    paper,
    rebased,
    uneven_market,
    with_quote_scaled,
    without,
)
from tests.models.implied_factor.left_out import left_out_errors
from tranchery.market.index_basis import intrinsic_spread
from tranchery.market.pool import Pool
from tranchery.models.correlation import BaseCorrelation
from tranchery.models.fit import Parameter, Status, WarmStart
from tranchery.models.implied_factor import ImpliedFactor, thin_tranches
from tranchery.models.implied_factor.name_spreads import par_spread_errors
from tranchery.models.implied_factor.rebasing import implied_index_spreads


def assert_on_the_market(fitted):
    for own in fitted:
        upfront = (own.model_value - own.quote.value) * (own.annuity if own.quote.upfront is None else 1)
        assert abs(upfront) < 0.5e-4 and abs(own.relative_error) < 1e-3, str(own)


def assert_sound(market):
    pricer = MODEL.pricer(market, fit_of(market).parameters)
    losses = half_point_losses(pricer, pricer.law.horizon + 2)
    assert losses.min() > -1e-10 and losses.max() < 1 + 1e-10
    assert np.diff(losses, axis=0).min() > -1e-10 and np.diff(losses, axis=1).max() < 1e-10
    for tenor in market.quotes_by_tenor():
        assert np.abs(par_spread_errors(pricer, market.schedule(tenor), market.discount)).max() < 0.025


def assert_fits(market):
    fit = fit_of(market)
    assert (fit.status, fit.notes, len(fit.quotes)) == (Status.OK, (), len(market.tranche_quotes))
    assert_on_the_market(fit.quotes)
    assert_sound(market)


@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_days(name):
    assert_fits(paper(name))


@pytest.mark.parametrize(
    "folder", ["hy", "crisis", "short", "cdx_ig9_2007-12-17", "itraxx8_2007-2008", "cdx_hy7_2007-01-31"]
)
def test_days_whose_index_agrees_with_their_tranches(folder):
    for market in days_in(folder).values():
        assert_fits(market)


def test_ig45_at_its_reference_levels():
    for day, market in days_in(IG45, f"{IG45}_reference").items():
        if day == FAULTY_DAY:
            assert fit_of(market).status is Status.POOR_FIT
            assert all("5Y" in note and "3Y" not in note for note in fit_of(market).notes)
        else:
            assert_fits(market)


def test_ig45_as_quoted_and_rebased():
    for day, market in days_in(IG45).items():
        if day != FAULTY_DAY:
            assert_on_the_market(own for own in fit_of(market).quotes if own.quote.tranche.detach < 1)
            assert_sound(market)
            assert "the tranches imply an index of" in fit_of(market).notes[-1]
            assert_fits(rebased(market))
    spreads = implied_index_spreads(days_in(IG45)["2025-11-19"])
    assert [1e4 * spread for spread in spreads.values()] == pytest.approx([40.25, 58.47, 81.27, 98.71], abs=0.1)


def test_the_faulty_day_names_its_five_year_quotes():
    fit = fit_of(days_in(IG45)[FAULTY_DAY])
    assert fit.status is Status.POOR_FIT
    assert "conflict with 5Y 0-3%, 5Y 3-7%, 5Y 7-10%, 5Y 10-15%, which" in fit.notes[0]


@pytest.mark.parametrize(("name", "factor"), [("7Y 9-12%", 5.0), ("10Y 3-6%", 0.2)])
def test_a_planted_error_is_named_and_leaves_the_rest_alone(name, factor):
    fit = fit_of(with_quote_scaled(paper("hull_white_itraxx"), name, factor))
    assert fit.status is Status.POOR_FIT and f"conflict with {name}, which" in fit.notes[0]
    assert_on_the_market(own for own in fit.quotes if str(own.quote.tranche) != name)


def moved_index(factor):
    market = paper("peng_kou")
    level = intrinsic_spread(market.pool, market.schedule("5Y"), market.discount)
    return at_levels(market, {"5Y": factor * level}), level


def test_a_rounded_index_level_is_absorbed_unless_that_is_switched_off():
    market, _ = moved_index(0.995)
    assert_fits(market)
    assert "5Y 22-100%" in ImpliedFactor(index_slack=0).calibrate(market).notes[0]


def test_a_missed_top_tranche_gives_the_index_level():
    market, level = moved_index(0.95)
    fit = fit_of(market)
    assert_on_the_market(fit.quotes[:-1])
    figures = re.search(r"imply an index of (.*) bp at 5Y against (.*):", fit.notes[-1]).groups()
    assert list(map(float, figures)) == pytest.approx([1e4 * level, 0.95e4 * level], abs=0.15)
    assert implied_index_spreads(market) == pytest.approx({"5Y": level}, rel=1e-4)


def test_a_top_tranche_above_a_gap_is_fitted_unless_it_contradicts_the_index():
    assert_fits(agreeing := without(moved_index(0.98)[0], "5Y 12-22%"))
    assert implied_index_spreads(agreeing) == {}
    market, level = moved_index(0.7)
    market = without(market, "5Y 12-22%")
    assert "imply an index of" in fit_of(market).notes[-1]
    assert implied_index_spreads(market) == pytest.approx({"5Y": level}, rel=0.05)
    assert_fits(rebased(market))


def test_losses_that_fall_with_time_are_never_ok(monkeypatch):
    monkeypatch.setattr(thin_tranches.ThinTranches, "time_arbitrage", lambda _: "arbitrage")
    fit = MODEL.calibrate(paper("peng_kou"))
    assert (fit.status, fit.notes) == (Status.POOR_FIT, ("arbitrage",))


def test_a_fall_is_found():
    market = paper("eckner")
    pricer = MODEL.pricer(market, fit_of(market).parameters)
    calm = pricer.law.probabilities.copy()
    calm[-1] = np.eye(len(calm[-1]))[calm[-1].argmax()]
    message = thin_tranches.ThinTranches(replace(pricer, law=replace(pricer.law, probabilities=calm))).time_arbitrage()
    assert "falls by" in message and "between 9.0 and 10.0 years" in message


def test_unequal_weights_and_recoveries():
    assert_fits(uneven_market())


def test_quotes_beyond_the_usual_prior_get_a_looser_one_and_a_note():
    market = with_quote_scaled(paper("hull_white_itraxx"), "7Y 3-6%", 1.28)
    fit = fit_of(market)
    assert fit.status is Status.OK and "a looser prior is used" in fit.notes[0]
    assert_on_the_market(fit.quotes)
    assert_sound(market)


def test_warm_and_cold_fits_price_alike():
    today = next_day(paper("eckner"))
    cold, warm = fit_of(today), MODEL.calibrate(today, fit_of(paper("eckner")).as_warm_start())
    assert warm.warm and not cold.warm and warm.evaluations <= cold.evaluations
    others = [textbook_quote(a, d, y, 0.01) for a, d in [(0, 0.015), (0.04, 0.08), (0.6, 1)] for y in (2, 6, 12)]
    prices = [[own.model_value for own in MODEL.model_quotes(today, fit.parameters, others)] for fit in (cold, warm)]
    assert prices[0] == pytest.approx(prices[1], rel=1e-3)


def test_a_useless_start_is_ignored():
    market = paper("peng_kou")
    for start in (WarmStart((Parameter("beta", 1.0),), 0.0), fit_of(paper("eckner")).as_warm_start()):
        fit = MODEL.calibrate(market, start)
        assert not fit.warm and fit.parameters == fit_of(market).parameters


def test_only_readable_parameters_are_watched():
    parameters = fit_of(paper("eckner")).parameters
    watched = {p.label: p.value for p in parameters if not p.name.startswith(MODEL.bookkeeping)}
    assert len(watched) == 12 and len(parameters) < 500
    assert len({replace(p, value=0.0) for p in parameters}) == len(parameters)
    assert 0.05 < watched["equivalent_correlation 5Y"] < 0.4
    assert watched["tail_probability 10Y 5%"] > watched["tail_probability 5Y 5%"] > watched["tail_probability 5Y 15%"]


def test_days_with_nothing_to_fit():
    pool = Pool.flat(np.zeros(10))
    assert MODEL.calibrate(textbook_market(pool, 0.03)).status is Status.SKIPPED
    with pytest.raises(ValueError, match="no name can default"):
        MODEL.calibrate(textbook_market(pool, 0.03, (), [textbook_quote(0, 0.1, 5, 0.01)]))


def test_a_checkpoint_stops_the_fit():
    def stop():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        MODEL.calibrate(paper("eckner"), checkpoint=stop)


def test_it_prices_a_left_out_strike_better_than_base_correlation():
    markets = [*days_in("cdx_ig9_2007-12-17").values(), days_in(IG45)["2025-11-19"]]
    own, copula = (
        np.mean([error for market in markets for error in left_out_errors(model, market)])
        for model in (MODEL, BaseCorrelation(compound_correlations=False))
    )
    assert own < copula
