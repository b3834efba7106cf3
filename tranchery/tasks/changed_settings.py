"""Compare the settings with those that stored results read, and with the books that there are. Imports no Prefect."""

from collections.abc import Collection, Iterator

from sqlalchemy import Connection

from tranchery.assembly.watched import name_of, still_holds
from tranchery.phrases import listed
from tranchery.settings import Settings
from tranchery.store import readings


def changed_settings(connection: Connection, settings: Settings) -> dict[str, str]:
    """The name of each, by the address of the value that it no longer has."""
    read = readings.settings_read(connection)
    return {key: name_of(setting) for key, setting in read.items() if not still_holds(setting, settings)}


def naming(changed: dict[str, str]) -> str:
    return f"The settings have changed since results were stored: {listed(sorted(set(changed.values())))}."


def near_misses(section: str, named: Collection[str], stored: Collection[str]) -> Iterator[str]:
    """Sections that would apply but for their letter case."""
    spellings = {name.casefold(): name for name in stored}
    for name in named:
        if name not in stored and name.casefold() in spellings:
            meant = spellings[name.casefold()]
            yield f"Warning: [{section}.{name}] has no effect, since letter case counts. Is it meant for {meant}?"
