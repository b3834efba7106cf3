"""How a kind of input is declared: a record whose fields are typed by the columns in `columns`."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from enum import StrEnum
from functools import cached_property
from types import NoneType
from typing import Any, NamedTuple, TypeVar, get_args

from tranchery.quotes.readings import address

Declared = TypeVar("Declared", bound=type)

# Past the file, two columns go by the names that the database gives them.
_FIELD_NAMES = {"date": "as_of", "index": "index_name"}
_HEADINGS = {field: heading for heading, field in _FIELD_NAMES.items()}


class Form(StrEnum):
    """What a column holds. The last four are numbers, and say what a bare figure or a percent sign means."""

    TEXT = "text"
    #: In upper case.
    CODE = "code"
    #: In lower case.
    WORD = "word"
    DATE = "date"
    TENOR = "tenor"
    BASIS_POINTS = "bp"
    PERCENT = "percent"
    FRACTION = "fraction"
    NUMBER = "number"

    @property
    def is_number(self) -> bool:
        return self in (Form.BASIS_POINTS, Form.PERCENT, Form.FRACTION, Form.NUMBER)

    @property
    def unit(self) -> str | None:
        return self.value if self.is_number and self is not Form.NUMBER else None


class Limits(NamedTuple):
    """A strict end is itself out of range."""

    lowest: float
    highest: float
    strict_min: bool = False
    strict_max: bool = False


@dataclass(frozen=True)
class InputColumn:
    """A figure lies within its `limits`. Text is among its `choices` or fits its `pattern`, which `expected` describes."""

    form: Form
    limits: Limits | None = None
    choices: tuple[str, ...] = ()
    pattern: str | None = None
    expected: str = ""

    @property
    def restricts_text(self) -> bool:
        return bool(self.choices or self.pattern)

    @property
    def description(self) -> str:
        return self.expected or " or ".join(self.choices)

    def admits(self, text: str) -> bool:
        """A blank passes, since whether a cell may be blank is its kind's to say."""
        return not text or text in self.choices or bool(self.pattern and re.fullmatch(self.pattern, text))


@dataclass(frozen=True, eq=False)
class Kind:
    """Columns go by their headings in a file. It must have those `required`, and each row those `never_blank`.

    `key` identifies a quote across revisions. A row with none of `figures` quotes nothing.

    Readers find rows by the columns that it is `looked_up_by`. Where rows have no date, `takes_effect` gives the columns
    that date each other column, the first that is filled counting; under "" are those of the rest. Each group of
    `alternatives` says one thing in several ways, so a file that changes one of them replaces them all.

    The few rows that fill the column that it is `marked_by` can be watched apart, for the columns that this one dates.
    """

    name: str
    record_type: type
    columns: Mapping[str, InputColumn]
    required: tuple[str, ...]
    never_blank: tuple[str, ...]
    key: tuple[str, ...]
    figures: tuple[str, ...] = ()
    looked_up_by: tuple[str, ...] = ()
    takes_effect: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    alternatives: tuple[tuple[str, ...], ...] = ()
    marked_by: str | None = None
    #: Whether a date that has only such rows has any work to do.
    makes_a_day: bool = True

    def address(self, column: str | None = None, subject: str = "") -> str:
        """Of the rows that have this `subject` in a column, or else of them all."""
        if column is None:
            return address(self.name)
        if column not in self.looked_up_by:
            raise KeyError(f"{self.name} rows are not declared to be looked up by {column}")
        return address(self.name, column, subject)

    @property
    def presence(self) -> str:
        """The address of which rows there are, whatever their figures."""
        return address(self.name, "present")

    def marked(self, *name: str) -> str:
        """The address of the marked rows that have this name, or of them all."""
        return address(self.name, self.marked_by or "", *name)

    @cached_property
    def fields(self) -> dict[str, Form]:
        """The columns under their `field_names`."""
        return dict(zip(field_names(self.columns), (column.form for column in self.columns.values()), strict=True))

    @property
    def is_dated(self) -> bool:
        """Members, events and positions belong to no one date."""
        return "date" in self.key

    def __reduce__(self) -> tuple[Any, ...]:
        """Kinds are compared by identity, which must survive the trip to a Dask worker."""
        return getattr, (self.record_type, "kind")


def field_names(columns: Iterable[str]) -> list[str]:
    """What records and the ledger call these columns of a file."""
    return [_FIELD_NAMES.get(name, name) for name in columns]


def kind_of_input(name: str, key: tuple[str, ...], **terms: Any) -> Callable[[Declared], Declared]:
    """Gives a dataclass its `kind`. A file may lack a field that has a default, and leave blank one that may be None."""

    def declare(record_type: Any) -> Any:
        columns, required, never_blank = {}, [], []
        for declared in fields(record_type):
            may_be_none = NoneType in get_args(declared.type)
            column_type = get_args(declared.type)[0] if may_be_none else declared.type
            # The ids that say where a row came from are plain integers, and no columns.
            for column in getattr(column_type, "__metadata__", ()):
                heading = _HEADINGS.get(declared.name, declared.name)
                columns[heading] = column
                if declared.default is MISSING:
                    required.append(heading)
                if not may_be_none:
                    never_blank.append(heading)
        record_type.kind = Kind(name, record_type, columns, tuple(required), tuple(never_blank), key, **terms)
        return record_type

    return declare
