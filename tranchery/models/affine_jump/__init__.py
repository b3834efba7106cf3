"""Eckner (2009): default intensities that are basic affine jump diffusions with one common factor."""

from tranchery.models.affine_jump.model import AffineJump
from tranchery.models.affine_jump.recovery import Recovery

__all__ = ["AffineJump", "Recovery"]
