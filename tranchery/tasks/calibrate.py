"""Calibrate one model to one stored market, from the latest earlier fit."""

import time
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import Connection

from tranchery.assembly.fitting import run_model
from tranchery.models.fit import Status
from tranchery.models.protocol import Model
from tranchery.settings import Settings
from tranchery.store import calibrations, curves, issues, markets
from tranchery.store.calibrations import CalibrationRecord, NewCalibration
from tranchery.store.markets import MarketRecord
from tranchery.store.provenance import code_version, digest
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.chains import Chain
from tranchery.tasks.retrying import database_task
from tranchery.validation.alerts import fit_alerts

# These limit a fit without changing one that succeeds.
_NOT_INPUTS = {"time_limit_seconds"}


@dataclass(frozen=True)
class FitPlan:
    """`refresh` redoes fits whose starting point has been replaced. No fit dated before `since` is a starting point."""

    run_id: UUID | None = None
    force: bool = False
    refresh: bool = False
    name_deltas: bool = True
    since: date = date.min


class FitOutcome(NamedTuple):
    as_of: date
    index_name: str
    model: str
    status: str
    rmse_relative: float | None
    warm_start_from: date | None
    message: str
    is_new: bool

    @classmethod
    def of(cls, record: CalibrationRecord, is_new: bool) -> "FitOutcome":
        return cls._make((*(getattr(record, name) for name in cls._fields[:-1]), is_new))


@dataclass(frozen=True)
class _History:
    """What one fit of a chain has read, and the next would read again."""

    spreads: curves.SpreadHistory = field(default_factory=curves.SpreadHistory)
    fits: calibrations.FitHistory = field(default_factory=calibrations.FitHistory)


@database_task
def calibrate(workspace: Workspace, market: MarketRecord, model: str, plan: FitPlan) -> list[FitOutcome]:
    return _calibrate(workspace, market, workspace.settings.model(model), plan, _History())


@database_task
def calibrate_chain(workspace: Workspace, chain: Chain, plan: FitPlan) -> list[FitOutcome]:
    """Date by date, each fit starting from the one before. Run again, it passes quickly over what is done."""
    with workspace.database.snapshot() as connection:
        stored = markets.current_markets(connection, chain.first, chain.last)
    model, history = workspace.settings.model(chain.model), _History()
    links = (market for market in stored if market.index_name in chain.indices)
    return [outcome for market in links for outcome in _calibrate(workspace, market, model, plan, history)]


def _calibrate(
    workspace: Workspace, record: MarketRecord, model: Model, plan: FitPlan, history: _History
) -> list[FitOutcome]:
    """The current fit afterwards; none if the market was replaced meanwhile, which leaves its date pending."""
    database, settings = workspace.database, workspace.settings
    key = record.as_of, record.index_name, model.name
    with database.snapshot() as connection:
        existing = calibrations.current(connection, *key)
        earlier = _earlier_fits(connection, record, model.name, settings, plan.since)
        offered = earlier[-1] if earlier else None
        sets = (
            curves.history_sets(connection, record.as_of, record.currency, model.history_days)
            if model.history_days
            else []
        )
        input_hash = digest(
            record.market_id, record.input_hash, sets, model.model_dump(exclude=_NOT_INPUTS), code_version()
        )
        if existing and _is_current(existing, input_hash, offered, plan):
            return [FitOutcome.of(existing, existing.run_id == plan.run_id)]
        market = markets.load_market(connection, record.market_id)
        if sets and market.cds_tenors:
            market = replace(market, spread_history=history.spreads.load(connection, sets, market.pool.names))
        recent = history.fits.load(connection, earlier)
        start = calibrations.with_member_parameters(connection, offered, recent[-1]) if offered else None
    began = time.perf_counter()
    fit, deltas, seconds = run_model(model, market, start, plan.name_deltas, time.perf_counter)
    timing = seconds, time.perf_counter() - began - seconds
    marks = [f"data warnings: {', '.join(dict.fromkeys(record.warnings))}"] if record.warnings else []
    message, used = "; ".join([*fit.notes, *marks]), model.model_dump(mode="json")
    new = NewCalibration(
        model.name, used, input_hash, fit, message, *timing, deltas, plan.name_deltas, offered, plan.run_id
    )
    with database.transaction() as connection:
        markets.lock_index(connection, record.as_of, record.index_name)
        if not markets.is_current(connection, record.market_id):
            return []
        rival = calibrations.current(connection, *key)
        if (
            rival
            and rival.input_hash == input_hash
            and (rival != existing or (fit.status is Status.FAILED and rival.message == message))
        ):
            return [FitOutcome.of(rival, False)]
        calibrations.save(connection, record, new)
        raised = issues.replace_alerts(connection, *key, fit_alerts(fit, recent, settings.alerts, model.bookkeeping))
    events.alerts_raised(*key, raised)
    return [
        FitOutcome(*key, fit.status.value, fit.rmse, offered.as_of if offered and fit.warm else None, message, True)
    ]


def _earlier_fits(
    connection: Connection, market: MarketRecord, model: str, settings: Settings, since: date
) -> list[CalibrationRecord]:
    """This index's recent fits or, before it has any, those of the series that it follows."""
    for index in settings.predecessors(market.index_name):
        if found := calibrations.usable_before(
            connection, market.as_of, index, model, settings.alerts.history_days, since
        ):
            return found
    return []


def _is_current(existing: CalibrationRecord, input_hash: str, offered: CalibrationRecord | None, plan: FitPlan) -> bool:
    """A failure is tried again, since its cause may have been the machine's."""
    if existing.input_hash != input_hash:
        return False
    if plan.run_id and existing.run_id == plan.run_id:
        return True
    same_start = existing.offered_start_id == (offered.calibration_id if offered else None)
    complete = existing.status != Status.FAILED and (existing.name_deltas or not plan.name_deltas)
    return complete and not plan.force and (same_start or not plan.refresh)
