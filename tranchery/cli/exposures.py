"""Add up valued positions' risks by bucket, in money."""

from collections.abc import Hashable, Sequence

from tranchery.book.hedging import Exposure
from tranchery.book.measures import CS01, INDEX_CS01, AddsUp, Measure, Risk
from tranchery.quotes.valued import ValuedPosition


def _risks(valued: ValuedPosition, measure: str) -> list[Risk]:
    return [risk for risk in valued.result.profile.risks if risk.measure == measure] if valued.result.profile else []


def exposure_to(positions: Sequence[ValuedPosition], measure: str, by_name: bool = False) -> Exposure:
    """By name, tenor and strike, or `by_name` alone."""
    found: dict[Hashable, float] = {}
    for valued in positions:
        for risk in _risks(valued, measure):
            name = risk.name and risk.name.casefold()
            key = name if by_name else (name, risk.tenor, risk.strike)
            found[key] = found.get(key, 0.0) + valued.position.bought * risk.value
    return found


def size_of(positions: Sequence[ValuedPosition], measure: Measure) -> float:
    """Its total, or the largest of its buckets where that is what it is for."""
    figures = exposure_to(positions, measure.name)
    return largest(figures) if measure.splits or measure.adds_up is not AddsUp.ALL else sum(figures.values())


def cs01_by_tenor(positions: Sequence[ValuedPosition]) -> Exposure:
    """`cs01` over all names. That of a position on an index is shared among the index's own tenors."""
    found: dict[Hashable, float] = {}
    for valued in positions:
        of_names, of_index = _risks(valued, CS01.name), _risks(valued, INDEX_CS01.name)
        whole, of_tenors = (sum(risk.value for risk in part) for part in (of_names, of_index))
        rows, scale = (of_index, whole / of_tenors) if abs(whole - of_tenors) < abs(of_tenors) else (of_names, 1.0)
        for risk in rows:
            found[risk.tenor] = found.get(risk.tenor, 0.0) + valued.position.bought * scale * risk.value
    return found


def largest(exposure: Exposure) -> float:
    return max(exposure.values(), key=abs, default=0.0)
