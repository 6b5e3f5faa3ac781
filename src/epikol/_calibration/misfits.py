"""Whether a calibration explains its reports, and what would mend it if not."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from epikol._data import tuning
from epikol._data.notices import Notice, name_of, plainly, time_of
from epikol._data.types import Array, Index
from epikol._files.settings import toml_key
from epikol._observations.calendar import TableCalendar
from epikol._observations.noise import Moments
from epikol._observations.observation import Likelihood
from epikol._observations.observe import Observe

_NULLS = 2000  # series of pure noise, which give the chance of each statistic


@dataclass(frozen=True, eq=False)
class Fit:
    """One series, and what some draws expect of it (draws, reports).

    `lasting` is the part of each report's logarithm that only its lasting error explains.
    """

    asked: Observe
    likelihood: Likelihood
    expected: Moments
    lasting: Array

    @cached_property
    def residuals(self) -> Array:
        """Quantile residuals, which are standard normal if a draw is the truth."""
        ties = np.random.default_rng(0).random(self.expected.mean.shape)
        return np.asarray(
            ndtri(self.likelihood.chances(self.expected, ties).clip(1e-12, 1 - 1e-12))
        )

    @cached_property
    def usual(self) -> Array:
        """The median residual of each report."""
        return np.asarray(np.median(self.residuals, axis=0))

    @cached_property
    def logs(self) -> tuple[Array, Array]:
        """The logarithms of what is expected of each report, and of its error, lasting or not."""
        own, means = self.likelihood, np.median(self.expected.mean, axis=0).clip(0)
        values = np.where(np.isinf(own.upper), means, (own.values + own.upper).clip(0) / 2)
        unit = 1e-3 * np.median(means) + 1e-300 if self.asked.law.positive else 1
        logs = np.log1p(means / unit)
        return logs, np.log1p(values / unit) - logs + self.lasting

    @property
    def newest(self) -> int:
        """How many reports make the latest stretch."""
        return int(np.clip(np.ceil(tuning.NEWEST * len(self.likelihood)), 1, 14))


def whole_run_misfits(
    fits: Sequence[Fit], innovations: Array, calendar: TableCalendar, controls: Sequence[str]
) -> list[Notice]:
    """An alarm for each series that draws without drift do not explain.

    `innovations` has the standard normal numbers (draws, numbers) that move each draw's run most.
    """
    failing = {fit: 0 for fit in fits if not _explained(fit.residuals)}
    # A draw may also come near the data by a long run of luck. In a linear model, the squared means
    # of the residuals and innovations add up to a chi-square, with one degree for each observation.
    means = np.hstack([fit.residuals.mean(axis=0) for fit in fits])
    forced = means @ means + np.sum(innovations.mean(axis=0) ** 2) > chdtri(
        len(means), tuning.UNLIKELY
    )
    if (
        not failing
        and latest_chance([fit.residuals[:, -fit.newest :] for fit in fits]) < tuning.RARE
    ):
        worst = max(fits, key=lambda fit: _latest(fit.usual[None, -fit.newest :]).max())
        failing = {worst: len(worst.likelihood) - worst.newest}
    if not failing and (forced or runs_chance([fit.residuals for fit in fits]) < tuning.RARE):
        failing = {max(fits, key=lambda fit: _worst_stretch(fit.usual[None])[0][0]): 0}
    drifting = controls and runs_chance([fit.residuals for fit in fits]) < 0.1
    remedy = (
        "Check what the column counts and its dates, give it a share or another noise, let the "
        "controls change, or widen the priors and the runs."
    )
    if controls and (drifting or forced or any(failing.values())):
        remedy = (
            "Its errors keep one sign for long, as they do when transmission changes unseen. To "
            f"allow for that, add drift = true under [controls.{toml_key(controls[0])}]."
        )
    return [
        _misfit(fit, first, calendar, remedy + _delay_hint(fit)) for fit, first in failing.items()
    ]


def drift_misfits(fits: Sequence[Fit], calendar: TableCalendar) -> list[Notice]:
    """The series whose latest stretch a filter has lost, and hints on those that it lost earlier.

    A drift forgets, so only the latest stretch bears on a forecast. Medians of three are judged, as
    the filter sets aside a single report that is wrong.
    """
    lost, hints = [], []
    for fit in fits:
        column, recent = fit.asked.column, fit.usual[-max(fit.newest, 3) :]
        threes = [recent[:-2], recent[1:-1], recent[2:]] if len(recent) > 2 else [recent]
        middles, hint = np.median(threes, axis=0), _delay_hint(fit) or _share_hint(fit, len(fits))
        since = len(fit.usual) - len(recent)
        if max(abs(middles[-1]), abs(middles.mean())) > tuning.LOST:
            lost.append(_misfit(fit, since, calendar, f"Check those reports.{hint}"))
        elif _out_of_reach(fit):
            remedy = (
                "If the place is of another size than the simulated one, give the column a share. "
                "Otherwise make runs that reach such values."
            )
            lost.append(_misfit(fit, since, calendar, remedy + hint))
        elif hint and _astray(fit):
            text = f"The errors of {column!r} keep one sign for long.{hint}"
            hints.append(Notice(text, "lasting errors", about=column))
        if abs(today := fit.lasting[-1]) > tuning.APART and fit.asked.share_prior == 1:
            found = (
                "The reports of ",
                name_of(column),
                f" now run about {5 * round(20 * abs(np.expm1(today)))} % "
                f"{'above' if today > 0 else 'below'} the model's",
            )
            text = (
                f"{plainly(found)} {fit.asked.of!r}. A forecast of the reports allows for that, "
                f"but predictions are of the output itself, so put a limit on {column!r} instead."
            )
            plain = *found, " own figures, so a limit on those figures is off by as much."
            hints.append(Notice(text, "reports apart", "caution", column, plain))
    return lost + hints


def _out_of_reach(fit: Fit) -> bool:
    """Whether the latest reports all lie well to one side, which much noise may hide in each."""
    exact, count = fit.likelihood.upper == fit.likelihood.values, max(fit.newest, tuning.ONE_SIDED)
    scores, errors = (own[exact][-count:] for own in (fit.usual, fit.logs[1] - fit.lasting))
    if len(scores) < count or np.ptp(np.sign(scores)):
        return False
    return bool(
        abs(scores.sum()) > tuning.TOGETHER * count**0.5 and abs(np.median(errors)) > tuning.OFF
    )


def latest_chance(residuals: Sequence[Array]) -> float:
    """Of errors as large as these, of the last few reports of all series, on average over draws."""
    nulls = _nulls(sum(own.shape[1] for own in residuals))
    ends = np.cumsum([own.shape[1] for own in residuals])[:-1]
    found, null = (
        sum(_latest(own) ** 2 for own in parts) for parts in (residuals, np.split(nulls, ends, 1))
    )
    return float(np.mean(1 - np.searchsorted(np.sort(null), found) / _NULLS))


def runs_chance(residuals: Sequence[Array]) -> float:
    """Of neighbouring errors as alike as these (Durbin and Watson 1950), on average over draws."""
    pairs = sum(own.shape[1] - 1 for own in residuals)
    alike = sum((own[:, 1:] * own[:, :-1]).sum(axis=1) for own in residuals)
    squares = np.hstack(residuals) ** 2
    return float(ndtr(-alike / (squares.mean(axis=1).clip(1) * np.sqrt(max(pairs, 1)))).mean())


def _latest(residuals: Array) -> Array:
    """For each row, the largest standardised sum over a stretch that ends with the last."""
    sums = residuals[:, ::-1].cumsum(axis=1) / np.sqrt(np.arange(1, residuals.shape[1] + 1))
    return np.asarray(np.abs(sums).max(axis=1))


@cache
def _nulls(count: int) -> Array:
    return np.random.default_rng(1).standard_normal((_NULLS, count))


def _explained(residuals: Array) -> bool:
    """A posterior predictive check (Gelman, Meng and Stern 1996), of squares and of stretches."""
    nulls = _worst_stretch(_nulls(residuals.shape[1]))[0]
    explain = _worst_stretch(residuals)[0] < np.quantile(nulls, 1 - tuning.UNLIKELY)
    explain &= (residuals**2).sum(axis=1) < chdtri(residuals.shape[1], tuning.UNLIKELY)
    return bool(explain.mean() >= tuning.EXPLAINING)


def _misfit(fit: Fit, since: int, calendar: TableCalendar, remedy: str) -> Notice:
    residuals, time = fit.usual[since:], fit.likelihood.observation.time[since:]
    _, (start,), (length,) = _worst_stretch(residuals[None])
    first, last = time[start], time[start + length - 1]
    at = time_of(calendar.describe(first), "at")
    when = (at,) if length == 1 else calendar.between(first, last)
    side = "above" if residuals[start : start + length].sum() > 0 else "below"
    column, found = fit.asked.column, f"far {side} what the model can give."
    return Notice(
        f"No draw explains {column!r}: {plainly(when)} it lies {found} Do not use this forecast. "
        f"{remedy}",
        "misfit",
        "alarm",
        column,
        (
            "The model does not explain the reports of ",
            name_of(column),
            ": ",
            *when,
            f" they lie {found}",
        ),
    )


def _smoothed(values: Array) -> Array:
    span = max(len(values) // 14, 1)
    return np.convolve(values, np.ones(span) / span, "valid")


def _astray(fit: Fit) -> bool:
    """Whether the errors of the reports that are known exactly move by more than chance."""
    errors = fit.logs[1][fit.likelihood.upper == fit.likelihood.values]
    if len(errors) < 8:
        return False
    smooth = _smoothed(errors)
    chance = np.diff(errors).std() / np.sqrt(2 * (len(errors) - len(smooth) + 1))
    return bool(np.ptp(smooth) > max(tuning.ASTRAY, tuning.PLAIN * chance))


def _delay_hint(fit: Fit) -> str:
    """Late reports are too low while the output rises, and too high while it falls."""
    if fit.asked.delay or len(fit.likelihood) < 8:
        return ""
    growth, errors = _smoothed(np.gradient(fit.logs[0])), _smoothed(fit.logs[1])
    if np.ptp(growth) == 0 or np.corrcoef(growth, errors)[0, 1] > -np.sqrt(tuning.LAGGING):
        return ""
    return " It lags behind the model: if it is reported late, add delay = true to its [[observe]]."


def _share_hint(fit: Fit, series: int) -> str:
    if series == 1 or fit.asked.share_drift:
        return ""
    prior = fit.asked.share_prior
    given = {"fixed": prior} if isinstance(prior, float) else prior.model_dump(exclude_none=True)
    keys = "".join(f"{key} = {value:g}, " for key, value in given.items())
    return f" If the share that is reported changes, write share = {{ {keys}drift = true }}."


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
