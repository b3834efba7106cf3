"""Stored fits, with their parameters, errors and deltas."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import Connection

from tranchery.models.fit import Fit, Parameter, WarmStart
from tranchery.pricing.deltas import Deltas
from tranchery.store.database import copy_rows, insert, now, run
from tranchery.store.markets import MarketRecord
from tranchery.store.provenance import code_version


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
    evaluations: int
    seconds: float
    offered_start_id: int | None
    warm_start_from: date | None
    input_hash: str
    settings: dict[str, Any]
    name_deltas: bool


_SELECT = f"SELECT {', '.join(CalibrationRecord._fields)} FROM ledger.calibrations"


@dataclass(frozen=True, eq=False, kw_only=True)
class NewCalibration:
    """`offered` is the earlier fit that it could start from, whether or not it did."""

    model: str
    settings: dict[str, Any]
    input_hash: str
    fit: Fit
    message: str
    seconds: float
    delta_seconds: float
    deltas: Sequence[Deltas]
    name_deltas: bool
    offered: CalibrationRecord | None
    run_id: UUID | None


def current(connection: Connection, as_of: date, index: str, model: str) -> CalibrationRecord | None:
    where = "WHERE index_name = :index AND model = :model AND as_of = :as_of AND superseded_at IS NULL"
    row = run(connection, f"{_SELECT} {where}", as_of=as_of, index=index, model=model).first()
    return CalibrationRecord(*row) if row else None


def current_on(connection: Connection, as_of: date, index: str) -> list[CalibrationRecord]:
    where = "WHERE as_of = :as_of AND index_name = :index AND superseded_at IS NULL"
    return [CalibrationRecord(*row) for row in run(connection, f"{_SELECT} {where}", as_of=as_of, index=index)]


def count_stored_by(connection: Connection, run_id: UUID | None) -> int:
    return int(
        run(connection, "SELECT count(*) FROM ledger.calibrations WHERE run_id = :run_id", run_id=run_id).scalar_one()
    )


def usable_before(
    connection: Connection, as_of: date, index: str, model: str, count: int, since: date
) -> list[CalibrationRecord]:
    """The latest fits on earlier dates that have parameters, oldest first. A poor fit is still the model's best."""
    rows = run(
        connection,
        f"""{_SELECT} WHERE index_name = :index AND model = :model AND as_of < :as_of AND as_of >= :since
        AND superseded_at IS NULL AND status IN ('ok', 'poor_fit') ORDER BY as_of DESC LIMIT :count""",
        as_of=as_of,
        since=since,
        index=index,
        model=model,
        count=count,
    )
    return [CalibrationRecord(*row) for row in rows.all()][::-1]


def load_fits(connection: Connection, records: Sequence[CalibrationRecord]) -> list[WarmStart]:
    """Their parameters, without the name-level ones."""
    found: dict[int, list[Parameter]] = {record.calibration_id: [] for record in records}
    rows = run(
        connection,
        """SELECT calibration_id, parameter, value, tenor, attach, detach, NULL, root, on_bound FROM ledger.parameters
        WHERE calibration_id = ANY (CAST(:keys AS bigint[])) ORDER BY calibration_id, position""",
        keys=list(found),
    )
    for key, *fields in rows.all():
        found[key].append(Parameter(*fields))
    return [WarmStart(tuple(found[record.calibration_id]), record.rmse_relative or 0.0) for record in records]


class FitHistory:
    """A stored fit never changes, so a chain reads each once, however many days look back on it."""

    def __init__(self) -> None:
        self._fits: dict[int, WarmStart] = {}

    def load(self, connection: Connection, records: Sequence[CalibrationRecord]) -> list[WarmStart]:
        """As `load_fits` gives them."""
        if new := [record for record in records if record.calibration_id not in self._fits]:
            self._fits.update(zip((record.calibration_id for record in new), load_fits(connection, new), strict=True))
        self._fits = {record.calibration_id: self._fits[record.calibration_id] for record in records}
        return list(self._fits.values())


