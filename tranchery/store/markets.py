"""Stored markets: what the models are given for one index on one date."""

import json
from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection, Text, bindparam, cast, func, literal, select
from sqlalchemy.dialects.postgresql import distinct_on

from tranchery.market.index_market import OUTLIER_RULES, IndexMarket
from tranchery.quotes.built import BuiltMarket, TenorTerms
from tranchery.quotes.readings import Reading
from tranchery.store import staleness
from tranchery.store.provenance import digest
from tranchery.store.snapshots import from_snapshot, to_snapshot
from tranchery.store.statements import among, copy_rows, is_current, lock, now, select_current, supersede
from tranchery.store.tables.alerting import ALERTS
from tranchery.store.tables.results import CALIBRATIONS, INDEX_TERMS, MARKETS


class MarketRecord(NamedTuple):
    market_id: int
    as_of: date
    index_name: str
    currency: str
    input_hash: str
    warnings: list[str]


_STILL_CURRENT = select_current(MARKETS, ["market_id"], market_id=bindparam("key"))
_SNAPSHOT = select(MARKETS.c.snapshot).filter_by(market_id=bindparam("key"))


def lock_index(connection: Connection, as_of: date, index: str) -> None:
    lock(connection, "market", as_of, index)


def replace_market(
    connection: Connection, index: str, built: BuiltMarket, reading: Reading, settings: dict[str, Any]
) -> bool:
    """Returns whether it is new. Members and settings count by their effect, so a fit is kept if its market is the same."""
    market, snapshot = built.market, json.dumps(to_snapshot(built.market), separators=(",", ":"))
    input_hash, scope = (
        digest(snapshot, sorted(reading.quote_ids), built.warnings, built.terms),
        {"as_of": market.as_of, "index_name": index},
    )
    lock_index(connection, market.as_of, index)
    current = MARKETS.update().where(is_current(MARKETS)).filter_by(**scope)
    if connection.execute(current.filter_by(input_hash=input_hash).values(staleness.no_longer_stale(MARKETS))).rowcount:
        return False
    at = now(connection)
    connection.execute(current.values(superseded_at=at, stale_at=func.coalesce(MARKETS.c.stale_at, at)))
    new = MARKETS.insert().values(
        **scope,
        currency=built.currency,
        input_hash=input_hash,
        quote_ids=reading.lineage,
        settings=settings,
        warnings=built.warnings,
        outlier_tenors=sorted({flag.tenor for flag in market.flags if flag.rule in OUTLIER_RULES}),
        names=list(market.pool.names),
        basis_tenors=list(market.basis_factors),
        basis_factors=list(market.basis_factors.values()),
        # As the text that was digested, which is not encoded a second time.
        snapshot=cast(literal(snapshot, Text), MARKETS.c.snapshot.type),
        recorded_at=at,
    )
    key = connection.execute(new.returning(MARKETS.c.market_id)).scalar_one()
    copy_rows(connection, INDEX_TERMS, map(TenorTerms._asdict, built.terms), market_id=key)
    return True


def retire_market(connection: Connection, as_of: date, index: str) -> None:
    """The index has no usable inputs any more, so its fits and their alerts stop being current too."""
    lock_index(connection, as_of, index)
    at = now(connection)
    supersede(connection, MARKETS, at, as_of=as_of, index_name=index)
    supersede(connection, CALIBRATIONS, at, as_of=as_of, index_name=index)
    supersede(connection, ALERTS, at, ALERTS.c.model.is_not(None), as_of=as_of, index_name=index)


def current_markets(connection: Connection, first: date, last: date) -> list[MarketRecord]:
    query = select_current(MARKETS, MarketRecord._fields).where(MARKETS.c.as_of.between(first, last))
    return [MarketRecord(*row) for row in connection.execute(query.order_by(MARKETS.c.as_of, MARKETS.c.index_name))]


def still_current(connection: Connection, market_id: int) -> bool:
    return connection.scalar(_STILL_CURRENT, {"key": market_id}) is not None


def load_market(connection: Connection, market_id: int) -> IndexMarket:
    return from_snapshot(connection.execute(_SNAPSHOT, {"key": market_id}).scalar_one())


def load_terms(connection: Connection, market_id: int) -> list[TenorTerms]:
    """Shortest first. A market stored before terms were has none."""
    query = select(*INDEX_TERMS.c[TenorTerms._fields]).filter_by(market_id=market_id).order_by(INDEX_TERMS.c.maturity)
    return [TenorTerms(*row) for row in connection.execute(query)]


def latest_terms(connection: Connection, indices: Collection[str], day: date) -> dict[str, tuple[date, int, float]]:
    """The date of each index's latest market by this one, with its number of names and its recovery."""
    query = select(*MARKETS.c["index_name", "as_of"], *INDEX_TERMS.c["names", "recovery"]).join_from(
        MARKETS, INDEX_TERMS
    )
    query = query.where(is_current(MARKETS), among(MARKETS.c.index_name, indices), MARKETS.c.as_of <= day)
    latest = query.ext(distinct_on(MARKETS.c.index_name)).order_by(MARKETS.c.index_name, MARKETS.c.as_of.desc())
    return {index: (as_of, names, recovery) for index, as_of, names, recovery in connection.execute(latest)}
