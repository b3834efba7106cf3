"""Products that need only expected losses, and so work under every model."""

from enum import StrEnum
from math import isfinite
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.cli.options import AsOf, Format, FormatOption, OneModel, Sheet, levels_of
from tranchery.cli.output import print_records
from tranchery.cli.price import deal
from tranchery.cli.price.deal import Attach, Coupon, Detach, Expiry, IndexName, Maturity, Members, Tenor
from tranchery.errors import Refusal
from tranchery.phrases import counted
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.market.tranche import Tranche
    from tranchery.store.fits import StoredFit


class Between(StrEnum):
    LINEAR_CORRELATION = "linear_correlation"
    MONOTONE_LOSS = "monotone_loss"


class Mapped(StrEnum):
    EXPECTED_LOSS = "expected_loss"
    MONEYNESS = "moneyness"
    NONE = "none"


StrikeMapping = Annotated[
    Mapped | None, typer.Option(help="How base correlations carry over to the pool of --members. Default: none.")
]
Interpolation = Annotated[
    Between | None, typer.Option(help="Of base correlation between strikes. Default: as calibrated.")
]


def tranche(
    index: IndexName,
    attach: Attach,
    detach: Detach,
    tenor: Tenor = "5Y",
    as_of: AsOf = None,
    model: OneModel = None,
    maturity: Maturity = None,
    coupon: Coupon = None,
    members: Members = None,
    sheet: Sheet = None,
    interpolation: Interpolation = None,
    form: FormatOption = Format.TABLE,
    strike_mapping: StrikeMapping = None,
) -> None:
    """Any tranche, under one model or under all, with the range across them."""
    fits = _with_skew_options(deal.stored_fits(index, as_of, model, members, sheet), interpolation, strike_mapping)
    contract = deal.tranche_on(fits[0], deal.tenor_named(index, tenor), attach, detach, maturity)
    _price(fits, contract, expiry=None, coupon=coupon, form=form)


def forward(
    index: IndexName,
    attach: Attach,
    detach: Detach,
    expiry: Expiry,
    tenor: Tenor = "5Y",
    as_of: AsOf = None,
    model: OneModel = None,
    maturity: Maturity = None,
    coupon: Coupon = None,
    members: Members = None,
    sheet: Sheet = None,
    interpolation: Interpolation = None,
    form: FormatOption = Format.TABLE,
    strike_mapping: StrikeMapping = None,
) -> None:
    """A tranche that runs from --expiry to the maturity of --tenor, valued today."""
    fits = _with_skew_options(deal.stored_fits(index, as_of, model, members, sheet), interpolation, strike_mapping)
    contract = deal.tranche_on(fits[0], deal.tenor_named(index, tenor), attach, detach, maturity)
    _price(fits, contract, expiry=expiry, coupon=coupon, form=form)


def _with_skew_options(
    fits: "list[StoredFit]", interpolation: Between | None, strike_mapping: Mapped | None
) -> "list[StoredFit]":
    given = {"interpolation": interpolation, "strike_mapping": strike_mapping}
    settings = {name: value.value for name, value in given.items() if value}
    has_skew = ["strike_mapping" in type(fit.model).model_fields for fit in fits]
    if strike_mapping not in (None, Mapped.NONE):
        if fits[0].market.fitted_pool is None:
            raise Refusal("--strike-mapping is for a bespoke pool: give --members")
        if not all(has_skew):
            say("--strike-mapping applies to base_correlation and lhp alone. The other models need none.")
    return [fit.with_settings(**settings) if skewed else fit for fit, skewed in zip(fits, has_skew, strict=True)]


