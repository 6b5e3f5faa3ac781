"""When not to believe a calibration."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from epikol._calibration.unknowns import Unknown
from epikol._data.layout import Clock
from epikol._data.types import Array, Index
from epikol._observations.series import Series

# A draw explains a series unless its misfit has a smaller chance than this. The data fit if this
# share of the draws explains them: a few must be enough, as draws differ by chance.
_UNLIKELY, _EXPLAINING = 1e-3, 0.1
_DRAWS, _NULLS = 300, 4000
_EDGE, _PRESSING = 0.03, 0.2  # so much of the posterior in so little of the prior presses on it
_UNINFORMED = 0.85  # of the prior's spread
_TANGLED, _WIDE = 0.9, 0.35  # a correlation, and the least spread of each, in the prior's
_FEWEST_DISTINCT = 0.3


def misfits(
    series: Sequence[Series], reports: Sequence[tuple[Array, Array]], luck: Array, clock: Clock
) -> list[str]:
    """A warning for each series that too few draws explain.

    `reports` has each series' expected reports (draws, reports), and their spread. `luck` has the
    standard normal numbers (draws, numbers) that move each draw's run most.
    """
    pairs = [(own, _residuals(own, *parts)) for own, parts in zip(series, reports, strict=True)]
    failing = [(own, residuals) for own, residuals in pairs if not _explained(residuals)]
    # A draw may also come near the data by a long run of luck. In a linear model, the squared means
    # of the residuals and of the luck add up to a chi-square, with one degree for each observation.
    means = np.hstack([residuals.mean(axis=0) for _, residuals in pairs])
    surprise = means @ means + np.sum(luck.mean(axis=0) ** 2)
    if not failing and surprise > stats.chi2.isf(_UNLIKELY, len(means)):
        failing = [max(pairs, key=lambda pair: _worst_stretch(pair[1].mean(axis=0)[None])[0][0])]
    return [_misfit_text(own, np.median(residuals, axis=0), clock) for own, residuals in failing]


def _residuals(series: Series, means: Array, spread: Array) -> Array:
    """Quantile residuals (Dunn and Smyth 1996), of shape (draws, reports)."""
    rng, reported = np.random.default_rng(0), series.distribution(means[:_DRAWS], spread[:_DRAWS])
    values = series.values if series.asked.noise == "normal" else np.rint(series.values)
    below = reported.cdf(values - (series.asked.noise != "normal"))
    most = np.where(series.upper > series.values, series.upper, values)
    shares = below + rng.random(below.shape) * (reported.cdf(most) - below)
    return np.asarray(ndtri(shares.clip(1e-12, 1 - 1e-12)))


def _explained(residuals: Array) -> bool:
    """A posterior predictive check (Gelman, Meng and Stern 1996), of squares and of stretches."""
    nulls = np.random.default_rng(1).standard_normal((_NULLS, residuals.shape[1]))
    explain = _worst_stretch(residuals)[0] < np.quantile(_worst_stretch(nulls)[0], 1 - _UNLIKELY)
    explain &= (residuals**2).sum(axis=1) < stats.chi2.isf(_UNLIKELY, residuals.shape[1])
    return bool(explain.mean() >= _EXPLAINING)


def _misfit_text(series: Series, residuals: Array, clock: Clock) -> str:
    _, (start,), (length,) = _worst_stretch(residuals[None])
    first, last = (clock.describe(series.time[i]) for i in (start, start + length - 1))
    when = f"at time {first}" if length == 1 else f"from time {first} to {last}"
    side = "above" if residuals[start : start + length].sum() > 0 else "below"
    return (
        f"No draw explains {series.asked.column!r}: {when} it lies far {side} what the model can "
        "give. Do not use this forecast. Check what the column counts and its dates, give it a "
        "share or another noise, let the controls change, or widen the priors and the runs."
    )


def _worst_stretch(residuals: Array) -> tuple[Array, Index, Index]:
    """For each row: the largest standardised sum over a stretch, its start, and its length."""
    sums, count = np.pad(residuals.cumsum(axis=1), ((0, 0), (1, 0))), residuals.shape[1]
    lengths = np.unique(np.geomspace(1, count, 12).round().astype(np.intp))
    sizes = [np.abs(sums[:, n:] - sums[:, :-n]) / np.sqrt(n) for n in lengths]
    worst, starts = (
        np.array([s.max(axis=1) for s in sizes]),
        np.array([s.argmax(axis=1) for s in sizes]),
    )
    best = worst.argmax(axis=0)
    return worst.max(axis=0), starts[best, np.arange(len(best))], lengths[best]


def doubts(unknowns: list[Unknown], points: Array, gradual: bool) -> Iterator[str]:
    """From the posterior's points, whose prior is standard normal."""
    distinct = len(np.unique(points, axis=0))
    if not gradual or distinct < _FEWEST_DISTINCT * len(points):
        found = f"is left with {distinct:,} distinct draws of {len(points):,}"
        yield (
            f"The sampler {found if gradual else 'did not settle'}, so the intervals may be too "
            "narrow. Raise --draws, narrow the priors, or allow more noise."
        )
    told = [i for i, own in enumerate(unknowns) if not own.nuisance]
    spreads = points.std(axis=0)
    tangled = [
        (i, j)
        for i, j in combinations(told, 2)
        if min(spreads[[i, j]]) > _WIDE
        and abs(stats.pearsonr(points[:, i], points[:, j]).statistic) > _TANGLED
    ]
    for i in told:
        name, shares = unknowns[i].name, ndtr(points[:, i])
        for side, edge, near in zip(
            ("lower", "upper"), unknowns[i].edges, (shares, 1 - shares), strict=True
        ):
            if edge and np.mean(near < _EDGE) > _PRESSING:
                remedy = "Make runs that go further" if edge == "runs" else "Widen it"
                yield (
                    f"The posterior of {name!r} presses on the {side} edge of the {edge}, so the "
                    f"truth may lie beyond it. {remedy}, and calibrate again."
                )
        if spreads[i] > _UNINFORMED and not any(i in pair for pair in tangled):
            yield (
                f"The data say next to nothing of {name!r}: its posterior is about its prior. Give "
                "it a prior that you believe, or observe an output that depends on it."
            )
    for i, j in tangled:
        yield (
            f"The data fix only a combination of {unknowns[i].name!r} and {unknowns[j].name!r}, "
            "not each. Do not quote either alone: narrow the prior of one, or observe another "
            "output."
        )
