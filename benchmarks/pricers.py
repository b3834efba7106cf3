"""Timings that apply to any model's pricer."""

import numpy as np

from benchmarks.harness import Result, best_seconds
from tests.markets import capital_structure


def price(model, market, parameters, book):
    """From stored parameters, so that nothing but the quadrature rule is reused."""
    return book.legs(model.pricer(market, parameters).base_losses(book.times, book.strikes))


def name_deltas(model, market, parameters):
    """Every kind of name delta that the model has, against one pricing of the same tranches."""
    book = market.book(capital_structure())
    jobs = (
        lambda: price(model, market, parameters, book),
        lambda: model.pricer(market, parameters).name_sensitivities(book.times, book.strikes),
    )
    # Timed in turns, so that a busy spell on the machine cannot fall on one side of the ratio alone.
    pricing, deltas = np.min([[best_seconds(job) for job in jobs] for _ in range(20)], axis=0).tolist()
    job = f"{model.name}: 125 name deltas, six tranches / one pricing"
    return Result(job, deltas / pricing, at_most=5, detail=f"{1e3 * deltas:.1f} ms against {1e3 * pricing:.2f} ms")