def _price(
    fits: "list[StoredFit]",
    contract: "Tranche",
    *,
    expiry: str | None,
    coupon: float | None,
    form: Format,
) -> None:
    from tranchery.market.tranche import Quote
    from tranchery.pricing.deltas import tranche_deltas
    from tranchery.pricing.tranches import usual_coupon

    market = fits[0].market
    running = usual_coupon(market, contract) if coupon is None else coupon / 1e4
    start = deal.forward_start(market, expiry) if expiry else 0.0

    def value(fit: "StoredFit") -> list[dict[str, Any]]:
        priced = fit.price(contract, start)
        quote = {
            "spread_bp": 1e4 * priced.par_spread,
            "upfront_pct": 100 * priced.upfront(running),
            "coupon_bp": round(1e4 * running, 10),
        }
        legs = {
            "protection_pct": 100 * priced.protection,
            "annuity": priced.annuity,
            "expected_loss_pct": 100 * priced.expected_loss,
        }
        hedges = () if start else tranche_deltas(fit.pricer, fit.market, [Quote(contract, running)], by_name=False)
        delta = next((float(hedge.values[0]) for hedge in hedges if hedge.kind == "index"), None)
        return [
            quote | legs | {"warnings": priced.warnings, "delta": delta if delta is None or isfinite(delta) else None}
        ]

    rows = deal.for_each_model(fits, value)
    good = [row for row in rows if row["fit_status"] == "ok"]
    ends = {name: sorted(row[name] for row in good) for name in ("spread_bp", "upfront_pct")}
    deltas = sorted(row["delta"] for row in good if row["delta"] is not None)
    if len(rows) > 1 and form is not Format.TABLE:
        ranges = {f"range_{name}": own[-1] - own[0] if len(good) > 1 else None for name, own in ends.items()}
        rows = [
            row | ranges | {"range_models": len(good), "range_delta": deltas[-1] - deltas[0] if deltas[1:] else None}
            for row in rows
        ]
    print_records(deal.with_fixed_columns(rows, form), form)
    if len(rows) > 1 and form is Format.TABLE:
        spreads, upfronts = ends.values()
        count = f"{counted(len(good), 'ok fit')} of {len(rows)}"
        if len(good) > 1:
            span = f"{spreads[0]:.2f} to {spreads[-1]:.2f} bp, or {upfronts[0]:.3f}% to {upfronts[-1]:.3f}% upfront"
            print(f"Model range: {span}, across {count}")
            if deltas[1:]:
                print(f"Delta range: {deltas[0]:.3f} to {deltas[-1]:.3f} times its notional of the index")
        else:
            print(f"Model range: none, with {count}")


def distribution(
    index: IndexName,
    horizon: Annotated[str, typer.Option(help="One or more, such as 1Y,5Y.")] = "5Y",
    levels: Annotated[str, typer.Option(help="Confidence levels, in percent.")] = "99,99.9",
    points: Annotated[bool, typer.Option("--points", help="Print the whole distribution.")] = False,
    as_of: AsOf = None,
    model: OneModel = None,
    members: Members = None,
    sheet: Sheet = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """The pool's risk-neutral loss at each horizon, in percent of its surviving notional: VaR and expected shortfall."""
    percents = levels_of(levels)

    def value(fit: "StoredFit") -> list[dict[str, Any]]:
        rows = []
        for label in horizon.split(","):
            years = deal.years_until(fit.market, label.strip())
            found, warnings = fit.losses(years), fit.warnings(years)
            pairs = zip((100 * found.losses).tolist(), found.probabilities.tolist(), strict=True)
            whole = [{"loss_pct": loss, "probability": chance} for loss, chance in pairs]
            tails = [(p, 100 * found.var(p / 100), 100 * found.expected_shortfall(p / 100)) for p in percents]
            names = ("level_pct", "var_pct", "expected_shortfall_pct", "expected_loss_pct")
            measures = [dict(zip(names, (*tail, 100 * found.expected_loss), strict=True)) for tail in tails]
            rows += [{"horizon": label.strip(), **row, "warnings": warnings} for row in (whole if points else measures)]
        return rows

    fits = deal.stored_fits(index, as_of, model, members, sheet)
    if not any(fit.pricer.has_loss_distribution for fit in fits):
        able = [
            fit.model.name
            for fit in deal.stored_fits(index, fits[0].market.as_of, None)
            if fit.pricer.has_loss_distribution
        ]
        raise Refusal(
            f"base correlations define no loss distribution. Calibrated models that do: {', '.join(able) or 'none'}"
        )
    print_records(deal.shown(deal.for_each_model(fits, value), form), form)
