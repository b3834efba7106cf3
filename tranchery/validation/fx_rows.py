"""Row checks on FX rates."""

from collections.abc import Iterator

import pandas as pd

from tranchery.quotes.table import Table
from tranchery.validation.expectations import Rule, rules_against


def fx_rules(table: Table, frame: pd.DataFrame) -> Iterator[Rule]:
    is_one = table.columns["pair"].where(lambda pair: pair[:3] == pair[3:])
    return rules_against(frame, [("invalid_value", "the pair has one currency twice", is_one)])
