"""From draws of a posterior to a model of today, with its checks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._calibration import densities, diagnostics
from epikol._calibration.guesses import in_force
from epikol._calibration.misfits import Fit, drift_misfits, whole_run_misfits
from epikol._calibration.posterior import Posterior
from epikol._calibration.unknowns import Unknowns, Values
from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.notices import Notice
from epikol._data.past import FittedReports
from epikol._data.summaries import normal_scores, quantile
from epikol._data.types import Array, Mask
from epikol._fitting.rollout import applied_controls
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.belief import Belief
from epikol._forecasts.today import Checkpoint, ComingReports, Today
from epikol._measures.learned import effect_notices
from epikol._measures.measure import Measure
from epikol._observations.noise import Moments, Noise
from epikol._observations.observation import Observation, ObservationParameters
from epikol._observations.reports import Reports
from epikol._observations.series import Series

_CHECKED, _CHECKED_WITH_DRIFT = 192, 48  # draws that the checks look at
_COMPLETE = 0.02  # a report that is expected to change by less than this share counts as complete
_NOISY = 384  # reports behind each fitted range


def today_of(unknowns: Unknowns, draws: Posterior, seed: int) -> tuple[Assumption, Today]:
    """The covariates of each draw, and all else."""
    count, rng, reports = len(draws.points), np.random.default_rng([seed, 3]), unknowns.reports
    values, calendar, domain = (
        unknowns.values(draws.points),
        reports.calendar,
        unknowns.model.domain,
    )
    draws, controls, guesses = in_force(unknowns, draws, unknowns.controls(values, count))
    fits, aside = _fits(unknowns, draws), diagnostics.set_aside(unknowns, draws.findings)
    health = diagnostics.health_of(unknowns, draws.findings) if draws.findings else {}
    notices = [
        *diagnostics.set_aside_notices(reports.series, reports.calendar, aside, unknowns.broken),
        *guesses,
    ]
    if draws.findings:
        notices[:0] = drift_misfits(fits, calendar)
        notices += diagnostics.filter_notices(unknowns, draws.findings, health)
        forecast = densities.of_filter(unknowns.likelihoods, domain.time, draws.findings)
    else:
        assert draws.innovations is not None
        varied = [name for name, (low, high) in domain.controls.items() if low < high]
        notices[:0] = whole_run_misfits(fits, draws.innovations, calendar, varied)
        numbers = np.hstack([draws.points, draws.innovations])
        notices += diagnostics.sampler_notices(numbers, draws.settled)
        forecast = densities.of_sampler(fits, numbers)
    notices += diagnostics.posterior_notices(unknowns.unknowns, draws.points, bool(unknowns.drifts))
    notices += _edges(unknowns, draws, values)
    priors = unknowns.values(rng.standard_normal(draws.points.shape))
    for i in unknowns.effect_positions:  # as the setup gave it, whatever other places say of it
        own = replace(unknowns.unknowns[i], centre=0.0, width=1.0)
        priors[own.name] = own.values(rng.permutation(normal_scores(count)))
    notices += effect_notices(unknowns.measures, priors, values)
    notices.sort(key=lambda own: own.gravity != "alarm")
    pasts = [own.observation for own in unknowns.likelihoods]
    columns = list(zip(reports.series, pasts, draws.observation_parameters, aside, strict=True))
    today = Today(
        controls,
        draws.outputs,
        draws.state,
        values,
        {k: own.astype("f4") if own.dtype.kind == "f" else own for k, own in priors.items()},
        tuple(
            observed_of(own, own.asked.law, fit.expected, wrong, rng)
            for own, fit, wrong in zip(reports.series, fits, aside, strict=True)
        ),
        all(own.gravity != "alarm" for own in notices),
        tuple(notices),
        None if calendar.start is None else (calendar.start, calendar.unit),
        applied=draws.applied,
        paths=draws.paths,
        coming=tuple(coming_of(*own, float(domain.time[-1])) for own in columns),
        health=health,
        checkpoint=Checkpoint(
            unknowns.names,
            unknowns.usual_controls(),
            tuple(unknowns.likelihoods),
            kept.pruned() if isinstance(kept := draws.checkpoint, Belief) else kept,
            unknowns.quartiles(),
        ),
        measures=unknowns.measures,
        later=announced(reports, unknowns.measures, domain, unknowns.steps),
        densities=forecast,
    )
    return _assumption(unknowns, values, count), today


def _assumption(unknowns: Unknowns, values: Values, count: int) -> Assumption:
    free = {k: v for k, v in unknowns.covariates(values, count).items() if k not in unknowns.known}
    return Assumption(unknowns.known, free, dict.fromkeys(free, "as calibrated"))


def _fits(unknowns: Unknowns, draws: Posterior) -> Sequence[Fit]:
    rows, found = np.arange(_CHECKED_WITH_DRIFT if draws.findings else _CHECKED), []
    for i, (series, own) in enumerate(
        zip(unknowns.reports.series, unknowns.likelihoods, strict=True)
    ):
        curves, parameters = (
            draws.outputs[rows, series.output],
            draws.observation_parameters[i].take(rows),
        )
        shares = draws.shares[i][rows]
        path = np.median(np.log(shares) - parameters.share.level[:, None], axis=0)
        lasting = path * (not series.asked.share_drift) + np.zeros(len(own))
        found.append(Fit(series.asked, own, own.moments(curves, parameters, shares), lasting))
    return found


def _edges(unknowns: Unknowns, draws: Posterior, values: Values) -> Iterator[Notice]:
    """Of the drifts and the measures that press on the range of the runs."""
    domain, count = unknowns.model.domain, len(draws.points)
    levels = unknowns.controls(values, count)
    for i, name in enumerate(unknowns.drifts):
        assert draws.drifted is not None
        control = [*domain.controls].index(name)
        drifted, given = (
            v[:, -unknowns.lately :] for v in (draws.drifted[:, i], levels[:, control])
        )
        yield from diagnostics.edge_notices(name, drifted, given, domain.controls[name])
        levels[:, control] = draws.drifted[:, i]
    if effects := unknowns.effects(values, count):
        applied = applied_controls(levels, domain, None, None, effects)[1]
        for i, (name, ends) in enumerate(domain.controls.items()):
            if i in effects.on:
                yield from diagnostics.beyond_notices(name, applied[:, i], ends)


def announced(
    reports: Reports, measures: Sequence[Measure], domain: Domain, steps: int
) -> Array | None:
    """The measures' orders (1, controls, times) after today, if the table gives any change."""
    orders, kinds = [reports.controls[own.name] for own in measures], len(domain.controls)
    later = np.array([own[grid.latest(since, domain.time[steps - 1 :])] for since, own in orders])
    if not later.size or not np.diff(later).any():
        return None
    return np.pad(later[:, 1:], ((kinds, 0), (0, 0)), constant_values=np.nan)[None]


