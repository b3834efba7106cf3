"""One name quoted on several coupons at once, as a clearing house does."""

from collections.abc import Sequence

import numpy as np

from tranchery.market.dates import tenor_years
from tranchery.quotes.table import Table

# No curve exists yet, so the quotes agree if some rate in this range would give them one spread.
_RATES = (-0.01, 0.08)
# A standard contract is up to this many years longer or shorter than its tenor.
_ROLL = 0.27
_USUAL_RECOVERY = 0.4


def agreeing_row(table: Table, rows: Sequence[int]) -> int | None:
    """Of rows for one quote, that whose coupon is nearest to their spread. None unless they agree."""
    coupons, upfronts, spreads, recoveries = (
        table.columns[name].take(np.array(rows)).floats()
        for name in ("coupon_bp", "upfront_pct", "spread_bp", "recovery")
    )
    if np.isnan(coupons).any() or len(set(coupons)) < len(rows) or len(set(np.nan_to_num(recoveries))) > 1:
        return None
    if np.isnan(upfronts).any():
        return rows[int(np.abs(coupons - spreads).argmin())] if np.ptp(spreads) <= 1e-3 * spreads[0] else None
    # An upfront is linear in the coupon, and its slope is the annuity.
    slope, protection = np.polyfit(coupons / 1e4, upfronts / 100, 1)
    if slope >= 0 or protection <= 0 or np.abs(protection + slope * coupons / 1e4 - upfronts / 100).max() > 1e-3:
        return None
    spread, years = protection / -slope, tenor_years(table.columns["tenor"][rows[0]])
    hazard = spread / (1 - np.nan_to_num(recoveries[0], nan=_USUAL_RECOVERY))

    def annuity(rate: float, life: float) -> float:
        decay = hazard + rate + 1e-9
        return float(-np.expm1(-decay * life) / decay * 365 / 360)

    is_plausible = annuity(_RATES[1], years - _ROLL) <= -slope <= annuity(_RATES[0] - hazard / 2, years + _ROLL)
    return rows[int(np.abs(coupons / 1e4 - spread).argmin())] if is_plausible else None
