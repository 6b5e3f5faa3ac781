"""What the data leave unknown, and what presses on the edge of a prior or of the runs."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from epikol._calibration.priors import Unknown
from epikol._data.errors import listing
from epikol._data.types import Array

_EDGE, _PRESSING = 0.03, 0.2  # so much of the posterior in so little of the prior presses on it
_UNINFORMED = 0.85  # of the prior's spread
_TANGLED, _WIDE = 0.9, 0.35  # a correlation, and the least spread of each, in the prior's
_FEWEST_DISTINCT = 0.3
_AT_THE_EDGE = 0.35  # of the draws and the latest times, for a drift to press on the runs' range


def sampler_doubts(points: Array, settled: bool) -> Iterator[str]:
    """From all the numbers of each draw."""
    distinct = len(np.unique(points.sum(axis=1, dtype=float)))
    if not settled or distinct < _FEWEST_DISTINCT * len(points):
        found = f"is left with {distinct:,} distinct draws of {len(points):,}"
        yield (
            f"The sampler {found if settled else 'did not settle'}, so the intervals may be too "
            "narrow. Raise --draws, narrow the priors, or allow more noise."
        )


def edge_doubts(
    name: str, applied: Array, given: Array, ends: tuple[float, float]
) -> Iterator[str]:
    """From the latest values (draws, times) of a control with its drift, and without."""
    (low, high), more = ends, (ends[1] - ends[0]) / 2
    lowest = max(low - more, 0) if low >= 0 else low - more
    sides = ("lower", applied <= low, lowest, high), ("upper", applied >= high, low, high + more)
    for side, there, start, stop in sides:
        if np.mean(there & (applied != given)) > _AT_THE_EDGE and stop - start > high - low:
            yield (
                f"The drift of {name!r} presses on the {side} edge of the runs, so the forecast "
                f"cannot follow it further. Add runs with {name!r} from {start:.3g} to {stop:.3g}, "
                "and fit again."
            )


def unknowns_doubts(unknowns: Sequence[Unknown], points: Array, drifts: bool) -> Iterator[str]:
    """From the posterior's points, whose prior is standard normal.

    A drift can stand in for most unknowns, so those that it leaves open are named in one line.
    """
    told = [i for i, own in enumerate(unknowns) if not own.nuisance]
    spreads = points.std(axis=0)
    tangled = [
        (i, j)
        for i, j in combinations(told, 2)
        if min(spreads[[i, j]]) > _WIDE
        and abs(np.corrcoef(points[:, i], points[:, j])[0, 1]) > _TANGLED
    ]
    for i in told:
        name, shares = unknowns[i].name, ndtr(unknowns[i].scores(points[:, i]))
        for side, edge, near in zip(
            ("lower", "upper"), unknowns[i].edges, (shares, 1 - shares), strict=True
        ):
            if edge and np.mean(near < _EDGE) > _PRESSING:
                remedy = "Make runs that go further" if edge == "runs" else "Widen it"
                yield (
                    f"The posterior of {name!r} presses on the {side} edge of the {edge}, so the "
                    f"truth may lie beyond it. {remedy}, and calibrate again."
                )
    loose = [
        unknowns[i].name
        for i in told
        if spreads[i] * unknowns[i].width > _UNINFORMED and not any(i in pair for pair in tangled)
    ]
    for names in [loose] * bool(loose) if drifts else ([name] for name in loose):
        yield (
            f"The data say next to nothing of {listing(names)}: the posterior is about the prior. "
            "Give a prior that you believe, or observe an output that depends on it."
        )
    for i, j in tangled:
        yield (
            f"The data fix only a combination of {unknowns[i].name!r} and {unknowns[j].name!r}, "
            "not each. Do not quote either alone: narrow the prior of one, or observe another "
            "output."
        )
