"""Daily calibration of portfolio credit models.

The names in `__all__`, here and in each package under `tranchery.models`, are the public interface. They are imported
when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "client": ["Client"],
    "errors": ["Refusal"],
    "market.cds": ["bootstrap_hazards", "value_cds", "value_quoted_cds"],
    "market.curves": ["DiscountCurve", "HazardCurve"],
    "market.index_market": ["IndexMarket"],
    "market.pool": ["Member", "Pool"],
    "market.rate_curves": ["RateQuote", "bootstrap_discount_curve"],
    "market.schedule": ["Conventions", "Schedule"],
    "market.tranche": ["Quote", "Tranche"],
    "models.fit": ["Fit", "Parameter"],
    "pricing.deltas": ["tranche_deltas"],
    "pricing.leveraged": ["Trigger", "price_leveraged"],
    "pricing.options": ["price_option"],
    "pricing.tranches": ["price_tranche"],
    "pricing.two_indices": ["price_on_two_indices"],
    "store.fits": ["StoredFit"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}

__all__ = sorted(_MODULES)

if TYPE_CHECKING:
    from tranchery.client import Client as Client


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'tranchery' has no attribute {name!r}")
    return getattr(import_module(f"tranchery.{_MODULES[name]}"), name)
