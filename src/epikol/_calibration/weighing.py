"""How much each member counts: the statistical one, and each model of a mixture."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
from scipy.special import ndtr, softmax

from epikol._data import tuning
from epikol._data.types import Array
from epikol._forecasts.combination import MEMBERS, Record
from epikol._statistical.network import SCORES
from epikol._statistical.panel import WEEK, Panel

MIDDLE = len(SCORES) // 2
FEWEST_WEEKS = 8  # of a place's reports, for the statistical member to have a say
_KEPT, _SCORED = 26 * WEEK, 4  # days of forecasts in the record, and the weeks ahead in it
# Among a mixture's models: the lead in log density that makes one e times as likely, and the share
# of the prior weights that stays. Both were set beforehand, and not tuned: a lead of a few may be
# chance or an emulator's error, and each of three models keeps the tenth that a 90 % limit heeds.
_TEMPERED, _STAYS = 5.0, 0.3
_FIRST = 3  # times of reports that are not scored, since they tell only how wide the priors are


def usual_weights(most: float, panel: Panel, reports: int) -> Array:
    """For each week ahead, in any place.

    The record does not move them, so that an update, a new calibration and a backtest agree.
    """
    weight = most * -np.expm1(-np.isfinite(panel.values).sum() / tuning.ENOUGH_WEEKS)
    weight *= np.interp(panel.values.shape[1], tuning.TABLE_WEEKS, tuning.TABLE_SHARES)
    return np.asarray(
        weight * tuning.WEIGHT_BY_WEEK * (tuning.DAILY_WEIGHT_BY_WEEK if reports > 1 else 1)
    )


def say_beside_measures(panel: Panel) -> float:
    """The share of its weight that the statistical member then has on the median."""
    return float(np.interp(panel.values.shape[1], tuning.TABLE_WEEKS, tuning.BESIDE_MEASURES))


def after_changes(weights: Array, effect: float) -> Array:
    """Less, if measures have changed too lately for the reports to show their `effect`."""
    return weights / (1 + (effect / tuning.FELT) ** 2)


def by_sharpness(weights: Array, mechanism: Array, statistical: Array) -> Array:
    """Less, as far as an emulator's quantiles lie closer together: it knows what the table cannot.

    An emulator that does not suit the reports needs a large drift, and is then no sharper.
    """
    widths = [np.ptp(own[:4, 2:-2], axis=1).sum() + 1e-9 for own in (mechanism, statistical)]
    odds = weights / (1 - weights) * min(widths[0] / widths[1], 1) ** 3
    return np.asarray(odds / (1 + odds))


def blend(mechanism: Array, statistical: Array, weights: Array, say: float) -> Array:
    """The weighted mean of two forecasts' quantiles (weeks, SCORES) of logarithms.

    On the median, the statistical one has only the share `say` of its weights.
    """
    apart = statistical - mechanism
    return np.asarray(mechanism + weights[:, None] * (apart - (1 - say) * apart[:, MIDDLE, None]))


def made_with(earlier: Array, last: float, dated: Array, quantiles: Sequence[Array]) -> Array:
    """A record's forecasts, with the members' of today added."""
    new = np.column_stack([np.full(len(dated), last), dated, *quantiles])
    kept = earlier[(earlier[:, 0] < last) & (earlier[:, 0] > last - _KEPT)]
    return np.vstack([kept, new[dated <= last + _SCORED * WEEK]])


def scored(panel: Panel, reports: int, earlier: Mapping[int, Array]) -> Record:
    """Of the earlier forecasts, by the panel's row, whose weeks are over. It holds none itself."""
    losses, dates, levels = [], set(), ndtr(SCORES)
    for row, made in earlier.items():
        ago, odd = np.divmod(panel.last - made[:, 1], WEEK)
        over = (ago >= 0) & (odd == 0) & (ago < panel.values.shape[1])
        made, came = made[over], panel.logs[row, -1 - ago[over].astype(int)]
        made, came = made[np.isfinite(came)], came[np.isfinite(came)]
        said = np.log1p(made[:, 2:].clip(0) * reports / panel.unit[row])
        errors = came[:, None, None] - said.reshape(-1, len(MEMBERS), len(SCORES))
        losses += list(2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=2))
        dates |= set(made[:, 0].tolist())
    scores = dict(zip(MEMBERS, np.mean(losses, axis=0).tolist(), strict=True)) if losses else {}
    return Record(np.empty((0, 2 + len(MEMBERS) * len(SCORES))), len(dates), scores)


def mixture_weights(
    prior: Mapping[str, float], places: Sequence[Mapping[str, Array]]
) -> list[dict[str, float]]:
    """Those of the models that follow each place, from their one-step forecasts in all places.

    Each model has its `densities`. Bayes' rule on those would give all weight to one model, mostly
    for a chance error of its emulator. So they are tempered, and a part of the prior always stays.
    """
    scores = dict.fromkeys(prior, 0.0)
    for each in places:
        totals = _on_common_reports([*each.values()])
        for name, total in zip(each, totals - totals.mean(), strict=True):
            scores[name] += total / _TEMPERED / np.sqrt(len(places))  # places share those errors
    found = []
    for each in places:
        before = np.array([prior[name] for name in each]) / sum(prior[name] for name in each)
        after = softmax(np.log(before) + [scores[name] for name in each])
        found.append(
            dict(zip(each, (_STAYS * before + (1 - _STAYS) * after).tolist(), strict=True))
        )
    return found


def _on_common_reports(densities: Sequence[Array]) -> Array:
    """Each model's sum, over the stretches of time in which all forecast the same reports."""
    ends = reduce(np.intersect1d, [own[:, 0].round(6) for own in densities])[_FIRST - 1 :]
    sums = np.zeros((len(densities), len(ends) + 1, 2))
    for total, own in zip(sums, densities, strict=True):
        np.add.at(total, np.searchsorted(ends, own[:, 0].round(6)), own[:, 1:].clip(-1e9))
    counts, logs = sums[:, 1:-1].T
    return np.asarray(logs[np.ptp(counts, axis=1) == 0].sum(axis=0))
