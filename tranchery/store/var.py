"""Each date's stored value at risk, which is replaced whole."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from tranchery.quotes.readings import Reading
from tranchery.quotes.var import VarResult
from tranchery.store import readings, staleness
from tranchery.store.provenance import book_code_version, digest
from tranchery.store.statements import among, is_current, now, run, select_current, supersede
from tranchery.store.steps import State, Step, Work
from tranchery.store.tables.book import VAR_RESULTS


class VarWork(NamedTuple):
    """From the inputs as they were when the change `seen` was the latest. With no `results`, the stored ones stand."""

    as_of: date
    seen: int
    reading: Reading
    results: Sequence[VarResult] | None


def dates_to_do(
    connection: Connection, asked: Collection[date], reached: Collection[date], is_wanted: bool
) -> list[date]:
    """If it is no longer wanted, what is stored for such dates is retired."""
    dates = {*asked, *reached}
    states = {work.as_of: stored.state for work, stored in readings.stored(connection, Step.VAR, dates).items()}
    if not is_wanted:
        if gone := [day for day, state in states.items() if day in asked or state == State.DUE]:
            supersede(connection, VAR_RESULTS, now(connection), among(VAR_RESULTS.c.as_of, gone))
            readings.forget(connection, Step.VAR, gone)
        return []
    first_trade = run(connection, "SELECT min(trade_date) FROM ledger.positions_quotes").scalar() or date.max
    chosen = [
        day
        for day in sorted(dates)
        if states.get(day, State.DUE if day >= first_trade else None) == State.DUE or (day in asked and day in states)
    ]
    readings.expect(connection, [Work(day, Step.VAR) for day in chosen])
    return chosen


def _input_hash(reading: Reading) -> str:
    return digest(reading.digest(), book_code_version())


def is_made_from(connection: Connection, day: date, reading: Reading) -> bool:
    return connection.scalar(select_current(VAR_RESULTS, ["input_hash"], as_of=day).limit(1)) == _input_hash(reading)


def save(connection: Connection, work: VarWork) -> None:
    staleness.lock_changes(connection)
    if is_made_from(connection, work.as_of, work.reading):
        stale = VAR_RESULTS.update().where(is_current(VAR_RESULTS), VAR_RESULTS.c.stale_at.is_not(None))
        connection.execute(stale.filter_by(as_of=work.as_of).values(staleness.no_longer_stale(VAR_RESULTS)))
    elif work.results is None:
        readings.make_due(connection, Work(work.as_of, Step.VAR))
        return
    else:
        supersede(connection, VAR_RESULTS, at := now(connection), as_of=work.as_of)
        origin = {"input_hash": _input_hash(work.reading), "code_version": book_code_version(), "recorded_at": at}
        for result in work.results:
            connection.execute(VAR_RESULTS.insert(), _row(result) | origin)
    readings.record(connection, work.seen, {Work(work.as_of, Step.VAR): work.reading})


def _row(result: VarResult) -> dict[str, object]:
    row = {name: value for name, value in asdict(result).items() if name != "worst"}
    row |= {"positions": list(result.contributions), "contributions": list(result.contributions.values())}
    return row | {
        name: [move[part] for move in result.worst] for part, name in enumerate(("moves_from", "moves_to", "moves_pnl"))
    }
