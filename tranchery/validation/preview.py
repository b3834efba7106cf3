"""The same rules without Great Expectations, whose import is most of the time of a `check`. Nothing is stored on its word."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tranchery.validation.expectations import UNIQUE, Rule, Suite


def previewed_failures(suites: Sequence[Suite]) -> list[list[tuple[Rule, int]]]:
    return [
        [
            (rule, row)
            for rule in rules
            if rule.severity != "off" and len(frame)
            for row in np.nonzero(_failing(frame[rule.arguments["column"]], rule).to_numpy())[0].tolist()
        ]
        for frame, rules in suites
    ]


def _failing(values: pd.Series, rule: Rule) -> pd.Series:
    given = rule.arguments
    if rule.expectation == "ExpectColumnValuesToBeBetween":
        low, high = given.get("min_value", -np.inf), given.get("max_value", np.inf)
        below = values <= low if given.get("strict_min") else values < low
        return below | (values >= high if given.get("strict_max") else values > high)
    tests = {
        "ExpectColumnValuesToBeNull": values.notna,
        "ExpectColumnValuesToNotBeNull": values.isna,
        UNIQUE: lambda: values.notna() & values.duplicated(keep=False),
    }
    return tests[rule.expectation]()
