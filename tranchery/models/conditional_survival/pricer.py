"""Expected losses and their sensitivities under the conditional survival model, by quadrature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import cast

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.conditional_survival.exposures import Exposures
from tranchery.models.conditional_survival.factors import Factors
from tranchery.models.conditional_survival.state_losses import StateLosses
from tranchery.models.conditional_survival.states import NODE_COUNTS, Resolution, States
from tranchery.models.protocol import NameSensitivity, Pricer
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.lattice import LossLattice

_PROBE_STRIKES = np.array([0.03, 0.07, 0.10, 0.15, 0.22, 0.30, 0.60])
# A tranche that loses less than this is held to the tolerance of one that loses this much.
_SMALL_LOSS = 1e-3
# Fewer nodes are tried where the error is below this share of the tolerance.
_AMPLE = 0.4
# A strike this close to the whole pool's loss caps nothing, and would cost the longest recursion of all.
_ROUNDING = 1e-14
# States further apart than this are priced afresh. A central difference's error goes with its square.
_NEAR = 0.01


@dataclass(frozen=True, eq=False)
class SurvivalPricer(Pricer):
    """`loadings` [names, 3] solve problem 22 up to `horizon`."""

    pool: Pool
    factors: Factors
    loadings: FloatArray
    horizon: float
    resolution: Resolution

    risk_parameters = ("log_polya_rate", "cir1_volatility", "cir2_volatility")

    def base_losses(self, times: FloatArray, strikes: FloatArray) -> FloatArray:
        return self.losses_on(self.pool.lattice, times, strikes)

    def losses_on(self, lattice: LossLattice, times: FloatArray, strikes: FloatArray) -> FloatArray:
        """`base_losses` with the names' losses placed on another grid."""
        return self.losses_near((), np.empty((0, *self.loadings.shape)), lattice, times, strikes)[0]

    def losses_near(
        self,
        neighbours: Sequence[Factors],
        loadings: FloatArray,
        lattice: LossLattice,
        times: FloatArray,
        strikes: FloatArray,
    ) -> FloatArray:
        """`losses_on`, then the same for slightly different factors and their `loadings`, in one pass."""
        later, binding = np.flatnonzero(times > 0), strikes < lattice.amounts.sum() - _ROUNDING
        defaults = self.pool.default_probabilities(times[later])
        losses = np.zeros((1 + len(neighbours), len(times), len(strikes)))
        losses[:, later] = (lattice.amounts @ defaults)[:, None]
        if len(later) and binding.any():
            variants, loadings = [self.factors, *neighbours], np.concatenate([self.loadings[None], loadings])
            clocks = self.factor_times(times[later])
            states = States(variants, loadings, self.pool.losses, self.horizon, clocks, self.resolution)
            capped = StateLosses(states, np.tile(defaults, len(variants)), lattice).capped(strikes[binding])
            losses[:, later[:, None], binding] = capped.T.reshape(len(variants), len(later), -1)
        return losses

    def losses_either_side(
        self, pairs: Sequence[tuple[Pricer, Pricer]], times: FloatArray, strikes: FloatArray
    ) -> FloatArray:
        """To first order, from the pass that the name deltas need anyway."""
        later, binding = np.flatnonzero(times > 0), strikes < self.pool.lattice.amounts.sum() - _ROUNDING
        if not (len(later) and binding.any()):
            return super().losses_either_side(pairs, times, strikes)
        moved = [cast(SurvivalPricer, pricer) for pair in pairs for pricer in pair]
        exposures = self._exposures(times[later])
        others = [pricer._state_losses(times[later], exposures.losses.states) for pricer in moved]
        capped, distances = exposures.capped_nearby(others, strikes[binding])
        for row in np.flatnonzero(np.repeat(~(distances.reshape(-1, 2).max(axis=1) < _NEAR), 2)):
            capped[row] = others[row].capped(strikes[binding])
        losses = np.stack([np.outer(pricer.pool.expected_loss(times), np.ones(len(strikes))) for pricer in moved])
        losses[:, later[:, None], binding] = capped.mT
        return losses.reshape(len(pairs), 2, len(times), len(strikes))

    def _state_losses(self, times: FloatArray, like: States | None = None) -> StateLosses:
        pool, clocks = self.pool, self.factor_times(times)
        states = States([self.factors], self.loadings[None], pool.losses, self.horizon, clocks, self.resolution, like)
        return StateLosses(states, pool.default_probabilities(times), pool.lattice)

    def _exposures(self, times: FloatArray) -> Exposures:
        if (found := self._last_exposures.get(times.tobytes())) is None:
            self._last_exposures.clear()
            found = self._last_exposures[times.tobytes()] = Exposures(self._state_losses(times))
        return found

    @cached_property
    def _last_exposures(self) -> dict[bytes, Exposures]:
        return {}

    def name_sensitivities(self, times: FloatArray, strikes: FloatArray) -> dict[str, NameSensitivity]:
        """`name` is Lemma 3: the name's hazard is scaled while its loadings stay."""
        defaults = self.pool.default_probabilities(times)
        later = np.flatnonzero(times > 0)
        exposures = self._exposures(times[later])
        losses, states = exposures.losses, exposures.losses.states
        # How the line moves with the default probability.
        thinned = defaults[:, later] < (1 - states.escapes) * (1 - 1e-6)
        tilt = np.where(thinned, 1.0, -1.0) / np.maximum(np.where(thinned, 1 - states.escapes, states.escapes), 1e-300)
        lift = np.where(thinned, 0.0, -tilt)

        lattice = self.pool.lattice
        # Today no other name has defaulted, so a name's own outcomes are all that count.
        outcomes = lattice.shares[:, None] * np.minimum(lattice.unit * lattice.steps[:, None], strikes)
        today = np.add.reduceat(outcomes, lattice.first[:-1])
        today[:, strikes >= lattice.amounts.sum()] = lattice.amounts[:, None]
        slopes = np.repeat(today[:, None, :], len(times), axis=1)
        jumps = slopes.copy()
        for column, strike in enumerate(strikes):
            if strike >= lattice.amounts.sum():
                # Each name's own loss counts in full, whatever the others do.
                jumps[:, later, column] *= 1 - defaults[:, later]
                continue
            # Both results are linear in exp(-a.M), so two averages serve: of the gradient, and of its product with that.
            plain, spared = exposures.gradients(strike)
            slopes[:, later, column] = (lift + tilt) * plain - tilt * spared
            jumps[:, later, column] = (1 - losses.floor - losses.slope) * plain + losses.slope * spared
        widening = (1 - defaults) * self.pool.cumulative_hazards(times)
        return {
            "name": NameSensitivity(slopes * widening[..., None], widening),
            "jump_to_default": NameSensitivity(jumps, 1 - defaults),
        }

    def warnings(self, strikes: FloatArray, maturity: float) -> list[str]:
        if maturity <= self.horizon + 0.25:
            return []
        return [f"the loadings were fitted up to {self.horizon:.1f} years, and are extrapolated to {maturity:.1f}"]

    def widened(self, factor: float) -> "SurvivalPricer":
        """Each factor's part of every hazard is scaled too, so the loadings still solve problem 22."""
        loadings = self.loadings * [1.0, factor, factor]
        return replace(self, pool=self.pool.scaled(factor), factors=self.factors.scaled(factor), loadings=loadings)

    def shifted(self, parameter: str, amount: float) -> "SurvivalPricer":
        """The loadings stay. The Polya rate moves in its logarithm, since it can be smaller than any usual bump."""
        values = self.factors.values
        if parameter == "log_polya_rate":
            values["polya_rate"] *= float(np.exp(amount))
        else:
            values[parameter] += amount
        return replace(self, factors=Factors.of(values))

    def checked(self, tolerance: float) -> tuple["SurvivalPricer", float]:
        """This pricer with nodes added wherever more still move losses, and its estimated relative error. Nodes that
        are plainly not needed are dropped, so that one day's setting can be the next day's start.

        A standard capital structure is compared part-way and at the horizon. The error exceeds `tolerance` only if the
        finest setting is reached.
        """
        times = self.horizon * np.array([0.4, 1.0])
        lattice = LossLattice.of(self.pool.losses, finest=2)

        @cache
        def probe(resolution: Resolution) -> FloatArray:
            losses = replace(self, resolution=resolution).losses_on(lattice, times, _PROBE_STRIKES)
            return np.diff(losses, prepend=0.0) / np.diff(_PROBE_STRIKES, prepend=0.0)

        def gap_between(coarse: Resolution, fine: Resolution) -> float:
            return float(np.max(np.abs(probe(fine) - probe(coarse)) / np.maximum(probe(fine), _SMALL_LOSS)))

        resolution, error = self.resolution, 0.0
        for field in NODE_COUNTS:
            gap, start = 0.0, resolution
            while (finer := resolution.finer(field)) and (gap := gap_between(resolution, finer)) > tolerance:
                resolution = finer
            coarser = resolution.coarser(field) if resolution is start and gap < _AMPLE * tolerance else None
            if coarser and (wider := gap_between(coarser, resolution)) <= tolerance:
                resolution, gap = coarser, wider
            error = max(error, gap)
        return replace(self, resolution=resolution), error

    def factor_times(self, times: FloatArray) -> FloatArray:
        """Each factor's own clock, as [3, times]. Up to the horizon it is the calendar.

        Nothing constrains the loadings beyond it, and the factors could outrun the pool's hazard. So that hazard is
        shared among them as in their last quarter, and a clock slows whenever its factor would take more.
        """
        clocks = np.tile(times, (3, 1))
        beyond = times > self.horizon
        if not beyond.any():
            return clocks
        dates = self.horizon + np.arange(np.ceil(4 * (times.max() - self.horizon)) + 1) / 4
        budgets = np.diff(self.pool.losses @ self.pool.cumulative_hazards(dates))
        grid = np.append(max(self.horizon - 0.25, 0.0), dates)
        explained = self.pool.losses @ self.factors.exponents(self.loadings, grid)
        last = explained[:, 1] - explained[:, 0]
        for row, curve, share in zip(clocks, explained[:, 1:], last / max(last.sum(), 1e-300), strict=True):
            clock = [self.horizon]
            for budget in share * budgets:
                affordable = np.interp(np.interp(clock[-1], dates, curve) + budget, curve, dates)
                clock.append(float(np.clip(affordable, clock[-1], clock[-1] + 0.25)))
            row[beyond] = np.interp(times[beyond], dates, clock)
        return clocks
