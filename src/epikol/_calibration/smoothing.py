"""Following an agency's table with the built-in model."""

import hashlib
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, cast

import numpy as np

from epikol._builtin import defaults
from epikol._builtin.course import KEPT, MARGIN
from epikol._builtin.model import Builtin
from epikol._builtin.posterior import Drawn, common_part, drawn, pooled_sizes
from epikol._builtin.present import Present, effect_priors, share_of, strengths_of
from epikol._builtin.signals import Signal, Stretch
from epikol._builtin.smoother import Fit, smoothed
from epikol._calibration.breaks import broken
from epikol._calibration.following import Following, Job, stream_of
from epikol._calibration.smoothed import lags_of, today_of
from epikol._campaigns.spread import Distribute
from epikol._data import grid
from epikol._data.errors import InputError, warn
from epikol._data.notices import as_notice
from epikol._data.types import Array, Single
from epikol._files.distributions import Distribution
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.places import PlaceModels, by_place
from epikol._forecasts.today import Checkpoint, Routine, Today
from epikol._forecasts.world import USUAL_DRAWS
from epikol._measures.measure import Measure
from epikol._observations.agency import AgencyTable, Moment
from epikol._observations.reports import Reports
from epikol._observations.series import Series
from epikol._observations.setup import measures_in
from epikol._observations.signs import beside_findings
from epikol._regression.parallel import in_parallel

_FEWEST = 2  # reports that a column needs
_USUAL_COUNT = 30
# A fit is many short steps, so two threads that fit take longer than one. Processes do help.
_FITTING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Smoothing(Following):
    """The latest days are fitted afresh each time, so an update equals a new calibration."""

    def taught(self, routine: Routine, as_of: Moment | None) -> Routine:
        return routine

    def follow(
        self, routine: Routine, as_of: Moment | None, earlier: Checkpoint | None = None
    ) -> PlaceModels:
        first, last = self._window(routine, as_of)
        jobs, left_out = self._over(first, last + defaults.FURTHEST).jobs(routine, as_of)
        for name, job in jobs.items():
            kept = (own for own in job.reports.notes if as_notice(own).kind != "before the start")
            self.read[name] = tuple(kept)
        today = np.ceil(max((job.reports.today for job in jobs.values()), default=last))
        model = self._model.between(first, float(today))
        stretches = {k: self._stretch(job.reports, first, today) for k, job in jobs.items()}
        results = self.spread("Fitting each place", _fitted, model, [*stretches.values()])
        fits = {k: own for k, own in zip(jobs, results, strict=True) if isinstance(own, Fit)}
        left_out |= {k: own for k, own in zip(jobs, results, strict=True) if isinstance(own, str)}
        del results  # each fit is let go once it is used, as thousands of them take much memory
        if not fits:
            for note in by_place({name: self.read[name] for name in jobs}):
                warn(note)
            raise InputError(next(iter(left_out.values())))
        draws = max(routine.draws + -routine.draws % USUAL_DRAWS, 2 * USUAL_DRAWS)
        sizes = dict(zip(fits, pooled_sizes([*fits.values()]), strict=True))
        common = common_part([*fits.values()], [v[0] for v in sizes.values()], draws, routine.seed)
        earlier_of = {name: dict(self._earlier(name, first, as_of)) for name in fits}

        def one(name: str) -> tuple[Assumption, Today]:
            job, fit = jobs.pop(name), fits.pop(name)
            found = drawn(fit, *sizes[name], common, draws, job.seed)
            own = today_of(self._present(model, job, fit, found), job.reports)
            course = replace(cast(Any, own.outputs), earlier=earlier_of[name])
            notices = sorted(beside_findings(self.read[name], own.warnings), key=_not_alarming)
            parts = {"stream": stream_of(name), "common": common.share, "outputs": course}
            return Assumption(), replace(own, warnings=tuple(notices), **parts)

        fitted = dict(zip(sizes, in_parallel(one, sizes), strict=True))
        followed = tuple(filter(None, dict.fromkeys([*routine.followed, *fitted])))
        return PlaceModels(
            fitted, left_out, replace(routine, followed=followed), (first, float(today))
        )

    @property
    def _model(self) -> Builtin:
        assert isinstance(self.model, Builtin)
        return self.model

    @property
    def _measures(self) -> tuple[Measure, ...]:
        return measures_in(self.table.setup, self.table.domain, self.source)

    @property
    def _priors(self) -> list[float | Distribution]:
        return [own.prior for own in self.table.setup.measures.values()]

    def _window(self, routine: Routine, as_of: Moment | None) -> tuple[float, float]:
        """The first time in view, and one that no report ends after."""
        table, seen = self.table, self.table.seen
        known = np.floor(seen.time if seen.published is None else seen.published)
        rows = np.any([~np.isnan(seen.values[own.column]) for own in table.setup.observe], axis=0)
        rows &= known <= (np.inf if as_of is None else table.moment(as_of))
        if routine.alone:
            rows &= seen.place == table.places.index(table.place(routine.place))
        start, time = float(table.domain.time[0]), seen.time[rows]
        if not len(time):
            return start, start
        last = np.ceil(table.calendar.times(time.max()) if seen.clock.dates else time.max())
        return max(start, float(last) - defaults.WINDOW + 1), float(last) + 31

    def _over(self, first: float, last: float) -> "Smoothing":
        return replace(self, table=self.table.over(np.arange(first, last + 1)))

    def _orders(self, reports: Reports, time: Array) -> Array:
        orders = [reports.controls[own.name] for own in self._measures]
        return np.reshape([own[grid.latest(since, time)] for since, own in orders], (-1, len(time)))

    def _stretch(self, reports: Reports, first: float, last: float) -> Stretch:
        time, start = np.arange(first, last + 1), self.table.domain.time[0]
        # A measure may have begun to set in, or to fade, before the first time in view.
        orders = self._orders(reports, np.arange(start, last + 1))
        return Stretch(
            first,
            tuple(_signal(self._model, own, time) for own in reports.series),
            strengths_of(self._measures, self._model, orders)[:, -len(time) :],
            effect_priors(self._priors),
            reports.calendar.holidays(time).astype(float),
            reports.place.size or max(own.asked.population or 0 for own in reports.series) or None,
            first == start,
        )

    def _present(self, model: Builtin, job: Job, fit: Fit, found: Drawn) -> Present:
        reports, today = job.reports, cast(float, model.today)
        units = {
            own.asked.column: own.asked.per / own.outlook.reporting.people
            if own.asked.per and own.asked.law.counts and not own.asked.law.of_trials
            else 1.0
            for own in reports.series
        }
        orders = self._orders(reports, np.arange(self.table.domain.time[0], today + 1))
        rng = np.random.default_rng([job.seed, 6])
        return Present(model, fit, found, units, self._measures, self._priors, orders, rng)

    def _earlier(
        self, name: str, first: float, as_of: Moment | None
    ) -> Iterator[tuple[str, Stretch]]:
        """The stretches before the window, each under a digest of all that its fit depends on."""
        start = float(self.table.domain.time[0])
        for served in (
            np.arange(start, first + MARGIN, KEPT) if self.whole and first > start else ()
        ):
            begin, end = max(served - MARGIN, start), served + KEPT + MARGIN - 1
            try:
                reports = self._over(begin, end).table.reports(name or None, None, as_of)
            except InputError:
                continue
            if stretch := _enough(self._stretch(reports, begin, end)):
                arrays = [stretch.strengths, stretch.effects, [begin, stretch.population or 0]]
                arrays += [
                    v for own in stretch.signals for v in (own.values, own.weights, own.log_sd)
                ]
                data = b"".join(np.asarray(own, "f4").tobytes() for own in arrays)
                yield hashlib.sha256(data).hexdigest()[:16], stretch


