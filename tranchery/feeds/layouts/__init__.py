"""Each layout looks at a possible header and returns drafts, or None if the sheet is not of its kind."""

from collections.abc import Callable

from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts import datastream, long, ore, tranche_grids, vendors, wide
from tranchery.feeds.sheet import Sheet
from tranchery.settings import ReadOptions

Layout = Callable[[Sheet, ReadOptions], list[Draft] | None]

# The most particular first.
LAYOUTS: dict[str, Layout] = {
    "positions": long.positions,
    "credit events": long.events,
    "Markit index composites": vendors.markit_indices,
    "Markit single names": vendors.markit_names,
    "ISDA rate curve": vendors.isda_curve,
    "Bloomberg grid": vendors.bloomberg_grid,
    "ISDA rates": vendors.isda_rates,
    "one row for each quote": long.quotes,
    "tenors by tranches": tranche_grids.tenors_by_tranches,
    "tranches by tenors": tranche_grids.tranches_by_tenors,
    "one column for each tenor": wide.names_by_tenors,
    "Datastream series": datastream.series_by_dates,
    "members": long.members,
    "dates by names": wide.dates_by_names,
}

HEADERLESS: dict[str, Layout] = {"ORE market data": ore.market_data}
