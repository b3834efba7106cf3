"""`tranchery portfolio`"""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.cli import options
from tranchery.cli.options import AsOf, Format, FormatOption, levels_of, read_options, refusing, session
from tranchery.cli.output import print_rows
from tranchery.csv_text import write_csv
from tranchery.errors import Refusal
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.models.loan_book import PortfolioRisk


def portfolio(
    file: Annotated[
        Path, typer.Argument(help="name, exposure, pd, pd_sd, [lgd, rating], and sector:NAME for each sector.")
    ],
    loss_unit: Annotated[float | None, typer.Option(help="The size of a band. Default: chosen from the book.")] = None,
    levels: Annotated[str, typer.Option(help="Confidence levels, in percent.")] = "99,99.9",
    method: Annotated[str, typer.Option(help="fft, recursion, fft_panjer, poisson_fft or fourier_inversion.")] = "fft",
    banding: Annotated[str, typer.Option(help="up, up_unscaled, nearest or nearest_unscaled.")] = "up",
    interpolate: Annotated[bool, typer.Option("--interpolate", help="Interpolate VaR between grid losses.")] = False,
    shortfall: Annotated[str, typer.Option(help="tail_mean or coherent.")] = "tail_mean",
    allocation: Annotated[str, typer.Option(help="Of VaR to obligors: spreadsheet or covariance.")] = "spreadsheet",
    history: Annotated[Path | None, typer.Option(help="A default history by rating, to supply pd and pd_sd.")] = None,
    contributions: Annotated[
        Path | None, typer.Option(help="Write each obligor's contributions to this CSV file.")
    ] = None,
    distribution: Annotated[Path | None, typer.Option(help="Write the loss distribution to this CSV file.")] = None,
    store: Annotated[bool, typer.Option("--store", help="Keep the run in risk.portfolio_runs.")] = False,
    as_of: AsOf = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """CreditRisk+ on a loan book. Needs no database unless it is to be stored."""
    from tranchery.feeds.loan_books import read_default_history, read_loan_book
    from tranchery.models import loan_book

    if {out.resolve() for out in (contributions, distribution) if out} & {
        path.resolve() for path in (file, history) if path
    }:
        raise Refusal("an output file would overwrite an input file")
    percents, reading = levels_of(levels), read_options(decimal=decimal, encoding=encoding)
    choices: dict[str, Any] = {"method": method, "banding": banding, "shortfall": shortfall, "allocation": allocation}
    for name, choice in choices.items():
        if choice not in (known := list(getattr(loan_book, name.title()))):
            raise Refusal(f"--{name} {choice} is not one of {', '.join(known)}")
    choices["quantile"] = "interpolated" if interpolate else "grid"
    with refusing():
        read = read_loan_book(file, reading, read_default_history(history, reading) if history else None)
        risk = loan_book.portfolio_risk(read.book, [percent / 100 for percent in percents], loss_unit, **choices)
    for note in (
        f"{len(read.book.names):,} obligors, with a loss unit of {risk.loss_unit:,.12g}",
        *read.notes,
        *risk.notes,
    ):
        say(f"{file.name}: {note}")
    rows: list[tuple[Any, ...]] = [
        (name, None, getattr(risk, name)) for name in ("expected_loss", "standard_deviation")
    ]
    for name in ("var", "expected_shortfall", "economic_capital"):
        rows += [(name, percent, getattr(risk, name)[percent / 100]) for percent in percents]
    if contributions:
        _write(contributions, _contributions(read.book.names, risk, percents))
    if distribution:
        chances = risk.distribution.probabilities
        _write(
            distribution,
            {"loss": risk.distribution.losses, "probability": chances, "cumulative_probability": chances.cumsum()},
        )
    if store:
        from tranchery.store.portfolios import save_run

        used = choices | {"loss_unit": risk.loss_unit, "history": history and history.name}
        with session.workspace().database.transaction() as connection:
            key = save_run(
                connection, rows, as_of=as_of or date.today(), file=file.name, content=read.content, settings=used
            )
        say(f"Stored as run {key} in risk.portfolio_runs.")
    print_rows(["measure", "level_pct", "value"], rows, form)


def _contributions(names: Any, risk: "PortfolioRisk", percents: list[float]) -> dict[str, Any]:
    parts = risk.contributions
    columns = {"name": names, "expected_loss": parts.expected_loss, "standard_deviation": parts.standard_deviation}
    return columns | {
        f"{name}_{p:g}": getattr(parts, name)[p / 100] for name in ("var", "expected_shortfall") for p in percents
    }


def _write(path: Path, columns: dict[str, Any]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        write_csv(
            file, list(columns), zip(*(getattr(c, "tolist", lambda c=c: c)() for c in columns.values()), strict=True)
        )
