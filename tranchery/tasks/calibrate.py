"""Calibrate one model to one stored market, from the latest earlier fit."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import Connection

from tranchery.assembly.fitting import ModelRun
from tranchery.assembly.smiles import SmileInputs
from tranchery.assembly.watched import setting_read, watched
from tranchery.market.index_market import IndexMarket
from tranchery.models.fit import Status, WarmStart
from tranchery.models.option_smile import OptionSmile
from tranchery.models.protocol import Model
from tranchery.models.registry import SMILE
from tranchery.quotes.findings import Alert
from tranchery.quotes.readings import CURVE_DATES, CURVES, MARKET, Reading, Slice, address, note, note_setting
from tranchery.quotes.smiles import SmileCalibration
from tranchery.settings import Settings
from tranchery.store import alerts, calibrations, curves, issues, markets, readings, revisions, smiles, staleness
from tranchery.store.calibrations import CalibrationRecord, NewCalibration
from tranchery.store.index_names import as_stored
from tranchery.store.markets import MarketRecord
from tranchery.store.provenance import code_version, digest
from tranchery.store.steps import State, Step, Work
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.chains import Chain
from tranchery.tasks.cores import on_a_free_core, timed_fit, timed_smile
from tranchery.tasks.retrying import database_task
from tranchery.tasks.smile_inputs import load_smile_inputs, note_earlier_smiles
from tranchery.validation.alerts import fit_alerts

# These limit a fit without changing one that succeeds.
_NOT_INPUTS = {"time_limit_seconds"}


@dataclass(frozen=True, kw_only=True)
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
    worst_relative_error: float | None
    worst_quote: str | None
    warm_start_from: date | None
    message: str
    is_new: bool

    @classmethod
    def of(cls, record: CalibrationRecord, is_new: bool) -> "FitOutcome":
        return cls(**{name: getattr(record, name) for name in cls._fields[:-1]}, is_new=is_new)


@dataclass(frozen=True)
class _History:
    """What one fit of a chain has read, and the next would read again."""

    spreads: curves.SpreadHistory = field(default_factory=curves.SpreadHistory)
    fits: calibrations.FitHistory = field(default_factory=calibrations.FitHistory)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Job:
    """One fit, by the ids of its inputs: enough to tell whether the `existing` one will do, before any is loaded."""

    market: MarketRecord
    model: Model | OptionSmile
    plan: FitPlan
    existing: CalibrationRecord | None
    earlier: list[CalibrationRecord]
    curve_sets: list[tuple[date, int]]
    reading: Reading
    seen: int
    options: SmileInputs | None = None

    @property
    def work(self) -> Work:
        return Work.of_fit(self.market.as_of, self.market.index_name, self.model.name)

    @property
    def offered(self) -> CalibrationRecord | None:
        return self.earlier[-1] if self.earlier else None

    @cached_property
    def input_hash(self) -> str:
        """Whether the settings list the model is no reason to fit it again."""
        settings = {setting for setting in self.reading.settings if setting.path[0] == "model"}
        return digest(replace(self.reading, settings=settings).digest(), code_version())

    def is_done_by(self, existing: CalibrationRecord) -> bool:
        """A failure is tried again, since its cause may have been the machine's."""
        plan = self.plan
        if existing.input_hash != self.input_hash:
            return False
        if plan.run_id and existing.run_id == plan.run_id:
            return True
        same_start = existing.offered_start_id == (self.offered.calibration_id if self.offered else None)
        complete = existing.status != Status.FAILED and (existing.name_deltas or not plan.name_deltas)
        return complete and not plan.force and (same_start or not plan.refresh)


@dataclass(frozen=True, eq=False)
class _Inputs:
    """`recent` are the earlier fits that alerts compare with."""

    market: IndexMarket
    start: WarmStart | None
    recent: list[WarmStart]


@database_task
def calibrate(workspace: Workspace, market: MarketRecord, model: str, plan: FitPlan) -> list[FitOutcome]:
    return _calibrate(workspace, market, workspace.settings.model(model), plan, _History())


@database_task
def calibrate_chain(workspace: Workspace, chain: Chain, plan: FitPlan) -> list[FitOutcome]:
    """Date by date, each fit starting from the one before. Run again, it passes quickly over what is done."""
    with workspace.database.snapshot() as connection:
        stored = markets.current_markets(connection, chain.first, chain.last)
    model, history = workspace.settings.model(chain.model), _History()
    links = [market for market in stored if market.index_name in chain.indices]
    if chain.model == SMILE:
        with workspace.database.snapshot() as connection:
            quoted = smiles.quoted(connection, {market.as_of for market in links})
        links = [market for market in links if (market.as_of, market.index_name) in quoted]
    return [outcome for market in links for outcome in _calibrate(workspace, market, model, plan, history)]


def _calibrate(
    workspace: Workspace, record: MarketRecord, model: Model | OptionSmile, plan: FitPlan, history: _History
) -> list[FitOutcome]:
    """The current fit afterwards; none if the market was replaced meanwhile, which leaves its date pending."""
    with workspace.database.snapshot() as connection:
        job = _find_job(connection, record, model, plan, workspace.settings)
        done = job.existing if job.existing and job.is_done_by(job.existing) else None
        if done is None:
            inputs = _load_inputs(connection, job, history)
        else:
            is_settled = readings.stored(connection, Step.FIT, [record.as_of]).get(job.work) == (
                State.CURRENT,
                job.reading.digest(),
            )
        # After a rollback, the driver would drop the statements that it has prepared.
        connection.commit()
    if done:
        if not is_settled:
            _confirm(workspace, job, done)
        return [FitOutcome.of(done, is_new=done.run_id == plan.run_id)]
    if isinstance(model, OptionSmile):
        assert job.options is not None
        run = on_a_free_core(timed_smile, model, job.options, inputs.start)
    else:
        run = on_a_free_core(timed_fit, model, inputs.market, inputs.start, plan.name_deltas)
    found = fit_alerts(run.fit, inputs.recent, workspace.settings.alerts, model.bookkeeping)
    return _save(workspace, job, _to_store(job, inputs.market, run), found, history)


