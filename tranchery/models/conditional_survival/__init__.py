"""The conditional survival model of Peng and Kou (2008)."""

from tranchery.models.conditional_survival.model import ConditionalSurvival, paper_parameters
from tranchery.models.conditional_survival.simulation import SimulatedQuotes

__all__ = ["ConditionalSurvival", "SimulatedQuotes", "paper_parameters"]
