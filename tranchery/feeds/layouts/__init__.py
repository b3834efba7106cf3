"""Each layout looks at a possible header and returns drafts, or None if the sheet is not of its kind."""

from collections.abc import Callable
from importlib import import_module

from tranchery.feeds.draft import Draft
from tranchery.feeds.sheet import Sheet
from tranchery.settings import ReadOptions

Layout = Callable[[Sheet, ReadOptions], list[Draft] | None]

# A module of this package, and its function. The most particular come first.
_WITH_HEADINGS = {
    "trades in XML": "xml_trades.trades",
    "Strata trades": "strata.trades",
    "positions": "trades.positions",
    "option quotes": "options.option_quotes",
    "FX rates": "fx.pairs",
    "ECB reference rates": "fx.ecb_rates",
    "credit events": "long.events",
    "ICE settlement prices": "ice.settlement_prices",
    "Markit index composites": "vendors.markit_indices",
    "Markit single names": "vendors.markit_names",
    "ISDA rate curve": "vendors.isda_curve",
    "Bloomberg grid": "vendors.bloomberg_grid",
    "ISDA rates": "vendors.isda_rates",
    "one row for each quote": "long.quotes",
    "tenors by tranches": "tranche_grids.tenors_by_tranches",
    "tranches by tenors": "tranche_grids.tranches_by_tenors",
    "one column for each tenor": "wide.names_by_tenors",
    "Datastream series": "datastream.series_by_dates",
    "members": "long.members",
    "one series": "histories.one_series",
    "dates by names": "histories.dates_by_names",
}
_WITHOUT_HEADINGS = {"ORE market data": "ore.market_data"}


def _found(paths: dict[str, str]) -> dict[str, Layout]:
    parts = {name: path.split(".") for name, path in paths.items()}
    return {
        name: getattr(import_module(f"{__name__}.{module}"), function) for name, (module, function) in parts.items()
    }


LAYOUTS, HEADERLESS = _found(_WITH_HEADINGS), _found(_WITHOUT_HEADINGS)