def _find_job(
    connection: Connection, market: MarketRecord, model: Model | OptionSmile, plan: FitPlan, settings: Settings
) -> _Job:
    earlier = _earlier_fits(connection, market, model.name, settings, plan.since)
    with Reading() as reading:
        note(Slice.on(address(MARKET, market.index_name), market.as_of), found=(market.market_id, market.input_hash))
        for name, value in model.model_dump(exclude=_NOT_INPUTS).items():
            note_setting(setting_read(("model", model.name, name), value))
        if isinstance(model, OptionSmile):
            curve_sets, options = [], load_smile_inputs(connection, market, settings)
            if options.needs_an_earlier_shape:
                note_earlier_smiles(connection, market, earlier, settings)
        else:
            watched(settings).index(market.index_name).runs(model.name)
            curve_sets, options = _spread_history(connection, market, model), None
    return _Job(
        market=market,
        model=model,
        plan=plan,
        existing=calibrations.current(connection, market.as_of, market.index_name, model.name),
        earlier=earlier,
        curve_sets=curve_sets,
        reading=reading,
        options=options,
        seen=staleness.latest_change(connection),
    )


def _spread_history(connection: Connection, market: MarketRecord, model: Model) -> list[tuple[date, int]]:
    """The hazard curves whose spreads the model reads. Until there are enough, only their dates matter."""
    if not model.history_days:
        return []
    sets, subject = (
        curves.history_sets(connection, market.as_of, market.currency, model.history_days),
        f"hazard {market.currency}",
    )
    first = sets[0][0] if len(sets) == model.history_days else date.min
    note(Slice(address(CURVE_DATES, subject), first, market.as_of))
    if len(sets) < model.fewest_history_days:
        return []
    note(Slice(address(CURVES, subject), first, market.as_of), found=sets)
    return sets


def _earlier_fits(
    connection: Connection, market: MarketRecord, model: str, settings: Settings, since: date
) -> list[CalibrationRecord]:
    """This index's recent fits or, before it has any, those of the series that it follows."""
    for followed in settings.predecessors(market.index_name):
        index = followed if followed == market.index_name else as_stored(connection, followed)
        found = calibrations.usable_before(
            connection, market.as_of, index=index, model=model, count=settings.alerts.history_days, since=since
        )
        if found:
            return found
    return []


def _load_inputs(connection: Connection, job: _Job, history: _History) -> _Inputs:
    market = markets.load_market(connection, job.market.market_id)
    if job.curve_sets and market.cds_tenors:
        market = replace(market, spread_history=history.spreads.load(connection, job.curve_sets, market.pool.names))
    recent = history.fits.load(connection, job.earlier)
    start = history.fits.load_whole(connection, job.offered) if job.offered else None
    return _Inputs(market, start, recent)


def _to_store(job: _Job, market: IndexMarket, run: ModelRun) -> NewCalibration:
    marks = [f"data warnings: {', '.join(dict.fromkeys(job.market.warnings))}"] if job.market.warnings else []
    return NewCalibration(
        model=job.model.name,
        settings=job.model.model_dump(mode="json"),
        input_hash=job.input_hash,
        market=market,
        fit=run.fit,
        message="; ".join([*run.fit.notes, *marks]),
        seconds=run.seconds,
        delta_seconds=run.delta_seconds,
        deltas=run.deltas,
        name_deltas=job.plan.name_deltas,
        offered=job.offered,
        run_id=job.plan.run_id,
    )


def _confirm(workspace: Workspace, job: _Job, existing: CalibrationRecord) -> None:
    with workspace.database.transaction() as connection:
        revisions.lock_inputs(connection, shared=True)
        markets.lock_index(connection, job.market.as_of, job.market.index_name)
        if calibrations.current(connection, job.market.as_of, job.market.index_name, job.model.name) == existing:
            _keep(connection, job, existing)


def _keep(connection: Connection, job: _Job, existing: CalibrationRecord) -> None:
    calibrations.keep(connection, existing)
    readings.record(connection, job.seen, {job.work: job.reading})


def _save(
    workspace: Workspace, job: _Job, new: NewCalibration, found: Iterable[Alert], history: _History
) -> list[FitOutcome]:
    """Unless another run has stored this fit meanwhile, or it has failed just as it did before."""
    as_of, index = job.market.as_of, job.market.index_name
    with workspace.database.transaction() as connection:
        revisions.lock_inputs(connection, shared=True)
        markets.lock_index(connection, as_of, index)
        if not markets.still_current(connection, job.market.market_id):
            return []
        rival = calibrations.current(connection, as_of, index, new.model)
        if rival and rival.input_hash == new.input_hash:
            same_failure = new.fit.status is Status.FAILED and rival.message == new.message
            if rival != job.existing or same_failure:
                _keep(connection, job, rival)
                return [FitOutcome.of(rival, is_new=False)]
        stored = calibrations.save(connection, job.market, new)
        if isinstance(new.fit, SmileCalibration):
            issues.replace_findings(connection, "options", [as_of], new.fit.findings, [index])
        raised = alerts.replace_alerts(connection, found, as_of=as_of, index=index, model=new.model)
        readings.record(connection, job.seen, {job.work: job.reading}, replaced=[job.work])
    history.fits.remember(stored, new.fit)
    events.alerts_raised(raised)
    return [FitOutcome.of(stored, is_new=True)]
