import itertools
from datetime import date

import numpy as np
import pytest

from tests.markets import random_pool, textbook_market, textbook_quote
from tranchery.market.cds import value_cds
from tranchery.market.curves import DiscountCurve, HazardCurve
from tranchery.market.index_basis import intrinsic_spread, match_index
from tranchery.market.pool import Member, Pool
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Tranche, TrancheBook

FLAT = DiscountCurve.flat(0.04)


def independent_legs(pool, tranches):
    book = TrancheBook(tranches, pool, FLAT)
    return book, book.legs(pool.lattice.capped_losses(pool.default_probabilities(book.times), book.strikes).T)


def test_index_legs_agree_with_the_isda_model():
    as_of, maturity, curve = date(2021, 5, 3), date(2026, 6, 20), HazardCurve.flat(0.03)
    _, legs = independent_legs(Pool.of([Member("A", curve)]), [Tranche(0, 1, Schedule.standard(as_of, maturity))])
    assert legs.upfront(0.01)[0] == pytest.approx(value_cds(as_of, maturity, curve, 0.4, FLAT).upfront(0.01), abs=5e-6)


@pytest.mark.parametrize("strikes", [[0, 0.03, 0.3, 1], [0, 0.5, 0.7, 0.9, 1]])
def test_legs_of_adjoining_tranches_add_up_to_the_index(strikes):
    pool, schedule = random_pool(1, 0.1, 30, uneven=True), Schedule.quarterly(5)
    book, legs = independent_legs(pool, [Tranche(*pair, schedule) for pair in itertools.pairwise(strikes)])
    spread = (book.widths @ legs.protection) / (book.widths @ legs.annuity)
    assert spread == pytest.approx(intrinsic_spread(pool, schedule, FLAT), rel=1e-12)


def test_a_default_shrinks_tranches_from_both_ends():
    members = [Member(f"N{i}", HazardCurve.flat(0.01)) for i in range(49)]
    pool = Pool.of([*members, Member("gone", None, recovery=0.25)])
    assert [0.98 * pool.remaining_strike(k) for k in (0.01, 0.03, 0.996, 1)] == pytest.approx([0, 0.015, 0.98, 0.98])
    with pytest.raises(ValueError, match="used up the 0-1%"):
        TrancheBook([Tranche(0, 0.01, Schedule.quarterly(5))], pool, FLAT)


def test_index_basis_reprices_every_tenor():
    quotes = [textbook_quote(0, 1, years, spread) for years, spread in [(3, 0.004), (5, 0.006), (10, 0.009)]]
    pool, factors = match_index(random_pool(2, uneven=True), quotes, FLAT)
    assert list(factors) == ["3Y", "5Y", "10Y"]
    assert [intrinsic_spread(pool, q.tranche.schedule, FLAT) for q in quotes] == pytest.approx([0.004, 0.006, 0.009])


def test_textbook_index_spreads_are_linear_between_tenors():
    market = textbook_market(
        Pool.flat(np.ones(5)), 0.05, [textbook_quote(0, 1, 3, 0.0015), textbook_quote(0, 1, 5, 0.0023)]
    )
    assert intrinsic_spread(market.pool, Schedule.quarterly(4), market.discount) == pytest.approx(0.0019)


def test_impossible_index_curve_names_its_tenor():
    with pytest.raises(ValueError, match="5Y index quote needs a negative hazard"):
        match_index(random_pool(2), [textbook_quote(0, 1, 3, 0.02), textbook_quote(0, 1, 5, 0.002)], FLAT)


def test_forward_schedule_drops_the_past():
    forward = Schedule.quarterly(5).starting_at(1.1)
    assert forward.times[:2] == pytest.approx([1.1, 1.25])
    assert forward.accruals.sum() == pytest.approx(3.9)
