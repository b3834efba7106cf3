"""Stored fits, with their parameters, errors and deltas."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import Connection, bindparam, func, select

from tranchery.market.index_market import OUTLIER_RULES, IndexMarket
from tranchery.market.tranche import Tranche
from tranchery.models.fit import Fit, FittedQuote, Parameter, WarmStart, member_values, worst_quote
from tranchery.models.objectives import chi_square, within_bid_ask
from tranchery.models.registry import SMILE
from tranchery.pricing.deltas import Deltas
from tranchery.quotes.smiles import PricedOption, SmileCalibration
from tranchery.store import issues, staleness
from tranchery.store.markets import MarketRecord
from tranchery.store.provenance import code_version
from tranchery.store.statements import among, copy_rows, float_array, now, select_current, supersede
from tranchery.store.tables.alerting import ALERTS
from tranchery.store.tables.results import (
    CALIBRATIONS,
    DELTAS,
    FIT_ERRORS,
    MARKETS,
    MEMBER_PARAMETERS,
    OPTION_FIT_ERRORS,
    PARAMETERS,
)


class CalibrationRecord(NamedTuple):
    calibration_id: int
    market_id: int
    run_id: UUID | None
    as_of: date
    index_name: str
    model: str
    status: str
    message: str
    rmse_relative: float | None
    worst_relative_error: float | None
    worst_quote: str | None
    evaluations: int
    seconds: float
    offered_start_id: int | None
    warm_start_from: date | None
    input_hash: str
    settings: dict[str, Any]
    name_deltas: bool


_CURRENT = select_current(CALIBRATIONS, CalibrationRecord._fields)
# Built once, since building these takes longer than running them, and a backfill runs them for every fit.
_OF_MODEL = _CURRENT.filter_by(index_name=bindparam("index"), model=bindparam("model"))
_ON_DATE = _OF_MODEL.filter_by(as_of=bindparam("as_of"))
_USABLE_BEFORE = (
    _OF_MODEL.where(CALIBRATIONS.c.as_of < bindparam("as_of"), CALIBRATIONS.c.as_of >= bindparam("since"))
    .where(CALIBRATIONS.c.status.in_(["ok", "poor_fit"]))
    .order_by(CALIBRATIONS.c.as_of.desc())
    .limit(bindparam("count"))
    .add_columns(
        select(MARKETS.c.warnings.overlap(list(OUTLIER_RULES)))
        .where(MARKETS.c.market_id == CALIBRATIONS.c.market_id)
        .scalar_subquery()
    )
)
_INSERT = CALIBRATIONS.insert().returning(*CALIBRATIONS.c[CalibrationRecord._fields])


@dataclass(frozen=True, eq=False, kw_only=True)
class NewCalibration:
    """`offered` is the earlier fit that it could start from, whether or not it did."""

    model: str
    settings: dict[str, Any]
    input_hash: str
    market: IndexMarket
    fit: Fit
    message: str
    seconds: float
    delta_seconds: float
    deltas: Sequence[Deltas]
    name_deltas: bool
    offered: CalibrationRecord | None
    run_id: UUID | None


def current(connection: Connection, as_of: date, index: str, model: str) -> CalibrationRecord | None:
    row = connection.execute(_ON_DATE, {"as_of": as_of, "index": index, "model": model}).first()
    return CalibrationRecord(*row) if row else None


def current_on(connection: Connection, as_of: date, index: str) -> list[CalibrationRecord]:
    return [CalibrationRecord(*row) for row in connection.execute(_CURRENT.filter_by(as_of=as_of, index_name=index))]


def keep(connection: Connection, record: CalibrationRecord) -> None:
    """Its inputs have turned out to be what they were."""
    kept = (
        CALIBRATIONS.update()
        .filter_by(calibration_id=record.calibration_id)
        .where(CALIBRATIONS.c.stale_at.is_not(None))
    )
    connection.execute(kept.values(staleness.no_longer_stale(CALIBRATIONS)))


def retire(connection: Connection, as_of: date, index: str, model: str) -> None:
    """With its alerts, for a model that the index no longer runs."""
    if model == SMILE:
        issues.replace_findings(connection, "options", [as_of], [], [index])
    for table in (CALIBRATIONS, ALERTS):
        supersede(connection, table, now(connection), as_of=as_of, index_name=index, model=model)


def count_stored_by(connection: Connection, run_id: UUID | None) -> int:
    return connection.execute(select(func.count()).where(CALIBRATIONS.c.run_id == run_id)).scalar_one()


def usable_before(
    connection: Connection, as_of: date, *, index: str, model: str, count: int, since: date
) -> list[CalibrationRecord]:
    """The latest fits on earlier dates that have parameters, oldest first. A poor fit is still the model's best.

    Those of dates with outliers are left out, unless all have them.
    """
    wanted = {"as_of": as_of, "index": index, "model": model, "count": count, "since": since}
    rows = connection.execute(_USABLE_BEFORE, wanted).all()[::-1]
    return [CalibrationRecord(*row[:-1]) for row in [row for row in rows if not row[-1]] or rows]


def load_fits(connection: Connection, records: Sequence[CalibrationRecord]) -> list[WarmStart]:
    """Their parameters, without the name-level ones."""
    found: dict[int, list[Parameter]] = {record.calibration_id: [] for record in records}
    query = select(PARAMETERS).where(among(PARAMETERS.c.calibration_id, found)).order_by(*PARAMETERS.primary_key)
    for row in connection.execute(query).all():
        tranche = {"tenor": row.tenor, "attach": row.attach, "detach": row.detach}
        found[row.calibration_id].append(
            Parameter(row.parameter, row.value, **tranche, root=row.root, on_bound=row.on_bound)
        )
    return [WarmStart(tuple(found[record.calibration_id]), record.rmse_relative or 0.0) for record in records]


class FitHistory:
    """A stored fit never changes, so a chain reads each at most once, however many days look back on it."""

    def __init__(self) -> None:
        self._fits: dict[int, WarmStart] = {}
        self._whole: dict[int, WarmStart] = {}

    def remember(self, record: CalibrationRecord, fit: Fit) -> None:
        """One that has just been stored need not be read back."""
        if (whole := fit.as_warm_start()) is None:
            return
        self._whole = {record.calibration_id: whole}
        self._fits[record.calibration_id] = WarmStart(
            tuple(p for p in whole.parameters if p.member is None), whole.rmse
        )

    def load(self, connection: Connection, records: Sequence[CalibrationRecord]) -> list[WarmStart]:
        """As `load_fits` gives them."""
        if new := [record for record in records if record.calibration_id not in self._fits]:
            self._fits.update(zip((record.calibration_id for record in new), load_fits(connection, new), strict=True))
        self._fits = {record.calibration_id: self._fits[record.calibration_id] for record in records}
        return list(self._fits.values())

    def load_whole(self, connection: Connection, record: CalibrationRecord) -> WarmStart:
        """As `load_fit` gives it, for one of the records that were last loaded."""
        key = record.calibration_id
        return self._whole.get(key) or _with_member_parameters(connection, record, self._fits[key])


def load_fit(connection: Connection, record: CalibrationRecord) -> WarmStart:
    """With every parameter."""
    return _with_member_parameters(connection, record, *load_fits(connection, [record]))


def _with_member_parameters(connection: Connection, record: CalibrationRecord, fit: WarmStart) -> WarmStart:
    query = select(*MEMBER_PARAMETERS.c["parameter", "names", "values"]).filter_by(calibration_id=record.calibration_id)
    by_member = [
        Parameter(name, value, member=member)
        for name, names, values in connection.execute(query.order_by(MEMBER_PARAMETERS.c.parameter))
        for member, value in zip(names, values, strict=True)
    ]
    quoted = select(func.count()).where(FIT_ERRORS.c.calibration_id == record.calibration_id)
    return WarmStart((*fit.parameters, *by_member), fit.rmse, connection.execute(quoted).scalar_one())


def save(connection: Connection, market: MarketRecord, new: NewCalibration) -> CalibrationRecord:
    """Replace the current fit, in the caller's one transaction."""
    fit, worst, at = new.fit, worst_quote(new.fit.quotes), now(connection)
    scope = {"as_of": market.as_of, "index_name": market.index_name, "model": new.model}
    supersede(connection, CALIBRATIONS, at, **scope)
    row = dict(
        **scope,
        market_id=market.market_id,
        run_id=new.run_id,
        status=fit.status.value,
        message=new.message,
        rmse_relative=fit.rmse,
        worst_relative_error=abs(worst.relative_error) if worst else None,
        worst_quote=str(worst.quote.tranche) if worst else None,
        chi_square=chi_square(fit.quotes),
        within_bid_ask=within_bid_ask(fit.quotes),
        evaluations=fit.evaluations,
        seconds=new.seconds,
        delta_seconds=new.delta_seconds,
        offered_start_id=new.offered.calibration_id if new.offered else None,
        warm_start_from=new.offered.as_of if new.offered and fit.warm else None,
        input_hash=new.input_hash,
        settings=new.settings,
        code_version=code_version(),
        name_deltas=new.name_deltas,
        recorded_at=at,
    )
    options = fit.options if isinstance(fit, SmileCalibration) else ()
    record = CalibrationRecord(*connection.execute(_INSERT, row | _evidence(options)).one())
    key = record.calibration_id
    if options:
        copy_rows(connection, OPTION_FIT_ERRORS, map(_option_row, options), calibration_id=key)
    copy_rows(connection, PARAMETERS, _parameter_rows(fit.parameters), calibration_id=key)
    copy_rows(connection, MEMBER_PARAMETERS, _member_rows(fit.parameters), calibration_id=key)
    given = (fitted for fitted in fit.quotes if not fitted.quote.carried_from)
    copy_rows(connection, FIT_ERRORS, (_error_row(fitted, new.market) for fitted in given), calibration_id=key)
    copy_rows(connection, DELTAS, map(_delta_row, new.deltas), calibration_id=key)
    return record