def observed_of(
    series: Series, law: Noise, expected: Moments, aside: Mask, rng: np.random.Generator
) -> FittedReports:
    """A series, with the range that some draws expect of each report."""
    expected = expected._replace(log_variance=0.0)
    drawn = np.vstack([law.draw(expected, rng) for _ in range(_NOISY // len(expected.mean))])
    asked, fitted = series.asked, quantile(drawn, [0.05, 0.5, 0.95])
    parts = series.direct, series.time, series.values, fitted, series.reading
    incomplete = np.isinf(series.upper) | (np.abs(np.log(series.complete)) > _COMPLETE)
    return FittedReports(asked.column, asked.of, *parts, aside, incomplete)


def coming_of(
    series: Series, past: Observation, parameters: ObservationParameters, aside: Mask, last: float
) -> ComingReports:
    """The reports of a series after today, up to the time `last`."""
    ahead = series.ahead(last)
    own = replace(past, time=ahead.time, weights=ahead.weights, trials=ahead.trials, odd=ahead.odd)
    final = series.published(series.values / series.complete)
    final = np.where(np.isinf(series.upper) | aside, np.nan, final)
    log_sd = series.revision * (series.published.base is None)
    published = np.array([_numbers(series.dated), series.published(series.values), final, log_sd])
    units, base = ahead.published.units, ahead.published.base
    dated = _numbers(ahead.dated)
    return ComingReports(
        own, parameters, dated, units, base, published, series.size, series.pending
    )


def _numbers(dated: NDArray[Any]) -> Array:
    """Dates as days since 1970."""
    if dated.dtype.kind != "M":
        return dated.astype(float)
    return np.asarray((dated - np.datetime64(0, "D")) / np.timedelta64(1, "D"))
