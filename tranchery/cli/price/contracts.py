"""The single-name or index CDS that `price cds` is asked about, on the book's own market and products."""

from dataclasses import dataclass, replace
from datetime import date
from math import isnan

from tranchery.assembly.book_market import BookMarket
from tranchery.assembly.book_names import NameLookUp
from tranchery.assembly.pools import Blocked
from tranchery.book.engine import Valuer
from tranchery.book.market.factors import NameKey
from tranchery.book.market.state import MarketState
from tranchery.book.products.cds import SingleNameCds
from tranchery.book.products.index import IndexCds
from tranchery.book.products.swap import CreditSwap
from tranchery.errors import Refusal
from tranchery.market.cds import CdsValue
from tranchery.market.curves import DiscountCurve
from tranchery.market.pool import STANDARD_RECOVERY
from tranchery.phrases import listed


@dataclass(frozen=True, eq=False)
class AskedContract:
    """A name has a value `on_curve`, and an index a quoted `spread` or an `upfront` on its `coupon`.

    `factor` is the share of the notional that survives.
    """

    maturity: date
    discount: DiscountCurve
    recovery: float = STANDARD_RECOVERY
    on_curve: CdsValue | None = None
    spread: float | None = None
    upfront: float | None = None
    coupon: float | None = None
    factor: float = 1.0
    warnings: tuple[str, ...] = ()


def bare_contract(market: BookMarket, maturity: date, currency: str | None) -> AskedContract:
    """For a conversion alone, which needs nothing but rates."""
    quotes, day = market.quotes, market.day
    usable = [known for known in quotes.currencies(day) if quotes.discounting(day, known).curve]
    assumed: list[str] = []
    if currency is None and len(usable) == 1:
        (currency,) = usable
    elif currency is None and (reporting := quotes.settings.risk.currency) in usable:
        currency, assumed = (
            reporting,
            [f"it is discounted in {reporting}, the reporting currency; --currency chooses another"],
        )
    if currency is None or (discount := quotes.discounting(day, currency).curve) is None:
        known = listed(usable) or "none; run that date first"
        raise Refusal(f"choose a discount curve with --currency. Those of {day}: {known}")
    return AskedContract(
        maturity, discount, warnings=(*assumed, *(note.message for note in market.rate_notes(currency)))
    )


def name_contract(market: BookMarket, maturity: date, key: NameKey, spelling: str) -> AskedContract:
    """A trade that is made today is on the name as it is now quoted, so a default in its past only gets a warning."""
    look_up, warnings = NameLookUp(market.quotes, market.day), []
    for default in market.terms.name_defaults(key, market.day)[-1:]:
        warnings.append(f"{default.name} is recorded as having defaulted on {default.occurred}")
        if not look_up.kinds(key):
            raise Refusal(f"{warnings[0]}, and has no quotes on {market.day}")
        key = key._replace(since=default.occurred)
    state = market.state([key])
    if key in state.absent:
        remedy = ". Give --currency, --seniority or --doc-clause" if len(look_up.kinds(key)) > 1 else ""
        raise Refusal(look_up.why_not(key, spelling) + remedy)
    value, notes = _valued(SingleNameCds(curve=key, maturity=maturity, coupon=0.0), state)
    recovery, discount = float(state.names.recoveries[state.names.rows[key]]), state.discounts[state.currencies[key]]
    return AskedContract(maturity, discount, recovery, value, warnings=(*warnings, *notes))


def index_contract(market: BookMarket, index: str, tenor: str, maturity: date | None) -> AskedContract:
    """At the index's own quote for that maturity, if it has one, whatever level its tranches were calibrated at."""
    day, stored = market.day, market.stored[index]
    quoted = market.index_day(index)
    terms = quoted.terms
    rows = market.quotes.of_index(index, day)[0]
    try:
        if maturity:
            tenor = next((row.tenor for row in rows if terms.maturity(row.tenor).value == maturity), tenor)
        standard, recovery = terms.maturity(tenor), terms.recovery
    except Blocked as blocked:
        raise Refusal(f"{index} on {day}: {blocked}") from None
    row = next((row for row in rows if row.tenor == tenor and maturity in (None, standard.value)), None)
    coupon = terms.coupon(tenor)
    # The price is of the version that is quoted, which holds a defaulted name until its auction.
    versions, factor = quoted.versions, stored.market.pool.factor
    if row:
        list(market.quoted_levels(quoted, stored))
        factor = versions.factor_of(row)
    assumed = [
        *versions.doubts,
        None if maturity else standard.assumption,
        recovery.assumption,
        *stored.market.assumptions,
    ]
    contract = AskedContract(
        maturity or (standard.value if row else stored.market.maturity_of(stored.market.schedule(tenor))),
        replace(stored.market.discount, currency=stored.currency),
        recovery.value,
        coupon=coupon,
        factor=factor,
        warnings=tuple(dict.fromkeys(filter(None, assumed))),
    )
    if row is None or row.quote_id in market.rejected:
        return contract
    upfront = None if row.price_pct is None or coupon is None else 1 - row.price_pct / 100
    return replace(contract, spread=row.spread_bp / 1e4 if row.spread_bp else None, upfront=upfront)


def at_book_level(market: BookMarket, index: str, contract: AskedContract) -> AskedContract:
    """For a maturity that the index has no quote for."""
    state = market.state([index])
    value, notes = _valued(IndexCds(index=index, maturity=contract.maturity, coupon=0.0), state)
    factor = state.indices[index].survivors.factor
    unquoted = f"{index} has no quote to {contract.maturity}, so its level there is the book's"
    return replace(
        contract,
        spread=value.par_spread,
        upfront=None if contract.coupon is None else value.upfront(contract.coupon) / factor,
        factor=factor,
        warnings=tuple(dict.fromkeys((*contract.warnings, unquoted, *notes))),
    )


def _valued(contract: CreditSwap, state: MarketState) -> tuple[CdsValue, list[str]]:
    """The value is linear in the coupon, so two coupons give both legs."""
    if contract.maturity <= state.day:
        raise Refusal(f"maturity {contract.maturity} is not after {state.day}")
    valuer, paying = Valuer(state), replace(contract, coupon=1.0)
    protection, less_annuity = valuer.values([contract, paying]).tolist()
    if isnan(protection):
        raise Refusal(valuer.causes[contract])
    accrual = -paying.accrued(state.day, paying.currency(state) or "")
    notes = [note.message for note in contract.notes(valuer.market)]
    return CdsValue(protection, protection - less_annuity, accrual), notes
