"""Hull and White (2008): common jumps in every name's cumulative hazard, each larger than the last."""

from tranchery.models.hull_white.implied import implied_jumps
from tranchery.models.hull_white.model import HullWhite
from tranchery.models.hull_white.pricer import JumpPricer

__all__ = ["HullWhite", "JumpPricer", "implied_jumps"]
