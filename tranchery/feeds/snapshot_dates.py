"""The date of a file that holds whole books."""

import re
from datetime import date

from tranchery.feeds import dates
from tranchery.feeds.sheet import Sheet
from tranchery.settings import ReadOptions

_COLUMNS = ("snapshot_date", "position_date", "as_of", "as_of_date", "valuation_date", "business_date", "date")
_IN_A_NAME = re.compile(r"(?<!\d)(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


def snapshot_date(sheet: Sheet, options: ReadOptions) -> date | None:
    """From the option, else `--as-of`, else a column of the file, else its name."""
    if not isinstance(options.snapshot, bool):
        return options.snapshot
    if not options.snapshot or options.as_of:
        return options.as_of if options.snapshot else None
    if (at := sheet.find(*_COLUMNS)) is not None:
        texts = list(filter(None, sheet.column(at).texts))
    else:
        texts = ["-".join(parts) for parts in _IN_A_NAME.findall(sheet.grid.name)]
    meanings = {
        day
        for text in texts
        for order, day in dates.readings(text).items()
        if options.date_order in (None, order) or text[:4].isdigit()
    }
    if len(meanings) != 1:
        raise sheet.refusal(
            "it is a snapshot, and neither a column nor its name gives it one date. Give --snapshot DATE"
        )
    return date.fromisoformat(meanings.pop())
