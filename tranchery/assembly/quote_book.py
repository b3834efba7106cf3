"""Quotes by date, and the curves that a date's quotes give. Every look-up is noted in the reading that is open."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, TypeVar

from tranchery.assembly.hazards import NameCurve, bootstrap_quotes
from tranchery.assembly.watched import watched
from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import split_tenor, tenor_years
from tranchery.market.holidays import Holidays
from tranchery.market.rate_conventions import BadDay, DayCount, Instrument, RateTerms
from tranchery.market.rate_curves import Forwards, RateQuote, bootstrap_discount_curve, choose_quotes
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.frames import DatedQuotes
from tranchery.quotes.readings import CHECKS, Reading, Slice, note
from tranchery.quotes.records import CdsQuote, DatedQuote, IndexQuote, InterestRateQuote, TrancheQuote
from tranchery.quotes.schema import field_names
from tranchery.settings import Checks, Settings

# A curve that ends before this is too thin to discount a five-year trade without comment.
_THIN_YEARS = 5

Quoted = TypeVar("Quoted", bound=DatedQuote)


@dataclass(frozen=True, eq=False)
class Discounting:
    """No curve means that the findings say why."""

    curve: DiscountCurve | None
    findings: list[Finding]
    quotes: tuple[RateQuote, ...] = ()


def earliest_carried(day: date, checks: Checks) -> date:
    """No quote from before this is carried forward to `day`, so a book need hold none."""
    return day - timedelta(days=2 * checks.carry_days + 2)


class QuoteBook:
    """The usable quotes of a run of dates, and of those from which they may be carried."""

    def __init__(self, quotes: DatedQuotes, settings: Settings) -> None:
        self.settings, self._quotes = watched(settings), quotes
        self._discounting: dict[tuple[date, str], tuple[Discounting, Reading]] = {}
        self._groups: dict[date, dict[tuple[type, str | None], dict[str, list[Any]]]] = {}
        # Every pool of a date asks for the same few, which are those that it may carry from.
        self._dates_kept = settings.checks.carry_days + 1

    @property
    def index_names(self) -> set[str]:
        """On any of its dates, to say what else to load."""
        return self._quotes.index_names

    def carry_dates(self, day: date) -> Iterator[date]:
        """The weekdays from which a missing curve may be carried, latest first."""
        for _ in range(self.settings.checks.carry_days):
            day -= timedelta(days={0: 3, 6: 2}.get(day.weekday(), 1))
            yield day

    def rows(self, record_type: type[Quoted], day: date, column: str | None = None, subject: str = "") -> list[Quoted]:
        """A date's quotes of one kind: those with this `subject` in a column, whatever its letter case, or else all."""
        found: list[Quoted] = self._grouped(record_type, day, column).get(subject.casefold(), [])
        note(Slice.on(record_type.kind.address(column, subject), day), quote_ids=(row.quote_id for row in found))
        note(Slice.on(CHECKS, day))
        return found

    def subjects(self, record_type: type[DatedQuote], day: date, column: str) -> set[str]:
        """The texts that a date's quotes have in one column."""
        found: set[str] = getattr(self._quotes, record_type.kind.name).distinct(*field_names([column]), day)
        note(Slice.on(record_type.kind.address(), day), found=sorted(found))
        note(Slice.on(CHECKS, day))
        return found

    def _grouped(self, record_type: type[DatedQuote], day: date, column: str | None) -> dict[str, list[Any]]:
        if day not in self._groups and len(self._groups) > self._dates_kept:
            del self._groups[min(self._groups)]
        groups = self._groups.setdefault(day, {})
        if (record_type, None) not in groups:
            groups[record_type, None] = {"": getattr(self._quotes, record_type.kind.name).on(day)}
        if column and (record_type, column) not in groups:
            grouped, (field,) = groups.setdefault((record_type, column), {}), field_names([column])
            for row in groups[record_type, None][""]:
                grouped.setdefault(getattr(row, field).casefold(), []).append(row)
        return groups[record_type, column]

    def of_index(self, name: str, day: date) -> tuple[list[IndexQuote], list[TrancheQuote]]:
        index, tranches = self.rows(IndexQuote, day, "index", name), self.rows(TrancheQuote, day, "index", name)
        return [row for row in index if row.index_name == name], [row for row in tranches if row.index_name == name]

    def tranches_quoted(self, index: str, day: date) -> list[tuple[str, float, float]]:
        """Each one's tenor and strikes. A correction to a figure changes nothing here."""
        with Reading():
            found = sorted((row.tenor, row.attach_pct, row.detach_pct) for row in self.of_index(index, day)[1])
        note(Slice.on(TrancheQuote.kind.presence, day), found=found)
        note(Slice.on(CHECKS, day))
        return found

    def currencies(self, day: date) -> list[str]:
        """Those that any of the date's quotes is in."""
        quoted = (self.subjects(kind, day, "currency") for kind in (CdsQuote, InterestRateQuote, IndexQuote))
        return sorted(set().union(*quoted))

    def discounting(self, day: date, currency: str) -> Discounting:
        if (day, currency) not in self._discounting:
            with Reading() as reading:
                self._discounting[day, currency] = self._discount(day, currency), reading
        discounting, reading = self._discounting[day, currency]
        reading.repeat()
        return discounting

    def _discount(self, day: date, currency: str) -> Discounting:
        def finding(severity: str, rule: str, message: str) -> Finding:
            return Finding(severity, rule, f"{currency} rates", message, as_of=day, kind="rates")

        def quoted(on: date) -> list[RateQuote]:
            return [
                _rate_quote(row, carried=on != day) for row in self.rows(InterestRateQuote, on, "currency", currency)
            ]

        source, quotes = day, quoted(day)
        for earlier in self.carry_dates(day) if _is_thin(day, quotes) else ():
            if (older := quoted(earlier)) and (not quotes or not _is_thin(day, older)):
                source, quotes = earlier, older
                if not _is_thin(day, older):
                    break
        if not quotes:
            return Discounting(
                None, [finding(Severity.ERROR, "no_discount_curve", f"there are no usable {currency} rates")]
            )
        chosen = choose_quotes(day, quotes)
        try:
            curve = bootstrap_discount_curve(day, currency, chosen, Forwards(self.settings.curves.forwards))
        except ValueError as error:
            return Discounting(None, [finding(Severity.ERROR, "no_discount_curve", str(error))])
        findings = []
        if source != day:
            findings.append(finding(Severity.WARNING, "carried_forward", f"rates are carried forward from {source}"))
        if _is_thin(day, quotes):
            findings.append(
                finding(Severity.WARNING, "thin_rates", f"rates end at {chosen[-1].tenor}; the last forward runs on")
            )
        if unused := [f"{quote.instrument} {quote.tenor}" for quote in quotes if quote not in chosen]:
            findings.append(
                finding(Severity.INFO, "unused_rates", f"overlapping quotes are left out: {', '.join(unused)}")
            )
        return Discounting(curve, findings, tuple(chosen))

    def name_curves(self, day: date, quotes: Sequence[CdsQuote]) -> dict[str, list[NameCurve]]:
        """By currency. Quotes in a currency with no discount curve give none."""
        curves = {}
        for currency in sorted({quote.currency for quote in quotes}):
            if (discount := self.discounting(day, currency).curve) is not None:
                own = [quote for quote in quotes if quote.currency == currency]
                curves[currency] = bootstrap_quotes(day, own, discount, self.settings.curves)
        return curves


def _rate_quote(row: InterestRateQuote, carried: bool) -> RateQuote:
    """A quote that is carried forward starts on the later date's spot, and not on its own."""
    terms = RateTerms(
        spot_date=None if carried else row.spot_date,
        day_count=DayCount(row.day_count) if row.day_count else None,
        months=split_tenor(row.frequency)[0] if row.frequency else None,
        holidays=Holidays(row.calendar) if row.calendar else None,
        bad_day=BadDay(row.bad_day or BadDay.MODIFIED_FOLLOWING),
    )
    return RateQuote(Instrument(row.instrument), row.tenor, row.rate_pct / 100, terms)


def _is_thin(day: date, quotes: list[RateQuote]) -> bool:
    """A lone zero rate is a deliberate flat curve."""
    chosen = choose_quotes(day, quotes)
    return not chosen or (chosen[-1].instrument != Instrument.ZERO and tenor_years(chosen[-1].tenor) < _THIN_YEARS)