def _evidence(options: Sequence[PricedOption]) -> dict[str, object]:
    if not options:
        return {}
    worst = max(options, key=lambda option: abs(option.relative_error))
    within = [option.fitted.within_bid_ask for option in options if option.fitted.within_bid_ask is not None]
    return {
        "worst_relative_error": abs(worst.relative_error),
        "worst_quote": worst.row.subject.removeprefix(f"{worst.row.index_name} "),
        "within_bid_ask": all(within) if within else None,
    }


def _option_row(option: PricedOption) -> dict[str, object]:
    fitted = option.fitted
    return {
        "quote_id": option.row.quote_id,
        "tenor": option.row.tenor,
        "market_premium_bp": round(1e4 * (fitted.market_premium or 0.0), 10),
        "model_premium_bp": 1e4 * (fitted.model_premium or 0.0),
        "volatility_pct": fitted.volatility and 100 * fitted.volatility,
        "within_bid_ask": fitted.within_bid_ask,
        "relative_error": option.relative_error,
        "left_out": fitted.is_outlier,
    }


def _parameter_rows(parameters: Sequence[Parameter]) -> Iterator[dict[str, object]]:
    for position, p in enumerate(p for p in parameters if p.member is None):
        figures = {"root": p.root, "value": p.value, "on_bound": p.on_bound}
        yield {"position": position, "parameter": p.name, **_tranche_of(p), **figures}


