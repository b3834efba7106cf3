"""Tranche quotes in a grid: tenors down and tranches across, or the other way round."""

import itertools
import re

import numpy as np

from tranchery.feeds import dates, numbers
from tranchery.feeds.conversion import Converter
from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.long import headings, present
from tranchery.feeds.layouts.wide import tenor_columns, unpivot
from tranchery.feeds.sheet import Sheet
from tranchery.market.dates import tenor_years
from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import Severity
from tranchery.quotes.kinds import INDEX, TRANCHE_COUPONS_BP, TRANCHES
from tranchery.quotes.schema import Form
from tranchery.settings import ReadOptions

Strikes = tuple[str, str]

_STRIKES = re.compile(
    r"(?:[a-z_ ]*[a-z][_ ])?(\d{1,3}(?:[.,]\d+)?) ?%? ?(?:[-_ \u2013]|to) ?(\d{1,3}(?:[.,]\d+)?) ?%?([a-z_ ()%]*)"
)


def _strikes(label: str) -> tuple[Strikes, bool] | None:
    """`3-7 upfront` and `Mezz_3_7_Upfront` give the strikes, and whether the figure is an upfront."""
    match = _STRIKES.fullmatch(label.lower())
    if not match:
        return None
    attach, detach = (numbers.parse_number(part.replace(",", ".")) or "" for part in match.groups()[:2])
    return (attach, detach), "upf" in label.lower()


def _declared_upfront(options: ReadOptions) -> set[Strikes]:
    return {found[0] for label in options.upfront_tranches or () if (found := _strikes(label))}


def _figures(sheet: Sheet, options: ReadOptions, cells: Cells) -> Cells:
    """As bare decimals, blank where unreadable."""
    parser = Converter(sheet, options, sheet.lines, [(Form.NUMBER, cells)]).number_parser(cells, None, None)
    return cells.map(lambda text: parser(text) or "")


