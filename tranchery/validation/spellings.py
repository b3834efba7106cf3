"""Give an index's rows the spelling under which it is stored already."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from tranchery.market.index_names import identity, spelt_as
from tranchery.phrases import listed
from tranchery.quotes.findings import RESPELT, Finding, Severity
from tranchery.quotes.table import Table


def respelt(table: Table, known: Collection[str]) -> tuple[Table, dict[str, str], list[Finding]]:
    """With the names that have changed. A name that is itself stored, as it was written, stays apart from any other."""
    chosen = {}
    for name in table.indices:
        written = [spelling for spelling in table.written_as.get(name, ()) if spelling in known]
        if (stored := written[0] if written else spelt_as(name, known)) != name:
            chosen[name] = stored
    if not chosen:
        return table, chosen, []
    columns = table.columns | {"index": table.columns["index"].map(lambda name: chosen.get(name, name))}
    found = [Finding(Severity.INFO, RESPELT, name, f"{name} is stored as {stored}") for name, stored in chosen.items()]
    return replace(table, columns=columns), chosen, found


def kept_apart(stored: Collection[str]) -> Iterator[str]:
    """An earlier release stored each spelling as an index of its own."""
    alike: dict[str, list[str]] = {}
    for name in sorted(stored):
        alike.setdefault(identity(name), []).append(name)
    for names in (names for names in alike.values() if len(names) > 1):
        yield f"Warning: {listed(names)} are one index, and are stored apart. Any other spelling is taken as {names[0]}."
