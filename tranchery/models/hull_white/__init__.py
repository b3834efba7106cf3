"""Hull and White (2008): common jumps in every name's cumulative hazard, each larger than the last."""

from tranchery.models.hull_white.chain import default_transitions
from tranchery.models.hull_white.implied import implied_jumps
from tranchery.models.hull_white.model import HullWhite, jump_pricer
from tranchery.models.hull_white.pricer import JumpPricer

__all__ = ["HullWhite", "JumpPricer", "default_transitions", "implied_jumps", "jump_pricer"]