def _member_rows(parameters: Sequence[Parameter]) -> Iterator[dict[str, object]]:
    for name in dict.fromkeys(p.name for p in parameters if p.member is not None):
        values = member_values(parameters, name)
        yield {"parameter": name, "names": list(values), "values": float_array(values.values())}


def _error_row(fitted: FittedQuote, market: IndexMarket) -> dict[str, object]:
    quote = fitted.quote
    return {
        **_tranche_of(quote.tranche),
        "unit": quote.unit,
        # Quotes were decimal in the file; rounding undoes the trip through binary fractions.
        "running_bp": round(1e4 * quote.running, 10),
        "market_quote": round(quote.unit_factor * quote.value, 10),
        "model_quote": quote.unit_factor * fitted.model_value,
        "relative_error": fitted.relative_error,
        "maturity": market.maturity_of(quote.tranche.schedule),
        "remaining_notional": round(market.pool.remaining_notional(quote.tranche.attach, quote.tranche.detach), 14),
        "annuity": fitted.annuity,
    }


def _delta_row(deltas: Deltas) -> dict[str, object]:
    names = None if deltas.by_member else list(deltas.names)
    return {
        **_tranche_of(deltas.tranche),
        "kind": deltas.kind,
        "names": names,
        "deltas": float_array(deltas.values.tolist()),
    }


def _tranche_of(owner: Tranche | Parameter) -> dict[str, object]:
    return {"tenor": owner.tenor, "attach": owner.attach, "detach": owner.detach}
