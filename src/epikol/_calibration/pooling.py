"""What places and seasons have in common, learned from a calibration of each by itself.

This is empirical Bayes in two stages (Efron and Morris 1975): each posterior is summed up, and the
summaries give each place a narrower prior and a course for its drift. A place's own summary is left
out of what it is told, so that no report counts twice.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment

from epikol._calibration.posterior import Summary
from epikol._calibration.unknowns import Unknowns
from epikol._data import tuning
from epikol._data.summaries import normal_scores
from epikol._data.types import Array, Index

SeasonalPrior: TypeAlias = Mapping[str, Any]
_AT_ONCE = 256  # draws that are matched among each other, as the cost grows with their cube


@dataclass(frozen=True, eq=False)
class PooledPrior:
    """What other places and earlier seasons tell one place. By default, nothing.

    Attributes:
        scores: The centre and the width of some unknowns' normal scores, by name.
        course: What the drifts tend back to, of shape (times, drifts).
        calm: A factor of that shape on the drifts' steps, below 1 where the course tells of them.
        common: The share of the variance of the drifts' steps that all places have in common.
        shared: Likewise for each measure's effect, by its name among the unknowns.
    """

    scores: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    course: Array | None = None
    calm: Array | None = None
    common: float = 0.0
    shared: Mapping[str, float] = field(default_factory=dict)

    def drift(self, unknowns: Unknowns) -> tuple[Array, Array]:
        """The course and the calm, whether or not they are given."""
        none = np.zeros((len(unknowns.model.domain.time), len(unknowns.drifts)))
        course, calm = self.course, self.calm
        return none if course is None else course, none + 1 if calm is None else calm


def among_places(
    summaries: Mapping[str, Summary], before: Mapping[str, PooledPrior], times: int
) -> dict[str, PooledPrior]:
    """Each place's prior, from all the others' calibrations under the priors `before`."""
    found: dict[str, dict[str, tuple[float, float]]] = {
        k: dict(before[k].scores) for k in summaries
    }
    shared = {}
    for name in dict.fromkeys(name for summary in summaries.values() for name in summary.moments):
        places = [place for place, summary in summaries.items() if name in summary.moments]
        _, centres, widths, share = _pooled([summaries[place] for place in places], name)
        if name in summaries[places[0]].effects:
            shared[name] = share
        for place, centre, width in zip(places, centres.tolist(), widths.tolist(), strict=True):
            old = found[place].get(name, (0.0, 1.0))
            found[place][name] = old[0] + old[1] * centre, old[1] * width
    memory = np.mean([summary.memory for summary in summaries.values()], axis=0)
    if not len(memory):
        return {place: PooledPrior(pooled, shared=shared) for place, pooled in found.items()}
    usual = next(iter(before.values())).course
    usual = np.zeros((times, len(memory))) if usual is None else usual
    paths = np.array(
        [_carried(g.path - usual[: len(g.path)], memory, times) for g in summaries.values()]
    )
    seen = max(len(summary.path) for summary in summaries.values())
    # A path's first value tells mostly of its lasting level, and is hardly seen in any report.
    common = _correlation(np.diff(paths[:, 1:seen], axis=1))
    others = len(paths) - 1
    trust = common / (1 + (others - 1) * common)
    calm = np.ones_like(usual)
    calm[: max(seen - 1, 0)] = np.sqrt(1 - common * others * trust)
    return {
        place: PooledPrior(
            found[place], usual + trust * (paths.sum(axis=0) - own), calm, common, shared
        )
        for place, own in zip(summaries, paths, strict=True)
    }


def with_second_look(
    first: Mapping[str, Summary], second: Mapping[str, Summary]
) -> dict[str, Summary]:
    """The moments of the `first` look at each place, and the paths of a `second` look at some."""
    gains = np.full((len(second), *max(own.path.shape for own in first.values())), np.nan)
    for gain, (name, own) in zip(gains, second.items(), strict=True):
        gain[: len(own.path)] = own.path - first[name].path
    usual = np.nansum(gains, axis=0) / np.isfinite(gains).sum(axis=0).clip(1)
    return {
        name: replace(second[name], moments=own.moments)
        if name in second
        else replace(own, path=own.path + usual[: len(own.path)])
        for name, own in first.items()
    }


def seasonal_prior(seasons: Sequence[Mapping[str, Summary]], times: int) -> SeasonalPrior:
    """What some earlier seasons, each with its places' calibrations, teach the next."""
    if not (seasons := [season for season in seasons if season]):
        return {}
    alike = _reliability(tuning.SEASONS_ALIKE, len(seasons))
    priors: dict[str, dict[str, tuple[float, float]]] = {}
    names = (name for season in seasons for summary in season.values() for name in summary.moments)
    for name in dict.fromkeys(names):
        means, spreads, departures = [], [], dict[str, list[float]]()
        for season in seasons:
            if places := [place for place, summary in season.items() if name in summary.moments]:
                moments = np.array([season[place].moments[name] for place in places])
                mean, _, widths, _ = _pooled([season[place] for place in places], name)
                means.append(mean if len(places) > 1 else moments[0, 0])
                spreads.append(widths.mean() ** 2 if len(places) > 1 else moments[0, 1])
                for place, own in zip(places, moments[:, 0], strict=True):
                    departures.setdefault(place, []).append(own - moments[:, 0].mean())
        within = min(float(np.mean(spreads)), 1.0)
        width = float(np.sqrt(within + (1 - within) * (1 - tuning.SEASONS_ALIKE * alike)))
        for place in {place for season in seasons for place in season}:
            own = departures.get(place, [0.0])
            centre = alike * np.mean(means) + _reliability(tuning.PLACES_ALIKE, len(own)) * np.mean(
                own
            )
            priors.setdefault(place, {})[name] = float(centre), width
    return {"priors": dict(sorted(priors.items())), "course": _usual_course(seasons, times)}


