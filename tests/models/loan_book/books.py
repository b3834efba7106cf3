"""Loan books for tests and benchmarks."""

import numpy as np
import pandas as pd

from tests.outside_data import data_path, table
from tranchery.models.loan_book import LoanBook


def synthetic_book(obligors, sectors, seed=0, multiple=None):
    """Lognormal exposures and default rates; each obligor is in up to two sectors. `multiple` rounds the losses."""
    random = np.random.default_rng(seed)
    exposure, lgd = random.lognormal(13, 1, obligors), random.uniform(0.2, 0.8, obligors)
    if multiple:
        exposure, lgd = multiple * np.ceil(exposure * lgd / multiple), 1.0
    rates = np.minimum(random.lognormal(-4.4, 1, obligors), 0.3)
    weights = np.zeros((obligors, sectors))
    for most in (0.6, 0.3):
        weights[np.arange(obligors), random.integers(sectors, size=obligors)] += random.uniform(0.1, most, obligors)
    deviations = rates * random.uniform(0.4, 1.2, obligors)
    names, sector_names = [f"N{i}" for i in range(obligors)], [f"S{k}" for k in range(sectors)]
    return LoanBook.of(names, exposure, rates, deviations, lgd, sector_names, weights)


def nazliben_book():
    """Tables 4.1 and 4.2, with India's exposure corrected."""
    rows = table("nazliben_table_4_1_portfolio")
    weights = table("nazliben_table_4_2_sector_weights").iloc[:, 2:] / 100
    rates, deviations = rows["default_rate_pct"] / 100, rows["default_rate_sd_pct"] / 100
    return LoanBook.of(rows["country"], rows["corrected_exposure_currency"], rates, deviations, 1.0, "ABC", weights)


def spreadsheet_example(name):
    """One of Credit Suisse Financial Products' 1997 examples, and its rows."""
    rows = pd.read_csv(data_path(f"creditriskplus/{name}_obligors.csv"))
    sectors = [column for column in ("General economy", "US", "Japan", "Europe") if column in rows]
    columns = rows["Name"], rows["Exposure"], rows["Mean Default rate"], rows["Standard Deviation"]
    return LoanBook.of(*columns, sector_names=sectors, weights=rows[sectors]), rows
