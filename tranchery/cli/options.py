"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.errors import Refusal
from tranchery.models.registry import FITTED_NAMES

if TYPE_CHECKING:
    from tranchery.store.workspace import Workspace

_UNITS = {
    "bp": "bp",
    "bps": "bp",
    "percent": "percent",
    "pct": "percent",
    "%": "percent",
    "fraction": "fraction",
    "decimal": "fraction",
}


@dataclass
class _Session:
    demo: bool = False

    def workspace(self) -> "Workspace":
        from tranchery.store.workspace import Workspace

        return Workspace.from_environment(self.demo)


session = _Session()


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2025-11-19") from None


def _model(name: str) -> str:
    if name not in FITTED_NAMES:
        raise typer.BadParameter(f"there is no model {name!r}; the models are {', '.join(FITTED_NAMES)}")
    return name


def _unit(text: str) -> str:
    if text.lower() not in _UNITS:
        raise typer.BadParameter(f"{text!r} is not bp, percent or fraction")
    return _UNITS[text.lower()]


def tenor_of(text: str) -> str:
    from tranchery.feeds.dates import parse_tenor

    if (tenor := parse_tenor(text.strip())) is None:
        raise typer.BadParameter(f"{text!r} is not a tenor such as 6M or 5Y")
    return tenor


def levels_of(text: str) -> list[float]:
    """Percentages, as given."""
    try:
        levels = [float(part.strip().rstrip("%")) for part in text.split(",")]
    except ValueError:
        levels = []
    if not levels or not all(1 <= level < 100 for level in levels):
        raise Refusal(f"--levels {text} must be percentages from 1 to below 100, such as 99,99.9")
    return list(dict.fromkeys(levels))


def date_option(*flags: str, help: str) -> Any:
    return typer.Option(*flags, parser=_date, metavar="DATE", help=help, show_default=False)


@contextmanager
def refusing() -> Iterator[None]:
    """The numerical library refuses a request with ValueError."""
    try:
        yield
    except ValueError as error:
        raise Refusal(str(error)) from None


FormatOption = Annotated[
    Format, typer.Option("--format", case_sensitive=False, help="How to print rows. Send xlsx to a file with >.")
]
AsOf = Annotated[date | None, date_option("--as-of", help="The trading date.")]
Add = Annotated[
    Path | None, typer.Option("--add", metavar="FILE", help="Show before and after this file's trades. Stores nothing.")
]
Index = Annotated[str | None, typer.Option("--index", help="The index.")]
OneModel = Annotated[
    str | None, typer.Option("--model", parser=_model, metavar="MODEL", help="The model. Default: all.")
]
Models = Annotated[
    list[str] | None, typer.Option("--model", parser=_model, metavar="MODEL", help="Only this model; repeatable.")
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="point|comma", help="The decimal mark, where it is in doubt.")
]
Encoding = Annotated[str | None, typer.Option("--encoding", help="The code page of a file that is not Unicode.")]
Sheet = Annotated[str | None, typer.Option("--sheet", help="Read only this sheet of a workbook.")]

_READ_OPTIONS: dict[str, Any] = {
    "as_of": Annotated[
        date | None, date_option("--as-of", help="The date of an undated file. `run` processes only this date.")
    ],
    "index": Annotated[
        str | None, typer.Option(help="The index of a file that names none. `run` calibrates only this one.")
    ],
    "name": Annotated[str | None, typer.Option(help="The reference entity of a history that names none.")],
    "book": Annotated[str | None, typer.Option(help="The book of a trade file that names none.")],
    "party": Annotated[str | None, typer.Option(metavar="ID", help="Which of a trade's two parties you are.")],
    "currency": Annotated[str | None, typer.Option(help="The currency of a file that gives none.")],
    "tenor": Annotated[
        str | None, typer.Option(parser=tenor_of, metavar="TENOR", help="The tenor of a file that gives none.")
    ],
    "unit": Annotated[
        str | None, typer.Option(parser=_unit, metavar="bp|percent|fraction", help="Where no heading says.")
    ],
    "instrument": Annotated[
        str | None, typer.Option(metavar="deposit|swap|ois|zero", help="For rates that name none.")
    ],
    "date_order": Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates such as 01/02/2024.")],
    "decimal": Decimal,
    "encoding": Encoding,
    "coupon_bp": Annotated[
        float | None, typer.Option("--coupon", help="The running coupon of a grid's upfronts, in bp.")
    ],
    "upfront_tranches": Annotated[
        str | None, typer.Option("--upfront", metavar="0-3,3-6", help="A grid's upfront tranches.")
    ],
    "sheet": Sheet,
    "curves": Annotated[
        str | None, typer.Option("--curve", metavar="NAME,NAME", help="Which of an ORE market's curves discount.")
    ],
    "mapping": Annotated[str | None, typer.Option(help="A mapping from tranchery.toml.")],
    "snapshot": Annotated[
        date | None, date_option("--snapshot", help="A positions file is its books' whole holdings on this date.")
    ],
    "confirm": Annotated[bool | None, typer.Option("--confirm", help="Let a snapshot close most of a book.")],
}


def read_options(**given: Any) -> Any:
    """As `ReadOptions`, which is not imported here because that would slow `--help`."""
    from pydantic import ValidationError

    from tranchery.settings import ReadOptions

    given |= {name: given[name].split(",") for name in ("upfront_tranches", "curves") if given.get(name)}
    try:
        return ReadOptions(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        raise Refusal(f"--{str(problem['loc'][0]).removesuffix('_bp').replace('_', '-')}: {problem['msg']}") from None


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options, and pass them to it as `reading`."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        reading = read_options(**{name: arguments.pop(name) for name in _READ_OPTIONS})
        command(reading=reading, **arguments)

    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "reading"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=a)
        for name, a in _READ_OPTIONS.items()
    ]
    wrapped.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
    return wrapped
