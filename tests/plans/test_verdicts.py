"""The tests that decide a verdict, by their exact chances and on runs laid out by hand."""

import numpy as np
import pytest
from scipy import stats

from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import Bound
from epikol._plans.verification.verdicts import (
    batch_size,
    fixed_test,
    sequential_test,
    share_interval,
    verdict,
)


def chances(share, confidence):
    """The exact chance to pass, the mean number of runs, and the most."""
    batch = batch_size(confidence)
    step = stats.binom.pmf(np.arange(batch + 1), batch, share)
    still_open, passes, runs = step, 0, 0
    while still_open.any():
        still_open = np.convolve(still_open, step)
        tried = len(still_open) - 1
        passed, clear = np.array(
            [sequential_test(k, tried, confidence) for k in range(tried + 1)]
        ).T
        passes += still_open[passed & clear].sum()
        runs += tried * still_open[clear].sum()
        still_open[clear] = 0
    return passes, runs, tried


def judged(values, confidence=None, tried=None, fixed=False):
    """A cap of 100 on the final value."""
    bound = Bound(Limit(of="y", reduce="final", max=100.0), 100, 1, 100, confidence, np.arange(2.0))
    curves = np.outer(values, [0, 1.0])
    return verdict(bound, curves, tried or len(values), fixed=fixed)


def around(mean, error, runs):
    """Values with this mean and this one-sided 95 % error."""
    signs = np.resize([1.0, -1.0], runs)
    return mean + signs * error / stats.t.ppf(0.95, runs - 1) * np.sqrt(runs - 1)


def test_the_sequential_test_has_the_chances_that_the_manual_states():
    sound, unsafe = chances(0.9, 0.9), chances(0.8, 0.9)
    assert (sound[0], unsafe[0]) == pytest.approx((0.940, 0.120), abs=0.001)
    assert (sound[1], unsafe[1], sound[2]) == pytest.approx((52.2, 55.7, 120), abs=0.1)
    assert max(chances(share, 0.9)[1] for share in np.arange(0.8, 0.9, 0.01)) < 70


@pytest.mark.parametrize(
    ("confidence", "unsafe", "passes", "cap"),
    [(0.1, 0.05, 0.3, 120), (0.5, 0.4, 0.2, 120), (0.8, 0.7, 0.15, 120), (0.99, 0.98, 0.15, 1200)],
)
def test_other_confidences_are_told_from_unsafe_shares(confidence, unsafe, passes, cap):
    assert chances(confidence, confidence)[0] > 0.85
    assert chances(unsafe, confidence)[0] < passes
    assert chances(confidence, confidence)[2] == cap


def test_a_fixed_number_of_runs_gets_the_exact_binomial_test():
    assert [fixed_test(kept, 40, 0.9) for kept in (32, 33)] == [False, True]
    assert [fixed_test(kept, 200, 0.9) for kept in (172, 173)] == [False, True]
    assert not fixed_test(0, 3, 0.5)
    assert judged([0] * 33 + [200] * 7, 0.9, fixed=True).passed
    assert not judged([0] * 33 + [200] * 7, 0.9).passed


def test_the_interval_is_clopper_and_pearsons_at_90_percent():
    expected = stats.beta.ppf(0.05, 33, 8), stats.beta.ppf(0.95, 34, 7)
    assert share_interval(33, 40) == pytest.approx(expected)


def test_a_share_is_short_only_below_its_confidence():
    assert not judged([0] * 18 + [200] * 2, 0.9).short
    assert judged([0] * 17 + [200] * 3, 0.9).short
    assert judged([0] * 17, 0.9, tried=20).short


@pytest.mark.parametrize("confidence", [None, 0.9])
def test_without_chance_a_limit_may_be_broken_by_a_thousandth(confidence):
    assert judged([100.09], confidence, fixed=True).passed
    assert not judged([100.11], confidence, fixed=True).passed


def test_with_chance_each_run_is_held_to_the_limit_itself():
    assert judged([99, 100, 100.05], 0.9).kept == 2


def test_a_mean_is_excused_its_sampling_error_up_to_a_tenth():
    def passes(mean, error):
        return judged(around(mean, error, 20), fixed=True).passed

    assert (passes(103, 3), passes(103.2, 3)) == (True, False)
    assert (passes(110, 50), passes(110.2, 50)) == (True, False)
    assert judged(around(100.2, 3, 20)).short
    assert not judged(around(100.05, 3, 20)).short


@pytest.mark.parametrize(
    ("mean", "error", "runs", "clear"),
    [
        (50, 1, 28, False),  # too few to show a rare outbreak
        (50, 1, 30, True),
        (95, 14, 30, True),
        (95, 16, 30, False),  # the truth may be more than a tenth over
        (102, 3, 30, False),
        (105.9, 3, 30, False),
        (106.3, 3, 30, True),
        (50, 0, 98, False),  # equal runs do not rule chance out
        (50, 0, 100, True),
        (150, 0, 30, True),
        (102, 3, 100, True),
    ],
)
def test_when_the_verdict_on_a_mean_is_clear(mean, error, runs, clear):
    assert judged(around(mean, error, runs)).clear is clear
