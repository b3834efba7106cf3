"""The conditional survival model of Peng and Kou (2008)."""

from tranchery.models.conditional_survival.model import ConditionalSurvival

__all__ = ["ConditionalSurvival"]
