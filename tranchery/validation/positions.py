"""Row checks on positions: each has the terms that its product needs, and none that would contradict it."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from tranchery.market.dates import split_tenor, tenor_years
from tranchery.phrases import counted, either, listed, with_article
from tranchery.quotes.findings import BOOKING_SLIP, LETTER_CASE, Finding, Severity
from tranchery.quotes.kinds import STANDARD_COUPONS_BP
from tranchery.quotes.table import Table
from tranchery.validation.expectations import Fault, Rule, between, rules_against

_LONGEST_YEARS = 50

#: The columns that each product needs.
Needs = Mapping[str, tuple[str, ...]]


def position_rules(table: Table, frame: pd.DataFrame) -> Iterator[Rule]:
    # Here, so that checking a file of quotes imports no numerical code.
    from tranchery.book.products.registry import PRODUCTS

    products, needs = table.columns["product"], {name: product.columns for name, product in PRODUCTS.items()}
    frame["unknown_product"] = (~products.where(needs.__contains__)).astype(int)

    def unknown(row: int) -> str:
        return f"product {products[row][:40]!r} is not {either(list(needs))}"

    yield between("invalid_value", "unknown_product", unknown, max_value=0)
    faults = [
        *_missing_terms(table, needs),
        *_strike_faults(table, needs),
        *_date_faults(table),
        *_term_faults(table, needs),
    ]
    yield from rules_against(frame, faults)


def _term_faults(table: Table, needs: Needs) -> Iterator[Fault]:
    """Of options and baskets. On any other product their terms would be ignored without a word."""
    has = {name: cells.filled() for name, cells in table.columns.items()}
    is_option, is_basket, is_pooled = (
        table.columns["product"].where(_products_needing(name, needs).__contains__)
        for name in ("expiry", "rank", "pool")
    )
    expiry, traded = (table.columns[name].dates() for name in ("expiry", "trade_date"))
    of_option = has["expiry"] | has["option_type"] | has["strike_bp"] | has["strike_price_pct"] | has["premium_bp"]
    yield "invalid_value", "it has an option's terms, and its product is not index_option", of_option & ~is_option
    yield (
        "invalid_value",
        "it has a rank or a correlation, and is no basket",
        (has["rank"] | has["correlation_pct"]) & ~is_basket,
    )
    yield "invalid_value", "it has a pool, and its product is not bespoke or basket", has["pool"] & ~is_pooled
    yield (
        "missing_value",
        "an option needs one of strike_bp and strike_price_pct",
        is_option & (has["strike_bp"] == has["strike_price_pct"]),
    )
    yield "invalid_value", "it has both a premium_bp and an upfront_pct", has["premium_bp"] & has["upfront_pct"]
    yield "expiry", "the expiry is before the trade date", expiry < traded
    yield (
        "missing_value",
        "a basket needs an index or a correlation_pct",
        is_basket & ~has["index"] & ~has["correlation_pct"],
    )
    yield "invalid_value", "the rank is not a whole number", table.columns["rank"].floats() % 1 > 0


def _missing_terms(table: Table, needs: Needs) -> Iterator[Fault]:
    columns = table.columns
    undated = ~columns["maturity"].filled() & ~columns["tenor"].filled()
    yield "missing_value", "the row has neither a maturity nor a tenor", undated
    # Columns that the same products need make one message.
    needed_by: dict[tuple[str, ...], list[str]] = {}
    for name in dict.fromkeys(name for names in needs.values() for name in names):
        needed_by.setdefault(_products_needing(name, needs), []).append(name)
    for products, names in needed_by.items():
        wanted = " and ".join(names) if len(names) > 1 else with_article(names[0])
        is_complete = np.all([columns[name].filled() for name in names], axis=0)
        message = f"{either(list(map(with_article, products)))} needs {wanted}"
        yield "missing_value", message, columns["product"].where(products.__contains__) & ~is_complete


def _products_needing(column: str, needs: Needs) -> tuple[str, ...]:
    return tuple(product for product, names in needs.items() if column in names)


def _strike_faults(table: Table, needs: Needs) -> Iterator[Fault]:
    products = _products_needing("attach_pct", needs)
    attach, detach = table.columns["attach_pct"].floats(), table.columns["detach_pct"].floats()
    has_strikes = table.columns["product"].where(products.__contains__)
    is_whole = (np.nan_to_num(attach) == 0) & (np.nan_to_num(detach, nan=100) == 100)
    in_order = (attach >= 0) & (attach < detach) & (detach <= 100)
    fractions = "no tranche in the file detaches above 1, so the strikes look like fractions"
    yield "invalid_value", f"it has strikes, and its product is not {either(products)}", ~has_strikes & ~is_whole
    yield "tranche_bounds", "strikes must satisfy 0 <= attach_pct < detach_pct <= 100", has_strikes & ~in_order
    yield "tranche_bounds", fractions, has_strikes & (np.max(detach[has_strikes], initial=0) <= 1)


def _date_faults(table: Table) -> Iterator[Fault]:
    def is_odd(tenor: str) -> bool:
        months, days = split_tenor(tenor)
        return bool(days or months % 3 or not 0 < tenor_years(tenor) <= _LONGEST_YEARS)

    traded, maturity, end = (table.columns[name].dates() for name in ("trade_date", "maturity", "end_date"))
    odd_tenors = table.columns["tenor"].where(lambda tenor: tenor and is_odd(tenor))
    too_long = maturity - traded > np.timedelta64(366 * _LONGEST_YEARS, "D")
    yield "tenor", f"the tenor is not a whole number of quarters, up to {_LONGEST_YEARS}Y", odd_tenors
    yield "maturity", "the maturity is not after the trade date", maturity <= traded
    yield "maturity", f"the maturity is over {_LONGEST_YEARS} years away", too_long
    yield "end_date", "the end date is before the trade date", end < traded
    yield "end_date", "the end date is before the effective date", end < table.columns["effective_date"].dates()


def coupon_slips(table: Table) -> Iterator[Finding]:
    """Coupons that would be standard in another unit."""
    coupons = table.columns["coupon_bp"]
    for unit, factor in {"percent": 100, "a fraction": 1e4, "hundredths of a basis point": 0.01}.items():
        meant = np.round(coupons.floats() * factor, 6)
        for row in np.nonzero(np.isin(meant, STANDARD_COUPONS_BP))[0]:
            message = f"coupon_bp {coupons[row]} looks like {unit}, and is taken as basis points. Is it {meant[row]:g}?"
            yield table.finding(row, Severity.WARNING, BOOKING_SLIP, f"{table.subject(row)}: {message}")


def near_duplicates(table: Table, stored: Collection[tuple[str, str]]) -> Iterator[Finding]:
    """New books and positions that differ from others in letter case alone, and so correct nothing."""
    known = set(stored)
    books = {book.casefold(): book for book, _ in known}
    labels = {(book, name.casefold()): name for book, name in known}
    for row, (book, name) in enumerate(
        zip(table.columns["book"].strings(), table.columns["position"].strings(), strict=True)
    ):
        other_book, other = books.setdefault(book.casefold(), book), labels.setdefault((book, name.casefold()), name)
        if (book, name) in known or (other_book, other) == (book, name):
            continue
        what = (
            f"position {name!r} is stored beside {other!r}"
            if other != name
            else f"book {book!r} is stored beside {other_book!r}"
        )
        message = f"the {what}, since letter case counts. If they are one, withdraw this row and send it again"
        yield table.finding(row, Severity.WARNING, LETTER_CASE, message)


def omitted_positions(table: Table, has_ended: Mapping[tuple[str, str], bool]) -> Iterator[Finding]:
    """`has_ended` has every stored position. A file with most of a book's open ones is meant as the whole."""
    books, names = table.columns["book"].strings(), table.columns["position"].strings()
    open_ended: dict[str, set[str]] = {}
    for book, name in (label for label, ended in has_ended.items() if not ended):
        open_ended.setdefault(book, set()).add(name)
    for book, stored in open_ended.items():
        omitted = sorted(stored.difference(names[books == book]))
        if omitted and 2 * len(omitted) <= len(stored):
            message = (
                f"{counted(len(omitted), 'stored position')} of {book} not in this file: {listed(omitted)}. "
                "Each counts until it matures, is given an end_date or is withdrawn"
            )
            yield Finding(Severity.INFO, "position_omitted", book, message)
