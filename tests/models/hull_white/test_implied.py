from dataclasses import replace

import numpy as np
import pytest

from tests.markets import random_pool, textbook_market, textbook_quote
from tests.models.hull_white.paper import jump_parameters, paper_market
from tranchery.models.hull_white import HullWhite, implied_jumps


@pytest.mark.parametrize(
    ("hazard", "names", "size"), [(0.005, 125, 0.002), (0.02, 25, 0.3), (0.15, 250, 0.05), (0.01, 125, 3)]
)
def test_recovers_the_size_that_made_the_quotes(hazard, names, size):
    """With equal jumps and an intensity too high to pay for, the three-parameter model is the one-parameter model."""
    pool = random_pool(1, names=names, uneven=names == 25)
    pool = replace(pool, hazards=np.full_like(pool.hazards, hazard))
    blank = [
        textbook_quote(0, 0.03, 5, 0.05, 0.0),
        textbook_quote(0.03, 0.07, 5, 0.01),
        textbook_quote(0.05, 1, 3, 0.01),
    ]
    parameters = jump_parameters(size, 0.0, 1.5 * hazard / -np.expm1(-size))
    equity, mezzanine, senior = (
        f.model_value for f in HullWhite().model_quotes(textbook_market(pool, 0.03), parameters, blank)
    )
    quotes = (
        textbook_quote(0, 0.03, 5, 0.05, equity),
        textbook_quote(0.03, 0.07, 5, mezzanine),
        textbook_quote(0.05, 1, 3, senior),
    )
    for roots in implied_jumps(textbook_market(pool, 0.03, tranche_quotes=quotes)):
        assert pytest.approx(size, rel=1e-5) in roots


def test_finds_two_roots_that_nearly_touch_and_none_past_the_peak():
    def roots(spread):
        return implied_jumps(paper_market(), [textbook_quote(0.03, 0.06, 5, spread)])[0]

    reached, beyond = 0.01, 0.05
    for _ in range(12):
        middle = (reached + beyond) / 2
        reached, beyond = (middle, beyond) if roots(middle) else (reached, middle)
    lower, upper = roots(reached)
    assert 1 < upper / lower < 1.2


def test_a_tranche_that_holds_every_loss_implies_nothing():
    assert implied_jumps(paper_market(), paper_market().index_quotes) == [[]] * 4
    assert implied_jumps(paper_market(), []) == []
