"""What needs a person on one date: what is new since the date before, and what is still open."""

from collections.abc import Hashable, Iterator
from datetime import date
from typing import Any

from tranchery.phrases import counted
from tranchery.quotes.findings import BLOCKED, HELD_JUMP, LATE, LIMIT, REJECTED, RESIDUAL, UNVALUED
from tranchery.report.blocks import Notice, Section, address, source
from tranchery.report.viewing import Viewing
from tranchery.store import health, pages

_TOPICS = {LIMIT: "limit", RESIDUAL: "book", HELD_JUMP: "book", BLOCKED: "data", LATE: "data", REJECTED: "data"}
# Of two that are as severe, the one nearer to money comes first.
_ORDER = ["limit", "book", "data", "fit"]
_NEW_SHOWN, _OPEN_SHOWN, _LONGEST = 6, 4, 260

#: With what makes it the same thing on another date.
Keyed = tuple[Hashable, Notice]


def attention(viewing: Viewing, is_latest: bool, index: str | None = None) -> tuple[Notice, list[Section]]:
    """The verdict, and its sections. An acknowledged alert is not among them."""
    episodes = [row for row in pages.rows(viewing.connection, "alerts", "*") if index in (None, row.index_name)]
    today = dict(_found(viewing, viewing.day, episodes, index))
    before = dict(_found(viewing, viewing.previous, [], index)) if viewing.previous else {}
    new = [notice for key, notice in today.items() if key not in before]
    lasting, earlier = [notice for key, notice in today.items() if key in before], []
    for row in sorted(episodes, key=lambda row: row.as_of, reverse=True):
        if row.acknowledged_at is None and row.rule != UNVALUED and not row.since <= viewing.day <= row.as_of:
            if row.since > viewing.day:
                new += [_of_alert(viewing, row, {})] * is_latest
            else:
                earlier.append(_of_alert(viewing, row, {}))
    if stale := health.stale_results(viewing.connection, index):
        new += [Notice("error", "data", f"There are {stale}")] * (is_latest or viewing.day in stale.dates)
    severities = {notice.severity for notice in (*new, *lasting)}
    said = f"{len(new):,} new since {viewing.previous}" if viewing.previous else f"{len(new):,} new"
    summary = f"{said}, and {len(lasting):,} still open." if severities else "Nothing needs a person."
    return Notice("error" if "error" in severities else "warning" if severities else "ok", "", summary), [
        Section("New", "new", _ranked(new), open=_NEW_SHOWN),
        Section("Still open", "open", _ranked(lasting), open=_OPEN_SHOWN),
        Section("Over, but not acknowledged", "earlier", earlier, open=0),
    ]


def _ranked(notices: list[Notice]) -> list[Notice]:
    return sorted(notices, key=lambda notice: (notice.severity != "error", _ORDER.index(notice.topic)))


def _found(viewing: Viewing, day: date, episodes: list[Any], index: str | None) -> Iterator[Keyed]:
    lasting = {_key(row): row for row in episodes if row.since <= day <= row.as_of}
    causes = _worst_quotes(viewing) if day == viewing.day else {}
    for row in viewing.rows("alert_history", day=day):
        episode = lasting.get(_key(row))
        if index in (None, row.index_name) and row.rule != UNVALUED and not (episode and episode.acknowledged_at):
            yield _key(row), _of_alert(viewing, row, causes, episode)
    groups: dict[tuple[str, str, str | None], list[Any]] = {}
    for issue in pages.issues_on(viewing.connection, day):
        if issue.severity != "accepted" and index in (None, issue.index_name):
            groups.setdefault((issue.severity, issue.rule, issue.index_name), []).append(issue)
    for (severity, rule, _), (first, *others) in groups.items():
        text = f"{first.subject} {rule}: {first.message}"[:_LONGEST] + f" (and {len(others):,} more)" * bool(others)
        subjects = (
            frozenset(issue.subject for issue in (first, *others))
            if severity == "error" or rule.endswith("_jump")
            else None
        )
        topic, link = "book" if rule == UNVALUED else "data", address("issues", day, rule=rule)
        yield (
            (severity, rule, first.index_name, subjects),
            Notice(severity, topic, text, link, source(first.file, first.line)),
        )
    yield from () if index else _of_books(viewing, day)


