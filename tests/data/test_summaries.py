"""Quantiles, and the stretch of time that a summary counts."""

import numpy as np
import pytest

from epikol._data.summaries import band, quantile, summary


@pytest.mark.parametrize("shares", [0.9, [0, 0.05, 0.5, 1]])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_quantiles_are_numpys_weibull(shares, axis):
    values = np.random.default_rng(0).normal(size=(1, 19, 6))
    expected = np.quantile(values, shares, axis=axis, method="weibull")
    np.testing.assert_allclose(quantile(values, shares, axis), expected)


def test_a_band_from_few_draws_holds_its_share_of_new_ones():
    *draws, new = np.random.default_rng(0).random((21, 40_000))
    lower, upper = band(draws, 0.9)
    assert np.mean((lower < new) & (new < upper)) == pytest.approx(0.9, abs=0.006)


def test_a_summary_counts_its_stretch_alone():
    curve, time = np.array([9.0, 1, 4, 2]), np.array([10.0, 12, 14])
    expected = {"peak": 4, "time_of_peak": 12, "final": 2, "sum": 7, "integral": 10, "mean": 2.5}
    assert {key: summary(curve, key, time) for key in expected} == expected
    assert summary(curve, "time_below", time, 3) == 13
