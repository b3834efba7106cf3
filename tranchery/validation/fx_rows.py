"""Row checks on FX rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tranchery.quotes.table import Table
from tranchery.validation.expectations import Rule, rules_against

# Roughly what a dollar has cost. Only the order of magnitude counts.
_PER_DOLLAR = dict.fromkeys(["USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD"], 1)
_PER_DOLLAR |= dict.fromkeys(["SEK", "NOK", "DKK", "HKD", "CNY", "CNH"], 7)
_PER_DOLLAR |= {"ZAR": 13, "MXN": 16, "CZK": 23, "TWD": 31, "THB": 35, "INR": 65, "JPY": 120, "HUF": 280, "KRW": 1200}
# A rate is upside down if it is this many times off its usual size, while its reciprocal is within that many.
_FAR, _NEAR = 6, 2.5
# Two quotes of one pair, written either way round, may differ by this much.
_AGREEMENT = 0.02


def fx_rules(table: Table, frame: pd.DataFrame) -> Iterator[Rule]:
    pairs = table.columns["pair"]
    with np.errstate(all="ignore"):
        logs = np.log(table.columns["rate"].floats())
    usual = np.log([_PER_DOLLAR.get(pair[3:], np.nan) / _PER_DOLLAR.get(pair[:3], np.nan) for pair in pairs.texts])
    usual = usual[pairs.codes]
    is_upside_down = (np.abs(logs - usual) > np.log(_FAR)) & (np.abs(logs + usual) < np.log(_NEAR))
    faults = {
        "the pair has one currency twice": pairs.where(lambda pair: pair[:3] == pair[3:]),
        "the rate is upside down: it must be what one of the first currency costs in the second": is_upside_down,
        "the file also has this pair the other way round, at a rate that is not the reciprocal": _contradicted(
            table, np.where(is_upside_down, np.nan, logs)
        ),
    }
    return rules_against(frame, [("invalid_value", message, rows) for message, rows in faults.items()])


def _contradicted(table: Table, logs: np.ndarray) -> np.ndarray:
    pairs, days = table.columns["pair"], table.columns["date"].codes.tolist()
    if not {pair[3:] + pair[:3] for pair in pairs.texts}.intersection(pairs.texts):
        return np.zeros(len(logs), bool)
    keys = list(zip(days, pairs.strings().tolist(), strict=True))
    given = dict(zip(keys, logs.tolist(), strict=True))
    opposite = np.array([given.get((day, pair[3:] + pair[:3]), np.nan) for day, pair in keys])
    return np.asarray(np.abs(logs + opposite) > _AGREEMENT)
