"""The book's stored results, and what they rest on."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

from sqlalchemy import Connection, select, union

from tranchery.book.risks import Profile
from tranchery.quotes.findings import BLOCKED
from tranchery.quotes.valued import ValuedPosition
from tranchery.store.provenance import code_version
from tranchery.store.statements import (
    among,
    copy_rows,
    float_array,
    insert_row,
    is_current,
    lock,
    now,
    run,
    select_current,
    supersede,
)
from tranchery.store.tables.alerting import ALERTS
from tranchery.store.tables.book import BOOK_DAYS, RISK_PROFILES, VALUATIONS
from tranchery.store.tables.inputs import POSITIONS_QUOTES, SOURCE_FILES
from tranchery.store.tables.results import CALIBRATIONS, CURVE_SETS, MARKETS


class BookDay(NamedTuple):
    book_day_id: int
    dates_used: list[date]
    input_hash: str


def market_dates(connection: Connection) -> list[date]:
    """Those on which some credit was quoted, whether or not it could be used. A date with rates alone is not one."""
    sources = [select_current(CURVE_SETS, ["as_of"], kind="hazard"), select_current(MARKETS, ["as_of"])]
    return sorted(connection.scalars(union(*sources, select_current(ALERTS, ["as_of"], rule=BLOCKED))))


def dates_to_value(connection: Connection, dates: Collection[date]) -> list[date]:
    """Of these, and of the valued dates that read or follow them. None while there has never been a position."""
    first_trade = run(connection, "SELECT min(trade_date) FROM ledger.positions_quotes").scalar()
    if first_trade is None or not dates:
        return []
    valued = dict(connection.execute(select_current(BOOK_DAYS, ["as_of", "dates_used"])).all())
    wanted, ordered = set(dates), sorted({*valued, *dates})
    following = {day for before, day in pairwise(ordered) if before in wanted}
    readers = {day for day, used in valued.items() if wanted.intersection(used)}
    return sorted(day for day in wanted | following | readers if day >= first_trade)


def input_ids(connection: Connection, dates: Collection[date]) -> list[list[int]]:
    """Of the curves, markets and fits of these dates. Each changes whenever anything behind it does."""
    tables = (CURVE_SETS, MARKETS, CALIBRATIONS)
    queries = (
        select(*t.primary_key).where(is_current(t), among(t.c.as_of, dates)).order_by(*t.primary_key) for t in tables
    )
    return [list(connection.scalars(query)) for query in queries]


def stale_markets(connection: Connection, day: date) -> set[str]:
    return set(
        connection.scalars(select_current(MARKETS, ["index_name"], as_of=day).where(MARKETS.c.stale_at.is_not(None)))
    )


def open_ended_positions(connection: Connection, books: Collection[str]) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    query = select_current(POSITIONS_QUOTES, ["book", "position"], end_date=None)
    for book, position in connection.execute(query.where(among(POSITIONS_QUOTES.c.book, books))):
        found.setdefault(book, set()).add(position)
    return found


def file_names(connection: Connection, file_ids: Collection[int]) -> dict[int, str]:
    query = select(SOURCE_FILES.c.file_id, SOURCE_FILES.c.file).where(among(SOURCE_FILES.c.file_id, file_ids))
    return dict(connection.execute(query).all())


def current(connection: Connection, day: date) -> BookDay | None:
    row = connection.execute(select_current(BOOK_DAYS, BookDay._fields, as_of=day)).first()
    return BookDay(*row) if row else None


def summary(connection: Connection, day: date) -> tuple[dict[str, int], list[str]]:
    """How many positions have each status, and why those without a value have none."""
    counts = run(
        connection, "SELECT status, count(*) FROM risk.valuations WHERE as_of = :day GROUP BY 1 ORDER BY 1", day=day
    )
    causes = "SELECT message FROM risk.valuations WHERE as_of = :day AND clean_value IS NULL ORDER BY file, line"
    return dict(counts.all()), list(run(connection, causes, day=day).scalars())


def lock_day(connection: Connection, day: date) -> None:
    lock(connection, "book", day)


def keep(connection: Connection, stored: BookDay) -> None:
    """Its inputs have turned out to be what they were."""
    own = VALUATIONS.update().where(VALUATIONS.c.stale_at.is_not(None)).filter_by(book_day_id=stored.book_day_id)
    connection.execute(own.values(stale_at=None))


def save(
    connection: Connection,
    day: date,
    valued: Sequence[ValuedPosition],
    *,
    dates_used: Collection[date],
    input_hash: str,
    settings: dict[str, Any],
) -> None:
    at = now(connection)
    supersede(connection, BOOK_DAYS, at, as_of=day)
    origin = {"dates_used": sorted(dates_used), "input_hash": input_hash, "settings": settings}
    key = insert_row(connection, BOOK_DAYS, as_of=day, **origin, code_version=code_version(), recorded_at=at)
    distinct = dict.fromkeys(position.result.profile for position in valued if position.result.profile)
    profiles, texts = {profile: number for number, profile in enumerate(distinct)}, _TextArrays()
    copy_rows(connection, RISK_PROFILES, (_profile_row(*item, texts) for item in profiles.items()), book_day_id=key)
    copy_rows(
        connection, VALUATIONS, (_valuation_row(position, profiles, texts) for position in valued), book_day_id=key
    )


class _TextArrays(dict[str | None, str]):
    """Writes text arrays for COPY. The same few hundred elements recur a hundred thousand times, so each is quoted once."""

    def __missing__(self, text: str | None) -> str:
        self[text] = "NULL" if text is None else '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
        return self[text]

    def of(self, texts: Iterable[str | None]) -> str:
        return f"{{{','.join(map(self.__getitem__, texts))}}}"


def _profile_row(profile: Profile, number: int, texts: _TextArrays) -> dict[str, object]:
    measures, names, tenors, figures = zip(*profile.risks, strict=True) if profile.risks else ((), (), (), ())
    return {
        "profile": number,
        "measures": texts.of(measures),
        "names": texts.of(names),
        "tenors": texts.of(tenors),
        "figures": float_array(figures),
        "lacking": texts.of(profile.lacking),
    }


def _valuation_row(valued: ValuedPosition, profiles: Mapping[Profile, int], texts: _TextArrays) -> dict[str, object]:
    result, explained = valued.result, valued.result.explained
    low, high = result.model_range or (None, None)
    return {
        "quote_id": valued.position.quote_id,
        "counts": valued.counts,
        "currency": result.currency,
        "model": valued.model,
        "status": result.standing.value,
        "message": valued.message,
        "maturity": valued.maturity,
        "clean_value": result.clean_value,
        "accrued": result.accrued,
        "model_low": low,
        "model_high": high,
        "remaining_notional": result.remaining_notional,
        "profile": profiles[result.profile] if result.profile else None,
        "pnl_since": explained and explained.since,
        "pnl_components": texts.of(explained.components if explained else ()),
        "pnl": explained and float_array(explained.components.values()),
        "cash_kinds": texts.of(explained.cash if explained else ()),
        "cash": explained and float_array(explained.cash.values()),
        "pnl_message": explained and "; ".join(explained.assumptions),
        "scenarios": texts.of(result.stress),
        "stress": float_array(change for change, _ in result.stress.values()),
        "stress_messages": texts.of(remark for _, remark in result.stress.values()),
    }
