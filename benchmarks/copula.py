"""The Gaussian copula against FinancePy, whose time for six tranches is also the other models' yardstick."""

import json
import subprocess
from dataclasses import replace
from datetime import timedelta
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.harness import Result, benchmark_market, best_seconds
from tranchery.market.schedule import Conventions
from tranchery.market.tranche import Quote, Tranche
from tranchery.models.correlation import BaseCorrelation, copula
from tranchery.pricing.deltas import name_deltas

HERE = Path(__file__).parent
MODEL = BaseCorrelation(compound_correlations=False)


@cache
def day():
    """The market on standard dates, which FinancePy needs, and its five quotes with a super senior on top."""
    market = benchmark_market()
    schedule = Conventions.MARKET.schedule(market.as_of, "5Y")
    quotes = tuple(replace(quote, tranche=replace(quote.tranche, schedule=schedule)) for quote in market.tranche_quotes)
    return replace(market, tranche_quotes=quotes), [*quotes, Quote(Tranche(0.3, 1.0, schedule, "5Y"), 0.001)]


@cache
def peer():
    market, six = day()
    times, days = (
        np.append(0.0, market.pool.knots),
        np.union1d(np.round(365 * market.discount.times), [3650]).astype(int),
    )
    given = {
        "as_of": str(market.as_of),
        "maturity": str(market.as_of + timedelta(days=round(365 * six[0].tranche.schedule.maturity))),
        "discount_days": days.tolist(),
        "discount_factors": market.discount.discount(days / 365).tolist(),
        "times": times.tolist(),
        "survival": (1 - market.pool.default_probabilities(times)).tolist(),
        "quotes": [[q.tranche.attach, q.tranche.detach, q.upfront or 0.0, q.running] for q in six],
    }
    command = [HERE.parent / ".venv-peer/bin/python", "-P", HERE / "financepy_peer.py"]
    done = subprocess.run(command, input=json.dumps(given), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    # FinancePy prints remarks of its own before the result.
    return json.loads(done.stdout.splitlines()[-1])


def measure(yardstick_seconds):
    market, six = day()
    fit = MODEL.calibrate(market)
    with patch.object(copula, "_STEP_IN_WIDTHS", 0.35), patch.object(copula, "_LONGEST_STEP", 0.2):
        fine = MODEL.calibrate(market)
    ours, finer = (np.array([parameter.value for parameter in found.parameters]) for found in (fit, fine))
    own_error, peer_error = np.abs(ours - finer).max(), np.abs(np.subtract(peer()["skew"], peer()["fine_skew"])).max()
    gap = np.abs(ours - peer()["skew"]).max()
    accuracy = f"correlations {100 * gap:.2f} points apart; quadrature error {own_error:.0e} against {peer_error:.0e}"
    if gap > 0.005 or own_error > max(peer_error, 1e-5):
        raise RuntimeError(f"the accuracy is not equal: {accuracy}")
    pricing = best_seconds(lambda: MODEL.model_quotes(market, fit.parameters, six), 100)
    solving = best_seconds(lambda: MODEL.calibrate(market), 20)
    hedging = best_seconds(lambda: name_deltas(MODEL.pricer(market, fit.parameters), market, six), 50)

    def against(ours, theirs):
        return f"{1e3 * ours:.2f} ms against {1e3 * theirs:.0f} ms"

    return [
        Result(
            "FinancePy / six tranches priced",
            yardstick_seconds / pricing,
            50,
            detail=against(pricing, yardstick_seconds),
        ),
        Result(
            "FinancePy / five base correlations solved",
            peer()["solving"] / solving,
            50,
            detail=f"{against(solving, peer()['solving'])}; {accuracy}",
        ),
        Result(
            "base_correlation name deltas for six tranches / one pricing",
            hedging / pricing,
            at_most=5,
            detail=f"{1e3 * hedging:.2f} ms",
        ),
    ]
