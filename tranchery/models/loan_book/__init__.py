"""CreditRisk+ on a loan book: Ge (2007), chapter 4, and Nazliben (2007), chapters 3 to 5.

Importing this loads NumPy alone. numba is loaded by the two recursive methods, and SciPy by the INAR regression.
"""

from tranchery.models.loan_book.banding import Banding
from tranchery.models.loan_book.book import InvalidRowError, LoanBook
from tranchery.models.loan_book.contributions import Allocation
from tranchery.models.loan_book.default_history import RatingForecast, forecast_default_rates
from tranchery.models.loan_book.distribution import LossDistribution, Quantile, Shortfall
from tranchery.models.loan_book.inar import Estimator, Inar
from tranchery.models.loan_book.inar_regression import InarRegression
from tranchery.models.loan_book.methods import GridTooLargeError, Method, loss_distribution
from tranchery.models.loan_book.risk import Contributions, PortfolioRisk, portfolio_risk
from tranchery.models.loan_book.sector_weights import (
    ComponentScale,
    PrincipalSectors,
    SpreadSeries,
    default_correlations_from_assets,
    default_correlations_from_spreads,
    principal_sectors,
)

__all__ = [
    "Allocation",
    "Banding",
    "ComponentScale",
    "Contributions",
    "Estimator",
    "GridTooLargeError",
    "Inar",
    "InarRegression",
    "InvalidRowError",
    "LoanBook",
    "LossDistribution",
    "Method",
    "PortfolioRisk",
    "PrincipalSectors",
    "Quantile",
    "RatingForecast",
    "Shortfall",
    "SpreadSeries",
    "default_correlations_from_assets",
    "default_correlations_from_spreads",
    "forecast_default_rates",
    "loss_distribution",
    "portfolio_risk",
    "principal_sectors",
]
