"""The least-squares fit of one expiry."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from tranchery.models.option_smile.expiries import Expiry
from tranchery.models.option_smile.smile import Smile
from tranchery.models.option_smile.surface import Surface
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.black import implied_deviation
from tranchery.numerics.least_squares import Search, descend
from tranchery.numerics.smiles import core_premiums

# The figures are ln(alpha), rho, ln(nu), and a change in the basis as a share of the forward protection.
_LOWER = np.array([math.log(0.01), -0.99, math.log(1e-3), -0.2])
_UPPER = np.array([math.log(10.0), 0.99, math.log(50.0), 0.2])
_LEVEL, _NU, _BASIS = 0, 2, 3
FLAT = (0.0, math.exp(_LOWER[_NU]))
_SEARCH = Search(difference_step=1e-7, tolerance=1e-4)
# A fit with a smaller root-mean-square miss, in widths, needs no second start.
_GOOD_ENOUGH = 0.25
# A fitted basis of this share of the forward protection costs as much as a miss of one width.
_BASIS_PRIOR = 0.1


@dataclass(frozen=True, eq=False)
class FittedExpiry:
    """`outliers` are places among the expiry's quotes."""

    smile: Smile
    outliers: list[int]
    evaluations: int
    warm: bool
    fitted_basis: bool
    flattened: bool


