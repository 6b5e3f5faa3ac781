"""What sets a column's scale, where the setup does not.

No prior here depends on a report but the first, so that an update has the priors of a fresh
calibration, and of last week's.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from epikol._data import tuning
from epikol._data.types import Array
from epikol._observations.observe import Observe, Share

_GROWTH = 100  # without runs, a large report is taken to be so many times the first


@dataclass(frozen=True, eq=False)
class Output:
    """What the runs show of an output.

    Attributes:
        rising: Whether it never falls, as a running total does not.
        largest: Its largest size.
        rough: Whether it varies from one time to the next as counts of new events do.
        runs: Some of them (runs, times), if the model has any.
    """

    rising: bool
    largest: float
    rough: bool = False
    runs: Array | None = None


def for_place(asked: Observe, people: float | None) -> Observe:
    """A rate's scale is known if it has both `per` and people, and else `per` is of no use."""
    if not (asked.per and isinstance(asked.share, Share) and asked.share.free):
        return asked
    if not (people or asked.population):
        return asked.model_copy(update={"per": None})
    drift = asked.share.drift
    return asked.model_copy(update={"share": Share(fixed=1, drift=drift) if drift else 1.0})


def with_scale(asked: Observe, output: Output, weights: csc_array, upper: Array) -> Observe:
    """A free share gets a wide prior, about the first report over what the runs expect of it."""
    if not asked.free_scale or output.runs is None:
        return asked
    for first in np.flatnonzero((upper > 0) & np.isfinite(upper)):
        expected = output.runs @ weights[:, [first]].toarray()[:, 0]
        if (expected > 0).mean() >= 0.5:
            logs = np.log(upper[first] / expected[expected > 0])
            width = min(float(np.hypot(tuning.FREE_LOG_SD[0], logs.std())), tuning.FREE_LOG_SD[1])
            middle = float(np.exp(np.median(logs).round(1)))
            share = Share(median=middle, log_sd=round(width, 1), drift=asked.share_drift)
            return asked.model_copy(update={"share": share})
    return asked


def spread_prior(
    asked: Observe, output: Output, weights: csc_array, upper: Array, complete: Array
) -> tuple[float, float] | None:
    """That of the noise, unless the setup gives its sd. Its size is what the runs can come to."""
    if asked.sd is not None:
        return None
    if not asked.law.in_units:
        return asked.law.spread_prior(1.0)
    given = np.abs(upper[(upper != 0) & np.isfinite(upper)])
    size = _GROWTH * float(given[0]) if len(given) else 1.0
    if output.runs is not None:
        # A report such as the first, at any time. One that is a total, and no rise, is left out.
        two = weights[:, :2].toarray()
        first = int(two[:, 0].min() >= 0 > two[:, -1].min())
        kernel = np.trim_zeros(two[:, first] / complete[first])[::-1]
        peaks = [np.abs(np.convolve(run, kernel, "valid")).max() for run in output.runs]
        share = asked.share_prior
        share = share if isinstance(share, float) else float(share.quantile(np.array([0.9]))[0])
        size = float(f"{share * np.quantile(peaks, 0.9):.2g}") or size
    return asked.law.spread_prior(size)


def detection_limits(values: Array, upper: Array) -> Array:
    """What a zero would be below at each report: the least value or bound so far, or the first."""
    sizes = np.where(values > 0, values, np.where(upper > 0, upper, np.inf))
    limits = np.minimum.accumulate(sizes)
    known = limits[np.isfinite(limits)]
    return np.where(np.isfinite(limits), limits, known[0] if len(known) else 1.0)
