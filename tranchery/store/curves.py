"""Stored discount and hazard curves. A date's curves of one kind and currency are replaced together."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select

from tranchery.numerics.arrays import FloatArray
from tranchery.quotes.built import CurveSet
from tranchery.store import staleness
from tranchery.store.provenance import code_version, digest
from tranchery.store.statements import copy_rows, insert_row, is_current, lock, now, select_current, supersede
from tranchery.store.steps import Work
from tranchery.store.tables.results import CURVE_SETS, DISCOUNT_POINTS, HAZARD_POINTS, MARKETS

_POINTS = {"discount": DISCOUNT_POINTS, "hazard": HAZARD_POINTS}


def replace_curves(
    connection: Connection, as_of: date, sets: Collection[CurveSet], settings: dict[str, Any]
) -> list[Work]:
    """Make these the date's current curves. Those that are stored already stay, and are no longer stale.

    Returns those that are new.
    """
    lock(connection, "curves", as_of)
    wanted = {digest(s.kind, s.currency, s.reading.digest(), code_version()): s for s in sets}
    at = now(connection)
    supersede(connection, CURVE_SETS, at, CURVE_SETS.c.input_hash.not_in(wanted), as_of=as_of)
    keep = (
        CURVE_SETS.update()
        .where(is_current(CURVE_SETS))
        .filter_by(as_of=as_of)
        .values(staleness.no_longer_stale(CURVE_SETS))
    )
    known = set(connection.scalars(keep.returning(CURVE_SETS.c.input_hash)))
    for input_hash, curves in wanted.items():
        if input_hash not in known:
            identity = {"as_of": as_of, "currency": curves.currency, "kind": curves.kind, "input_hash": input_hash}
            origin = {"quote_ids": curves.reading.lineage, "settings": settings, "code_version": code_version()}
            key = insert_row(connection, CURVE_SETS, **identity, **origin, recorded_at=at)
            points = (point._asdict() for point in curves.points)
            copy_rows(connection, _POINTS[curves.kind], points, curve_set_id=key, as_of=as_of)
    return [Work.of_curves(as_of, s.kind, s.currency) for input_hash, s in wanted.items() if input_hash not in known]


def history_sets(connection: Connection, as_of: date, currency: str, dates: int) -> list[tuple[date, int]]:
    """The latest hazard curve sets up to `as_of`, oldest first. Later dates are never read."""
    query = select_current(CURVE_SETS, ["as_of", "curve_set_id"], kind="hazard", currency=currency)
    rows = connection.execute(query.where(CURVE_SETS.c.as_of <= as_of).order_by(CURVE_SETS.c.as_of.desc()).limit(dates))
    return sorted((day, key) for day, key in rows)


def five_year_spreads(connection: Connection, as_of: date, curve_set_id: int) -> dict[str, float]:
    """By name, in fractions; of a name's several curves, the senior one."""
    point = HAZARD_POINTS.c
    query = select(point.name, point.spread_bp).filter_by(as_of=as_of, curve_set_id=curve_set_id, tenor="5Y")
    senior_last = query.order_by(point.seniority.in_(["", "SNRFOR"]), point.seniority, point.doc_clause)
    return {name: spread_bp / 1e4 for name, spread_bp in connection.execute(senior_last) if spread_bp is not None}


class SpreadHistory:
    """Members' 5Y spreads. A stored curve set never changes, so a chain reads it again only when the members do."""

    def __init__(self) -> None:
        self._names: Sequence[str] = ()
        self._rows: dict[int, FloatArray] = {}

    def load(self, connection: Connection, sets: Sequence[tuple[date, int]], names: Sequence[str]) -> FloatArray:
        """As [dates, names], with NaN where a name has none."""

        def read(day: date, key: int) -> FloatArray:
            spreads = five_year_spreads(connection, day, key)
            return np.array([spreads.get(name, np.nan) for name in names])

        known = self._rows if names == self._names else {}
        self._names, self._rows = names, {key: known[key] if key in known else read(day, key) for day, key in sets}
        return np.array(list(self._rows.values())).reshape(-1, len(names))


def latest_date(connection: Connection, index: str | None = None, name: str | None = None) -> date | None:
    """With a market for this index, with any name's curve if a `name` is wanted, and otherwise with rates."""
    if index:
        return connection.scalar(
            select(func.max(MARKETS.c.as_of)).where(is_current(MARKETS)).filter_by(index_name=index)
        )
    latest = select(func.max(CURVE_SETS.c.as_of)).where(is_current(CURVE_SETS))
    return connection.scalar(latest.filter_by(kind="hazard" if name else "discount"))
