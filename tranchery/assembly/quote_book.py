"""Quotes by date, and the curves that a date's quotes give."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from tranchery.assembly.hazards import NameCurve, bootstrap_quotes
from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import split_tenor, tenor_years
from tranchery.market.holidays import Holidays
from tranchery.market.rate_conventions import BadDay, DayCount, Instrument, RateTerms
from tranchery.market.rate_curves import Forwards, RateQuote, bootstrap_discount_curve, choose_quotes
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.frames import DatedQuotes
from tranchery.quotes.records import CdsQuote, InterestRateQuote
from tranchery.settings import Checks, Settings

# A curve that ends before this is too thin to discount a five-year trade without comment.
_THIN_YEARS = 5


@dataclass(frozen=True, eq=False)
class Discounting:
    """No curve means that the findings say why."""

    curve: DiscountCurve | None
    quote_ids: list[int]
    findings: list[Finding]
    quotes: tuple[RateQuote, ...] = ()


def earliest_carried(day: date, checks: Checks) -> date:
    """No quote from before this is carried forward to `day`, so a book need hold none."""
    return day - timedelta(days=2 * checks.carry_days + 2)


class QuoteBook:
    """The usable quotes of a run of dates, and of those from which they may be carried."""

    def __init__(self, quotes: DatedQuotes, settings: Settings) -> None:
        self.quotes, self.settings = quotes, settings
        self._discounting: dict[tuple[date, str], Discounting] = {}
        self._cds_by_name: dict[date, dict[str, list[CdsQuote]]] = {}

    def carry_dates(self, day: date) -> Iterator[date]:
        """The weekdays from which a missing curve may be carried, latest first."""
        for _ in range(self.settings.checks.carry_days):
            day -= timedelta(days={0: 3, 6: 2}.get(day.weekday(), 1))
            yield day

    def cds_by_name(self, day: date) -> Mapping[str, list[CdsQuote]]:
        """By name in lower case. Every pool of a date asks, so the dates that it may carry from are kept."""
        if day not in self._cds_by_name:
            if len(self._cds_by_name) > self.settings.checks.carry_days:
                del self._cds_by_name[min(self._cds_by_name)]
            by_name = self._cds_by_name[day] = {}
            for quote in self.quotes.cds.on(day):
                by_name.setdefault(quote.name.casefold(), []).append(quote)
        return self._cds_by_name[day]

    def currencies(self, day: date) -> list[str]:
        """Those that any of the date's quotes is in."""
        frames = self.quotes.cds, self.quotes.rates, self.quotes.index
        return sorted({currency for frame in frames for currency in frame.distinct("currency", day)})

    def discounting(self, day: date, currency: str) -> Discounting:
        if (day, currency) not in self._discounting:
            self._discounting[day, currency] = self._discount(day, currency)
        return self._discounting[day, currency]

    def _discount(self, day: date, currency: str) -> Discounting:
        def note(severity: str, rule: str, message: str) -> Finding:
            return Finding(severity, rule, f"{currency} rates", message, as_of=day, kind="rates")

        def quoted(on: date) -> dict[RateQuote, int]:
            own = (quote for quote in self.quotes.rates.on(on) if quote.currency == currency)
            return {_rate_quote(quote, carried=on != day): quote.quote_id for quote in own}

        source, quotes = day, quoted(day)
        for earlier in self.carry_dates(day) if _is_thin(day, quotes) else ():
            if (older := quoted(earlier)) and (not quotes or not _is_thin(day, older)):
                source, quotes = earlier, older
                if not _is_thin(day, older):
                    break
        if not quotes:
            return Discounting(
                None, [], [note(Severity.ERROR, "no_discount_curve", f"there are no usable {currency} rates")]
            )
        chosen = choose_quotes(day, list(quotes))
        try:
            curve = bootstrap_discount_curve(day, currency, chosen, Forwards(self.settings.curves.forwards))
        except ValueError as error:
            return Discounting(None, [], [note(Severity.ERROR, "no_discount_curve", str(error))])
        findings = []
        if source != day:
            findings.append(note(Severity.WARNING, "carried_forward", f"rates are carried forward from {source}"))
        if _is_thin(day, quotes):
            findings.append(
                note(Severity.WARNING, "thin_rates", f"rates end at {chosen[-1].tenor}; the last forward runs on")
            )
        if unused := [f"{quote.instrument} {quote.tenor}" for quote in quotes if quote not in chosen]:
            findings.append(
                note(Severity.INFO, "unused_rates", f"overlapping quotes are left out: {', '.join(unused)}")
            )
        return Discounting(curve, [quotes[quote] for quote in chosen], findings, tuple(chosen))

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


def _is_thin(day: date, quotes: Mapping[RateQuote, int]) -> bool:
    """A lone zero rate is a deliberate flat curve."""
    chosen = choose_quotes(day, list(quotes))
    return not chosen or (chosen[-1].instrument != Instrument.ZERO and tenor_years(chosen[-1].tenor) < _THIN_YEARS)