def _usual_course(seasons: Sequence[Mapping[str, Summary]], times: int) -> Array:
    """The part of the seasons' mean drifts (times, drifts) that can be expected again."""
    courses = np.array(
        [
            np.mean([_carried(g.path, g.memory, times) for g in season.values()], axis=0)
            for season in seasons
        ]
    )
    if not courses.size:
        return np.asarray(courses[0])
    memory = np.mean([g.memory for season in seasons for g in season.values()])
    slow = gaussian_filter1d(courses, -1 / np.log2(memory), axis=1, mode="nearest")
    places, pairs = np.mean([*map(len, seasons)]), len(seasons) * (len(seasons) - 1) / 2
    found = np.zeros(courses.shape[1:])
    for part, usual in (
        (slow, tuning.SLOW_ALIKE),
        (courses - slow, tuning.QUICK_ALIKE * places / (places + tuning.LOCAL)),
    ):
        alike = (usual + pairs * _correlation(part)) / (1 + pairs)
        found += _reliability(alike, len(seasons)) * part.mean(axis=0)
    return found


def taught(from_seasons: SeasonalPrior, place: str) -> PooledPrior:
    """One place's prior from earlier seasons."""
    return (
        PooledPrior(from_seasons["priors"].get(place, {}), from_seasons["course"])
        if from_seasons
        else PooledPrior()
    )


