"""Load what a smile is fitted to, and note it in the open reading."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from sqlalchemy import Connection

from tranchery.assembly.smiles import SmileInputs
from tranchery.assembly.watched import watched
from tranchery.market.dates import ONE_DAY
from tranchery.models.registry import SMILE
from tranchery.quotes.kinds import OPTIONS
from tranchery.quotes.readings import CHECKS, FIT, Slice, address, note
from tranchery.settings import Check, Settings
from tranchery.store import decisions, markets, quotes
from tranchery.store.calibrations import CalibrationRecord
from tranchery.store.index_names import as_stored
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


def note_earlier_smiles(
    connection: Connection, market: MarketRecord, earlier: Sequence[CalibrationRecord], settings: Settings
) -> None:
    """For a fit that takes its shape from the last of the `earlier` ones, or would if there were any."""
    is_full = len(earlier) == watched(settings).alerts.history_days
    first, last = earlier[0].as_of if is_full else date.min, market.as_of - ONE_DAY
    for name in settings.predecessors(market.index_name):
        _ = watched(settings).index(name).follows
        where = Slice(address(FIT, as_stored(connection, name), SMILE), first, last)
        note(where, found=earlier[-1].calibration_id if earlier else None)
