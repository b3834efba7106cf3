"""Credit Suisse Financial Products' 1997 examples, and the tables of Nazliben (2007), chapter 4."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.models.loan_book.books import nazliben_book, spreadsheet_example
from tests.outside_data import data_path, table
from tranchery.models.loan_book import Banding, Method, Quantile, Shortfall, loss_distribution, portfolio_risk

METHODS = {"standard": Method.RECURSION, "fft_panjer": Method.FFT_PANJER, "pure_fft": Method.POISSON_FFT}
UNIT = 100_000


def nazliben_risk(model, levels_pct=(99,), **choices):
    levels = [level / 100 for level in levels_pct]
    return portfolio_risk(nazliben_book(), levels, UNIT, METHODS[model], Banding.UP_UNSCALED, **choices)


def rows_of(name, model):
    return table(name).query(f"model == '{model}'")


@pytest.mark.parametrize("loss_unit", [202_389, None])
@pytest.mark.parametrize("example", ["Example1A", "Example3"])
def test_spreadsheet_percentiles_and_contributions(example, loss_unit):
    book, rows = spreadsheet_example(example)
    published = json.loads(data_path("creditriskplus/percentiles.json").read_text())[example]
    mean = published.pop("Mean")
    percentiles = {float(level) / 100: amount for level, amount in published.items()}
    risk = portfolio_risk(book, percentiles, loss_unit, quantile=Quantile.INTERPOLATED)
    assert risk.expected_loss == pytest.approx(mean, abs=1)
    assert risk.var == pytest.approx(percentiles, abs=1)
    np.testing.assert_allclose(risk.contributions.var[0.99], rows["Risk Contribution"], rtol=1e-5)
    assert not risk.notes


@pytest.mark.parametrize("example", ["Example1A", "Example3"])
def test_spreadsheet_distribution(example):
    published = pd.read_csv(data_path(f"creditriskplus/{example}_distribution.csv"))
    found = loss_distribution(spreadsheet_example(example)[0], 202_389)
    np.testing.assert_allclose(found.losses[: len(published)], published["loss"])
    np.testing.assert_allclose(found.probabilities[: len(published)], published["probability"], atol=1e-6)


@pytest.mark.parametrize("model", METHODS)
def test_table_4_3_moments(model):
    moments = table("nazliben_table_4_3_moments").set_index(["quantity", "model"])
    mean, deviation = moments.loc["expected_loss", "all"], moments.loc["standard_deviation", model]
    risk = nazliben_risk(model)
    assert risk.expected_loss == pytest.approx(mean["reproduced_banded_currency"], rel=1e-6)
    assert risk.standard_deviation == pytest.approx(deviation["reproduced_banded_currency"], rel=1e-6)
    unbanded = portfolio_risk(nazliben_book(), method=METHODS[model])
    assert unbanded.loss_unit == 10_000
    assert unbanded.expected_loss == pytest.approx(mean["published_currency"], rel=1e-6)
    assert unbanded.standard_deviation == pytest.approx(deviation["reproduced_unbanded_currency"], rel=1e-6)


@pytest.mark.parametrize(("model", "units_off"), [("standard", 0), ("fft_panjer", 2), ("pure_fft", 2)])
def test_table_4_4_var(model, units_off):
    rows = rows_of("nazliben_table_4_4_var", model)
    var = list(nazliben_risk(model, rows["level_pct"]).var.values())
    assert var == rows["reproduced_currency"].tolist()
    assert np.abs(var - rows["published_currency"]).max() <= units_off * UNIT


@pytest.mark.parametrize("model", METHODS)
@pytest.mark.parametrize(
    ("shortfall", "column"),
    [
        (Shortfall.TAIL_MEAN, "correct_mean_at_or_above_var_currency"),
        (Shortfall.COHERENT, "correct_coherent_es_currency"),
    ],
)
def test_table_4_5_expected_shortfall(model, shortfall, column):
    """The printed figures are wrong in the tail, so these are an independent prototype's."""
    rows = rows_of("nazliben_table_4_5_expected_shortfall", model)
    risk = nazliben_risk(model, rows["level_pct"], shortfall=shortfall)
    np.testing.assert_allclose(list(risk.expected_shortfall.values()), rows[column], rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "name", "column", "tolerance"),
    [
        ("standard", "4_6_contributions_standard", "published_currency", 3e-3),
        ("fft_panjer", "4_7_contributions_fft_panjer", "published_currency", 3e-3),
        ("pure_fft", "4_8_contributions_pure_fft", "reproduced_currency", 1e-5),
    ],
)
def test_tables_4_6_to_4_8_contributions(model, name, column, tolerance):
    expected = table(f"nazliben_table_{name}").set_index("actual_country")[column]
    # Table 4.7 drops a digit.
    expected = expected.replace(171_347, 1_071_347)[list(nazliben_book().names)]
    np.testing.assert_allclose(nazliben_risk(model).contributions.var[0.99], expected, rtol=tolerance)
