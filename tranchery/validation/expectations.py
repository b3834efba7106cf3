"""Run Great Expectations suites, and get back the rows that failed."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tranchery.settings import Check
from tranchery.validation.loading import load_great_expectations

# The warning filters and Great Expectations' current context belong to the whole process.
_ONE_SUITE_AT_A_TIME = threading.Lock()
_SMALL = 5_000
UNIQUE, NOT_NULL = "ExpectColumnValuesToBeUnique", "ExpectColumnValuesToNotBeNull"


@dataclass(frozen=True, eq=False)
class Rule:
    """An expectation by its Great Expectations class name, and the message for a row (by position) that fails it.

    Null values pass every expectation but the two about nulls.
    """

    name: str
    expectation: str
    arguments: Mapping[str, object]
    explain: Callable[[int], str]
    severity: str = "error"


Suite = tuple[pd.DataFrame, Sequence[Rule]]
#: Gives each suite's failed rules, with the rows' positions.
Validator = Callable[[Sequence[Suite]], list[list[tuple[Rule, int]]]]


def between(
    name: str, column: str, explain: Callable[[int], str], severity: str = "error", /, **limits: object
) -> Rule:
    return Rule(name, "ExpectColumnValuesToBeBetween", {"column": column, **limits}, explain, severity)


def at_most(name: str, check: Check, explain: Callable[[int], str]) -> Rule:
    """The column `name` holds the measure that this check's threshold limits."""
    return between(name, name, explain, check.severity, max_value=check.threshold)


def failures(frame: pd.DataFrame, rules: Sequence[Rule]) -> Iterator[tuple[Rule, int]]:
    """Each failed rule with the row's position, rule by rule."""
    rules = [rule for rule in rules if rule.severity != "off" and _can_fail(rule, frame)]
    if frame.empty or not rules:
        return
    gx = load_great_expectations()
    with _ONE_SUITE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # A context shared between threads returns wrong rows, so each call has its own.
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = {"globally": False}
        asset = context.data_sources.add_pandas("rows").add_dataframe_asset("rows")
        batch = asset.add_batch_definition_whole_dataframe("rows").get_batch(
            {"dataframe": frame.reset_index(drop=True)}
        )
        expectations = [
            getattr(gx.expectations, rule.expectation)(**rule.arguments, meta={"rule": number})
            for number, rule in enumerate(rules)
        ]
        outcome = batch.validate(gx.ExpectationSuite("rows", expectations=expectations), result_format="COMPLETE")
    results = {result.expectation_config.meta["rule"]: result for result in outcome.results}
    for number, rule in enumerate(rules):
        result = results[number]
        if not result.success and not result.result.get("unexpected_index_list"):
            raise RuntimeError(f"the {rule.name} check could not run: {result.exception_info}")
        for row in result.result.get("unexpected_index_list") or ():
            yield rule, int(row)


def _can_fail(rule: Rule, frame: pd.DataFrame) -> bool:
    """Most files leave most columns out."""
    return rule.expectation == NOT_NULL or bool(frame[rule.arguments["column"]].notna().any())


def failures_of_each(suites: Sequence[Suite]) -> list[list[tuple[Rule, int]]]:
    """As `failures`, for each. Small frames under the same rules go in together, since a call costs more than their rows."""
    groups: dict[object, list[int]] = {}
    for number, (frame, rules) in enumerate(suites):
        alike = repr([(rule.name, rule.expectation, rule.arguments, rule.severity) for rule in rules])
        groups.setdefault(alike if len(frame) < _SMALL else number, []).append(number)
    found: list[list[tuple[Rule, int]]] = [[] for _ in suites]
    for group in groups.values():
        frames, rules = [suites[number][0] for number in group], list(suites[group[0]][1])
        starts = np.cumsum([0, *map(len, frames)])
        joined = pd.concat(frames, ignore_index=True) if len(group) > 1 else frames[0]
        for column in (rule.arguments["column"] for rule in rules if rule.expectation == UNIQUE and len(group) > 1):
            joined[column] = np.concatenate(
                [pd.factorize(f[column])[0] + at for f, at in zip(frames, starts, strict=False)]
            )
        for rule, row in failures(joined, rules):
            own = int(np.searchsorted(starts, row, "right")) - 1
            found[group[own]].append((suites[group[own]][1][rules.index(rule)], row - int(starts[own])))
    return found


#: A rule, its message, and the rows that break it.
Fault = tuple[str, str, NDArray[np.bool_]]


def rules_against(frame: pd.DataFrame, faults: Sequence[Fault]) -> Iterator[Rule]:
    """A row is charged with its first. Faults of one name share a column and a rule, since each rule takes time."""
    first = np.full(len(frame), -1)
    for number, (_, _, rows) in reversed(list(enumerate(faults))):
        first[rows] = number
    for name in dict.fromkeys(name for name, _, _ in faults):
        own = [number for number, fault in enumerate(faults) if fault[0] == name]
        frame[f"fault_{name}"] = np.isin(first, own).astype(int)
        yield between(name, f"fault_{name}", lambda row: faults[first[row]][1], max_value=0)
