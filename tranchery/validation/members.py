"""Checks on an index's members: against the list already held, and for how many of them are quoted."""

from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from difflib import get_close_matches

import pandas as pd

from tranchery.quotes.findings import MEMBER_OMITTED, UNKNOWN_NAME, Finding, Severity
from tranchery.quotes.kinds import MEMBERS
from tranchery.quotes.table import Table
from tranchery.settings import Check
from tranchery.validation.expectations import between, failures


def check_member_lists(table: Table, held: Mapping[str, Set[str]]) -> Iterator[Finding]:
    """`held` are the names on record for each of the table's indices.

    A short members file is an update. One that looks like a whole list, yet lacks names, may mean to drop them.
    """
    for index in table.indices:
        given = set(table.columns["name"].take(table.columns["index"].where(index.__eq__)).texts)
        if 2 * len(given) > len(held[index]) > 0:
            for name in sorted(held[index] - given):
                yield Finding(
                    Severity.WARNING,
                    MEMBER_OMITTED,
                    f"{index} {name}",
                    "this stored member is not in the file, and stays until it is withdrawn",
                    index_name=index,
                    kind=MEMBERS.name,
                    row_key=f"{index}\t{name}",
                )
        elif table.implied:
            message = f"its {len(given)} names are taken as the members of {index}"
            yield Finding(Severity.INFO, "members_implied", index, message)


def below_coverage(coverages: Sequence[float], check: Check) -> list[int]:
    """The positions of the pools in which too small a share of the members has a curve."""
    rule = between("member_coverage", "coverage", str, check.severity, min_value=check.threshold)
    return [row for _, row in failures(pd.DataFrame({"coverage": coverages}), [rule])]


def unknown_names(events: Table, known: Collection[str]) -> Iterator[Finding]:
    """An event under another spelling would silently reach nothing. Until some names are known, none is judged."""
    spellings = {name.casefold(): name for name in sorted(known)}
    for row, name in enumerate(events.columns["name"].strings() if known else ()):
        if name.casefold() not in spellings:
            near = get_close_matches(name.casefold(), spellings, 1, 0.75)
            message = (
                f"no member, position or quote of the month before has the name {name!r}, so it reaches nothing yet"
            )
            yield events.finding(
                row, Severity.WARNING, UNKNOWN_NAME, message + "".join(f". Is it {spellings[n]}?" for n in near)
            )
