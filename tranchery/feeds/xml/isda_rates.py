"""ISDA's interest rate curves, as Markit publishes them in XML: a row for each point, with its section's conventions."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from tranchery.errors import Refusal
from tranchery.feeds.xml.elements import Element

HEADINGS = (
    "date",
    "currency",
    "instrument",
    "tenor",
    "parrate",
    "spot_date",
    "day_count",
    "frequency",
    "calendar",
    "bad_day",
)
MARK = re.compile(rb"interestratecurve")
_CURVE = "interestratecurve"
_INSTRUMENTS = {"deposits": "deposit", "swaps": "swap", "ois": "ois"}


def is_one(root: Element) -> bool:
    """Since 2022 the curve is wrapped in another element."""
    return bool(root.below(_CURVE))


def rows(name: str, root: Element) -> Iterator[tuple[int, tuple[str, ...]]]:
    for curve in root.every(_CURVE):
        day = _effective_date(curve.value("effectiveasof"))
        for section in (child for child in curve.children if child.all("curvepoint")):
            if (instrument := _INSTRUMENTS.get(section.tag)) is None:
                raise Refusal(
                    f"{name}, line {section.line}: the points under <{section.tag}> are not deposits, swaps or ois"
                )
            day_count = section.value("daycountconvention", "fixeddaycountconvention").upper()
            if day_count == "ACT/365":
                # The standard model counts a fixed leg's ACT/365 as ACT/ACT (ISDA), as its test grids show.
                day_count = "ACT/365F" if instrument == "deposit" else "ACT/ACT"
            calendars = [calendar.text for group in section.all("calendars") for calendar in group.children]
            terms = (section.value("spotdate"), day_count, section.value("fixedpaymentfrequency"), "+".join(calendars))
            for point in section.all("curvepoint"):
                quote = (day, curve.value("currency"), instrument, point.value("tenor"), point.value("parrate"))
                yield point.line, (*quote, *terms, curve.value("baddayconvention"))


def _effective_date(text: str) -> str:
    """Early files give the local midnight in UTC, which east of Greenwich is on the evening before."""
    try:
        return (datetime.fromisoformat(text) + timedelta(hours=12) * text.endswith("Z")).date().isoformat()
    except (ValueError, OverflowError):
        return text