def _pooled(summaries: Sequence[Summary], name: str) -> tuple[float, Array, Array, float]:
    """Of one unknown with a standard normal prior: the mean of all places; each place's prior mean
    and standard deviation, given the others; and the share of that variance which is common."""
    moments = np.array([summary.moments[name] for summary in summaries])
    variances = moments[:, 1].clip(0.01, 0.95)
    noises = variances / (1 - variances)  # of what the reports alone would say
    said = moments[:, 0] / (1 - np.minimum(variances, tuning.VAGUE))
    apart = tuning.EFFECTS_APART if name in summaries[0].effects else tuning.PLACES_APART
    apart = tuning.LEVELS_APART if name in summaries[0].levels else apart
    between = np.linspace(*apart, 15)[:, None] ** 2
    precisions, shared = 1 / (noises + between), 1 - between + 1e-9
    total, pull = precisions.sum(axis=1, keepdims=True), (precisions * said).sum(axis=1)[:, None]
    fit = (np.log(precisions) - precisions * said**2).sum(axis=1, keepdims=True)
    fit += pull**2 / (total + 1 / shared) - np.log1p(shared * total)
    weights = np.exp((fit - fit.max()) / 2)
    weights /= weights.sum()
    blurred = name in (*summaries[0].shares, *summaries[0].levels)
    worth = min(1, (tuning.BESIDE_A_DRIFT if blurred else tuning.INDEPENDENT) / len(moments))
    worth = min(worth, tuning.OF_AN_EFFECT) if name in summaries[0].effects else worth
    left = 1 / (worth * (total - precisions) + 1 / shared)
    centres = left * worth * (pull - precisions * said)
    centre = (weights * centres).sum(axis=0)
    variance = (weights * (between + left + (centres - centre) ** 2)).sum(axis=0)
    mean = float((weights * pull / (total + 1 / (worth * shared))).sum())
    return mean, centre, np.sqrt(variance), float(1 - (weights * between).sum() / variance.mean())


def _carried(path: Array, memory: Array, times: int) -> Array:
    """The path (times, drifts), going on as it is expected to."""
    return np.vstack([path, path[-1] * memory ** np.arange(1, times - len(path) + 1)[:, None]])


def _correlation(steps: Array) -> float:
    """The mean one between the rows of an array (rows, ...), about zero."""
    own = float(np.sum(steps**2))
    if len(steps) < 2 or not own:
        return 0.0
    between = (np.sum(steps.sum(axis=0) ** 2) - own) / (len(steps) - 1)
    return float(np.clip(between / own, 0, tuning.MOST_COMMON))


def _reliability(correlation: float, count: int) -> float:
    """How far to trust the mean of so many, for one more (Spearman 1910; Brown 1910)."""
    return count * correlation / (1 + (count - 1) * correlation)


def in_step(
    unknowns: Unknowns, points: Array, common: Mapping[str, float], seed: int
) -> tuple[Index, Array]:
    """An order of the draws that is in step with other places', and their points in it.

    An effect is partly the same everywhere, so a measure that fails in one place tends to fail in
    all. Places are calibrated apart, and meet through a normal copula whose common numbers go by
    the effect's name alone.

    `common` has the share of each effect's variance that places have in common. Draws stay with
    their member of the emulator. The effect of a measure that was never in force is drawn anew,
    as resampling can only have spoilt its prior.
    """
    count, order, rng = len(points), np.arange(len(points)), np.random.default_rng([seed, 4])
    scores, wanted = normal_scores(count), {}
    for i in unknowns.effect_positions:
        name = unknowns.names[i]
        shared = np.random.default_rng(zlib.crc32(name.encode())).standard_normal(count)
        share = common.get(name, 0.0)
        mixed = np.sqrt(share) * shared + np.sqrt(1 - share) * rng.standard_normal(count)
        wanted[i] = scores[mixed.argsort().argsort()]
    tried = [i for i in wanted if unknowns.unknowns[i].since < unknowns.steps]
    if common and tried:
        have, goal = points[:, tried], np.column_stack([wanted[i] for i in tried])
        for own in order.reshape(-1, unknowns.members).T.copy():
            for rows in np.array_split(own, -(-len(own) // _AT_ONCE)):
                matched = linear_sum_assignment(goal[rows] @ have[rows].T, maximize=True)[1]
                order[rows] = rows[matched]
    points = points[order]
    for i in wanted.keys() - tried:
        points[:, i] = wanted[i]
    return order, points
