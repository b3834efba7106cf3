import numpy as np
import pytest
from scipy.stats import binom, poisson

from tests.markets import textbook_market
from tests.models.hull_white import slow_twin
from tests.models.hull_white.paper import jump_parameters, paper_market, paper_parameters
from tranchery.market.pool import Pool
from tranchery.models.hull_white import HullWhite, default_transitions


def test_transitions_follow_equations_12_to_16():
    names, hazard, (h0, beta, intensity), start, end = 20, 0.04, (0.01, 0.8, 0.3), 1.5, 4.0
    spared, counts = np.exp(-slow_twin.jump_totals(h0, beta))[:30], np.arange(names + 1)
    first, second = (
        np.exp(-hazard * t) * spared / (poisson.pmf(range(30), intensity * t) @ spared) for t in (start, end)
    )
    joint = np.zeros((names + 1, names + 1))
    for before in range(13):
        known = poisson.pmf(before, intensity * start) * binom.pmf(counts, names, 1 - first[before])
        for more in range(15):
            chance = 1 - second[before + more] / first[before] if first[before] else 1.0
            moves = binom.pmf(counts - counts[:, None], names - counts[:, None], chance)
            joint += poisson.pmf(more, intensity * (end - start)) * known[:, None] * moves
    pricer = HullWhite().pricer(textbook_market(Pool.flat([hazard] * names), 0.0), jump_parameters(h0, beta, intensity))
    assert default_transitions(pricer, start, end) == pytest.approx(joint / joint.sum(axis=1, keepdims=True), abs=1e-9)


def test_transitions_carry_one_loss_distribution_to_the_next():
    pricer = HullWhite().pricer(paper_market(), paper_parameters())
    today = default_transitions(pricer, 0, 3)
    assert np.isnan(today[1:]).all()
    later = today[0] @ np.nan_to_num(default_transitions(pricer, 3, 7))
    strikes = np.array([0.03, 0.12, 1.0])
    expected = pricer.base_losses(np.array([7.0]), strikes)[0]
    assert later @ np.minimum.outer(np.arange(126) * 0.6 / 125, strikes) == pytest.approx(expected, abs=1e-13)


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="start <= end"):
        default_transitions(HullWhite().pricer(paper_market(), paper_parameters()), 3, 2)
    with pytest.raises(ValueError, match="heterogeneous = false"):
        default_transitions(HullWhite(heterogeneous=True).pricer(paper_market(), paper_parameters()), 1, 2)