def _not_alarming(message: str) -> bool:
    return as_notice(message).gravity != "alarm"


def _signal(model: Builtin, series: Series, time: Array) -> Signal:
    asked, prior = series.asked, series.asked.share_prior
    share = share_of(model, asked.of), defaults.SHARE_LOG_SD * (asked.of != defaults.OUTPUTS[0])
    if isinstance(prior, Distribution) and not asked.free_scale:
        logs = np.log(prior.quantile(np.linspace(0.01, 0.99, 99)))
        share = float(np.exp(logs.mean())), float(logs.std())
    elif not isinstance(prior, Distribution) and prior != 1:
        share = prior, 0.0
    weights = (series.weights[: len(time)] * series.trials).astype("f4")
    leaps = broken(_as_counts(series), time[0] + np.arange(len(series.weights)), 1.0)
    return Signal(
        asked.column,
        series.output,
        asked.law.counts and not asked.law.of_trials,
        np.ceil(series.time - time[0] - 1e-6).astype(np.intp),
        _shared(weights.tobytes(), weights.shape),
        lags_of(model, series),
        series.values,
        series.upper,
        series.log_sd,
        np.isfinite(series.upper) & (weights.sum(axis=0) > 0) & ~leaps,
        leaps,
        share,
    )


@lru_cache(64)
def _shared(weights: bytes, shape: tuple[int, int]) -> Single:
    """One array for all the places that report on the same days."""
    return np.frombuffer(weights, "f4").reshape(shape)


def _as_counts(series: Series) -> Series:
    """Other values, as the counts that may stand behind them. A rate's zero is a zero there."""
    values, upper, zeros = series.values, series.upper, series.values == 0
    if series.asked.law.counts or (values <= 0).all():
        return series
    size = 1 / values[values > 0].min()
    if not zeros[: np.flatnonzero(~zeros)[-1]].any():  # else the counts seem to be few
        size = max(size, _USUAL_COUNT / np.median(values[values > 0]))
    # A sample below its limit is at most that.
    upper = np.where(zeros & (series.asked.values != "concentration"), 0, upper)
    return replace(series, values=size * np.where(zeros, upper, values), upper=size * upper)


def _enough(stretch: Stretch) -> Stretch | None:
    """Without the columns that have too few reports to fit."""
    signals = tuple(own for own in stretch.signals if own.usable.sum() >= _FEWEST)
    return replace(stretch, signals=signals) if signals else None


def _fitted(model: Builtin, stretch: Stretch) -> Fit | str:
    """Or why there is no fit."""
    if not (enough := _enough(stretch)):
        return (
            f"The last {defaults.WINDOW} days have fewer than {_FEWEST} complete reports. Wait for "
            "more, or give a later date."
        )
    with _FITTING:
        return smoothed(model, enough)


def with_fitted_stretches(
    fitted: Mapping[str, tuple[Assumption, Today]], before: Mapping[str, Today | None]
) -> dict[str, tuple[Assumption, Today]]:
    """The new models of today, with the earlier stretches that the old ones have fitted."""
    found = dict(fitted)
    for name, (assumption, today) in fitted.items():
        if (old := before.get(name)) and hasattr(old.outputs, "earlier"):
            course = cast(Any, today.outputs).knowing(old.outputs)
            found[name] = assumption, replace(today, outputs=course)
    return found


def following_of(
    model: Mechanism, table: AgencyTable, source: str, spread: Distribute, whole: bool = True
) -> Following:
    """The way in which this model follows a table."""
    kind = Smoothing if isinstance(model, Builtin) else Following
    return kind(model, table, source, spread, whole=whole)
