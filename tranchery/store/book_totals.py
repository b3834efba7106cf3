"""A date's totals for each book and currency. Needs no right beyond reading `risk`."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection

from tranchery.book.measures import summed_measures
from tranchery.book.terms import COMPONENTS
from tranchery.errors import Refusal
from tranchery.phrases import counted, listed
from tranchery.store.health import can_read_ledger
from tranchery.store.statements import run
from tranchery.store.views import read_view

_LARGEST = 10
_ADDS_UP = "measure = ANY (:summed)"
_OWN = "WHERE as_of = :day AND book = :book AND currency IS NOT DISTINCT FROM :currency"


@dataclass(frozen=True, kw_only=True)
class BookTotal:
    """`names` have the largest net exposure, each with its `cs01` and `jump_to_default`. A scenario has its total, and
    how many positions that leaves out."""

    book: str
    currency: str | None
    positions: list[Any]
    pnl: dict[str, float]
    risks: dict[str, float]
    names: list[Any]
    index_buckets: list[Any]
    #: An index and tenor, and the notional of it that has the same `cs01`.
    equivalent: tuple[str, float] | None
    scenarios: list[Any]
    caveats: list[str]

    def total(self, column: str) -> float | None:
        """None where no position has the figure."""
        figures = [figure for row in self.positions if (figure := getattr(row, column)) is not None]
        return sum(figures) if figures else None


def valued_date(connection: Connection, book: str | None, as_of: date | None) -> date:
    """By default the latest. If there is none, says what there is."""
    valued = "FROM risk.book_history WHERE book = coalesce(:book, book) AND positions > 0"
    latest = f"SELECT as_of {valued} AND as_of <= :day ORDER BY as_of DESC LIMIT 1"
    found: date | None = run(connection, latest, book=book, day=as_of or date.max).scalar()
    if found and as_of in (None, found):
        return found
    dates: list[date] = list(run(connection, f"SELECT DISTINCT as_of {valued} ORDER BY 1", book=book).scalars())
    if not dates:
        books = list(run(connection, "SELECT DISTINCT book FROM risk.positions ORDER BY 1").scalars())
        if books and book not in (None, *books):
            raise Refusal(f"there is no book {book!r}; the books are {listed(books)}")
        raise Refusal(
            "no position has been valued. Give `tranchery run` a positions file, and quotes for a date that it holds"
        )
    nearest = ", ".join(map(str, sorted(sorted(dates, key=lambda day: abs(day - (as_of or day)))[:3])))
    raise Refusal(f"no position is valued on {as_of}. Values run from {dates[0]} to {dates[-1]}; nearest: {nearest}")


def quarantined_rows(connection: Connection) -> list[str]:
    """Positions that never got into a book."""
    query = """SELECT concat(file, ', line ', line) FROM ledger.data_issues JOIN ledger.source_files USING (file_id)
        WHERE kind = 'positions' AND stage = 'file' AND severity = 'error' AND superseded_at IS NULL ORDER BY file, line"""
    if not can_read_ledger(connection):
        return []
    places = list(run(connection, query).scalars())
    return [f"The totals leave out {counted(len(places), 'row')} that could not be read: {listed(places)}"] * bool(
        places
    )


def book_totals(connection: Connection, day: date, book: str | None = None) -> list[BookTotal]:
    groups: dict[tuple[str, str | None], list[Any]] = {}
    for row in read_view(connection, "valuations", day, day, book=book)[1]:
        groups.setdefault((row.book, row.currency), []).append(row)
    ended = "SELECT book, currency FROM risk.book_history WHERE as_of = :day AND book = coalesce(:book, book)"
    for name, currency in run(connection, ended, day=day, book=book):
        groups.setdefault((name, currency), [])
    return [
        _total(connection, day, *key, groups[key]) for key in sorted(groups, key=lambda k: (k[0], k[1] is None, k[1]))
    ]


def _total(connection: Connection, day: date, book: str, currency: str | None, positions: list[Any]) -> BookTotal:
    def rows(query: str) -> list[Any]:
        return list(run(connection, query, day=day, book=book, currency=currency, summed=summed_measures()))

    pnl = dict(rows(f"SELECT component, sum(value) FROM risk.pnl {_OWN} GROUP BY 1"))
    explained = dict(rows(f"SELECT position, stale FROM risk.pnl {_OWN} AND component = 'carry'"))
    doubted = {
        name for (name,) in rows(f"SELECT position FROM risk.pnl {_OWN} AND component = 'carry' AND status <> 'ok'")
    }
    lacking = {name for (name,) in rows(f"SELECT DISTINCT position FROM risk.lacking_risks {_OWN}")}
    by_name = rows(
        f"""SELECT name, sum(value) FILTER (WHERE measure = 'cs01') AS cs01,
            sum(value) FILTER (WHERE measure = 'jump_to_default') AS jump_to_default
        FROM risk.book_risks {_OWN} AND name IS NOT NULL AND measure <> 'index_cs01'
        GROUP BY 1 ORDER BY abs(sum(value) FILTER (
            WHERE measure = 'jump_to_default')) DESC NULLS LAST, 1 LIMIT {_LARGEST}"""
    )
    summed = f"SELECT measure, sum(value) FROM risk.book_risks {_OWN} AND {_ADDS_UP} GROUP BY 1 ORDER BY 1"
    stress = f"""SELECT scenario, sum(value) AS value, count(*) - count(value) AS left_out
        FROM risk.stress {_OWN} GROUP BY 1 ORDER BY 1"""
    sorts = {
        "left out, having no value": [row for row in positions if row.clean_value is None],
        "left out of the P&L, having no earlier value": [
            row for row in positions if row.clean_value is not None and row.position not in explained
        ],
        "left out of some risks": [row for row in positions if row.position in lacking],
        **{
            f"marked {status}": [row for row in positions if row.status == status]
            for status in ("poor_fit", "awaiting_auction", "stale_curve", "extrapolated")
        },
        "with a P&L that rests on a value or price that is not ok": [
            row for row in positions if row.status == "ok" and row.position in doubted
        ],
        "stale, since inputs or settings have changed": [row for row in positions if row.stale],
        "with a P&L that starts from a stale value": [
            row for row in positions if explained.get(row.position) and not row.stale
        ],
    }
    buckets = rows(
        f"""SELECT name, tenor, sum(value) FROM risk.sensitivities {_OWN} AND measure = 'index_cs01'
        GROUP BY 1, 2 ORDER BY 1, length(tenor), 2"""
    )
    risks = dict(rows(summed))
    # The index that it holds most of, or else the latest series in its currency, at the tenor nearest to five years.
    units = rows(
        f"""SELECT index_name || ' ' || tenor, cs01 FROM risk.index_terms t WHERE as_of = :day AND currency = :currency
        ORDER BY (SELECT abs(sum(value)) FROM risk.book_risks {_OWN} AND measure = 'index_cs01' AND name = t.index_name)
            DESC NULLS LAST, tenor <> '5Y', abs(maturity - as_of - 1826), index_name LIMIT 1"""
    )
    return BookTotal(
        book=book,
        currency=currency,
        positions=positions,
        pnl={name: pnl[name] for name in (*COMPONENTS, *sorted(pnl)) if name in pnl},
        risks=risks,
        index_buckets=buckets,
        equivalent=next(((index, risks["cs01"] / unit) for index, unit in units if "cs01" in risks), None),
        names=by_name,
        scenarios=rows(stress),
        caveats=[
            f"Not ok: {value:,.2f} of the value, and {made:,.2f} of the P&L"
            for value, made in rows(f"SELECT value_not_ok, pnl_not_ok FROM risk.book_history {_OWN}")
            if value or made
        ]
        + [
            f"{counted(len(affected), 'position')} {what}: {listed([row.position for row in affected])}"
            for what, affected in sorts.items()
            if affected
        ],
    )


def held_currencies(connection: Connection, day: date) -> list[str | None]:
    return list(
        run(
            connection, "SELECT currency FROM risk.book_history WHERE as_of = :day AND positions > 0", day=day
        ).scalars()
    )


def converted(connection: Connection, day: date, book: str | None) -> list[Any]:
    return read_view(connection, "book_totals", day, day, book=book)[1]


def position_figures(connection: Connection, day: date, book: str | None) -> dict[tuple[str, str], dict[str, float]]:
    """Each position's whole P&L, and its risks that add up over names."""
    found: dict[tuple[str, str], dict[str, float]] = {}
    scope = "WHERE as_of = :day AND book = coalesce(:book, book)"
    query = f"""SELECT book, position, 'pnl', sum(value) FROM risk.pnl {scope} GROUP BY 1, 2 UNION ALL
        SELECT book, position, measure, sum(value) FROM risk.sensitivities {scope} AND {_ADDS_UP}
        GROUP BY 1, 2, 3"""
    for name, position, figure, value in run(connection, query, day=day, book=book, summed=summed_measures()):
        found.setdefault((name, position), {})[figure] = value
    return found
