"""Join the dates on which a condition was met into the alerts that a person sees, and word the message about them."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from datetime import date

from tranchery.phrases import counted
from tranchery.quotes.findings import (
    BLOCKED,
    HELD_JUMP,
    LATE,
    REJECTED,
    RESIDUAL,
    Condition,
    Episode,
    Occurrence,
    Restatement,
    Severity,
)

# Each leaves its dates without a result, which no later date mends.
_GAPS = (BLOCKED, LATE, "failed_fit")
# These tell of one day's move, and would be gone before anybody had seen them.
_EVENTS = ("parameter_jump", "fit_error_jump")
# So do these, but a long history has many, and only those of its last few dates are still news.
_NEWS, _NEWS_DATES = (HELD_JUMP, RESIDUAL), 20
_LISTED = 20
_LONGEST_LINE = 400


def standing_runs(
    condition: Condition, occurrences: Sequence[Occurrence], judged: Sequence[date]
) -> list[tuple[date, Occurrence]]:
    """The first date and the latest occurrence of each run that still needs an eye.

    `judged` are the dates that have a result, in order. One on which the condition was not met breaks a run.
    """
    runs: list[tuple[date, Occurrence]] = []
    for occurrence in sorted(occurrences):
        since = occurrence.as_of
        if (
            runs
            and condition.rule != REJECTED
            and bisect_right(judged, runs[-1][1].as_of) >= bisect_left(judged, since)
        ):
            since = runs.pop()[0]
        runs.append((since, occurrence))
    if condition.rule in (*_GAPS, REJECTED):
        return runs
    if condition.rule in _NEWS:
        return [run for run in runs[-1:] if not judged or run[1].as_of >= judged[-_NEWS_DATES:][0]]
    return [run for run in runs[-1:] if condition.rule in _EVENTS or not judged or run[1].as_of >= judged[-1]]


def digest_of(
    new: Mapping[int, Episode], others_open: int, restated: Sequence[Restatement] = ()
) -> tuple[Severity, str, str]:
    """The severity, title and body of one message about these alerts, by their ids, and these restatements."""
    told = [str(restatement)[:_LONGEST_LINE] for restatement in restated[:_LISTED]]
    told += ["`tranchery show restatements` lists them all."] * bool(restated)
    if not new:
        return (
            Severity.WARNING,
            f"Tranchery: P&L restated in {counted(len({r.book for r in restated}), 'book')}",
            "\n".join(told),
        )
    ordered = sorted(new.items(), key=lambda item: (item[1].severity, item[0]))
    rules = ", ".join(dict.fromkeys(episode.rule for _, episode in ordered))
    lines = [f"{episode.severity} {key}: {episode}"[:_LONGEST_LINE] for key, episode in ordered[:_LISTED]]
    lines += [f"... and {len(new) - _LISTED:,} more"] * (len(new) > _LISTED)
    lines += [f"Still open from before: {counted(others_open, 'alert')}."] * bool(others_open)
    lines.append("`tranchery show alerts` lists them, and `tranchery acknowledge ID --reason TEXT` closes one.")
    return (
        Severity(ordered[0][1].severity),
        f"Tranchery: {counted(len(new), 'new alert')} ({rules})" + ", and P&L restated" * bool(restated),
        "\n".join([*lines, *told]),
    )
