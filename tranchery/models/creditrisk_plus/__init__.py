"""CreditRisk+ as a tranche model: Ge (2007), sections 4.4 and 4.5."""

from tranchery.models.creditrisk_plus.dynamic import DynamicCreditRiskPlus
from tranchery.models.creditrisk_plus.pool_losses import ExcessLoss
from tranchery.models.creditrisk_plus.sectors import SectorSource
from tranchery.models.creditrisk_plus.static import CreditRiskPlus

__all__ = ["CreditRiskPlus", "DynamicCreditRiskPlus", "ExcessLoss", "SectorSource"]
