"""An `IndexMarket` as JSON. This is a stored format: later releases must go on reading it."""

from dataclasses import fields
from datetime import date
from itertools import starmap
from typing import Any

import numpy as np

from tranchery.market.curves import DiscountCurve
from tranchery.market.index_market import IndexMarket, QuoteFlag
from tranchery.market.pool import Pool
from tranchery.market.schedule import Conventions, Schedule
from tranchery.market.tranche import Quote, Tranche


def to_snapshot(market: IndexMarket) -> dict[str, Any]:
    quotes = (*market.index_quotes, *market.tranche_quotes)
    schedules = list(dict.fromkeys(quote.tranche.schedule for quote in quotes))

    def row(quote: Quote) -> list[Any]:
        tranche = quote.tranche
        terms = [tranche.attach, tranche.detach, schedules.index(tranche.schedule), tranche.tenor]
        carried = quote.carried_from and quote.carried_from.isoformat()
        return [*terms, quote.running, quote.upfront, quote.bid, quote.ask, quote.annuity, carried]

    return {
        "as_of": market.as_of.isoformat(),
        "conventions": market.conventions.value,
        "discount": _plain(market.discount),
        "pool": _plain(market.pool),
        "unadjusted": {
            "knots": market.unadjusted_pool.knots.tolist(),
            "hazards": market.unadjusted_pool.hazards.tolist(),
        },
        "schedules": [_plain(schedule) for schedule in schedules],
        "index_quotes": [row(quote) for quote in market.index_quotes],
        "tranche_quotes": [row(quote) for quote in market.tranche_quotes],
        "basis_factors": list(market.basis_factors.items()),
        "cds_tenors": market.cds_tenors,
        "maturities": {tenor: maturity.isoformat() for tenor, maturity in market.maturities.items()},
        "assumptions": market.assumptions,
        "flags": market.flags,
    }


def from_snapshot(snapshot: dict[str, Any]) -> IndexMarket:
    schedules = [Schedule(**_arrays(schedule)) for schedule in snapshot["schedules"]]

    def quote(attach: float, detach: float, schedule: int, tenor: str, *figures: Any) -> Quote:
        """The earliest formats end at the ask."""
        carried = [date.fromisoformat(text) for text in figures[5:] if text]
        return Quote(Tranche(attach, detach, schedules[schedule], tenor), *figures[:5], *carried)

    index_quotes, tranche_quotes = (tuple(starmap(quote, snapshot[key])) for key in ("index_quotes", "tranche_quotes"))
    pool = _arrays(snapshot["pool"])
    return IndexMarket(
        as_of=date.fromisoformat(snapshot["as_of"]),
        conventions=Conventions(snapshot["conventions"]),
        discount=DiscountCurve(**_arrays(snapshot["discount"])),
        pool=Pool(**pool),
        unadjusted_pool=Pool(**pool | _arrays(snapshot["unadjusted"])),
        index_quotes=index_quotes,
        tranche_quotes=tranche_quotes,
        basis_factors=dict(snapshot["basis_factors"]),
        cds_tenors=tuple(snapshot["cds_tenors"]),
        maturities={tenor: date.fromisoformat(text) for tenor, text in snapshot.get("maturities", {}).items()},
        assumptions=tuple(snapshot.get("assumptions", ())),
        flags=tuple(starmap(QuoteFlag, snapshot.get("flags", ()))),
    )


def _plain(record: Any) -> dict[str, Any]:
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}


def _arrays(record: dict[str, Any]) -> dict[str, Any]:
    return {
        name: tuple(value)
        if name in ("names", "sectors")
        else np.array(value, float)
        if isinstance(value, list)
        else value
        for name, value in record.items()
    }
