"""Trading calendars, for knowing when quotes are due."""

from datetime import date

import QuantLib as ql

_CALENDARS = {
    "us": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "uk": ql.UnitedKingdom(),
    "target": ql.TARGET(),
    "japan": ql.Japan(),
    "weekends": ql.WeekendsOnly(),
}


def is_business_day(calendar: str, day: date) -> bool:
    return bool(_CALENDARS[calendar].isBusinessDay(ql.Date.from_date(day)))
