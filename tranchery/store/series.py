"""An index's results from one date to the next, as the monitoring page draws them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from sqlalchemy import Connection, Row, func, select

from tranchery.store.statements import is_current, run
from tranchery.store.tables.results import CALIBRATIONS

_WITHIN_LINEAGE = """JOIN unnest(CAST(:indices AS text[]), CAST(:ends AS date[])) s (index_name, until) USING (index_name)
    WHERE as_of < until"""
_DAYS = "string_agg(to_char(as_of, 'YYYY-MM-DD'), ' ' ORDER BY as_of) AS days"

# Each kind of figure that can move, and how many of its largest moves are given.
_FIGURES = {
    """SELECT as_of, 'index ' || split_part(subject, ' ', -1) AS what, CAST(figures ->> 'spread_bp' AS float8) AS x,
        ' bp' AS unit FROM risk.quotes WHERE kind = 'index'""": 1,
    """SELECT DISTINCT as_of, concat(tenor, ' ', attach_pct, '-', detach_pct, '%') AS what, market_quote AS x,
        CASE unit WHEN 'bp' THEN ' bp' ELSE '% upfront' END AS unit FROM risk.fit_errors WHERE true""": 2,
    """SELECT as_of, concat(tenor, ' ', detach_pct, '% base correlation') AS what, 100 * value AS x, '%' AS unit
        FROM risk.parameters WHERE model = 'base_correlation' AND parameter = 'base_correlation'""": 1,
}


def lineage(connection: Connection, index: str) -> dict[str, date]:
    """The index and its predecessors, each with the date before which its fits belong to the history."""
    series, fit, earlier = {index: date.max}, CALIBRATIONS.c, CALIBRATIONS.alias("earlier").c
    rolls = select(earlier.index_name, func.min(fit.as_of)).group_by(earlier.index_name)
    rolls = rolls.where(is_current(CALIBRATIONS), earlier.calibration_id == fit.offered_start_id)
    rolls = rolls.where(earlier.index_name != fit.index_name)
    while (found := connection.execute(rolls.where(fit.index_name == index)).first()) and found[0] not in series:
        index, series[found[0]] = found
    return series


def fit_errors(connection: Connection, series: Mapping[str, date]) -> Sequence[Row]:
    """For each model: its `days`, as one text, and its RMSE on each, in percent."""
    errors = "array_agg(100 * rmse_relative ORDER BY as_of)"
    return _over_time(
        connection, f"SELECT model, {_DAYS}, {errors} FROM risk.calibrations {_WITHIN_LINEAGE} GROUP BY model", series
    )


def parameters(connection: Connection, series: Mapping[str, date]) -> Sequence[Row]:
    """For each model, parameter, tenor and strike that has a history: its `days`, as one text, and its `values`."""
    query = f"""SELECT model, parameter, tenor, detach_pct, {_DAYS}, array_agg(value ORDER BY as_of) AS values
        FROM risk.parameters {_WITHIN_LINEAGE} AND root IS NULL
        GROUP BY 1, 2, 3, 4 HAVING count(*) > 1 ORDER BY tenor IS NOT NULL, length(tenor), 3, 2, 4"""
    return _over_time(connection, query, series)


def cold_starts(connection: Connection, series: Mapping[str, date]) -> set[tuple[str, str]]:
    """Models and ISO dates."""
    query = f"SELECT model, to_char(as_of, 'YYYY-MM-DD') FROM risk.calibrations {_WITHIN_LINEAGE} AND warm_start_from IS NULL"
    return {(model, day) for model, day in _over_time(connection, query, series)}


def _over_time(connection: Connection, query: str, series: Mapping[str, date]) -> Sequence[Row]:
    return run(connection, query, indices=list(series), ends=list(series.values())).all()


def largest_moves(connection: Connection, index: str, day: date) -> Iterator[Row]:
    """In the index, tranche quotes and base correlations since the previous calibrated date: what, unit, old and new."""
    before = "SELECT max(as_of) FROM risk.calibrations WHERE index_name = :index AND as_of < :day"
    if (previous := run(connection, before, index=index, day=day).scalar()) is None:
        return
    for figures, count in _FIGURES.items():
        query = f"""WITH both_days AS ({figures} AND index_name = :index AND as_of IN (:day, :previous))
            SELECT what, unit, old.x, new.x FROM both_days old JOIN both_days new USING (what, unit)
            WHERE old.as_of = :previous AND new.as_of = :day AND old.x <> new.x
            ORDER BY abs(new.x - old.x) / greatest(abs(old.x), 5) DESC LIMIT {count}"""
        yield from run(connection, query, index=index, day=day, previous=previous)


def member_pillars(connection: Connection, index: str, day: date) -> Sequence[Row]:
    """The hazard curves behind the index's markets on this date and the one before, by name and maturity."""
    markets = """SELECT as_of, quote_ids FROM ledger.markets
        WHERE index_name = :index AND as_of <= :day AND superseded_at IS NULL ORDER BY as_of DESC LIMIT 2"""
    if not (used := run(connection, markets, index=index, day=day).all()):
        return []
    # Not a join: on new tables the planner would loop over both.
    query = """SELECT as_of, name, tenor, (maturity - as_of) / 365.0 AS years, spread_bp, hazard_rate
        FROM risk.hazard_curves WHERE hazard_rate IS NOT NULL AND as_of IN (:new, :old)
            AND ((as_of = :new AND quote_id = ANY(:new_ids)) OR (as_of = :old AND quote_id = ANY(:old_ids)))
        ORDER BY name, maturity"""
    (new, new_ids), (old, old_ids) = used[0], used[-1]
    return run(connection, query, new=new, new_ids=new_ids, old=old, old_ids=old_ids).all()


def hedge_errors(connection: Connection, series: Mapping[str, date]) -> Sequence[Row]:
    """For each model and tranche: on how many clean `dates` it moved, and its root mean square move, `raw` and `hedged`."""
    query = f"""SELECT model, concat(tenor, ' ', attach_pct, '-', detach_pct, '%') AS tranche, count(*) AS dates,
            sqrt(avg(move_pct ^ 2)) AS raw, sqrt(avg(hedged_move_pct ^ 2)) AS hedged
        FROM risk.hedge_errors {_WITHIN_LINEAGE} AND clean AND hedged_move_pct IS NOT NULL AND index_name = ANY(:indices)
            AND as_of > (SELECT max(as_of) - 366 FROM risk.calibrations WHERE index_name = (CAST(:indices AS text[]))[1])
        GROUP BY model, tenor, attach_pct, detach_pct ORDER BY length(tenor), tenor, attach_pct, detach_pct"""
    # The view's own order of joins is the best. On new tables, the planner takes long to find a far worse one.
    run(connection, "SET LOCAL join_collapse_limit = 1")
    rows = _over_time(connection, query, series)
    run(connection, "SET LOCAL join_collapse_limit = DEFAULT")
    return rows
