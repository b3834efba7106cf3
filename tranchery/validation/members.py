"""Checks on an index's members: against the list already held, and for how many of them are quoted."""

from collections.abc import Iterator, Mapping, Sequence, Set

import pandas as pd

from tranchery.quotes.findings import MEMBER_OMITTED, Finding, Severity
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