class ExpiryProblem:
    """One expiry's quotes by column, with premiums and widths per unit of D times B."""

    def __init__(self, day: date, expiry: Expiry) -> None:
        quotes = expiry.quotes
        self._day, self._expiry, self._evaluations = day, expiry, 0
        self._annuities = np.array([quote.forward.annuity for quote in quotes])
        scales = self._annuities * quotes[0].forward.discount
        self._spreads = np.array([quote.spread(expiry.basis) for quote in quotes])
        self._strikes = np.array([quote.strike() for quote in quotes])
        self._signs = np.array([quote.option.sign for quote in quotes])
        self._premiums = np.array([quote.premium for quote in quotes]) / scales
        self._widths = np.array([quote.width for quote in quotes]) / scales
        self._protection = quotes[0].protection
        self._kept = np.ones(len(quotes), dtype=bool)
        self._implied = self._implied_volatilities()

    @property
    def strike_count(self) -> int:
        """Of the strikes whose premiums say something of the volatility."""
        return len({round(self._expiry.quotes[place].upfront, 9) for place in self._implied})

    def fit(self, previous: Smile | None, held: tuple[float, float] | None, outlier_widths: float) -> FittedExpiry:
        """`held` is a rho and a nu that are not to be fitted."""
        fits_basis = held is None and self._can_fit_basis()
        free = [_LEVEL] if held else list(range(4 if fits_basis else 3))
        level = math.log(self._at_the_money())
        rho, nu = held or (0.5, 1 / math.sqrt(self._expiry.years + 0.05))
        starts = [np.array([level, rho, math.log(nu), 0.0])]
        if previous is not None and held is None:
            starts.insert(0, np.array([level, previous.rho, math.log(max(previous.nu, 0.3)), 0.0]))
        figures, cost = self._descend(starts[0], free)
        warm = previous is not None
        if len(starts) > 1 and cost > _GOOD_ENOUGH**2 * len(self._strikes):
            cold, cold_cost = self._descend(starts[1], free)
            if cold_cost < 0.99 * cost:
                figures, warm = cold, False
        while (worst := self._outlier(figures, len(free), outlier_widths)) is not None:
            self._kept[worst] = False
            figures, _ = self._descend(figures, free)
        flattened = False
        while self._has_arbitrage(figures) and figures[_NU] > _LOWER[_NU]:
            figures[_NU] -= 0.05
            figures, _ = self._descend(figures, [i for i in free if i != _NU])
            flattened = True
        outliers = np.flatnonzero(~self._kept).tolist()
        return FittedExpiry(self._smile(figures), outliers, self._evaluations, warm, fits_basis, flattened)

    def _implied_volatilities(self) -> dict[int, float]:
        found = {}
        time_values = self._premiums - np.maximum(self._signs * (self._spreads - self._strikes), 0.0)
        for place, (spread, strike, value) in enumerate(zip(self._spreads, self._strikes, time_values, strict=True)):
            if spread > 0 and strike > 0:
                deviation = implied_deviation(math.log(strike / spread), value / spread)
                if deviation > 0:
                    found[place] = deviation / math.sqrt(self._expiry.years)
        return found

    def _at_the_money(self) -> float:
        """A median, so that a wrong quote cannot spoil the start."""
        nearest = sorted(self._implied, key=lambda place: abs(self._strikes[place] - self._spreads[place]))[:5]
        return float(np.median([self._implied[place] for place in nearest]))

    def _can_fit_basis(self) -> bool:
        """Without parity, premiums that are in the money still say where the forward is. Volatilities do not."""
        are_premiums = all(quote.quote.premium is not None for quote in self._expiry.quotes)
        in_the_money = bool((self._signs * (self._spreads - self._strikes) > 0).any())
        return not self._expiry.has_parity and are_premiums and in_the_money and self.strike_count >= 5

    def _forwards(self, figures: FloatArray) -> FloatArray:
        return np.asarray(self._spreads + figures[_BASIS] * self._protection / self._annuities)

    def _misses(self, figures: FloatArray) -> FloatArray:
        """In widths, and zero for a quote that has been left out."""
        self._evaluations += 1
        alpha, rho, nu = math.exp(figures[0]), figures[1], math.exp(figures[2])
        model = core_premiums(alpha, rho, nu, self._expiry.years, self._forwards(figures), self._strikes, self._signs)
        return np.asarray((model - self._premiums) / self._widths * self._kept)

    def _descend(self, start: FloatArray, free: list[int]) -> tuple[FloatArray, float]:
        chosen = np.array(free)
        lower, span = _LOWER[chosen], (_UPPER - _LOWER)[chosen]

        def figures_at(point: FloatArray) -> FloatArray:
            figures = start.copy()
            figures[chosen] = lower + span * point
            return figures

        def residuals(point: FloatArray) -> FloatArray:
            figures = figures_at(point)
            # Linear within the bid and ask, and logarithmic far outside, so that a wrong quote has little pull.
            misses = np.arcsinh(self._misses(figures))
            return np.append(misses, figures[_BASIS] / _BASIS_PRIOR) if _BASIS in free else misses

        solution = descend(residuals, (start[chosen] - lower) / span, _SEARCH)
        return figures_at(solution.point), solution.cost

    def _outlier(self, figures: FloatArray, free_count: int, outlier_widths: float) -> int | None:
        """The worst quote, if it stands far apart and enough others are left to say so."""
        misses = np.abs(self._misses(figures))
        worst, kept = int(misses.argmax()), int(self._kept.sum())
        if misses[worst] <= outlier_widths or kept <= max(free_count + 1, 0.75 * len(misses)):
            return None
        return worst if misses[worst] > 5 * np.median(misses[self._kept]) else None

    def _smile(self, figures: FloatArray) -> Smile:
        ratios = (self._strikes / self._forwards(figures))[self._kept]
        moneyness = np.log(ratios[ratios > 0]) if (ratios > 0).any() else np.zeros(1)
        basis = self._expiry.basis + float(figures[_BASIS]) * self._protection
        shape = math.exp(figures[0]), float(figures[1]), math.exp(figures[2])
        return Smile(self._expiry.expiry, *shape, basis, float(moneyness.min()), float(moneyness.max()))

    def _has_arbitrage(self, figures: FloatArray) -> bool:
        smile = self._smile(figures)
        return Surface(self._day, (smile,)).has_arbitrage(smile.expiry, *checked_range(self._day, smile))


def checked_range(day: date, smile: Smile) -> tuple[float, float]:
    """The moneyness of a smile's quotes and of the start of each wing. A wing that starts sound stays so."""
    deviation = smile.alpha * math.sqrt((smile.expiry - day).days / 365)
    return min(smile.lowest, -deviation) - deviation / 4, max(smile.highest, deviation) + deviation / 4
