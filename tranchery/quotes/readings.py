"""What a result read. Each look-up notes where it looked, whether or not it found anything, in the reading that is open.

A change to the inputs is told in the same terms, so a result is out of date when one of its slices overlaps a changed one.
"""

import hashlib
import json
from collections.abc import Hashable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Self

# Topics that are no kind of input. A kind's topic is its name.
#: Dated rows as they were stored, before any check has judged them.
RECEIVED = "received"
CHECKS, FINDINGS, SETTING = "checks", "findings", "setting"
CURVES, MARKET, FIT = "curves", "market", "fit"
#: Which dates have a market, and which have hazard curves in a currency.
MARKET_DATES, CURVE_DATES = "market_dates", "curve_dates"
#: What other dates say of a series.
FIRST_QUOTED, MATURITIES = "first_quoted", "maturities"
#: Under which name an index is stored.
SPELLING = "spelling"


class Slice(NamedTuple):
    """What lies at an address between two dates, which by default are all."""

    address: str
    first: date = date.min
    last: date = date.max

    @classmethod
    def on(cls, address: str, day: date) -> "Slice":
        return cls(address, day, day)

    @property
    def topic(self) -> str:
        return self.address.partition(" ")[0]

    def overlaps(self, other: "Slice") -> bool:
        return self.address == other.address and self.first <= other.last and other.first <= self.last


def address(topic: str, *parts: str) -> str:
    """Such as `cds name acme`. A topic alone stands for all of it."""
    return " ".join([topic, *parts]).casefold()


class SettingRead(NamedTuple):
    """`path` leads from the settings to the value, which is in JSON."""

    path: tuple[str, ...]
    value: str

    @property
    def address(self) -> str:
        """It holds the value, so results that read another value of the same setting lie elsewhere."""
        return address(SETTING, hashlib.sha256(json.dumps(self).encode()).hexdigest()[:12])


_OPEN: ContextVar[tuple["Reading", ...]] = ContextVar("readings", default=())


@dataclass(eq=False)
class Reading:
    """Open it with `with`. Only the innermost one takes notes, and `repeat` passes them on.

    Dated quotes count by their ids. Members and the like count by the `facts` that they give for the date, so that a
    revision which bears only on later dates changes nothing; their `listed_ids` are kept for the lineage.
    """

    slices: set[Slice] = field(default_factory=set)
    quote_ids: set[int] = field(default_factory=set)
    listed_ids: set[int] = field(default_factory=set)
    facts: set[str] = field(default_factory=set)
    settings: set[SettingRead] = field(default_factory=set)

    def __enter__(self) -> Self:
        _OPEN.set((*_OPEN.get(), self))
        return self

    def __exit__(self, *failure: object) -> None:
        _OPEN.set(_OPEN.get()[:-1])

    @classmethod
    def joined(cls, readings: Iterable["Reading"]) -> Self:
        whole = cls()
        for reading in readings:
            whole.add(reading)
        return whole

    def add(self, other: "Reading") -> None:
        self.slices |= other.slices
        self.quote_ids |= other.quote_ids
        self.listed_ids |= other.listed_ids
        self.facts |= other.facts
        self.settings |= other.settings

    def repeat(self) -> None:
        """For whoever uses a value that was worked out under this reading."""
        for reading in _OPEN.get()[-1:]:
            reading.add(self)

    @property
    def lineage(self) -> list[int]:
        return sorted(self.quote_ids | self.listed_ids)

    def frozen(self) -> Hashable:
        """Equal for readings that have the same digest, and quicker."""
        return frozenset(self.slices), frozenset(self.quote_ids), frozenset(self.facts), frozenset(self.settings)

    def digest(self) -> str:
        parts = [sorted(self.slices), sorted(self.quote_ids), sorted(self.facts), sorted(self.settings)]
        return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:24]


def note(where: Slice, *, quote_ids: Iterable[int] = (), listed_ids: Iterable[int] = (), found: object = None) -> None:
    """With no reading open, nothing is kept. `found` must have the same `repr` in every process."""
    for reading in _OPEN.get()[-1:]:
        reading.slices.add(where)
        reading.quote_ids.update(quote_ids)
        reading.listed_ids.update(listed_ids)
        if found is not None:
            reading.facts.add(f"{where.address} {where.last} {found!r}")


def note_setting(setting: SettingRead) -> None:
    for reading in _OPEN.get()[-1:]:
        reading.settings.add(setting)