def load_fit(connection: Connection, record: CalibrationRecord) -> WarmStart:
    """With every parameter."""
    return with_member_parameters(connection, record, *load_fits(connection, [record]))


def with_member_parameters(connection: Connection, record: CalibrationRecord, fit: WarmStart) -> WarmStart:
    select = (
        'SELECT parameter, names, "values" FROM ledger.member_parameters WHERE calibration_id = :key ORDER BY parameter'
    )
    by_member = [
        Parameter(name, value, member=member)
        for name, names, values in run(connection, select, key=record.calibration_id)
        for member, value in zip(names, values, strict=True)
    ]
    return WarmStart((*fit.parameters, *by_member), fit.rmse)


def save(connection: Connection, market: MarketRecord, new: NewCalibration) -> CalibrationRecord:
    """Replace the current fit, in the caller's one transaction."""
    fit, at = new.fit, now(connection)
    scope = {"as_of": market.as_of, "index_name": market.index_name, "model": new.model}
    run(
        connection,
        """UPDATE ledger.calibrations SET superseded_at = :at
        WHERE index_name = :index_name AND model = :model AND as_of = :as_of AND superseded_at IS NULL""",
        at=at,
        **scope,
    )
    key: int = insert(
        connection,
        "ledger.calibrations",
        "calibration_id",
        **scope,
        market_id=market.market_id,
        run_id=new.run_id,
        status=fit.status.value,
        message=new.message,
        rmse_relative=fit.rmse,
        evaluations=fit.evaluations,
        seconds=new.seconds,
        delta_seconds=new.delta_seconds,
        offered_start_id=new.offered.calibration_id if new.offered else None,
        warm_start_from=new.offered.as_of if new.offered and fit.warm else None,
        input_hash=new.input_hash,
        settings=json.dumps(new.settings),
        code_version=code_version(),
        name_deltas=new.name_deltas,
        recorded_at=at,
    )
    for table, (columns, rows) in _details(new).items():
        if rows:
            copy_rows(
                connection, f"ledger.{table}", ["calibration_id", *columns.split()], [(key, *row) for row in rows]
            )
    return CalibrationRecord(*run(connection, f"{_SELECT} WHERE calibration_id = :key", key=key).one())


def _details(new: NewCalibration) -> dict[str, tuple[str, list[tuple]]]:
    by_member: dict[str, dict[str, float]] = {}
    parameters: list[tuple] = []
    for p in new.fit.parameters:
        if p.member is None:
            parameters.append((len(parameters), p.name, p.tenor, p.attach, p.detach, p.root, p.value, p.on_bound))
        else:
            by_member.setdefault(p.name, {})[p.member] = float(p.value)
    errors = []
    for fitted in new.fit.quotes:
        quote, tranche = fitted.quote, fitted.quote.tranche
        # Quotes were decimal in the file; rounding undoes the trip through binary fractions.
        figures = (
            round(1e4 * quote.running, 10),
            round(quote.unit_factor * quote.value, 10),
            quote.unit_factor * fitted.model_value,
        )
        errors.append((tranche.tenor, tranche.attach, tranche.detach, quote.unit, *figures, fitted.relative_error))
    deltas = [
        (
            d.tranche.tenor,
            d.tranche.attach,
            d.tranche.detach,
            d.kind,
            None if d.by_member else list(d.names),
            _array(d.values.tolist()),
        )
        for d in new.deltas
    ]
    return {
        "parameters": ("position parameter tenor attach detach root value on_bound", parameters),
        "member_parameters": (
            'parameter names "values"',
            [(k, list(v), _array(list(v.values()))) for k, v in by_member.items()],
        ),
        "fit_errors": ("tenor attach detach unit running_bp market_quote model_quote relative_error", errors),
        "deltas": ("tenor attach detach kind names deltas", deltas),
    }


def _array(values: list[float]) -> str:
    """Several times quicker than the driver's general adapter for lists."""
    return f"{{{repr(values)[1:-1]}}}"