def _key(alert: Any) -> Hashable:
    return alert.index_name, alert.model, alert.rule, alert.subject


def _worst_quotes(viewing: Viewing) -> dict[tuple[str, str], str]:
    quotes, fits = pages.quote_sources(viewing.connection, viewing.day), viewing.rows("calibrations")
    found = {(fit.index_name, fit.model): quotes.get(f"{fit.index_name} {fit.worst_quote}") for fit in fits}
    return {key: source(quote.file, quote.line) for key, quote in found.items() if quote}


def _of_alert(viewing: Viewing, row: Any, causes: dict[tuple[str, str], str], episode: Any = None) -> Notice:
    episode, cause = episode or (row if "alert_id" in row._fields else None), ""
    if row.model:
        link = address("model", row.as_of, "errors", index=row.index_name, model=row.model)
        cause = causes.get((row.index_name, row.model), "") if row.rule == "poor_fit" else ""
    elif row.rule == HELD_JUMP:
        link = address("name", row.as_of, name=row.subject)
    elif row.rule in (LIMIT, RESIDUAL):
        link = address("book", row.as_of, book=row.subject.rpartition(" ")[0] if row.rule == LIMIT else row.subject)
    else:
        link = address("issues", row.as_of) if row.rule == BLOCKED else ""
    about = " ".join(filter(None, [str(row.as_of) * (row.as_of != viewing.day), row.index_name, row.model, row.rule]))
    since = f" (alert {episode.alert_id}{f', since {episode.since}' * (episode.since < row.as_of)})" if episode else ""
    message = row.message if len(row.message) <= _LONGEST else f"{row.message[:_LONGEST]}..."
    return Notice(row.severity, _TOPICS.get(row.rule, "fit"), f"{about}: {message}{since}", link or None, cause)


def _of_books(viewing: Viewing, day: date) -> Iterator[Keyed]:
    for row in viewing.rows("book_history", day=day):
        link = address("book", day, "positions", book=row.book)
        if doubted := row.not_ok - row.left_out:
            worth = f"{row.value_not_ok:,.0f} {row.currency}"
            text = f"Book {row.book} has {counted(doubted, 'position')} not ok, worth {worth}"
            yield (row.book, row.currency, "not ok", doubted), Notice("warning", "book", text, link)
        if abs(row.pnl_not_ok or 0) >= 0.5:
            text = (
                f"Of book {row.book}'s P&L of {row.pnl:,.0f} {row.currency}, "
                f"{row.pnl_not_ok:,.0f} starts or ends on marks that are not ok"
            )
            yield (row.book, row.currency, "pnl", doubted), Notice("warning", "book", text, link)
    for row in viewing.rows("book_totals", day=day):
        if row.message:
            yield (
                (row.book, "fx"),
                Notice("warning", "book", f"Book {row.book}: {row.message}", address("book", day, book=row.book)),
            )
    # The back-test's own view would work through every date to give one.
    losses = (
        {row.book: -(row.hypothetical_pnl or 0) for row in viewing.rows("book_totals")} if day == viewing.day else {}
    )
    expected = viewing.rows("var", day=viewing.previous, horizon_days=1) if losses and viewing.previous else []
    for book, var in {
        row.book: row for row in sorted(expected, key=lambda row: row.level_pct) if row.var is not None
    }.items():
        if book in losses and losses[book] > var.var + 0.005:
            text = f"Book {book} lost {losses[book]:,.0f} {var.currency}, beyond its {var.level_pct:g}% VaR of {var.var:,.0f}"
            yield (book, "breach"), Notice("warning", "limit", text, address("book", day, "history", book=book))
