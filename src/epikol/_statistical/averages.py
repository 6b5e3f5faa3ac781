"""Means over places and over past weeks, which skip gaps and never look ahead."""

import numpy as np

from epikol._data.types import Array


def zeroed(values: Array) -> Array:
    """With 0 for NaN."""
    return np.where(np.isnan(values), 0.0, values)


def fading_sum(values: Array, half_life: float) -> Array:
    """Of the weeks so far. They may span up to a thousand half-lives."""
    weights = np.exp2(np.arange(values.shape[-1]) / half_life)
    return np.asarray((zeroed(values) * weights).cumsum(axis=-1) / weights)


def fading_mean(
    values: Array, half_life: float, prior: Array | float = 0.0, worth: float = 1e-9
) -> Array:
    """Of the weeks so far, and of a `prior` that counts as `worth` weeks."""
    count = fading_sum(np.isfinite(values) * 1.0, half_life)
    return (fading_sum(values, half_life) + worth * prior) / (count + worth)


def fading_correlation(first: Array, second: Array, half_life: float, shrinkage: float) -> Array:
    """About zero, not about the means. It is near 0 while the squares sum to under `shrinkage`."""
    both = 0 * first * second
    squares = [fading_sum(own**2 + both, half_life) + shrinkage for own in (first, second)]
    return np.asarray(fading_sum(first * second, half_life) / np.sqrt(squares[0] * squares[1]))


def weighted_mean(values: Array, weights: Array | float = 1.0) -> Array:
    """Over the first axis; NaN where it has no value."""
    weights = np.isfinite(values) * weights
    total = weights.sum(axis=0)
    return np.asarray((zeroed(values) * weights).sum(axis=0) / np.where(total > 0, total, np.nan))


def robust_mean(values: Array, weights: Array | float = 1.0) -> Array:
    """Likewise, with each value held within two mean deviations of the mean (Winsorised)."""
    mean = weighted_mean(values, weights)
    reach = 2 * weighted_mean(abs(values - mean), weights)
    return weighted_mean(np.clip(values, mean - reach, mean + reach), weights)
