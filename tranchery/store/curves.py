"""Stored discount and hazard curves. A date's curves of one kind and currency are replaced together."""

import json
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection

from tranchery.market.curves import DiscountCurve
from tranchery.numerics.arrays import FloatArray
from tranchery.quotes.built import CurveSet, DiscountPoint, Pillar
from tranchery.store.database import copy_rows, insert, lock, now, run
from tranchery.store.provenance import code_version, digest

_POINT_COLUMNS = {"discount": DiscountPoint._fields, "hazard": Pillar._fields}


def replace_curves(connection: Connection, as_of: date, sets: Collection[CurveSet], settings: dict[str, Any]) -> int:
    """Make these the date's current curves. Returns how many sets were new."""
    lock(connection, "curves", as_of)
    wanted = {digest(s.kind, s.currency, s.quote_ids, settings, code_version()): s for s in sets}
    at, scope = now(connection), {"as_of": as_of, "hashes": list(wanted)}
    kept = run(
        connection,
        """WITH replaced AS (
            UPDATE ledger.curve_sets SET superseded_at = :at
            WHERE as_of = :as_of AND superseded_at IS NULL AND input_hash <> ALL (CAST(:hashes AS text[])))
        UPDATE ledger.curve_sets SET stale_at = NULL
        WHERE as_of = :as_of AND superseded_at IS NULL AND input_hash = ANY (CAST(:hashes AS text[])) RETURNING input_hash""",
        at=at,
        **scope,
    )
    known = set(kept.scalars())
    for input_hash, curves in wanted.items():
        if input_hash not in known:
            identity = {"as_of": as_of, "currency": curves.currency, "kind": curves.kind, "input_hash": input_hash}
            origin = {"quote_ids": curves.quote_ids, "settings": json.dumps(settings), "code_version": code_version()}
            key = insert(connection, "ledger.curve_sets", "curve_set_id", **identity, **origin, recorded_at=at)
            columns = ["curve_set_id", "as_of", *_POINT_COLUMNS[curves.kind]]
            copy_rows(
                connection, f"ledger.{curves.kind}_points", columns, ((key, as_of, *point) for point in curves.points)
            )
    return len(wanted) - len(known)


def load_discount(connection: Connection, as_of: date, currency: str) -> DiscountCurve | None:
    points = run(
        connection,
        """SELECT maturity - as_of, discount_factor FROM risk.discount_curves
        WHERE as_of = :as_of AND currency = :currency ORDER BY 1""",
        as_of=as_of,
        currency=currency,
    ).all()
    return (
        DiscountCurve(np.array([days / 365 for days, _ in points]), np.array([f for _, f in points]))
        if points
        else None
    )


def history_sets(connection: Connection, as_of: date, currency: str, dates: int) -> list[tuple[date, int]]:
    """The latest hazard curve sets up to `as_of`, oldest first. Later dates are never read."""
    rows = run(
        connection,
        """SELECT as_of, curve_set_id FROM ledger.curve_sets
        WHERE kind = 'hazard' AND currency = :currency AND as_of <= :as_of AND superseded_at IS NULL
        ORDER BY as_of DESC LIMIT :dates""",
        as_of=as_of,
        currency=currency,
        dates=dates,
    )
    return sorted((day, key) for day, key in rows.all())


def five_year_spreads(connection: Connection, as_of: date, curve_set_id: int) -> dict[str, float]:
    """By name, in fractions; of a name's several curves, the senior one."""
    rows = run(
        connection,
        """SELECT name, spread_bp / 1e4 FROM ledger.hazard_points
        WHERE as_of = :as_of AND curve_set_id = :key AND tenor = '5Y' AND spread_bp IS NOT NULL
        ORDER BY seniority IN ('', 'SNRFOR'), seniority, doc_clause""",
        as_of=as_of,
        key=curve_set_id,
    )
    return dict(rows.all())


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
