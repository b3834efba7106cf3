"""The obligors of a loan book."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tranchery.numerics.arrays import FloatArray

# Weights typed to six decimals may add up to a little over one.
_WEIGHT_ROUNDING = 1e-5
_MOST_CORRELATED = 5000
# Squares of losses must not overflow.
_LARGEST_EXPOSURE = 1e100


class InvalidRowError(ValueError):
    """`row` counts from zero, and `reason` says what is wrong without saying where."""

    def __init__(self, row: int, name: str, reason: str) -> None:
        super().__init__(row, name, reason)
        self.row, self.name, self.reason = row, name, reason

    def __str__(self) -> str:
        return f"row {self.row + 1} ({self.name}): {self.reason}"


@dataclass(frozen=True, eq=False)
class LoanBook:
    """Build one with `of`. All but `exposure` are fractions; what `weights` [obligors, sectors] leave is specific."""

    names: tuple[str, ...]
    exposure: FloatArray
    pd: FloatArray
    pd_sd: FloatArray
    lgd: FloatArray
    sector_names: tuple[str, ...]
    weights: FloatArray

    @classmethod
    def of(
        cls,
        names: Iterable[str],
        exposure: ArrayLike,
        pd: ArrayLike,
        pd_sd: ArrayLike,
        lgd: ArrayLike = 1.0,
        sector_names: Iterable[str] = (),
        weights: ArrayLike | None = None,
    ) -> Self:
        """Check and copy the columns. One number serves every obligor. The first bad row raises `InvalidRowError`."""
        obligors, sectors = tuple(map(str, names)), tuple(map(str, sector_names))
        if not obligors:
            raise ValueError("the loan book has no obligors")
        if len(set(sectors)) < len(sectors):
            raise ValueError(f"sector names must differ, and these are {', '.join(sectors)}")
        given = {"exposure": exposure, "pd": pd, "pd_sd": pd_sd, "lgd": lgd}
        columns = {label: _column(label, values, len(obligors)) for label, values in given.items()}
        # Column-major, since every method works through one sector at a time.
        shares = np.array(np.empty((len(obligors), 0)) if weights is None else weights, dtype=float, order="F")
        if shares.shape != (len(obligors), len(sectors)):
            raise ValueError(f"weights must be {len(obligors)} obligors by {len(sectors)} sectors, not {shares.shape}")
        totals = shares.sum(axis=1)
        _check_rows(obligors, columns, dict(zip(sectors, shares.T, strict=True)), totals)
        shares /= np.maximum(totals, 1.0)[:, None]
        return cls(obligors, **columns, sector_names=sectors, weights=shares)

    @cached_property
    def losses(self) -> FloatArray:
        """What each obligor's default costs."""
        return self.exposure * self.lgd

    @cached_property
    def sector_variances(self) -> FloatArray:
        """sigma_k^2: each sector's weighted `pd_sd` over its weighted `pd`, squared (Nazliben, eq. 3.1.28)."""
        means, deviations = self.pd @ self.weights, self.pd_sd @ self.weights
        return np.divide(deviations, means, out=np.zeros_like(means), where=means > 0) ** 2

    def default_correlations(self, rows: Sequence[int] | None = None) -> FloatArray:
        """Between these obligors, or all: Ge (2007), section 4.1.2. An obligor sure to default has NaN."""
        picked = np.arange(len(self.names)) if rows is None else np.asarray(rows, dtype=np.int64)
        if len(picked) > _MOST_CORRELATED:
            raise ValueError(
                f"{len(picked):,} obligors make too large a matrix; pass at most {_MOST_CORRELATED:,} rows"
            )
        pd = self.pd[picked]
        odds = np.divide(pd, 1 - pd, out=np.full_like(pd, np.nan), where=pd < 1)
        loadings = np.sqrt(odds)[:, None] * self.weights[picked] * np.sqrt(self.sector_variances)
        return np.where(np.equal.outer(picked, picked), 1.0, loadings @ loadings.T)


def _column(label: str, values: ArrayLike, size: int) -> FloatArray:
    column = np.array(values, dtype=float)
    if column.shape not in ((), (size,)):
        raise ValueError(f"{label} must be one number or one for each of {size} obligors, not of shape {column.shape}")
    return np.full(size, column)


def _check_rows(
    names: Sequence[str], columns: dict[str, FloatArray], weights: dict[str, FloatArray], totals: FloatArray
) -> None:
    fraction = "a fraction from 0 to 1"
    checks = [("exposure", columns["exposure"], _LARGEST_EXPOSURE, "a finite amount of 0 or more")]
    checks += [(label, columns[label], 1.0, fraction) for label in ("pd", "pd_sd", "lgd")]
    checks += [(f"the weight in {name}", column, 1 + _WEIGHT_ROUNDING, fraction) for name, column in weights.items()]
    checks += [("the sum of the sector weights", totals, 1 + _WEIGHT_ROUNDING, "at most 1")]
    faults = []
    for label, values, most, wanted in checks:
        if not (valid := (values >= 0) & (values <= most)).all():
            row = int(valid.argmin())
            found = "missing" if np.isnan(values[row]) else f"{values[row]:g}"
            faults.append((row, f"{label} is {found}, and must be {wanted}"))
    if faults:
        row, reason = min(faults, key=lambda fault: fault[0])
        raise InvalidRowError(row, names[row], reason)
