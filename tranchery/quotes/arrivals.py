"""What has arrived for one index on one date."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Arrivals:
    """`coverage` is the share of surviving members that are quoted, and None where there are no such members."""

    index_name: str
    has_index: bool
    has_tranches: bool
    has_rates: bool
    coverage: float | None
    has_options: bool = False
    #: Of late, it has had options and no tranches.
    is_for_options: bool = False
    lists_a_default: bool = False
    ever_had_curves: bool = False
