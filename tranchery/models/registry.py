"""The models by name. Each is imported when first asked for, so that listing them costs nothing."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tranchery.models.option_smile import OptionSmile
    from tranchery.models.protocol import Model

_CLASSES = {
    "base_correlation": "correlation:BaseCorrelation",
    "lhp": "correlation:LargeHomogeneousPool",
    "affine_jump": "affine_jump:AffineJump",
    "hull_white": "hull_white:HullWhite",
    "conditional_survival": "conditional_survival:ConditionalSurvival",
    "creditrisk_plus": "creditrisk_plus:CreditRiskPlus",
    "creditrisk_plus_dynamic": "creditrisk_plus:DynamicCreditRiskPlus",
    "implied_factor": "implied_factor:ImpliedFactor",
}

#: Those of tranches.
MODEL_NAMES = tuple(_CLASSES)
SMILE = "option_smile"
FITTED_NAMES = (*MODEL_NAMES, SMILE)


def model_class(name: str) -> "type[Model]":
    if name not in _CLASSES:
        raise ValueError(f"there is no model {name!r}; the models are {', '.join(MODEL_NAMES)}")
    module, attribute = _CLASSES[name].split(":")
    found: type[Model] = getattr(import_module(f"tranchery.models.{module}"), attribute)
    return found


def fitted_class(name: str) -> "type[Model | OptionSmile]":
    """Of any daily calibration."""
    if name != SMILE:
        return model_class(name)
    from tranchery.models.option_smile import OptionSmile

    return OptionSmile
