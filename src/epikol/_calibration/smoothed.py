"""From the built-in model's draws to a model of today, with its checks."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from scipy.special import bdtrc

from epikol._builtin.model import Builtin
from epikol._builtin.present import Present
from epikol._calibration.densities import of_smoother
from epikol._calibration.diagnostics import set_aside_notices
from epikol._calibration.outcome import announced, coming_of, observed_of
from epikol._data.notices import Notice, name_of, plainly
from epikol._data.past import FittedReports
from epikol._data.types import Array
from epikol._forecasts.today import Today
from epikol._measures.learned import effect_notices
from epikol._observations.delays import delay_chances
from epikol._observations.noise import USUAL, Moments
from epikol._observations.observation import Observation
from epikol._observations.observe import Observe
from epikol._observations.reports import Reports
from epikol._observations.series import Series
from epikol._regression.parallel import on_one_thread

_CHECKED = 384  # draws behind each fitted range
_MOST_OUTSIDE, _UNLIKELY = 1 / 3, 1e-3  # of reports outside their ranges; the chance of as many


def lags_of(model: Builtin, series: Series) -> Array:
    """From a column's output to its report. Any other output than infections has its delay."""
    if not (delay := series.asked.delay) or series.asked.of in model.disease.delays:
        return np.ones(1)
    usual = model.disease.delays["cases"]
    mean, sd = (usual.mean, usual.sd) if delay.mean is None else (delay.mean, delay.sd)
    return np.asarray(delay_chances(np.array([mean]), np.array([sd]))[0])


@on_one_thread()
def today_of(present: Present, reports: Reports) -> Today:
    """One place's."""
    model, wrong, calendar = present.model, present.fit.regression.wrong, reports.calendar
    positions, furthest = [own.signal.column for own in present.columns], model.furthest
    series = [own for own in reports.series if own.asked.column in positions]
    observed, coming, aside, leaps = [], [], [], []
    for own in series:
        asked, position = own.asked, positions.index(own.asked.column)
        column, parameters = present.columns[position], present.parameters(position)
        leaps.append(column.signal.broken)
        aside.append(leaps[-1].copy())
        aside[-1][column.used] = wrong[column.rows]
        parts = own.time, own.weights, own.trials, column.signal.delay[None]
        past = Observation(asked.column, own.output, _noise(asked), *parts)
        means, spread = present.expected(position, _CHECKED), parameters.spread[:_CHECKED, None]
        expected = Moments(means, spread, own.trials)
        observed.append(observed_of(own, past.law, expected, aside[-1], present.rng))
        coming.append(coming_of(own, past, parameters, aside[-1], furthest.last))
    notices = [*set_aside_notices(series, calendar, aside, leaps), *_too_few(reports, positions)]
    posterior, priors = present.unknowns()
    notices += effect_notices(present.measures, priors, posterior)
    notices += _misfits(series, observed)
    steps = present.state.steps
    controls = np.vstack([np.zeros(steps), present.orders[:, -steps:]])
    return Today(
        np.broadcast_to(controls, (len(present.state), *controls.shape)),
        cast(Array, present.course),
        present.state,
        posterior,
        priors,
        tuple(observed),
        all(own.gravity != "alarm" for own in notices),
        tuple(notices),
        None if calendar.start is None else (float(calendar.days(np.array(model.first))), 1.0),
        coming=tuple(coming),
        measures=tuple(present.measures),
        later=announced(reports, present.measures, furthest.domain, steps),
        densities=of_smoother(present.fit, series),
    )


def _noise(asked: Observe) -> str:
    """That of the reports to come, whose spread is always a share of their mean."""
    if asked.law.of_trials or asked.law.positive:
        return asked.noise
    return USUAL["count" if asked.law.counts else "rate"]


def _misfits(series: Sequence[Series], observed: Sequence[FittedReports]) -> Iterator[Notice]:
    for own, seen in zip(series, observed, strict=True):
        wrong = (own.values > seen.fitted[2]) | (own.upper < seen.fitted[0])
        if wrong.mean() > _MOST_OUTSIDE and bdtrc(wrong.sum() - 1, len(wrong), 0.1) < _UNLIKELY:
            name = own.asked.column
            yield Notice(
                f"The model cannot follow {name!r}: {wrong.sum()} of its {len(wrong)} reports lie "
                "outside their fitted ranges. Do not use this forecast. Check what the column "
                "counts, or give the generation time and the column's delay in the setup.",
                "misfit",
                "alarm",
                name,
                ("The model does not explain the reports of ", name_of(name), "."),
            )


def _too_few(reports: Reports, fitted: Sequence[str]) -> Iterator[Notice]:
    for name in (own.asked.column for own in reports.series if own.asked.column not in fitted):
        said = (
            name_of(name),
            " has too few complete reports to use, so the forecast does not rest on it.",
        )
        yield Notice(plainly(said), "no reports", "caution", name, said)
