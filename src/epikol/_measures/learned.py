"""What the reports add to the priors of the measures' effects, from plain draws of both."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epikol._data.notices import Notice, names_of, plainly
from epikol._data.summaries import normal_scores, quantile
from epikol._data.types import Array, Index
from epikol._measures.measure import Measure
from epikol._wording.numbers import share

Draws: TypeAlias = Mapping[str, NDArray[Any]]  # of each unknown, by name

# Shares of a prior's variance that the reports take away. A thousand draws of a filter tell them to
# about 0.1, so less than the first is nothing. A sum counts as known from the second, and as the
# only thing known if its parts are on average less well known by the third.
_LITTLE, _KNOWN, _APART = 0.2, 0.4, 0.2
_TAKES_PART = 0.4  # of the largest weight in a direction that the reports tell of


def learned_effects(
    measures: Sequence[Measure], priors: Draws, posterior: Draws
) -> dict[str, dict[str, float]]:
    """Each uncertain effect before and after the reports, with 90 % intervals.

    `from_data` is the share of the prior's variance that the reports took away, which is known as
    the posterior contraction.
    """
    found = {}
    for own in measures:
        if _uncertain(own, priors):
            before, after = priors[own.effect], posterior[own.effect]
            ends = [*quantile(after, [0.5, 0.05, 0.95]), *quantile(before, [0.5, 0.05, 0.95])]
            keys = "median", "lower", "upper", "prior_median", "prior_lower", "prior_upper"
            found[own.name] = dict(zip(keys, map(float, ends), strict=True))
            found[own.name]["from_data"] = round(_of_one(before, after), 2)
    return found


def effect_notices(
    measures: Sequence[Measure], priors: Draws, posterior: Draws
) -> Iterator[Notice]:
    """Of the effects of which only a sum is known, and of those that rest on their priors."""
    measures = [own for own in measures if _uncertain(own, priors)]
    if not measures:
        return
    before, after = (
        _logs(np.array([d[own.effect] for own in measures])) for d in (priors, posterior)
    )
    each = np.array([*map(_of_one, before, after)])
    loose = each < _LITTLE
    for group in _groups(before, after):
        total = after[group].sum(axis=0)
        # The effects' priors are independent, in whatever order their draws are.
        known = _contraction(before[group].var(axis=1).sum(), total)
        if known >= max(_KNOWN, each[group].mean() + _APART):
            loose[group], names = False, names_of(measures[i].name for i in group)
            low, middle, high = map(share, quantile(-np.expm1(total), [0.05, 0.5, 0.95]))
            found = (
                "The reports tell only what ",
                *names,
                f" do together: they cut transmission by about {middle} ({low} to {high}).",
            )
            yield Notice(
                f"{plainly(found)} How that is divided among them is mostly their priors, so do "
                "not quote one alone.",
                "only a sum",
                "caution",
                committee=(*found, " What one of them does alone is mostly assumed."),
            )
    if loose.any():
        names = names_of(own.name for own, found in zip(measures, loose, strict=True) if found)
        many = bool(loose.sum() > 1)
        some = (
            "What ",
            *names,
            f" do{'es' * (not many)} is assumed, not learned from these reports.",
        )
        yield Notice(
            f"The reports say next to nothing of the effect{'s' * many} of {plainly(names)}, so "
            f"what is said of {'them' if many else 'it'} rests on the prior. Give one that you "
            "believe.",
            "effect assumed",
            "caution",
            committee="The measures' effects are assumed." if loose.all() else some,
        )


def _uncertain(measure: Measure, priors: Draws) -> bool:
    return measure.effect in priors and bool(np.ptp(priors[measure.effect]))


def _logs(effects: Array) -> Array:
    """Those of what is left of transmission, which add up."""
    return np.asarray(np.log1p(-effects))


def _contraction(variance: float, after: Array) -> float:
    return float(np.clip(1 - after.var() / variance, 0, 1))


def _of_one(before: Array, after: Array) -> float:
    """On the prior's normal scores, as a skewed prior's variance grows where its draws move up."""
    scores = normal_scores(len(before))
    return _contraction(scores.var(), np.interp(after, np.sort(before), scores))


def _groups(before: Array, after: Array) -> Iterator[Index]:
    """Sets of measures whose sum the reports may tell of, from the posterior's narrow axes."""
    left, axes = np.linalg.eigh(np.atleast_2d(np.cov(after / before.std(axis=1, keepdims=True))))
    free = np.ones(len(after), dtype=bool)
    for axis in axes.T[left <= 1 - _KNOWN]:
        group = np.flatnonzero(free & (axis / axis[np.abs(axis).argmax()] > _TAKES_PART))
        if len(group) > 1:
            free[group] = False
            yield group
