"""The judgement of a fit, on errors that are given."""

import numpy as np
import pytest

from agencies import dated, table_of
from epikol._calibration.likelihood import likelihood_of
from epikol._calibration.misfits import Fit, whole_run_misfits
from epikol._observations.noise import Moments

DAYS, DRAWS = 60, 48


def misfits(errors):
    """Of normal reports that lie so many standard deviations from what every draw expects."""
    table = table_of(dated(1000 + 10 * errors), noise="normal", sd=10)
    series = table.reports().series[0]
    expected = Moments(np.full((DRAWS, DAYS), 1000.0), np.full((DRAWS, 1), 10.0), np.ones(DAYS))
    fit = Fit(series.asked, likelihood_of(series, np.arange(131.0)), expected, np.zeros(DAYS))
    return " ".join(whole_run_misfits([fit], np.zeros((DRAWS, 1)), table.calendar, ["u"]))


def calm():
    return 0.6 * (-1.0) ** np.arange(DAYS)


def test_errors_by_chance_alone_seldom_fail():
    rng = np.random.default_rng(0)
    assert sum(bool(misfits(rng.standard_normal(DAYS))) for _ in range(60)) <= 3


@pytest.mark.parametrize(("last", "fails"), [(DAYS, True), (DAYS // 2, False)])
def test_a_miss_of_the_newest_reports_fails_where_an_older_one_would_not(last, fails):
    errors = calm()
    errors[last - 2 : last] = -2.5
    assert ("2024-02-28 to 2024-02-29 it lies far below" in misfits(errors)) == fails
    assert bool(misfits(errors)) == fails


def test_small_errors_that_keep_their_sign_fail_though_their_size_would_not():
    errors = 1.1 * np.sin(np.arange(DAYS) * np.pi / 7.5)
    assert "add drift = true under [controls.u]" in misfits(errors)
    assert not misfits(np.random.default_rng(0).permutation(errors))
