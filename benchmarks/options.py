"""A date's option smiles against QuantLib's curves, and an option in a scenario against ORE."""

from datetime import date

import numpy as np

from benchmarks.days import ore_seconds, quantlib_seconds
from benchmarks.harness import Result, best_seconds, has_outside_data
from tests.models.option_smile.cases import synthetic_market
from tests.option_markets import crash_markets
from tranchery.market.curves import DiscountCurve
from tranchery.market.index_option import IndexOption
from tranchery.market.index_option_forward import Forward, Underlying
from tranchery.models.fit import Status
from tranchery.models.option_smile import OptionSmile, Surface

# The option and the pillars of `ore_peer.py`.
DAY, EXPIRY, MATURITY = date(2025, 2, 10), date(2025, 5, 21), date(2029, 12, 20)
PILLARS = np.array([1.0, 2.0, 3.0, 5.0, 7.0])
SCENARIOS = 1000


def measure(yardstick_seconds):
    return [surface_fit(), *scenario_prices()]


def surface_fit():
    """Every series of the date with the most quotes, from a cold start."""
    markets = [synthetic_market()]
    if has_outside_data():
        by_day = {}
        for market in crash_markets().values():
            by_day.setdefault(market.day, []).append(market)
        markets = max(by_day.values(), key=lambda found: sum(len(market.quotes) for market in found))

    def fit():
        return [OptionSmile().calibrate(market) for market in markets]

    if any(found.status is not Status.OK for found in fit()):
        raise RuntimeError("the fit is not ok")
    own, peer = best_seconds(fit, 20), quantlib_seconds()
    quotes = f"{sum(len(market.quotes) for market in markets)} {'real' if has_outside_data() else 'synthetic'} quotes"
    detail = f"{1e3 * own:.1f} ms against {1e3 * peer:.0f} ms; {quotes} of {markets[0].day}"
    return Result("option_smile, one date / Q", own / peer, at_most=0.5, detail=detail)


def scenario_prices():
    """One option and one call for each scenario, so that nothing is shared but the surface and the coupon dates."""
    market = synthetic_market(DAY, 48.0, MATURITY)
    surface = Surface.from_parameters(DAY, OptionSmile().calibrate(market).parameters)
    options = [IndexOption("payer", 0.0055)]
    moves = np.random.default_rng(7).normal([0.04, 0.0048, 0.0], [5e-4, 1.2e-4, 1.0], (SCENARIOS, 3)).tolist()

    def prices():
        for rate, spread, points in moves:
            discount = DiscountCurve(PILLARS, np.exp(-rate * PILLARS), "USD")
            forward = Forward.from_spread(Underlying(DAY, EXPIRY, MATURITY, 0.01, 0.4, discount), spread)
            surface.premiums(forward, options, points)

    own = best_seconds(prices, 20) / SCENARIOS
    if not has_outside_data():
        return [Result("an option in a scenario, microseconds", 1e6 * own, detail="ORE's market is third-party data")]
    peer = ore_seconds("integration", "black")
    return [
        Result(
            f"ORE's {engine} engine / an option in a scenario",
            peer[engine] / own,
            at_least=target,
            detail=f"{1e6 * own:.1f} us against {1e6 * peer[engine]:.0f} us; ORE bootstraps no curve",
        )
        # The target is set against the engine that ORE's example configures.
        for engine, target in (("integration", 20), ("black", None))
    ]
