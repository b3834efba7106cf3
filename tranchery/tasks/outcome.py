"""What a run did, and how to tell a person."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from logging import ERROR, INFO, WARNING
from pathlib import Path
from typing import Any

from tranchery.models.fit import Status
from tranchery.phrases import counted
from tranchery.quotes.findings import DELIVERY_RULES, Block, Restatement, Severity
from tranchery.store.health import StaleResults
from tranchery.tasks.calibrate import FitOutcome
from tranchery.tasks.ingest import Receipt
from tranchery.tasks.value import BookOutcome

_LISTED = 10


@dataclass
class Outcome:
    """`issues` counts the dates' open data issues by severity. It is `overtaken` if inputs changed while it ran."""

    receipts: list[Receipt] = field(default_factory=list)
    dates: list[date] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    fits: list[FitOutcome] = field(default_factory=list)
    books: list[BookOutcome] = field(default_factory=list)
    issues: dict[str, int] = field(default_factory=dict)
    new_alerts: int = 0
    restated: list[Restatement] = field(default_factory=list)
    stale: StaleResults | None = None
    warnings: list[str] = field(default_factory=list)
    overtaken: bool = False
    report: Path | None = None

    @property
    def exit_status(self) -> int:
        if self.blocks or any(fit.status == Status.FAILED for fit in self.fits):
            return 1
        return 2 if any(not receipt.usable for receipt in self.receipts) else 0

    @property
    def is_settled(self) -> bool:
        """Whether doing the same again would change nothing. A failure is tried again."""
        return bool(self.dates) and not self.exit_status and not self.overtaken and not self.stale

    @property
    def dates_touched(self) -> list[date]:
        return sorted({*self.dates, *(day for receipt in self.receipts for day in receipt.dates)})

    def when_repeated(self) -> list[str]:
        receipts = [
            replace(receipt, added=0, revised=0, findings=[f for f in receipt.findings if f.rule not in DELIVERY_RULES])
            for receipt in self.receipts
        ]
        again = replace(
            self, receipts=receipts, restated=[], fits=[fit._replace(is_new=False) for fit in self.fits], new_alerts=0
        )
        return [*map(str, receipts), *again.summary()]

    @property
    def failures(self) -> list[str]:
        failed = (fit for fit in self.fits if fit.status == Status.FAILED)
        return [
            *(f"Blocked: {b.as_of} {b.index_name or 'single names'}: {b.reason}" for b in self.blocks),
            *(f"Failed: {fit.as_of} {fit.index_name} {fit.model}: {fit.message}" for fit in failed),
        ]

    def summary(self) -> Iterator[str]:
        return (line for _, line in self.log())

    def log(self) -> Iterator[tuple[int, str]]:
        """The summary's lines, each with its logging level."""
        remarks = [
            f"{finding.place(receipt.file)}: {finding.message}"
            for receipt in self.receipts
            for finding in receipt.findings
            if finding.severity == Severity.ERROR or finding.kind is None or finding.rule in DELIVERY_RULES
        ]
        yield from _first(WARNING, remarks)
        yield from _first(ERROR, [*(r.complaint() for r in self.receipts if not r.usable), *self.failures])
        yield from self._latest_fits()
        span = f" ({' to '.join(map(str, dict.fromkeys([self.dates[0], self.dates[-1]])))})" if self.dates else ""
        statuses = _tally(Counter(fit.status for fit in self.fits))
        new = sum(fit.is_new for fit in self.fits)
        fits = f", {counted(len(self.fits), 'calibration')} ({statuses}), {new:,} of them new"
        yield INFO, f"{counted(len(self.dates), 'date')}{span}{fits if self.fits else ''}."
        for book in [book for book in self.books if book.statuses][-1:]:
            yield from _first(WARNING, [f"No value: {cause}" for cause in book.causes])
            positions = counted(sum(book.statuses.values()), "position")
            yield INFO, f"{positions} on {book.as_of} ({_tally(book.statuses)}): see `tranchery book`."
        yield from _first(WARNING, [f"Warning: {slip}" for book in self.books for slip in book.slips])
        yield from _first(WARNING, [*map(str, self.restated)])
        yield from ((WARNING, warning) for warning in self.warnings)
        if self.stale:
            yield WARNING, f"There remain {self.stale}"
        if self.issues:
            found = " and ".join(counted(count, severity) for severity, count in sorted(self.issues.items()))
            yield WARNING, f"The data has {found}: see `tranchery show data_issues`."
        if self.new_alerts:
            yield WARNING, f"{counted(self.new_alerts, 'new alert')}: see `tranchery show alerts`."
        if self.report:
            yield INFO, f"Report: {self.report}"

    def _latest_fits(self) -> Iterator[tuple[int, str]]:
        latest = {fit.index_name: fit.as_of for fit in self.fits}
        for index, day in latest.items():
            yield INFO, f"{index} on {day}"
            for fit in (fit for fit in self.fits if (fit.index_name, fit.as_of) == (index, day)):
                start = f"warm from {fit.warm_start_from}" if fit.warm_start_from else "cold start"
                worst = f"worst {fit.worst_relative_error or 0:.4f} ({fit.worst_quote})"
                detail = fit.message if fit.rmse_relative is None else f"RMSE {fit.rmse_relative:.4f}  {worst}  {start}"
                yield WARNING if fit.status == Status.POOR_FIT else INFO, f"  {fit.model:<24} {fit.status:<9} {detail}"


def _first(level: int, lines: list[str]) -> list[tuple[int, str]]:
    shown = lines[:_LISTED] + [f"... and {len(lines) - _LISTED:,} more"] * (len(lines) > _LISTED)
    return [(level, line) for line in shown]


def _tally(counts: Mapping[Any, int]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in counts.items())
