"""A dealt price that is far from the trade's first value, and its likely cause."""

from typing import NamedTuple

# As fractions of the notional: a gap that no slip is looked for below, and one that is far whatever its cause.
_CLOSE, _FAR = 0.0025, 0.02
# A gap, or what a slip leaves of it, is large beside this share of the value.
_SHARE = 0.25


class Slip(NamedTuple):
    """One that `is_likely` has a cause that explains it, so its P&L cannot be used."""

    message: str
    is_likely: bool


def slip_in(column: str, dealt: float, value: float) -> Slip | None:
    """Both are clean upfronts."""
    gap = abs(dealt - value)
    if gap <= max(_CLOSE, _SHARE * abs(value)):
        return None
    said = f"its {column} makes an upfront of {100 * dealt:.4g}%, and its first value is {100 * value:.4g}%"
    causes = {
        "a fraction, where percent is meant": 100 * dealt,
        "basis points, where percent is meant": dealt / 100,
        "a price, which is 100 less the upfront": 1 - dealt,
        "the wrong sign": -dealt,
    }
    cause = min(causes, key=lambda name: abs(causes[name] - value))
    if abs(causes[cause] - value) <= _SHARE * abs(value):
        return Slip(f"{said}. It looks like {cause}", is_likely=True)
    return Slip(f"{said}. Check its coupon, maturity and unit", is_likely=False) if gap > _FAR else None
