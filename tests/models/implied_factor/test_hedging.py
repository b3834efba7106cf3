"""Hedges on real days, against base correlation's."""

from dataclasses import replace

import numpy as np
import pytest

from tests.models.implied_factor.cases import HELD, IG45, MODEL, clean_days, fit_of
from tests.models.implied_factor.hedging import COPULA, hedge_errors
from tests.outside_data import data_path

ITRAXX = "itraxx8_2007-2008"


def against_the_copula(model, markets):
    own = hedge_errors(model, {market: fit_of(market) for market in markets})
    copula = hedge_errors(COPULA, {market: COPULA.calibrate(market) for market in markets})
    return np.array([own[tranche] / copula[tranche] for tranche in copula])


@pytest.mark.parametrize("folder", [ITRAXX, IG45])
def test_it_hedges_as_well_as_base_correlation(folder):
    ratios = against_the_copula(MODEL, clean_days(folder))
    assert ratios.mean() < 1.1 and ratios.max() < 1.25


def test_a_held_law_does_not():
    assert against_the_copula(HELD, clean_days(ITRAXX)).mean() > 1.1


def test_the_stored_hedge_errors_are_the_same(tranchery):
    tranchery.configure('[indices."ITRAXX.8"]\nmodels = ["implied_factor"]')
    tranchery("run", data_path(f"days/{ITRAXX}"))
    stored = tranchery.sql(
        "SELECT sqrt(avg(hedged_move_pct ^ 2)) FROM risk.hedge_errors GROUP BY detach_pct ORDER BY detach_pct"
    )
    plain = hedge_errors(MODEL, {market: fit_of(market) for market in clean_days(ITRAXX)})
    assert [row[0] for row in stored] == pytest.approx(list(plain.values()), rel=1e-3)


def gammas(model, market):
    """Of the 5Y tranches, for 10 bp each way on the index, shared among the names as their hazards are."""
    quotes, parameters, values = market.quotes_by_tenor()["5Y"], model.calibrate(market).parameters, []
    maturity = quotes[0].tranche.schedule.maturity
    for move in np.array([-1e-3, 0.0, 1e-3]) * maturity / market.pool.expected_loss([maturity]):
        moved = replace(market, pool=market.pool.scaled(1 + move))
        book = moved.book([quote.tranche for quote in quotes])
        legs = book.legs(model.pricer(moved, parameters).at_maturity(maturity).base_losses(book.times, book.strikes))
        values.append(legs.upfront(np.array([quote.running for quote in quotes])))
    return np.diff(values, 2, axis=0)[0]


@pytest.mark.parametrize("folder", [ITRAXX, IG45, "cdx_ig9_2007-12-17"])
def test_equity_and_senior_gamma_have_base_correlations_signs(folder):
    for market in clean_days(folder):
        own, copula = gammas(MODEL, market), gammas(COPULA, market)
        assert (np.sign(own) == np.sign(copula))[[0, -1]].all()
