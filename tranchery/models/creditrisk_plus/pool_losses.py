"""Expected base losses of a pool of Poisson names, by a damped FFT of the generating function."""

from enum import StrEnum

import numpy as np
from scipy.fft import irfft, next_fast_len

from tranchery.market.pool import Pool
from tranchery.models.creditrisk_plus.sector_laws import REFERENCE_YEARS, SectorLaw
from tranchery.models.loan_book.complex_math import expm1
from tranchery.numerics.arrays import FloatArray

# Tails here can run to many times the pool, so the transform is taken on a circle that shrinks whatever wraps around
# by this factor. Undoing the damping over half the grid multiplies rounding errors by its inverse square root.
_WRAP_AROUND = 1e-10
_SHORTEST_CLOCK = 1e-12
# Transform values worked on at a time, so that temporaries stay in cache.
_BLOCK = 6000


class ExcessLoss(StrEnum):
    """What becomes of loss above the pool's largest, which Poisson names reach by defaulting more than once."""

    #: Its expected value returns as a chance that every name defaults, so that the pool still reprices its index.
    WIPE_OUT = "wipe_out"
    #: It is dropped, as in Ge's tables, and the tranches add up to less than the pool.
    DISCARD = "discard"


class PoolLosses:
    """A pool, its sector `weights` [names, sectors] and some times: all that does not depend on the sectors' law.

    A name's expected number of defaults is its default probability, so the uncapped loss has the pool's mean.
    """

    def __init__(self, pool: Pool, weights: FloatArray, times: FloatArray) -> None:
        lattice = pool.lattice
        self._unit, self._largest = lattice.unit, float(pool.losses.sum())
        self._points = int(self._largest / self._unit) + 1
        self._size = next_fast_len(2 * max(self._points, 16) - 2, real=True)
        damping = np.log(_WRAP_AROUND) / self._size
        log_z = damping - 2j * np.pi / self._size * np.arange(self._size // 2 + 1)
        self._to_tail, self._undamp = 1 / np.expm1(log_z), np.exp(-damping * np.arange(self._points))

        defaults = pool.default_probabilities(times)
        self.expected_loss = pool.losses @ defaults
        steps, which = np.unique(lattice.steps, return_inverse=True)
        shares = np.zeros((pool.size, len(steps)))
        shares[lattice.owners, which] = lattice.shares
        waves = np.expm1(np.outer(steps, log_z)).view(float)
        self._whole = (defaults.T @ shares @ waves).view(complex)
        used = [column for column in weights.T if column.any()]
        self._exponents = [((defaults.T * column) @ shares @ waves).view(complex) for column in used]
        self._clocks = [_clock(pool, column * pool.losses, defaults) for column in used]
        self._systematic = sum(self._exponents, np.zeros_like(self._whole))

    def base_losses(self, law: SectorLaw, strikes: FloatArray, excess: ExcessLoss) -> FloatArray:
        """E[min(L, K)] as [times, strikes]."""
        caps = np.append(np.minimum(strikes, self._largest), self._largest)
        losses = self._capped(law, caps)
        if excess is ExcessLoss.WIPE_OUT:
            # E[(L - top)+] / E[(top - L)+] rises with time, so mixing it in keeps every tranche's loss rising.
            chance = np.maximum(self.expected_loss - losses[:, -1], 0.0) / (self._largest - losses[:, -1])
            losses += chance[:, None] * (caps - losses)
        return losses[:, :-1]

    def excess_share(self, law: SectorLaw) -> FloatArray:
        """The fraction of the expected loss that lies above the pool's largest loss, by time."""
        excess = np.maximum(self.expected_loss - self._capped(law, np.array([self._largest]))[:, 0], 0.0)
        return np.divide(excess, self.expected_loss, out=np.zeros_like(excess), where=self.expected_loss > 0)

    def _capped(self, law: SectorLaw, caps: FloatArray) -> FloatArray:
        whole, part = np.divmod(caps / self._unit, 1.0)
        index = whole.astype(np.int64)
        losses = np.empty((len(self._whole), len(caps)))
        rows = max(_BLOCK // self._whole.shape[1], 1)
        for start in range(0, len(losses), rows):
            times = slice(start, start + rows)
            tail = self._tail(law, times)
            losses[times] = np.cumsum(tail, axis=1)[:, index] - (1 - part) * tail[:, index]
        return self._unit * losses

    def _tail(self, law: SectorLaw, times: slice) -> FloatArray:
        """P(L > j units) as [times, points]: the coefficients of (1 - G(z)) / (1 - z)."""
        share = law.systematic_share
        log_generating = self._whole[times] - share * self._systematic[times]
        for exponent, clock in zip(self._exponents, self._clocks, strict=True):
            log_generating += law.log_transform(share * exponent[times], clock[times])
        damped = irfft(expm1(log_generating) * self._to_tail, self._size)
        return np.clip(damped[:, : self._points] * self._undamp, 0.0, 1.0)


def _clock(pool: Pool, stakes: FloatArray, defaults: FloatArray) -> FloatArray:
    """A sector's own time, as [times, 1]: years in which its expected loss grows at a constant rate.

    Ge's default rates are constant. On this clock any curve's are, and a spell with no hazard moves no loss.
    """
    horizons = np.array([REFERENCE_YEARS, pool.knots[-1] + REFERENCE_YEARS])
    rates = stakes @ pool.default_probabilities(horizons) / horizons
    rate = next((rate for rate in rates if rate > 0), 1.0)
    return np.maximum(stakes @ defaults / rate, _SHORTEST_CLOCK)[:, None]
