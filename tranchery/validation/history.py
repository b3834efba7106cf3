"""Measures of a quote against its own recent past and its peers. Only earlier dates are used."""

import numpy as np
import pandas as pd

from tranchery.numerics.arrays import FloatArray

# A move is judged from each of the last few quotes, so that the day after an outlier is not one too.
RECENT = 3
_TYPICAL = 5
_FEWEST_PEERS = 5


def lookback_days(quotes: int) -> int:
    """Calendar days that hold this many earlier quotes, holidays allowed for."""
    return 2 * max(quotes, _TYPICAL) + 4


def earlier(frame: pd.DataFrame, series: list[str], values: FloatArray, count: int) -> FloatArray:
    """Each row's last `count` earlier values in its series, latest first, as [rows, count]; NaN where there are none."""
    groups = frame.groupby(series, observed=True, sort=False).ngroup().to_numpy()
    days = frame["as_of"].to_numpy("datetime64[D]").astype(np.int64)
    order = np.lexsort((days, groups))
    groups, days, ordered = groups[order], days[order], values[order]
    result = np.full((len(frame), count), np.nan)
    for lag in range(1, count + 1):
        near = (groups[lag:] == groups[:-lag]) & (days[lag:] - days[:-lag] <= lookback_days(count))
        result[order[lag:][near], lag - 1] = ordered[:-lag][near]
    return result


def _row_medians(matrix: FloatArray) -> FloatArray:
    ordered, known = np.sort(matrix, axis=1), (~np.isnan(matrix)).sum(axis=1)
    rows = np.arange(len(matrix))
    return np.asarray((ordered[rows, np.maximum(known - 1, 0) // 2] + ordered[rows, known // 2]) / 2)


def _group_medians(frame: pd.DataFrame, keys: list[str], values: FloatArray, fewest: int) -> FloatArray:
    """For values [rows, columns]; NaN in groups with too few of them."""
    grouped = pd.DataFrame(values, index=frame.index).groupby([frame[key] for key in keys], observed=True, sort=False)
    return np.asarray(np.where(grouped.transform("count") >= fewest, grouped.transform("median"), np.nan))


def spread_measures(frame: pd.DataFrame, curve: list[str], stale_after: int, absurd: float) -> pd.DataFrame:
    """For CDS or index spreads, where the columns `curve` tell curves apart.

    A quote that was `absurd` times off its own curve is no guide to the days after it.

    - `spread_scale`: how many times above or below `expected`, which is its recent level, or else its curve's.
    - `stale_spread`: on how many dates running it has been the same.
    - `spread_jump`: the factor by which it has moved more than the median name.
    """
    spreads = frame["spread_bp"].to_numpy()
    logs = np.log(spreads)
    own_curve = _group_medians(frame, ["as_of", *curve], logs[:, None], 3)[:, 0]
    # A whole curve in the wrong unit shows only when it is too tight to be real; a wide one may be distress.
    tight = frame.groupby(["as_of", *curve], observed=True, sort=False)["spread_bp"].transform("max").to_numpy() < 2
    peers = _group_medians(frame, ["as_of", "tenor"], logs[:, None], _FEWEST_PEERS)[:, 0]
    same_day = np.where(tight, peers, own_curve)
    credible = np.where(np.exp(np.abs(logs - same_day)) > absurd, np.nan, logs)
    past = earlier(frame, [*curve, "tenor"], credible, max(stale_after, _TYPICAL))
    recent = _row_medians(past[:, :_TYPICAL])
    expected = np.where(np.isnan(recent), same_day, recent)
    moves = logs[:, None] - past[:, :RECENT]
    excess = np.abs(moves - np.nan_to_num(_group_medians(frame, ["as_of", "tenor"], moves, _FEWEST_PEERS)))
    # Doubling from 4 bp to 8 bp is noise.
    material = np.abs(spreads - np.exp(past[:, 0])) > 10
    return pd.DataFrame(
        {
            "expected": np.exp(expected),
            "spread_scale": np.exp(np.abs(logs - expected)),
            "stale_spread": 1 + np.cumprod(past == logs[:, None], axis=1).sum(axis=1),
            "previous": np.exp(past[:, 0]),
            "spread_jump": np.where(material, np.exp(np.fmin.reduce(excess, axis=1)), np.nan),
        }
    )


def rate_outliers(frame: pd.DataFrame, years: FloatArray) -> FloatArray:
    """Percentage points between each rate and the median of the five nearest in tenor on its curve."""
    groups = frame.groupby(["as_of", "currency"], observed=True, sort=False).ngroup().to_numpy()
    order = np.lexsort((years, groups))
    groups, rates = groups[order], frame["rate_pct"].to_numpy()[order]
    positions = np.arange(len(rates))[:, None] + np.arange(-2, 3)
    inside = np.clip(positions, 0, len(rates) - 1)
    window = np.where((positions == inside) & (groups[inside] == groups[:, None]), rates[inside], np.nan)
    result = np.empty(len(rates))
    result[order] = np.where((~np.isnan(window)).sum(axis=1) >= 3, np.abs(rates - _row_medians(window)), np.nan)
    return result
