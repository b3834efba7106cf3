"""Hedge errors as `risk.hedge_errors` defines them, with no database."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from tranchery.market.index_basis import index_legs
from tranchery.models.correlation import BaseCorrelation
from tranchery.pricing.deltas import tranche_deltas

COPULA = BaseCorrelation(compound_correlations=False)


def index_deltas(pricer, market):
    """By the tranche's name."""
    deltas = tranche_deltas(pricer, market, market.tranche_quotes, by_name=False)
    return {str(own.tranche): own.values[0] for own in deltas if own.kind == "index"}


def hedge_errors(model, fits):
    """Root mean squares in points, by tranche. `fits` has each market's fit, in order of date."""
    errors = defaultdict(list)
    for (before, old_fit), (after, new_fit) in pairwise(fits.items()):
        deltas = index_deltas(model.pricer(before, old_fit.parameters), before)
        earlier = {str(fitted.quote.tranche): fitted.quote for fitted in old_fit.quotes}
        for fitted in new_fit.quotes:
            new, name = fitted.quote, str(fitted.quote.tranche)
            if old := earlier.get(name):
                move = (new.upfront or 0) - (old.upfront or 0) + (new.running - old.running) * fitted.annuity
                then = index_legs(before.pool, old.tranche.schedule, before.discount)
                now = index_legs(after.pool, new.tranche.schedule, after.discount)
                errors[name].append(move - deltas[name] * (now.par_spread - then.par_spread) * now.annuity)
    return {name: 100 * float(np.sqrt(np.mean(np.square(own)))) for name, own in errors.items()}
