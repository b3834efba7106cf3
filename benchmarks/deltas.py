"""What name deltas cost, from stored parameters to hedge ratios."""

import numpy as np

from benchmarks.harness import Result, best_seconds
from tests.markets import capital_structure
from tranchery.market.tranche import Quote
from tranchery.pricing.deltas import name_deltas


def delta_cost(model, market, parameters):
    """Every kind of name delta that the model has, against one pricing of the same tranches."""
    quotes = [Quote(tranche, 0.01) for tranche in capital_structure()]
    jobs = (
        lambda: model.model_quotes(market, parameters, quotes),
        lambda: name_deltas(model.pricer(market, parameters), market, quotes),
    )
    # Timed in turns, so that a busy spell on the machine cannot fall on one side of the ratio alone.
    pricing, deltas = np.min([[best_seconds(job) for job in jobs] for _ in range(20)], axis=0).tolist()
    job = f"{model.name}: 125 name deltas, six tranches / one pricing"
    return Result(job, deltas / pricing, at_most=5, detail=f"{1e3 * deltas:.1f} ms against {1e3 * pricing:.2f} ms")
