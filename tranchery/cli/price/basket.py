"""`tranchery price basket`"""

from pathlib import Path
from typing import Annotated

import typer

from tranchery.cli.options import AsOf, Format, FormatOption, Index, Sheet, refusing, session
from tranchery.cli.output import print_records
from tranchery.cli.price.deal import Maturity, Tenor, shown
from tranchery.errors import Refusal
from tranchery.progress import say


def basket(
    members: Annotated[Path, typer.Option(help="A members file. Its names are priced on their stored curves.")],
    rank: Annotated[int, typer.Option(min=1, help="Which default it pays for, from now on.")],
    correlation: Annotated[float | None, typer.Option(min=0, max=99.9, help="In percent.")] = None,
    index: Index = None,
    as_of: AsOf = None,
    tenor: Tenor = "5Y",
    maturity: Maturity = None,
    coupon: Annotated[float, typer.Option(min=0, max=1e4, help="Of the upfront, in bp.")] = 100,
    currency: Annotated[str | None, typer.Option(help="Needed where the names are quoted in several.")] = None,
    sheet: Sheet = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """An nth-to-default basket under the Gaussian copula, at a stated correlation or at an index's."""
    if (correlation is None) == (index is None):
        raise Refusal("give either --correlation or --index")
    from tranchery.cli.price.bespoke import pool_of_file
    from tranchery.market.dates import standard_maturity
    from tranchery.market.schedule import Conventions
    from tranchery.pricing.basket_correlation import basket_correlation
    from tranchery.pricing.baskets import basket_legs
    from tranchery.store.curves import latest_date
    from tranchery.store.fits import load_fits
    from tranchery.store.index_names import as_stored

    workspace = session.workspace()
    with workspace.database.snapshot() as connection:
        (fit,) = load_fits(connection, index, as_of, "base_correlation") if index else [None]
        if (day := fit.market.as_of if fit else as_of or latest_date(connection, None, None)) is None:
            raise Refusal("no date has curves yet. Start with `tranchery run`")
        named = pool_of_file(
            connection, members, sheet, as_stored(connection, index or ""), day, workspace.settings, currency
        )
    ends, pool, warnings = maturity or standard_maturity(day, tenor), named.pool, []
    with refusing():
        schedule = Conventions.MARKET.schedule(day, tenor, ends, named.discount.currency)
        flat = basket_correlation(fit.pricer, pool, rank, schedule.maturity) if fit else (correlation or 0.0) / 100
        legs = basket_legs(pool, schedule, named.discount, flat, last_rank=rank)
    warnings += ["names that have defaulted are left out, and do not count towards the rank"] * (pool.factor < 1)
    warnings += ["one flat correlation leaves out the slope of the index's skew"] * bool(fit and rank > 1)
    warnings += (
        [f"the index's fit is {'stale' if fit.stale else fit.status}"]
        if fit and (fit.stale or fit.status != "ok")
        else []
    )
    for warning in warnings:
        say(f"Warning: {warning}")
    row: dict[str, object] = {"model": "gaussian_copula", "par_spread_bp": 1e4 * float(legs.par_spread[-1])}
    row |= {
        "upfront_pct": 100 * float(legs.upfront(coupon / 1e4)[-1]),
        "coupon_bp": coupon,
        "correlation_pct": 100 * flat,
    }
    row |= {"annuity": float(legs.annuity[-1]), "as_of": day, "maturity": ends, "warnings": "; ".join(warnings) or None}
    print_records(shown([row], form), form)
