"""The loss distribution that one fit implies. It reprices the fit, which needs the right to read the ledger."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from tranchery.report.figures import SHADES, Figure, axis, figure, line
from tranchery.report.viewing import Viewing
from tranchery.store.fits import load_fits

_LEAST_CHANCE = 1e-5


def loss_distribution(viewing: Viewing, index: str, model: str) -> Iterator[Figure]:
    (fit,), data = load_fits(viewing.connection, index, viewing.day, model), []
    for (tenor, quotes), colour in (
        zip(fit.market.quotes_by_tenor().items(), cycle(SHADES)) if fit.pricer.has_loss_distribution else ()
    ):
        found = fit.losses(quotes[0].tranche.schedule.maturity)
        shown = (beyond := 1 - np.cumsum(found.probabilities)) > _LEAST_CHANCE
        data.append(line(tenor, (100 * found.losses[shown]).tolist(), beyond[shown].tolist(), colour, "lines"))
    title, chance = (
        f"Loss distribution under {model} (risk-neutral), {index}",
        axis("Probability of a greater loss", "log"),
    )
    yield from figure(title, data, axis("Pool loss (% of surviving notional)"), chance, showlegend=True)
