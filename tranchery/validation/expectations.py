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


def failures(frame: pd.DataFrame, rules: Sequence[Rule]) -> list[tuple[Rule, int]]:
    """Each failed rule with the row's position, rule by rule."""
    return failures_of_each([(frame, rules)])[0]


def failures_of_each(suites: Sequence[Suite]) -> list[list[tuple[Rule, int]]]:
    """As `failures`, for each. An expectation costs more than a small frame's rows, so those share one batch, in which
    columns that are held to the same expectation stand end to end."""
    tests = [
        _Test(number, rule, frame[rule.arguments["column"]].to_numpy())
        for number, (frame, rules) in enumerate(suites)
        for rule in rules
        if rule.severity != "off" and len(frame)
    ]
    batches: dict[int | None, dict[object, list[_Test]]] = {}
    for test in (test for test in tests if test.can_fail):
        is_small = len(test.values) < _SMALL
        stacks = batches.setdefault(None if is_small else test.suite, {})
        stacks.setdefault(test.terms if is_small else test, []).append(test)
    failed: dict[_Test, list[int]] = {}
    for stacks in batches.values():
        failed |= _failed_rows(list(stacks.values()))
    found: list[list[tuple[Rule, int]]] = [[] for _ in suites]
    for test in tests:
        found[test.suite] += [(test.rule, row) for row in failed.get(test, ())]
    return found


@dataclass(frozen=True, eq=False)
class _Test:
    """One rule on its column of one suite."""

    suite: int
    rule: Rule
    values: NDArray

    @property
    def can_fail(self) -> bool:
        """Most files leave most columns out."""
        return self.rule.expectation == NOT_NULL or bool(pd.notna(self.values).any())

    @property
    def terms(self) -> tuple[str, str]:
        return self.rule.expectation, repr(sorted({**self.rule.arguments, "column": None}.items()))


def _failed_rows(stacks: Sequence[Sequence[_Test]]) -> dict[_Test, list[int]]:
    """The tests of a stack have the same terms."""
    length, failed = max(sum(len(test.values) for test in stack) for stack in stacks), {}
    frame = pd.DataFrame({str(number): _end_to_end(stack, length) for number, stack in enumerate(stacks)}, copy=False)
    for stack, rows in zip(stacks, _unexpected(frame, [stack[0].rule for stack in stacks]), strict=True):
        starts = np.cumsum([0, *(len(test.values) for test in stack)])
        for test, start, end in zip(stack, starts, starts[1:], strict=False):
            failed[test] = (rows[(rows >= start) & (rows < end)] - start).tolist()
    return failed


def _end_to_end(stack: Sequence[_Test], length: int) -> NDArray:
    """Filled up with values that pass."""
    expectation, parts = stack[0].rule.expectation, [test.values for test in stack]
    if len(parts) == 1 and len(parts[0]) == length:
        return parts[0]
    if expectation == UNIQUE:
        # A key may recur in another suite.
        parts = [pd.factorize(part)[0] + number * length for number, part in enumerate(parts)]
    filling = np.full(length - sum(map(len, parts)), 1.0 if expectation == NOT_NULL else np.nan)
    return np.concatenate([*parts, filling])


def _unexpected(frame: pd.DataFrame, rules: Sequence[Rule]) -> Iterator[NDArray[np.intp]]:
    """The rows that fail each rule, which is put to the frame's column in its place."""
    gx = load_great_expectations()
    with _ONE_SUITE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # A context shared between threads returns wrong rows, so each call has its own.
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = {"globally": False}
        asset = context.data_sources.add_pandas("rows").add_dataframe_asset("rows")
        batch = asset.add_batch_definition_whole_dataframe("rows").get_batch({"dataframe": frame})
        expectations = [
            getattr(gx.expectations, rule.expectation)(**{**rule.arguments, "column": column})
            for column, rule in zip(frame, rules, strict=True)
        ]
        outcome = batch.validate(gx.ExpectationSuite("rows", expectations=expectations), result_format="COMPLETE")
    results = {result.expectation_config.kwargs["column"]: result for result in outcome.results}
    for column, rule in zip(frame, rules, strict=True):
        rows = results[column].result.get("unexpected_index_list") or ()
        if not results[column].success and not rows:
            raise RuntimeError(f"the {rule.name} check could not run: {results[column].exception_info}")
        yield np.array(rows, np.intp)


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
