"""What every product needs: the stored fits, the tranche, and a row for each model."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.cli.options import date_option, refusing, session, tenor_of
from tranchery.errors import Refusal
from tranchery.process_tuning import importing, use_one_thread
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.market.index_market import IndexMarket
    from tranchery.market.tranche import Tranche
    from tranchery.store.fits import StoredFit

IndexName = Annotated[str, typer.Option("--index", help="The index whose calibrations are used.")]
Tenor = Annotated[str, typer.Option(parser=tenor_of, metavar="TENOR", help="Gives the maturity.")]
Attach = Annotated[float, typer.Option(help="In percent.")]
Detach = Annotated[float, typer.Option(help="In percent.")]
Maturity = Annotated[date | None, date_option("--maturity", help="In place of the tenor's standard maturity.")]
Coupon = Annotated[
    float | None, typer.Option(min=0, max=1e6, help="In bp. Default: as the tranche is quoted, else 100.")
]
Expiry = Annotated[str, typer.Option(help="Such as 1Y, 4.5Y or a date.")]
Members = Annotated[Path | None, typer.Option(help="A members file: price its pool, on its names' stored curves.")]

_FIXED_COLUMNS = ("model", "spread_bp", "upfront_pct", "price_bp", "implied_vol_pct")


def stored_fits(
    index: str, as_of: date | None, model: str | None, members: Path | None = None, sheet: str | None = None
) -> "list[StoredFit]":
    with importing():
        from tranchery.store.fits import load_fits

        use_one_thread()
        workspace = session.workspace()
    with workspace.database.snapshot() as connection:
        fits = load_fits(connection, index, as_of, model)
        if members:
            from tranchery.cli.price.bespoke import pool_of_file

            bespoke = pool_of_file(connection, members, sheet, index, fits[0].market.as_of, workspace.settings)
            fits = [fit.on_pool(bespoke.pool, bespoke.tenors) for fit in fits]
    if as_of is None:
        say(f"Using the calibrations of {fits[0].market.as_of}.")
    return fits


def tenor_named(index: str | None, tenor: str) -> str:
    """One in the index's name takes the place of the default."""
    from tranchery.market.index_names import parse_index_name

    named = (parsed := parse_index_name(index or "")) and parsed.tenor
    if named and tenor not in ("5Y", named):
        raise Refusal(f"{index} names the tenor {named}, and --tenor is {tenor}")
    return named or tenor


def tranche_on(fit: "StoredFit", tenor: str, attach: float, detach: float, maturity: date | None) -> "Tranche":
    if not 0 <= attach < detach <= 100:
        quoted = dict.fromkeys(
            f"{100 * q.tranche.attach:g}-{100 * q.tranche.detach:g}" for q in fit.market.tranche_quotes
        )
        raise Refusal(
            f"strikes are in percent, with 0 <= attach < detach <= 100, not {attach:g} and {detach:g}. "
            f"Quoted: {', '.join(quoted)}"
        )
    if 0 < detach < 1 and attach < detach:
        say(f"Warning: strikes are in percent, so this tranche detaches at {detach:g}% of the pool.")
    if maturity and maturity <= fit.market.as_of:
        raise Refusal(f"the maturity {maturity} is not after {fit.market.as_of}")
    with refusing():
        tranche = fit.tranche(tenor, attach / 100, detach / 100, maturity)
    if tranche.schedule.maturity > 50:
        raise Refusal("the maturity is more than 50 years away")
    return tranche


def years_until(market: "IndexMarket", text: str) -> float:
    """A period such as 4.5Y, a number of years, or a date."""
    try:
        return (date.fromisoformat(text) - market.as_of).days / 365
    except ValueError:
        return market.conventions.horizon(market.as_of, tenor_of(text if text[-1:].isalpha() else f"{text}Y"))


def forward_start(market: "IndexMarket", text: str) -> float:
    """A tenor at which the index is quoted means that contract's maturity, so that the forward is the difference of two."""
    from tranchery.feeds.dates import parse_tenor

    tenor = parse_tenor(text if text[-1:].isalpha() else f"{text}Y")
    quoted = (q.tranche for q in (*market.tranche_quotes, *market.index_quotes) if q.tranche.tenor == tenor)
    if (same := next(quoted, None)) is None:
        return years_until(market, text)
    say(f"The forward starts on {market.maturity_of(same.schedule)}, when the series' {tenor} contract matures.")
    return same.schedule.maturity


def for_each_model(
    fits: "Sequence[StoredFit]", value: "Callable[[StoredFit], list[dict[str, Any]]]"
) -> list[dict[str, Any]]:
    """A model that cannot price the product is named and left out. If none can, the request is refused.

    A row's `warnings` come as a list. Each is said once, with the models that it concerns, and they leave as one text.
    """
    rows: list[dict[str, Any]] = []
    refusals = {}
    for fit in fits:
        try:
            rows += [
                {"model": fit.model.name, **row, "fit_status": "stale" if fit.stale else fit.status}
                for row in value(fit)
            ]
        except ValueError as error:
            refusals[fit.model.name] = str(error)
    if not rows:
        raise Refusal("; ".join(dict.fromkeys(refusals.values())))
    for model, reason in refusals.items():
        say(f"{model} is left out: {reason}")
    for warning in dict.fromkeys(warning for row in rows for warning in row["warnings"]):
        models = dict.fromkeys(row["model"] for row in rows if warning in row["warnings"])
        say(f"Warning: {'all models' if len(models) == len(fits) > 1 else ', '.join(models)}: {warning}")
    if any(fit.stale for fit in fits):
        say("Warning: inputs have changed since these fits. `tranchery backfill` brings them up to date.")
    return [row | {"warnings": "; ".join(row["warnings"]) or None} for row in rows]


def with_fixed_columns(rows: list[dict[str, Any]], form: str) -> list[dict[str, Any]]:
    """Programs get the same leading columns for every product; a table shows only those that apply."""
    return shown([dict.fromkeys(_FIXED_COLUMNS) | row for row in rows], form)


def shown(rows: list[dict[str, Any]], form: str) -> list[dict[str, Any]]:
    """A table leaves out empty columns, and the warnings that have been said already."""
    hidden = (
        {name for name in rows[0] if name == "warnings" or all(row[name] is None for row in rows)}
        if form == "table"
        else set()
    )
    return [{name: value for name, value in row.items() if name not in hidden} for row in rows]
