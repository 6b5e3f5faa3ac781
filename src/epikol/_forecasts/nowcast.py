"""What the newest reports will read once the late ones are in."""

from collections.abc import Mapping

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from epikol._data.errors import InputError
from epikol._data.past import FittedReports
from epikol._data.summaries import HUB_LEVELS
from epikol._data.types import Array
from epikol._forecasts.reports import DrawnReports, Forecast
from epikol._forecasts.today import ComingReports
from epikol._forecasts.world import World

_EVENLY = np.linspace(0, 1, 201)  # every level of the hubs is one of these


def nowcast_of(worlds: Mapping[str, World], after: float | None = None) -> Forecast:
    """Of models of today, by place: in the end, or in the version of so many days after each date.

    A report's draws are its evenly spaced quantiles, in order.
    """
    number = isinstance(after, int | float | np.number) and not isinstance(after, bool)
    if after is not None and not (number and 0 <= after < np.inf):
        raise InputError(f"after must be a number of days from zero up, such as 40, not {after!r}.")
    first = next(iter(worlds.values()))
    if not (first.today and first.today.coming):
        raise InputError(
            "This model of today was made by an epikol that kept no law of its reports. Calibrate "
            "it once more for a nowcast."
        )
    until = np.inf if after is None else after
    places = {name: _columns(world, until) for name, world in worlds.items()}
    return Forecast(places, ("",), first.domain.layout.clock)


def _columns(world: World, after: float) -> list[DrawnReports]:
    today, clock, found = world.today, world.domain.layout.clock, []
    assert today
    now = world.domain.time[(today.real or today.steps) - 1]
    days = float(getattr(clock, "unit", 1)) if clock.dated else 1.0  # in a unit of time
    for coming, observed in zip(today.coming, today.observed, strict=True):
        last = coming.published[0, -1]
        dated, quantiles = _from_the_fit(coming, observed)
        reports = {t: q for t, q in zip(dated, quantiles, strict=True) if last - t < after}
        if coming.pending:
            reports |= zip(*coming.pending.quantiles(after), strict=True)
        dated = np.array(sorted(reports), dtype=float)
        draws = [np.interp(_EVENLY, HUB_LEVELS, reports[own]) for own in dated]
        horizon = (observed.time[-1] + (dated - last) / days - now).round(9)
        values = np.reshape(draws, (-1, len(_EVENLY))).T[None]
        found.append(DrawnReports(coming, horizon, dated, values))
    return found


def _from_the_fit(coming: ComingReports, observed: FittedReports) -> tuple[Array, Array]:
    """The dates and the quantiles of the newest reports, if they are known only as least values.

    Each is what the model expects of a complete report, given that it is no less than it is now.
    """
    unknown = np.isnan(coming.published[2, -len(observed.values) :])
    if observed.incomplete is not None:
        unknown &= observed.incomplete
    newest = slice(len(unknown) - int(unknown[::-1].cumprod().sum()), None)
    values, fitted = observed.values[newest], observed.fitted[:, newest]
    dated, shown = coming.published[:2, coming.published.shape[1] - len(values) :]
    # Between its three quantiles the law is taken for log-normal, or for normal if it has a sign.
    logs = bool((fitted >= 0).all() and (values >= 0).all())
    unit = 1.0 if coming.observation.law.counts else 1e-3 * fitted.max(initial=1e-9)
    marks = np.vstack([fitted, values])
    low, middle, high, least = np.log(marks + unit) if logs else marks
    below, above = (np.maximum(own, 1e-9) / ndtri(0.95) for own in (middle - low, high - middle))
    floor = (least - middle) / np.where(least < middle, below, above)
    scores = -ndtri_exp(log_ndtr(-floor)[:, None] + np.log1p(-np.array(HUB_LEVELS)))
    found = middle[:, None] + scores * np.where(scores < 0, below[:, None], above[:, None])
    due = np.maximum((np.exp(found) - unit if logs else found) - values[:, None], 0)
    due *= coming.units.max(initial=0) or 1.0
    return dated, shown[:, None] + (due if coming.base is None else due.cumsum(axis=0))
