"""How an index's figures and its members' curves have moved since its previous date."""

from collections.abc import Iterator, Sequence
from datetime import date

from sqlalchemy import Connection, Row

from tranchery.store.pages import previous_fit
from tranchery.store.statements import run

# Each kind of figure that can move, and how many of its largest moves are given.
_FIGURES = {
    """SELECT as_of, 'index ' || split_part(subject, ' ', -1) AS what, CAST(figures ->> 'spread_bp' AS float8) AS x,
        ' bp' AS unit FROM risk.quotes WHERE kind = 'index'""": 1,
    """SELECT DISTINCT as_of, concat(tenor, ' ', attach_pct, '-', detach_pct, '%') AS what, market_quote AS x,
        CASE unit WHEN 'bp' THEN ' bp' ELSE '% upfront' END AS unit FROM risk.fit_errors WHERE true""": 2,
    """SELECT as_of, concat(tenor, ' ', detach_pct, '% base correlation') AS what, 100 * value AS x, '%' AS unit
        FROM risk.parameters WHERE model = 'base_correlation' AND parameter = 'base_correlation'""": 1,
}


def largest_moves(connection: Connection, index: str, day: date) -> Iterator[Row]:
    """In the index, tranche quotes and base correlations since the previous calibrated date: what, unit, old and new."""
    if (previous := previous_fit(connection, index, day)) is None:
        return
    for figures, count in _FIGURES.items():
        query = f"""WITH both_days AS ({figures} AND index_name = :index AND as_of IN (:day, :previous))
            SELECT what, unit, old.x, new.x FROM both_days old JOIN both_days new USING (what, unit)
            WHERE old.as_of = :previous AND new.as_of = :day AND old.x <> new.x
            ORDER BY abs(new.x - old.x) / greatest(abs(old.x), 5) DESC LIMIT {count}"""
        yield from run(connection, query, index=index, day=day, previous=previous)


def member_pillars(connection: Connection, index: str, day: date) -> Sequence[Row]:
    """The hazard curves behind the index's markets on this date and the one before, by name and maturity."""
    lineage = """SELECT as_of, array_agg(quote_id) FROM risk.lineage WHERE calibration_id = (SELECT min(calibration_id)
        FROM risk.calibrations WHERE index_name = :index AND as_of = :day) AND kind = 'cds' GROUP BY 1"""
    days = filter(None, [day, previous_fit(connection, index, day)])
    if not (used := [row for on in days for row in run(connection, lineage, index=index, day=on)]):
        return []
    # Not a join: on new tables the planner would loop over both.
    query = """SELECT as_of, name, tenor, (maturity - as_of) / 365.0 AS years, spread_bp, hazard_rate
        FROM risk.hazard_curves WHERE hazard_rate IS NOT NULL AND as_of IN (:new, :old)
            AND ((as_of = :new AND quote_id = ANY(:new_ids)) OR (as_of = :old AND quote_id = ANY(:old_ids)))
        ORDER BY name, maturity"""
    (new, new_ids), (old, old_ids) = used[0], used[-1]
    return run(connection, query, new=new, new_ids=new_ids, old=old, old_ids=old_ids).all()
