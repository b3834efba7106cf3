"""Hull and White (2008), Exhibits 1, 2, 4 and 7, and figures from its text."""

from functools import cache

import numpy as np
import pytest

from tests.models.hull_white.paper import paper_market, paper_parameters
from tests.outside_data import table
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Tranche
from tranchery.models.fit import Status, model_values
from tranchery.models.hull_white import HullWhite

MODEL = HullWhite(objective="absolute")


@cache
def cold_fit(portfolio):
    return MODEL.calibrate(paper_market(portfolio))


def errors(fitted):
    return {
        (round(100 * f.quote.tranche.attach), f.quote.tranche.schedule.maturity): f.quote.unit_factor
        * (f.model_value - f.quote.value)
        for f in fitted
    }


def exhibit_4(portfolio):
    rows = table("hull_white_exhibit_04_fit_errors").query("portfolio == @portfolio")
    return {(row.attach_pct, row.maturity_years): row.published_model_minus_market for row in rows.itertuples()}


@pytest.mark.parametrize("portfolio", ["itraxx", "cdx"])
def test_a_cold_fit_finds_the_published_parameters(portfolio):
    fit = cold_fit(portfolio)
    assert fit.status is not Status.FAILED
    assert fit.values == pytest.approx(model_values(paper_parameters(portfolio, "published")), rel=0.01)
    assert fit.values == pytest.approx(model_values(paper_parameters(portfolio)), rel=1e-3)
    assert [p.value for p in fit.parameters if p.name == "mean_lambda"] == pytest.approx([fit.values["lambda"]] * 3)


@pytest.mark.parametrize("portfolio", ["itraxx", "cdx"])
def test_exhibit_4_after_a_refit(portfolio):
    assert errors(cold_fit(portfolio).quotes) == pytest.approx(exhibit_4(portfolio), abs=0.01)


@pytest.mark.parametrize(("portfolio", "tolerance"), [("itraxx", 0.1), ("cdx", 0.4)])
def test_exhibit_4_at_the_printed_parameters(portfolio, tolerance):
    market, parameters = paper_market(portfolio), paper_parameters(portfolio, "published")
    tranches, index = (MODEL.model_quotes(market, parameters, q) for q in (market.tranche_quotes, market.index_quotes))
    assert errors(tranches) == pytest.approx(exhibit_4(portfolio), abs=tolerance)
    assert list(errors(index).values()) == pytest.approx([0] * 4, abs=1e-8)


def test_exhibit_2_is_stored_with_its_second_roots():
    stored = [p for p in cold_fit("itraxx").parameters if p.name == "implied_jump"]
    for row in table("hull_white_exhibit_02_implied_jumps").itertuples():
        roots = {
            p.root: p.value for p in stored if (p.tenor, p.attach) == (f"{row.maturity_years}Y", row.attach_pct / 100)
        }
        assert roots.pop(1) == pytest.approx(row.published_jump, abs=1e-4)
        assert roots == ({} if np.isnan(row.second_root) else {2: pytest.approx(row.second_root, rel=1e-5)})


@pytest.mark.parametrize(("column", "tolerance"), [("reproduced", 0.06), ("published", 0.2)])
def test_exhibit_7(column, tolerance):
    market = paper_market()
    pricer = MODEL.pricer(market, paper_parameters(column=column))
    for row in table("hull_white_exhibit_07_forwards").itertuples():
        schedule = Schedule.quarterly(5).starting_at(row.start_years)
        book = market.book([Tranche(row.attach_pct / 100, row.detach_pct / 100, schedule)])
        legs = book.legs(pricer.base_losses(book.times, book.strikes))
        quote = 100 * legs.upfront(0.05) if row.unit == "upfront_pct" else 1e4 * legs.par_spread
        assert quote[0] == pytest.approx(row.published, abs=tolerance)


def test_figures_in_the_text():
    """The quoted H3, H5 and H7 are running totals, and the printed 0.0001 should be 0.001."""
    states = MODEL.pricer(paper_market(), paper_parameters()).states(np.array([5.0]))
    assert states.totals[[3, 5, 7]] == pytest.approx([0.057, 0.386, 2.513], abs=5e-4)
    survival = np.exp(-states.drifts[0] - states.totals)
    assert states.weights[0] @ (survival < 0.9) == pytest.approx(0.007, abs=5e-4)
    assert states.weights[0] @ (survival < 0.75) == pytest.approx(0.001, abs=5e-5)
    senior = next(f for f in cold_fit("itraxx").quotes if str(f.quote.tranche) == "5Y 12-22%")
    assert 1e4 * senior.model_value == pytest.approx(1.53, abs=0.005)
