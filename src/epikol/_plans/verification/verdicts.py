"""Whether some runs bear a limit out, and whether they are enough to tell.

The best plan lies on its limits, so even a perfect one falls short in about half of all sets of
replicates. A test must pass such a plan, and yet catch one that is really unsafe.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, betaincinv, stdtrit

from epikol._data.types import Array
from epikol._plans.problem.judge import Bound

TOLERANCE = 1e-3  # of a bound's scale: no emulator is exact
_ALPHA = 0.05  # on each side of an interval, and in a test on a fixed number of runs

# Wald's bounds on the log likelihood ratio, for nominal chances of 7 % to fail a sound plan and
# 15 % to pass an unsafe one. Batches overshoot the bounds, so the simulator chances are lower.
_PASS, _FAIL = math.log(0.93 / 0.15), math.log(0.07 / 0.85)
_WIDEST_GAP = 0.1  # between the confidence and a share that counts as unsafe
_BATCHES = 12  # the cap; at a confidence of 0.9, one test in ten is still open by then
_LEAST_BATCH = 10

_MOST_EXCUSED = 0.1  # of a bound's scale, however noisy the runs
# A mean may hang on outbreaks that are rare. Thirty runs show one that comes one time in ten with
# a chance of 95 %, and a hundred show one that comes three times in a hundred.
_FEWEST_FOR_A_MEAN, _MOST_FOR_A_MEAN = 30, 100


@dataclass(frozen=True)
class Verdict:
    """What the runs so far say of one limit.

    Attributes:
        value: What is held to the limit: the value on the mean curve, or the quantile.
        kept: How many runs kept the limit.
        short: Whether the runs, taken at face value, break the limit.
        clear: Whether no more runs are needed.
    """

    value: float
    kept: int
    short: bool
    passed: bool
    clear: bool


def batch_size(confidence: float | None) -> int:
    """The runs between two looks: enough to expect one miss. The first look takes two batches."""
    return max(math.ceil(1 / (1 - (confidence or 0)) - 1e-6), _LEAST_BATCH)


def share_interval(kept: int, tried: int) -> tuple[float, float]:
    """The 90 % interval for a share (Clopper and Pearson 1934, Biometrika 26, 404)."""
    low = betaincinv(kept, tried - kept + 1, _ALPHA) if kept else 0
    high = betaincinv(kept + 1, tried - kept, 1 - _ALPHA) if kept < tried else 1
    return float(low), float(high)


def sequential_test(kept: int, tried: int, confidence: float) -> tuple[bool, bool]:
    """Whether a share passes, and whether that is clear.

    This is the sequential probability ratio test (Wald 1945, Ann. Math. Stat. 16, 117) of the
    confidence against twice as many misses. At the cap, the likelier of the two is taken.
    """
    unsafe = confidence - min(1 - confidence, _WIDEST_GAP, confidence / 2)
    evidence = kept * math.log(confidence / unsafe)
    evidence += (tried - kept) * math.log((1 - confidence) / (1 - unsafe))
    clear = not _FAIL < evidence < _PASS or tried >= _BATCHES * batch_size(confidence)
    return evidence >= 0, clear


def fixed_test(kept: int, tried: int, confidence: float) -> bool:
    """Whether the exact one-sided binomial test leaves the confidence standing."""
    return bool(kept > 0 and bdtr(kept, tried, confidence) > _ALPHA)


def verdict(
    bound: Bound, curves: Array, tried: int, *, fixed: bool, per_run: bool = False
) -> Verdict:
    """From the curves (runs, times) of those of the `tried` runs that did not fail.

    With `fixed`, their number was set beforehand, and no more will follow. With `per_run`, a limit
    without a confidence is on the mean of the runs' values, not on the value of their mean.
    """
    singles, value = bound.singles(curves), float(bound.held(curves, per_run=per_run))
    equal = np.ptp(singles) == 0
    # Without chance the runs all fall on one side of the limit, so a hair's breadth decides.
    kept = int((bound.keeps(singles, TOLERANCE) if equal else bound.keeps(singles)).sum())
    if confidence := bound.confidence:  # a run that failed did not keep the limit
        passed, clear = (
            (fixed_test(kept, tried, confidence), True)
            if fixed
            else sequential_test(kept, tried, confidence)
        )
        short = kept < confidence * tried - 1e-9
        return Verdict(value, kept, short, passed, clear)
    excess = float(bound.excess(value)) - TOLERANCE
    error = _sampling_error(bound, curves, singles if per_run else None)
    # Looking again and again would fail too many sound plans at the plain error, so twice counts.
    settled = excess + error <= _MOST_EXCUSED if excess <= 0 else excess > 2 * error
    clear = fixed or tried >= _MOST_FOR_A_MEAN
    clear |= tried >= _FEWEST_FOR_A_MEAN and settled and not (equal and excess <= 0)
    passed = excess <= min(error, _MOST_EXCUSED)
    return Verdict(value, kept, excess > 0, passed, bool(clear))


def _sampling_error(bound: Bound, curves: Array, singles: Array | None) -> float:
    """How far chance may move the excess of the mean curve, by the jackknife (Tukey 1958)."""
    if (count := len(curves)) == 1:
        return 0.0
    if singles is None:
        without = bound.singles((curves.sum(axis=0) - curves) / (count - 1))
    else:
        without = (singles.sum() - singles) / (count - 1)
    standard_error = np.sqrt((count - 1) * without.var()) / bound.scale
    return float(stdtrit(count - 1, 1 - _ALPHA) * standard_error)
