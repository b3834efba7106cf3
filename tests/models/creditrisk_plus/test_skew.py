from functools import cache

import numpy as np
import pytest

from tests.markets import IG9_DAY, IG45_DAYS, real_market
from tranchery.models.creditrisk_plus import CreditRiskPlus
from tranchery.models.creditrisk_plus.skew import implied_factors
from tranchery.numerics.roots import all_roots


def test_simple_close_missing_and_undefined_roots():
    def errors(factor):
        x = np.log(factor)
        return np.array([np.tanh(x - 1), (x - 0.5) ** 2 - 1e-6, 1 + x**2, 1e-12 * np.sin(9 * x), np.tanh(30 * x - 3)])

    expected = [[1.0], [0.499, 0.501], [], [], [0.1]]
    for found, logs in zip(implied_factors(errors, 0.02, 50), expected, strict=True):
        np.testing.assert_allclose(found, np.exp(logs), rtol=1e-7)


@pytest.mark.parametrize("day", [IG9_DAY, IG45_DAYS[0], IG45_DAYS[3]])
def test_real_skews_match_a_dense_search(day):
    model, market = CreditRiskPlus(), real_market(day)
    problem, stored = model.problem(market), model.calibrate(market).parameters
    priced = cache(lambda x: problem.evaluate(np.exp([x]))[0])
    grid = np.linspace(np.log(0.02), np.log(50), 150)
    for column, quote in enumerate(market.tranche_quotes):
        expected = all_roots(lambda x, column=column, quote=quote: priced(x)[column] - quote.value, grid)
        tranche = quote.tranche.tenor, quote.tranche.detach
        found = [p.value for p in stored if (p.tenor, p.detach) == tranche]
        np.testing.assert_allclose(found, np.exp(expected), rtol=1e-7)
