"""Hazard curves for an index's names against QuantLib's ISDA engine."""

import numpy as np

from benchmarks.harness import Result, benchmark_market, best_seconds, has_outside_data
from benchmarks.quantlib_curves import quantlib_survival
from tests.markets import IG9_DAY, real_spreads
from tests.outside_data import table
from tranchery.market.cds import bootstrap_hazards
from tranchery.market.dates import standard_maturity

TENORS = ["3Y", "5Y", "7Y", "10Y"]


def measure(yardstick_seconds):
    market = benchmark_market()
    if has_outside_data():
        spreads = real_spreads(IG9_DAY)
        # QuantLib throws on RDN's negative forward, so both sides get its 7Y quote at 10Y too.
        spreads.loc["RDN", "10Y"] = spreads.loc["RDN", "7Y"]
        spreads = spreads.to_numpy()
    else:
        spreads = np.outer(table("pool_cdx_2005_12_05")["spread_5y_bp"] / 1e4, [0.7, 1.0, 1.15, 1.3])

    def ours():
        maturities = [standard_maturity(market.as_of, tenor) for tenor in TENORS]
        return bootstrap_hazards(
            market.as_of, maturities, spreads, np.full(len(spreads), 0.4), market.discount
        ).survival()

    def theirs():
        return quantlib_survival(market.as_of, TENORS, spreads, market.discount)

    if (gap := np.abs(ours() - theirs()).max()) > 1e-4:
        raise RuntimeError(f"survival probabilities differ from QuantLib's by {gap:.1e}")
    own, peer = best_seconds(ours, 100), best_seconds(theirs)
    detail = f"{1e3 * own:.2f} ms against {1e3 * peer:.0f} ms; survival within {gap:.0e}"
    return [Result("QuantLib / 125 x 4 hazard curves", peer / own, 10, detail=detail)]