def tenors_by_tranches(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """A row for each tenor, perhaps with the index's own quote. A column marked `upfront` wins over the par spread."""
    labelled = {at: found for at, heading in enumerate(sheet.headings) if (found := _strikes(heading))}
    # Company names can look like strikes too, but do not start from zero.
    if not any(strikes[0] == "0" for strikes, _ in labelled.values()) or not (
        present(sheet, "tenor") or present(sheet, "date")
    ):
        return None
    declared = _declared_upfront(options)
    upfronts = {
        strikes: at
        for at, (strikes, upfront) in sorted(labelled.items(), key=lambda x: x[1][1])
        if upfront or strikes in declared
    }
    spreads = {
        strikes: at for at, (strikes, _) in labelled.items() if at not in upfronts.values() and strikes != ("0", "100")
    }
    fixed = sheet.pick(headings("date", "index", "tenor", "maturity"))
    each: list[dict[str, Cells | str]] = []
    for strikes in dict.fromkeys(strikes for strikes, _ in labelled.values() if strikes in upfronts | spreads):
        entry: dict[str, Cells | str] = {"attach_pct": strikes[0], "detach_pct": strikes[1], "upfront_pct": ""}
        if strikes in upfronts:
            entry["upfront_pct"] = upfront = sheet.column(upfronts[strikes])
            evident = _evident_coupon(sheet, options, upfront, spreads.get(strikes), fixed.get("tenor"))
            coupon = _settle_coupon(sheet, "-".join(strikes), options.coupon_bp, evident)
            if "spread" in (heading := sheet.headings[upfronts[strikes]]).lower() and "upf" not in heading.lower():
                sheet.note("overridden", f"--upfront reads the column {heading!r} as upfronts", Severity.WARNING)
            entry["running_bp"] = _coupon_beside(upfront, coupon)
        else:
            entry["running_bp"] = sheet.column(spreads[strikes])
        each.append(entry)
    if not each:
        return None
    lines, columns = unpivot(sheet, fixed, each)
    _check_seniority(
        sheet, options, {s: sheet.column(at) for s, at in spreads.items() if s not in upfronts}, bool(upfronts)
    )
    return [*_index_quotes(sheet, options, fixed), Draft(TRANCHES, lines, columns, {"running_bp": None}, wide=True)]


def tranches_by_tenors(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    first = next((i for i, key in enumerate(sheet.keys) if key.startswith("tranche")), None)
    if first is None:
        return None
    tenors = {at: tenor for at, (tenor, _) in tenor_columns(sheet).items()}
    if "year" in sheet.keys[first]:
        tenors |= {
            at: tenor for at, heading in enumerate(sheet.headings) if (tenor := dates.parse_tenor(f"{heading}y"))
        }
    if not tenors:
        return None
    labels = sheet.column(first)
    if (unknown := labels.where(lambda label: _strikes(label) is None)).any():
        row = int(unknown.argmax())
        raise sheet.refusal(f"{labels[row]!r} is not a tranche such as 3-7%", sheet.lines[row])
    found = [parsed for label in labels.strings() if (parsed := _strikes(label))]
    is_upfront = np.array([upfront or strikes in _declared_upfront(options) for strikes, upfront in found], bool)
    if is_upfront.any() and options.coupon_bp is None:
        raise sheet.refusal("the file does not give the running coupon of its upfronts. Give --coupon, in basis points")
    each: list[dict[str, Cells | str]] = []
    for at, tenor in tenors.items():
        cells = sheet.column(at)
        upfront = Cells.of(np.where(is_upfront, cells.strings(), ""))
        running = np.where(is_upfront, _coupon_beside(upfront, options.coupon_bp or 0).strings(), cells.strings())
        each.append({"tenor": tenor, "upfront_pct": upfront, "running_bp": Cells.of(running)})
        spreads = {found[row][0]: cells.take(np.full(len(cells), row)) for row in np.nonzero(~is_upfront)[0]}
        _check_seniority(sheet, options, spreads, bool(is_upfront.any()))
    bounds = {name: Cells.of(strikes[i] for strikes, _ in found) for i, name in enumerate(("attach_pct", "detach_pct"))}
    lines, columns = unpivot(sheet, sheet.pick(headings("date", "index")) | bounds, each)
    return [Draft(TRANCHES, lines, columns, {"running_bp": None}, wide=True)]


def _coupon_beside(upfronts: Cells, coupon_bp: float) -> Cells:
    """The coupon wherever there is an upfront. It carries its unit, and reads the same under either decimal mark."""
    return upfronts.map(lambda text: "" if numbers.is_missing(text) else f"{round(100 * coupon_bp)}e-2bp")


def _check_seniority(sheet: Sheet, options: ReadOptions, spreads: dict[Strikes, Cells], some_upfront: bool) -> None:
    """A grid that marks no upfronts may still hold some. Its equity figure then looks far too small for a spread."""
    ordered = sorted(spreads, key=lambda strikes: float(strikes[0]))
    figures = np.array([_figures(sheet, options, spreads[strikes]).floats() for strikes in ordered])
    quoted = [
        (strikes, np.nanmedian(row)) for strikes, row in zip(ordered, figures, strict=True) if not np.isnan(row).all()
    ]
    inverted = any(senior > 1.5 * junior for (_, junior), (_, senior) in itertools.pairwise(quoted))
    small_equity = bool(quoted) and quoted[0][0][0] == "0" and quoted[0][1] < 100 and options.unit in (None, "bp")
    if (inverted or small_equity) and options.upfront_tranches is None and not some_upfront:
        raise sheet.refusal(
            "the junior figures look like upfronts in percent and not like spreads. Name those tranches and their "
            "coupon, as in --upfront 0-3,3-6 --coupon 100, or say --upfront none"
        )


def _evident_coupon(
    sheet: Sheet, options: ReadOptions, upfronts: Cells, spread_at: int | None, tenors: Cells | None
) -> float | None:
    """The one standard coupon for which upfront = (par spread - coupon) x annuity holds, if the file has both."""
    if spread_at is not None and tenors is not None:
        upfront = _figures(sheet, options, upfronts).floats() / 1e2
        spread = _figures(sheet, options, sheet.column(spread_at)).floats() / 1e4
        years = np.array([tenor_years(dates.parse_tenor(text) or "0M") for text in tenors.texts])[tenors.codes]
        annuity = -np.expm1(-(spread + 0.03) * years) / (spread + 0.03)
        known = ~np.isnan(upfront + spread) & (years > 0)
        errors = {c: np.abs((spread - c / 1e4) * annuity - upfront)[known] for c in TRANCHE_COUPONS_BP}
        fits = [c for c, error in errors.items() if known.any() and error.sum() < 0.15 * np.abs(upfront[known]).sum()]
        if len(fits) == 1:
            return fits[0]
    return None


def _settle_coupon(sheet: Sheet, label: str, given: float | None, evident: float | None) -> float:
    agreement = f"the {label}% upfronts and par spreads agree only on a coupon of {evident} bp"
    if given is not None:
        if evident not in (None, given):
            sheet.note("overridden", f"{agreement}, but --coupon {given:g} is applied", Severity.WARNING)
        return given
    if evident is None:
        raise sheet.refusal(
            f"the file does not give the running coupon of its {label}% upfronts. Give --coupon, in basis points"
        )
    sheet.note("coupon", f"{agreement}, which is used")
    return evident


def _index_quotes(sheet: Sheet, options: ReadOptions, fixed: dict[str, Cells]) -> list[Draft]:
    """The mid, else the middle of bid and ask, else the last trade."""
    sides = sheet.pick({side: (side, f"index_{side}") for side in ("mid", "bid", "ask", "last")})
    spread = sides.get("mid") or sides.get("last")
    if "mid" not in sides and {"bid", "ask"} <= sides.keys():
        bid, ask = (_figures(sheet, options, sides[side]).floats() for side in ("bid", "ask"))
        unit = "%" if any("%" in text for text in sides["bid"].texts) else ""
        spread = Cells.of("" if np.isnan(mid) else f"{round(mid * 1e10)}e-10{unit}" for mid in (bid + ask) / 2)
    if spread is None:
        return []
    columns = fixed | sheet.pick(headings("currency")) | {"spread_bp": spread}
    return [Draft(INDEX, sheet.lines, columns, {"spread_bp": None}, wide=True)]
