"""Stored markets: what the models are given for one index on one date."""

import json
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection

from tranchery.market.index_market import IndexMarket
from tranchery.quotes.built import BuiltMarket
from tranchery.store.database import insert, lock, now, run
from tranchery.store.provenance import digest
from tranchery.store.snapshots import from_snapshot, to_snapshot

_CURRENT = "as_of = :as_of AND index_name = :index AND superseded_at IS NULL"


class MarketRecord(NamedTuple):
    market_id: int
    as_of: date
    index_name: str
    currency: str
    input_hash: str
    warnings: list[str]


def lock_index(connection: Connection, as_of: date, index: str) -> None:
    lock(connection, "market", as_of, index)


def replace_market(connection: Connection, index: str, built: BuiltMarket, settings: dict[str, Any]) -> None:
    """Members count by their effect and not by revision, so that recording a default leaves earlier dates current."""
    market, snapshot = built.market, json.dumps(to_snapshot(built.market), separators=(",", ":"))
    input_hash, scope = digest(snapshot, built.quote_ids, built.warnings), {"as_of": market.as_of, "index": index}
    lock_index(connection, market.as_of, index)
    same = f"UPDATE ledger.markets SET stale_at = NULL WHERE {_CURRENT} AND input_hash = :input_hash"
    if run(connection, same, input_hash=input_hash, **scope).rowcount:
        return
    at = now(connection)
    retire = f"UPDATE ledger.markets SET superseded_at = :at, stale_at = coalesce(stale_at, :at) WHERE {_CURRENT}"
    run(connection, retire, at=at, **scope)
    insert(
        connection,
        "ledger.markets",
        "market_id",
        as_of=market.as_of,
        index_name=index,
        currency=built.currency,
        input_hash=input_hash,
        quote_ids=built.quote_ids + built.member_ids,
        settings=json.dumps(settings),
        warnings=built.warnings,
        names=list(market.pool.names),
        basis_tenors=list(market.basis_factors),
        basis_factors=list(market.basis_factors.values()),
        snapshot=snapshot,
        recorded_at=at,
    )


def retire_market(connection: Connection, as_of: date, index: str) -> None:
    """The index has no usable inputs any more, so its fits and their alerts stop being current too."""
    lock_index(connection, as_of, index)
    at = now(connection)
    for table, extra in (("markets", ""), ("calibrations", ""), ("alerts", "AND model IS NOT NULL")):
        run(
            connection,
            f"UPDATE ledger.{table} SET superseded_at = :at WHERE {_CURRENT} {extra}",
            at=at,
            as_of=as_of,
            index=index,
        )


def current_markets(connection: Connection, first: date, last: date) -> list[MarketRecord]:
    rows = run(
        connection,
        f"""SELECT {", ".join(MarketRecord._fields)} FROM ledger.markets
        WHERE as_of BETWEEN :first AND :last AND superseded_at IS NULL ORDER BY as_of, index_name""",
        first=first,
        last=last,
    )
    return [MarketRecord(*row) for row in rows]


def is_current(connection: Connection, market_id: int) -> bool:
    return bool(
        run(
            connection, "SELECT superseded_at IS NULL FROM ledger.markets WHERE market_id = :key", key=market_id
        ).scalar()
    )


def load_market(connection: Connection, market_id: int) -> IndexMarket:
    return from_snapshot(
        run(connection, "SELECT snapshot FROM ledger.markets WHERE market_id = :key", key=market_id).scalar_one()
    )
