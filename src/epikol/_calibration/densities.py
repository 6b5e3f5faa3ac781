"""How well a model forecast each report from those before it, as its logarithmic density.

Each function gives rows of three: the time of the latest of some reports that were forecast
together, how many of them are known exactly, and the logarithm of their density.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from epikol._builtin.precision import covariance_of
from epikol._builtin.smoother import Fit as Smoothed
from epikol._calibration.misfits import Fit
from epikol._data import grid
from epikol._data.types import Array
from epikol._forecasts.belief import Findings
from epikol._observations.observation import Likelihood
from epikol._observations.series import Series


def of_filter(likelihoods: Sequence[Likelihood], time: Array, findings: Findings) -> Array:
    """A filter weighs its particles by just these. `time` is the model's."""
    ends = np.concatenate([own.observation.time for own in likelihoods])
    exact = np.concatenate([own.upper == own.values for own in likelihoods])
    due = np.searchsorted(time, ends - grid.tolerance(time)) + 1
    weighed = ((due == steps, density) for steps, _, _, density in findings.steps)
    return np.reshape(
        [(ends[at].max(), exact[at].sum(), v) for at, v in weighed if at.any()], (-1, 3)
    )


def of_sampler(fits: Sequence[Fit], numbers: Array) -> Array:
    """From the posterior's `numbers` (draws, numbers), which are standard normal under the prior.

    The densities add up to the mean log-likelihood, less the divergence of the posterior from the
    prior. That is taken as a normal posterior's, and is shared evenly among the reports.
    """
    each = [(own.likelihood, own.likelihood.log_densities(own.expected)) for own in fits]
    rows = np.hstack([[k.observation.time, k.upper == k.values, v.mean(axis=0)] for k, v in each]).T
    spreads = np.linalg.eigvalsh(np.atleast_2d(np.cov(numbers.T))).clip(1e-12)
    divergence = (np.sum(numbers.mean(axis=0) ** 2) + np.sum(spreads - 1 - np.log(spreads))) / 2
    return np.asarray(rows - [0, 0, divergence / len(rows)])


def of_smoother(fit: Smoothed, series: Sequence[Series]) -> Array:
    """The innovations of its linear model, in the order in which the reports came.

    The sizes of the drift and the noise, and the days of jumps, are those learned from all reports.
    What learning the sizes costs, by Laplace's approximation, is shared evenly among the reports.
    """
    own, columns = fit.regression, fit.smoother.reporting.columns
    times = {one.asked.column: one.time for one in series}
    ends, exact, means, counts = np.hstack(
        [
            np.broadcast_arrays(
                times[c.signal.column][c.used], c.vague == 0, c.means, c.signal.counts
            )
            for c in columns
        ]
    )
    order = ends.argsort(kind="stable")
    root, failed = dpotrf(covariance_of(*own.marginal())[np.ix_(order, order)], lower=True)
    if failed:
        return np.empty((0, 3))
    scores = dtrtrs(root, own.residuals[order], lower=True)[0]
    # A working report is a share of its mean. The chance of a count is at most one.
    logs = -(scores**2 + np.log(2 * np.pi)) / 2 - np.log(root.diagonal()) - np.log(means[order])
    logs = np.where(counts[order], logs.clip(max=0), logs)
    sds, unusual = fit.smoother.size_sds, own.sizes - fit.smoother.usual_sizes
    narrowed = np.linalg.slogdet(fit.size_covariance / np.outer(sds, sds))[1]
    logs += (narrowed - np.sum((unusual / sds) ** 2)) / 2 / len(logs)
    return np.column_stack([ends[order], exact[order], logs * exact[order]])
