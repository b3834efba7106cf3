"""Which indices have options, and their stored smiles."""

from collections.abc import Iterable
from datetime import date

from sqlalchemy import Connection, select

from tranchery.models.registry import SMILE
from tranchery.store import calibrations
from tranchery.store.calibrations import CalibrationRecord
from tranchery.store.statements import among, select_current
from tranchery.store.tables.inputs import OPTIONS_QUOTES
from tranchery.store.tables.results import CALIBRATIONS, INDEX_TERMS, OPTION_FIT_ERRORS


def quoted(connection: Connection, dates: Iterable[date]) -> set[tuple[date, str]]:
    query = select_current(OPTIONS_QUOTES, ["as_of", "index_name"]).where(among(OPTIONS_QUOTES.c.as_of, dates))
    return {(day, index) for day, index in connection.execute(query.distinct())}


def latest(connection: Connection, index: str, first: date, last: date) -> tuple[CalibrationRecord, date] | None:
    """The last usable fit between two dates, with the maturity of the contract whose options it was fitted to."""
    fits = select_current(CALIBRATIONS, ["as_of"], index_name=index, model=SMILE)
    fits = fits.where(CALIBRATIONS.c.as_of.between(first, last), CALIBRATIONS.c.rmse_relative.is_not(None))
    day = connection.scalar(fits.order_by(CALIBRATIONS.c.as_of.desc()).limit(1))
    if day is None or (fit := calibrations.current(connection, day, index, SMILE)) is None:
        return None
    tenor = select(OPTION_FIT_ERRORS.c.tenor).filter_by(calibration_id=fit.calibration_id).limit(1).scalar_subquery()
    return fit, connection.execute(
        select(INDEX_TERMS.c.maturity).filter_by(market_id=fit.market_id, tenor=tenor)
    ).scalar_one()
