"""The standard index families, and the terms that a series has by belonging to one. docs/indices.md has the sources."""

from dataclasses import dataclass
from datetime import date

from tranchery.market.dates import RollRule, add_months, standard_maturity
from tranchery.market.holidays import Holidays

_KNOWN_ROLL = date(2023, 9, 1)


@dataclass(frozen=True)
class Family:
    """Series `number_at_known_roll` began in September 2023. Each `_from` is the first series for which a term holds.

    In its `pattern` a space stands for any punctuation, or none.
    """

    name: str
    pattern: str
    currency: str
    number_at_known_roll: int
    recovery: float
    names: int
    coupon: float
    dates_from: int
    names_from: int
    coupon_from: int = 12
    roll_day: int = 20


_CDX = "CDX( (NA|NORTH AMERICAN?))?( INDEX)?"
_ITRAXX = "(ITRAXX|ITRX)( (EUROPE|EUR|EU))?"
_FINANCIALS = "(FINANCIALS?|FINL?S?)"
FAMILIES = (
    Family("CDX.NA.IG", f"{_CDX} (IG|INVESTMENT GRADE)", "USD", 41, 0.4, 125, 0.01, dates_from=4, names_from=1),
    Family("CDX.NA.HY", f"{_CDX} (HY|HIGH YIELD)", "USD", 41, 0.3, 100, 0.05, dates_from=4, names_from=1, roll_day=27),
    Family("ITRAXX.EUROPE", f"{_ITRAXX}( MAIN)?", "EUR", 40, 0.4, 125, 0.01, dates_from=3, names_from=1),
    Family(
        "ITRAXX.CROSSOVER", f"{_ITRAXX} (CROSS OVER|X OVER|XO)", "EUR", 40, 0.4, 75, 0.05, dates_from=3, names_from=22
    ),
    Family("ITRAXX.SNRFIN", f"({_ITRAXX} )?((SENIOR|SNR|SR) {_FINANCIALS}|FINSEN)", "EUR", 40, 0.4, 30, 0.01, 3, 22),
    Family(
        "ITRAXX.SUBFIN", f"({_ITRAXX} )?(SUB(ORDINATED)? {_FINANCIALS}|FINSUB)", "EUR", 40, 0.2, 30, 0.01, 3, 22, 22
    ),
)


@dataclass(frozen=True)
class Series:
    """A term is None where the family's standard does not hold for this series."""

    family: Family
    number: int
    is_numbered: bool

    @classmethod
    def current(cls, family: Family, day: date) -> "Series":
        months = 12 * (day.year - _KNOWN_ROLL.year) + day.month - _KNOWN_ROLL.month
        latest = cls(family, family.number_at_known_roll + months // 6, is_numbered=False)
        return latest if latest.began <= day else cls(family, latest.number - 1, is_numbered=False)

    @property
    def began(self) -> date:
        month = add_months(_KNOWN_ROLL, 6 * (self.number - self.family.number_at_known_roll))
        return Holidays.NONE.following(month.replace(day=self.family.roll_day))

    @property
    def names(self) -> int | None:
        return self.family.names if self.number >= self.family.names_from else None

    @property
    def coupon(self) -> float | None:
        return self.family.coupon if self.number >= self.family.coupon_from else None

    def maturity(self, tenor: str) -> date | None:
        if self.number < self.family.dates_from:
            return None
        return standard_maturity(self.began, tenor, RollRule.SEMIANNUAL)
