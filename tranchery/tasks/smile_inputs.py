"""Load what a smile is fitted to, and note it in the open reading."""

from dataclasses import replace

from sqlalchemy import Connection

from tranchery.assembly.smiles import SmileInputs
from tranchery.assembly.watched import watched
from tranchery.quotes.kinds import OPTIONS
from tranchery.quotes.readings import CHECKS, Slice, note
from tranchery.settings import Check, Settings
from tranchery.store import decisions, markets, quotes
from tranchery.store.markets import MarketRecord


def load_smile_inputs(connection: Connection, market: MarketRecord, settings: Settings) -> SmileInputs:
    rows, checks = quotes.load_options(connection, market.index_name, market.as_of), watched(settings).checks
    ids = [row.quote_id for row in rows]
    accepted = sorted(decisions.accepted(connection).keys() & ids)
    parity, arbitrage = (Check(severity=check.severity) for check in (checks.option_parity, checks.option_arbitrage))
    where = Slice.on(OPTIONS.address("index", market.index_name), market.as_of)
    note(where, quote_ids=ids, found=(accepted, parity.severity, arbitrage.severity))
    note(Slice.on(CHECKS, market.as_of))
    return SmileInputs(
        day=market.as_of,
        rows=rows,
        discount=replace(markets.load_market(connection, market.market_id).discount, currency=market.currency),
        terms=markets.load_terms(connection, market.market_id),
        warnings=market.warnings,
        parity=parity,
        arbitrage=arbitrage,
        accepted=accepted,
    )
