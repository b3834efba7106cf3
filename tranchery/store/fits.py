"""A stored calibration, brought back ready to price."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from tranchery.errors import Refusal
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.tranche import Tranche
from tranchery.models.fit import Parameter
from tranchery.models.protocol import Model, Pricer
from tranchery.models.registry import SMILE, model_class
from tranchery.pricing.cautions import cautions
from tranchery.pricing.distribution import PoolLosses, pool_losses
from tranchery.pricing.tranches import TrancheValue, price_tranche
from tranchery.store import calibrations, markets
from tranchery.store.health import model_order
from tranchery.store.index_names import as_stored
from tranchery.store.statements import run


@dataclass(frozen=True, eq=False)
class StoredFit:
    """The model with the settings, market and parameters of its calibration. Figures are fractions; times are years."""

    model: Model
    market: IndexMarket
    parameters: tuple[Parameter, ...]
    status: str
    stale: bool

    @cached_property
    def pricer(self) -> Pricer:
        return self.model.pricer(self.market, self.parameters)

    def tranche(self, tenor: str, attach: float, detach: float, maturity: date | None = None) -> Tranche:
        """On the series' own dates for this tenor, unless a maturity is given."""
        return Tranche(attach, detach, self.market.schedule(tenor, maturity), tenor)

    def price(self, tranche: Tranche, start: float = 0.0) -> TrancheValue:
        """A positive `start` prices the forward."""
        forward = replace(tranche, schedule=tranche.schedule.starting_at(start)) if start else tranche
        return price_tranche(self.pricer, self.market, forward)

    def losses(self, horizon: float) -> PoolLosses:
        return pool_losses(self.pricer, self.market.pool, horizon)

    def warnings(self, maturity: float, tranche: Tranche | None = None) -> list[str]:
        """Of extrapolation, basis and assumed terms, for any product on this tranche or on the whole pool."""
        strikes = self.market.book([tranche]).strikes if tranche else np.ones(1)
        return cautions(self.pricer, self.market, strikes, maturity)

    def on_pool(self, pool: Pool, cds_tenors: Sequence[str] = ()) -> "StoredFit":
        """The index's parameters on a bespoke pool, whose curves are taken as they are. They are quoted at `cds_tenors`."""
        own = self.market
        market = replace(own, pool=pool, unadjusted_pool=pool, index_quotes=(), fitted_pool=own.fitted_pool or own.pool)
        market = replace(market, cds_tenors=tuple(cds_tenors) or own.cds_tenors or ("5Y",))
        return replace(self, market=market, parameters=tuple(p for p in self.parameters if p.member is None))

    def with_settings(self, **settings: object) -> "StoredFit":
        """Other model settings, such as `interpolation`, with the same parameters."""
        return replace(self, model=type(self.model).model_validate(self.model.model_dump() | settings))


def load_fits(
    connection: Connection, index: str, as_of: date | None = None, model: str | None = None
) -> list[StoredFit]:
    """Every usable fit on a date (default: the latest), or one model's. If there is none, says what there is."""
    index = as_stored(connection, index)
    day = _calibrated_date(connection, index, as_of)
    records = sorted(
        (fit for fit in calibrations.current_on(connection, day, index) if fit.model != SMILE), key=model_order
    )
    if model == SMILE:
        raise Refusal(f"{SMILE} prices options alone: see `tranchery price index-option`")
    usable = [record for record in records if record.rmse_relative is not None]
    chosen = [record for record in usable if model in (None, record.model)]
    if not chosen:
        causes = "".join(f" ({r.model} is {r.status}: {r.message})" for r in records if model in (None, r.model))
        others = ", ".join(record.model for record in usable) or "none"
        raise Refusal(
            f"{index} has no usable {f'{model} ' if model else ''}fit on {day}{causes}. Calibrated that day: {others}"
        )
    market_ids = {record.market_id for record in chosen}
    loaded = {key: markets.load_market(connection, key) for key in market_ids}
    stale = set(
        run(connection, "SELECT calibration_id FROM risk.calibrations WHERE as_of = :day AND stale", day=day).scalars()
    )
    return [
        StoredFit(
            model_class(record.model).model_validate(record.settings),
            loaded[record.market_id],
            calibrations.load_fit(connection, record).parameters,
            record.status,
            record.calibration_id in stale,
        )
        for record in chosen
    ]


def _calibrated_date(connection: Connection, index: str, as_of: date | None) -> date:
    select = "SELECT DISTINCT as_of FROM risk.calibrations WHERE index_name = :index ORDER BY 1"
    dates: list[date] = list(run(connection, select, index=index).scalars())
    if not dates:
        known = ", ".join(run(connection, "SELECT DISTINCT index_name FROM risk.calibrations ORDER BY 1").scalars())
        raise Refusal(
            f"there is no calibration of {index!r}. Calibrated indices: {known or 'none; start with `tranchery run`'}"
        )
    if as_of and as_of not in dates:
        nearest = ", ".join(map(str, sorted(sorted(dates, key=lambda day: abs(day - as_of))[:3])))
        raise Refusal(
            f"{index} has no calibration on {as_of}. It has from {dates[0]} to {dates[-1]}; nearest: {nearest}"
        )
    return as_of or dates[-1]
