"""Tranches' risks to each name: from the model's adjoint, and from a few repricings where that falls short."""

import numpy as np

from tranchery.book.measures import CS01, JUMP_TO_DEFAULT, NEGLIGIBLE
from tranchery.book.products.look_through import NameBumps, Response, name_bumps
from tranchery.book.products.protocol import Repricer
from tranchery.book.products.tranche_batch import TrancheBatch
from tranchery.models.correlation.skew import SkewPricer
from tranchery.models.protocol import NameSensitivity
from tranchery.numerics.arrays import FloatArray


def tranche_cs01(batch: TrancheBatch, base: Repricer) -> dict[str, FloatArray]:
    """By tenor, as [names, contracts]."""
    bumps = name_bumps(base, batch.index, base.market.state.indices[batch.index].fitted)
    effect = batch.name_effects.get("name")
    if effect is None:
        by_tenor = dict.fromkeys(bumps.bumped, np.zeros((bumps.pool.size, len(batch.contracts))))
    else:
        by_tenor = bumps.cs01(batch.schedule, _response(batch, effect))
        # Only a copula's loss at a date depends on nothing but the names' probabilities at that date.
        if isinstance(batch.pricer, SkewPricer):
            return by_tenor
    return _made_to_add_up(batch, base, bumps, by_tenor)


def _made_to_add_up(
    batch: TrancheBatch, base: Repricer, bumps: NameBumps, by_tenor: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    """Each tenor is repriced in full. What the adjoint leaves over is shared as the index's own risk is, on the
    tranche's coupon.

    Name-level parameters are fitted again to each whole curve, so tenors beyond the maturity count too.
    """

    def slope(tenor: str) -> FloatArray:
        shift = CS01.shift.only(tenor=tenor)
        up, down = (base.shifted(shift.times(share)).values(batch.contracts) for share in (0.5, -0.5))
        return up - down

    refits_names = base.market.state.has_name_parameters(batch.fit)
    coupons = np.array([contract.coupon for contract in batch.contracts])
    of_index, adding_up = bumps.index_cs01(batch.schedule, coupons), {}
    for tenor, figures in by_tenor.items():
        shares = np.abs(of_index[tenor])
        if not shares.sum(axis=0).min() > NEGLIGIBLE:
            if not refits_names:
                continue
            shares = bumps.pool.weights[:, None]
        adding_up[tenor] = figures + shares / shares.sum(axis=0) * (slope(tenor) - figures.sum(axis=0))
    return adding_up


def _response(batch: TrancheBatch, effect: NameSensitivity) -> Response:
    def respond(change: FloatArray) -> FloatArray:
        return batch.changes(NameSensitivity(effect.base_losses_for(change), change))

    return respond


def tranche_jumps(batch: TrancheBatch, base: Repricer) -> FloatArray:
    """[names, contracts]"""
    if effect := batch.name_effects.get("jump_to_default"):
        return batch.changes(effect, pays_today=True)
    return _jumps_by_repricing(batch, base)


def _jumps_by_repricing(batch: TrancheBatch, base: Repricer) -> FloatArray:
    """Among names of one size and recovery, the jump is taken to be linear in the default probability."""
    pool, members = batch.market.pool, base.market.state.indices[batch.index].members

    def jump(place: int) -> FloatArray:
        after = base.shifted(JUMP_TO_DEFAULT.shift.only(members[place]))
        return base.changes_to(after, batch.contracts)

    chances = pool.default_probabilities([batch.schedule.maturity])[:, 0]
    terms = np.column_stack([pool.weights, pool.recoveries]).round(12)
    jumps = np.empty((pool.size, len(batch.contracts)))
    for size_and_recovery in np.unique(terms, axis=0):
        alike = np.nonzero((terms == size_and_recovery).all(axis=1))[0]
        safest, riskiest = alike[[chances[alike].argmin(), chances[alike].argmax()]]
        share = (chances[alike] - chances[safest]) / max(np.ptp(chances[alike]), 1e-12)
        low, high = jump(safest), jump(riskiest)
        jumps[alike] = low + share[:, None] * (high - low)
    return jumps
