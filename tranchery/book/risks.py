"""Every measure of every contract: by its product's adjoint where it offers one, and otherwise by bumping."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import isclose, isnan, nan
from typing import NamedTuple

import numpy as np

from tranchery.book.engine import PRICING_ERRORS, Valuer
from tranchery.book.market.exposures import factors_behind, factors_of_fit, tightest_spread
from tranchery.book.market.factors import Subject
from tranchery.book.market.shifts import SPREAD_KINDS, Shift
from tranchery.book.market.state import MarketState
from tranchery.book.measures import MEASURES, NEGLIGIBLE, RECOVERY01, Difference, Measure, Risk
from tranchery.book.products.protocol import Contract
from tranchery.numerics.arrays import FloatArray

# A spread has room to fall by a shift if it is this many times as wide.
_ROOM = 1.1
# A slope is checked over this share of its shift, and must agree to that share of itself.
_SMALL_STEP, _AGREEMENT = 0.02, 0.01


@dataclass(eq=False)
class Profile:
    """Per unit bought. `lacking` are the measures that apply to the contract, and that could not be had."""

    risks: list[Risk] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)


class _Bucket(NamedTuple):
    name: Subject | None
    tenor: str | None
    strike: float | None


def risk_profiles(base: Valuer, contracts: Sequence[Contract]) -> dict[Contract, Profile]:
    """For contracts that have a value, and notional left. Each measure fails alone, for one batch alone."""
    profiles, batches = {contract: Profile() for contract in contracts}, base.batches(contracts)
    for measure in MEASURES:
        found = dict(_measured(measure, base, batches))
        jumping = _not_smooth(measure, base, found) if measure.difference is Difference.SLOPE else ()
        for contract, risks in found.items():
            if measure.splits:
                risks = _adding_up(measure, risks, profiles[contract])
            if isnan(sum([risk.value for risk in risks])) or contract in jumping:
                profiles[contract].lacking.append(measure.name)
            else:
                profiles[contract].risks += risks
    return profiles


def _adding_up(measure: Measure, parts: list[Risk], profile: Profile) -> list[Risk]:
    """Bumps one at a time differ a little from all at once. The parts share that by their sizes."""
    whole = next((risk.value for risk in profile.risks if risk.measure == measure.splits), nan)
    if not (size := sum(abs(part.value) for part in parts)):
        return [] if abs(whole) < NEGLIGIBLE else [Risk(measure.name, None, None, whole)]
    left = (whole - sum(part.value for part in parts)) / size
    return [
        Risk(measure.name, name, tenor, value + left * abs(value), strike) for _, name, tenor, value, strike in parts
    ]


def claim_profiles(base: Valuer, contracts: Sequence[Contract]) -> dict[Contract, Profile]:
    """For contracts of which only a claim is left. Nothing but its recovery can move it."""
    return {
        contract: Profile(lacking=[RECOVERY01.name]) if isnan(risks[0].value) else Profile(risks)
        for contract, risks in bumped(RECOVERY01, base, contracts).items()
    }


def _measured(measure: Measure, base: Valuer, batches: list[list[Contract]]) -> Iterator[tuple[Contract, list[Risk]]]:
    to_bump = []
    for batch in (batch for batch in batches if measure.applies_to(batch[0])):
        try:
            found = type(batch[0]).adjoint(measure, batch, base)
        except PRICING_ERRORS:
            found = {contract: [Risk(measure.name, None, None, nan)] for contract in batch}
        if found is None:
            to_bump += batch
        else:
            yield from found.items()
    yield from bumped(measure, base, to_bump).items()


def _not_smooth(measure: Measure, base: Valuer, found: Mapping[Contract, list[Risk]]) -> set[Contract]:
    """Name-level parameters are fitted again in each shifted market, and a jump in that fit would pass for a slope."""
    refitted = [contract for contract in found if base.state.has_name_parameters(contract.fit)]
    slopes = _figures(measure, measure.shift.times(_SMALL_STEP), base, refitted)
    jumping = set()
    for contract, slope in zip(refitted, slopes, strict=True):
        total = sum(risk.value for risk in found[contract])
        if not isclose(total, slope / _SMALL_STEP, rel_tol=_AGREEMENT, abs_tol=NEGLIGIBLE / _SMALL_STEP):
            jumping.add(contract)
    return jumping


def bumped(measure: Measure, base: Valuer, contracts: Sequence[Contract]) -> Mapping[Contract, list[Risk]]:
    """By full repricing alone, which is also the slow twin of every adjoint."""
    if not measure.by:
        wholes = zip(contracts, _figures(measure, measure.shift, base, contracts), strict=True)
        return {contract: [Risk(measure.name, None, None, figure)] for contract, figure in wholes}
    exposed: dict[tuple[_Bucket, str | None], list[Contract]] = {}
    known: dict[object, dict[_Bucket, str | None]] = {}
    for contract in contracts:
        if (rests_on := (contract.underlyings, contract.fit)) not in known:
            known[rests_on] = _buckets(measure, base.state, contract)
        for labelled in known[rests_on].items():
            exposed.setdefault(labelled, []).append(contract)
    risks: dict[Contract, list[Risk]] = {contract: [] for contract in contracts}
    for (bucket, label), holders in exposed.items():
        figures = _figures(measure, measure.shift.only(*bucket), base, holders)
        for contract, figure in zip(holders, figures, strict=True):
            if bucket.tenor is None or not abs(figure) < NEGLIGIBLE:
                risks[contract].append(Risk(measure.name, label, bucket.tenor, figure, bucket.strike))
    return risks


def _buckets(measure: Measure, state: MarketState, contract: Contract) -> dict[_Bucket, str | None]:
    """Those that the measure has a row for, each with the name that the row gives."""
    factors = [labelled for underlying in contract.underlyings for labelled in factors_behind(state, underlying)]
    if contract.fit and contract.fit in state.fits:
        factors += factors_of_fit(state, contract.fit)
    buckets: dict[_Bucket, str | None] = {}
    kinds, by_name, by_tenor = measure.shift.kinds, "name" in measure.by, "tenor" in measure.by
    for factor, label in factors:
        if factor.kind in kinds:
            bucket = _Bucket(
                factor.name if by_name else None,
                factor.tenor if by_tenor else None,
                factor.strike if "strike" in measure.by else None,
            )
            buckets.setdefault(bucket, label if by_name else None)
    return buckets


def _figures(measure: Measure, shift: Shift, base: Valuer, contracts: Sequence[Contract]) -> list[float]:
    figures = _DIFFERENCES[measure.difference](shift, base, contracts) if contracts else np.empty(0)
    return list(figures.tolist())


def _change(shift: Shift, base: Valuer, contracts: Sequence[Contract]) -> FloatArray:
    return base.changes_to(base.shifted(shift), contracts)


def _slope(shift: Shift, base: Valuer, contracts: Sequence[Contract]) -> FloatArray:
    return _change(shift.times(0.5), base, contracts) - _change(shift.times(-0.5), base, contracts)


def _curvature(shift: Shift, base: Valuer, contracts: Sequence[Contract]) -> FloatArray:
    """From a move up and one down; from two moves up where a spread has no room to fall, or the fall has no price."""

    def change_where(is_wanted: list[bool], share: float) -> FloatArray:
        changes, places = np.full(len(contracts), np.nan), [place for place, wanted in enumerate(is_wanted) if wanted]
        changes[places] = _change(shift.times(share), base, [contracts[place] for place in places])
        return changes

    fall = max((move.add for move in shift.moves if move.factor.kind in SPREAD_KINDS), default=0.0)
    underlyings = {key for contract in contracts for key in contract.underlyings}
    too_tight = {key for key in underlyings if tightest_spread(base.state, key) <= _ROOM * fall}
    up = _change(shift, base, contracts)
    both_ways = (up + change_where([too_tight.isdisjoint(contract.underlyings) for contract in contracts], -1)) / 2
    halfway = change_where(np.isnan(both_ways).tolist(), 0.5)
    return np.where(np.isnan(both_ways), 2 * up - 4 * halfway, both_ways)


_DIFFERENCES = {Difference.CHANGE: _change, Difference.SLOPE: _slope, Difference.CURVATURE: _curvature}
