"""The model and its settings."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from tranchery.market.index_market import IndexMarket
from tranchery.models.fit import Fit, Parameter, Status, WarmStart
from tranchery.models.implied_factor.attempt import Attempt
from tranchery.models.implied_factor.law import FactorLaw
from tranchery.models.implied_factor.level_notes import level_notes
from tranchery.models.implied_factor.name_spreads import par_spread_errors
from tranchery.models.implied_factor.pricer import FactorPricer
from tranchery.models.implied_factor.search import Search
from tranchery.models.implied_factor.slack import Slack
from tranchery.models.implied_factor.tilt import Tilt, level_parameters
from tranchery.models.implied_factor.warm_start import multiplier_parameters, read_start
from tranchery.models.protocol import Checkpoint, Model, never_stop

TAIL_STRIKES = (0.05, 0.15, 0.30)
_NOTABLE_NAME_ERROR = 0.025


class ImpliedFactor(Model):
    """`index_slack` is the share of its level by which the index may move so that a redundant top tranche is met.

    `factor_share` is the share of a later move in the whole pool that tilts the factor's law. Loadings take the rest.
    """

    name: ClassVar[str] = "implied_factor"
    bookkeeping: ClassVar[tuple[str, ...]] = ("law_",)

    index_slack: float = Field(0.015, ge=0, le=1)
    factor_share: float = Field(1.0, ge=0, le=1)

    @property
    def has_fixed_recovery(self) -> bool:
        return False

    def calibrate(
        self, market: IndexMarket, previous: WarmStart | None = None, checkpoint: Checkpoint = never_stop
    ) -> Fit:
        if not market.tranche_quotes:
            return Fit(Status.SKIPPED, notes=("there are no tranche quotes",))
        search = Search(market, self.index_slack, checkpoint)
        found = search.run(read_start(previous.parameters, market.tranche_quotes) if previous else None)
        best = found.attempt
        stored = [*best.solution.law.parameters(), *best.slack.parameters(), *multiplier_parameters(best.solution)]
        stored += level_parameters(market.fitted_pool or market.pool, best.solution.law)
        fitted = self.model_quotes(market, stored, market.tranche_quotes)
        status, reasons = self.judge(fitted, market)
        if found.faults and status is Status.OK:
            status = Status.POOR_FIT
        levels = level_notes(best, fitted)
        # These index levels are more exact than the estimates among the judge's causes.
        notes = (*found.faults, *found.remarks, *(reasons[:1] if levels else reasons), *levels, *_strays(best))
        parameters = (*_readable(market, best), *stored)
        return Fit(status, parameters, fitted, evaluations=search.rounds, warm=best.warm, notes=notes)

    def pricer(self, market: IndexMarket, parameters: Sequence[Parameter]) -> FactorPricer:
        law = FactorLaw.read(parameters)
        # Like the index's basis, the slack is no part of a bespoke pool's curves.
        slack = Slack() if market.fitted_pool else Slack.read(parameters)
        tranches, index = [quote.tranche for quote in market.tranche_quotes], market.fitted_pool or market.pool
        strikes = [index.remaining_strike(k) for tranche in tranches for k in (tranche.attach, tranche.detach)]
        highest = max((strike for strike in strikes if strike < 1), default=1.0)
        tilt = Tilt.read(parameters, law, market, self.factor_share)
        law = tilt.applied_to(law) if tilt else law
        return FactorPricer(market.pool, law, slack, highest, tilt, is_bespoke=market.fitted_pool is not None)


def _strays(attempt: Attempt) -> list[str]:
    """The name whose par spread is farthest from its curve's at the longest tenor, if that is far."""
    market = attempt.solver.market
    longest = max((quote.tranche for quote in market.tranche_quotes), key=lambda tranche: tranche.schedule.maturity)
    errors = par_spread_errors(attempt.pricer, longest.schedule, market.discount)
    worst = int(np.abs(errors).argmax())
    note = f"{market.pool.names[worst]} keeps its expected loss, but its par spread is off by {errors[worst]:+.1%}"
    return [note] if abs(errors[worst]) > _NOTABLE_NAME_ERROR else []


def _readable(market: IndexMarket, attempt: Attempt) -> Iterator[Parameter]:
    """The figures that charts and alerts follow from day to day."""
    correlations = attempt.pricer.equivalent_correlations()
    for tenor, quotes in market.quotes_by_tenor().items():
        node = int(np.abs(attempt.solver.times - quotes[0].tranche.schedule.maturity).argmin())
        yield Parameter("equivalent_correlation", float(correlations[node]), tenor)
        for strike in TAIL_STRIKES:
            yield Parameter(
                "tail_probability", attempt.thin_tranches.tail_probability(node, strike), tenor, 0.0, strike
            )
