"""The stored terms of a single-name or index CDS."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

from tranchery.errors import Refusal
from tranchery.market.curves import DiscountCurve, HazardCurve
from tranchery.market.dates import RollRule, standard_maturity, years_between
from tranchery.market.pool import STANDARD_RECOVERY
from tranchery.market.schedule import Conventions
from tranchery.phrases import listed
from tranchery.store import curves, markets
from tranchery.store.views import read_view


@dataclass(frozen=True, eq=False)
class Contract:
    """A name has a `curve`, and an index a quoted `spread` and the `factor` of its notional that survives."""

    maturity: date
    discount: DiscountCurve
    recovery: float = STANDARD_RECOVERY
    curve: HazardCurve | None = None
    spread: float | None = None
    factor: float = 1.0


def find_contract(
    connection: Connection,
    as_of: date,
    *,
    tenor: str,
    maturity: date | None,
    name: str | None,
    index: str | None,
    currency: str | None,
) -> Contract:
    if index:
        return _index_contract(connection, as_of, tenor, maturity, index)
    end = maturity or standard_maturity(as_of, tenor)
    if name is None:
        return Contract(end, _discount(connection, as_of, currency))
    rows = [
        row
        for row in read_view(connection, "hazard_curves", as_of, as_of, name=name, currency=currency)[1]
        if row.hazard_rate is not None
    ]
    if not rows:
        known = dict.fromkeys(row.name for row in read_view(connection, "hazard_curves", as_of, as_of)[1])
        raise Refusal(f"{name!r} has no curve on {as_of}. Names that have: {listed(list(known)) or 'none'}")
    if len(kinds := {" ".join(filter(None, [row.currency, row.seniority, row.doc_clause])) for row in rows}) > 1:
        raise Refusal(
            f"{name} has several curves ({listed(sorted(kinds))}). Give --currency, or convert with --spread alone"
        )
    curve = HazardCurve(
        np.array([years_between(as_of, row.maturity) for row in rows]), np.array([row.hazard_rate for row in rows])
    )
    return Contract(end, _discount(connection, as_of, rows[0].currency), rows[0].recovery, curve)


def _discount(connection: Connection, as_of: date, currency: str | None) -> DiscountCurve:
    stored = sorted({row.currency for row in read_view(connection, "discount_curves", as_of, as_of)[1]})
    curve = curves.load_discount(connection, as_of, currency or (stored[0] if len(stored) == 1 else ""))
    if curve is None:
        raise Refusal(
            f"choose a discount curve with --currency. Those of {as_of}: {listed(stored) or 'none; run that date first'}"
        )
    return curve


def _index_contract(connection: Connection, as_of: date, tenor: str, maturity: date | None, index: str) -> Contract:
    stored = {record.index_name: record for record in markets.current_markets(connection, as_of, as_of)}
    if index not in stored:
        raise Refusal(f"{index!r} has no market on {as_of}. Indices that have: {listed(list(stored)) or 'none'}")
    market = markets.load_market(connection, stored[index].market_id)
    factor = 1 - market.pool.realised_loss - market.pool.realised_recovery
    contract = Contract(
        maturity or standard_maturity(as_of, tenor, RollRule.SEMIANNUAL), market.discount, factor=factor
    )
    for quote in (quote for quote in market.index_quotes if quote.tranche.tenor == tenor and not maturity):
        dated = market.conventions is Conventions.MARKET
        end = as_of + timedelta(days=round(365 * quote.tranche.schedule.maturity)) if dated else contract.maturity
        rows = read_view(connection, "quotes", as_of, as_of, kind="index", subject=f"{index} {tenor}")[1]
        quoted = rows[0].figures.get("spread_bp") if rows else None
        return replace(contract, maturity=end, spread=quoted / 1e4 if quoted else quote.running)
    return contract
