"""How well the inference coped, what the data leave unknown, and what presses on an edge."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.special import bdtr, ndtr, ndtri

from epikol._calibration.priors import Unknown
from epikol._calibration.unknowns import Unknowns
from epikol._data import tuning
from epikol._data.errors import counted, listing
from epikol._data.notices import Notice, name_of, plainly, time_of
from epikol._data.types import Array, Mask
from epikol._forecasts.belief import Findings
from epikol._observations.calendar import TableCalendar
from epikol._observations.series import Series
from epikol._wording.numbers import share

_NAMED = 3  # reports in one notice
_TOO_NARROW = "The ranges here may be too narrow."


def set_aside(unknowns: Unknowns, findings: Findings | None) -> list[Mask]:
    """For each series, the reports that counted for little or nothing."""
    if findings is None:
        return unknowns.broken
    return [
        own | (findings.of_series(i, len(own))[1] > tuning.SET_ASIDE)
        for i, own in enumerate(unknowns.broken)
    ]


def set_aside_notices(
    series: Sequence[Series], calendar: TableCalendar, aside: Sequence[Mask], leaps: Sequence[Mask]
) -> Iterator[Notice]:
    """A newest stretch that leaves the forecast without its latest week is an alarm."""
    describe = calendar.describe
    for own, wrong, broken in zip(series, aside, leaps, strict=True):
        column, time, newest = own.asked.column, own.time, 0
        if wrong[-1]:
            newest = int(np.argmin(np.r_[wrong[::-1], False]))
            gap = (time[-1] - time[max(len(time) - newest - 1, 0)]) / calendar.day
            lost = bool(broken[-1] and (newest >= 3 or gap > 6.5))
            yield _newest(column, time[-newest:], calendar, lost)
        if len(times := time[: len(time) - newest][wrong[: len(time) - newest]]):
            yield Notice(
                f"{counted(len(times), 'report')} of {column!r} lay so far from the rest that "
                f"{'they' if len(times) > 1 else 'it'} counted for little"
                f"{', the last' * (len(times) > _NAMED)} at "
                f"{', '.join(map(describe, times[-_NAMED:]))}. Check the table there.",
                "set aside",
                about=column,
            )


def _newest(column: str, times: Array, calendar: TableCalendar, lost: bool) -> Notice:
    many, it = len(times) > 1, "they" if len(times) > 1 else "it"
    first = time_of(calendar.describe(times[0]))
    when = calendar.between(times[0], times[-1]) if many else ("of ", first)
    newest = f"The newest {counted(len(times), 'report') if many else 'report'} of "
    which = newest, name_of(column), ", ", *when
    if lost:
        leap = (
            *which,
            f", change{'s' * (not many)} faster than an epidemic can, as when a feed breaks",
        )
        return Notice(
            f"{plainly(leap)}, so {it} {'were' if many else 'was'} set aside, and no forecast can "
            "be used. Correct the table there, or leave those cells empty.",
            "newest set aside",
            "alarm",
            column,
            (*leap, f". No advice can be given until {it} ha{'ve' if many else 's'} been checked."),
        )
    found = *which, f", lay so far from the rest that {it} counted for little."
    return Notice(
        f"{plainly(found)} Check the table there. If the epidemic has really turned, the next will "
        "show it.",
        "newest set aside",
        "caution",
        column,
        (*found, " If the epidemic has really turned, this forecast does not show it yet."),
    )


def health_of(unknowns: Unknowns, findings: Findings) -> dict[str, float]:
    """Figures on a filter for the user, by name."""
    _, effective, powers, densities = findings.steps.T
    chances = [findings.of_series(i, len(own))[0][~own] for i, own in enumerate(unknowns.broken)]
    return {
        "reports": len(findings.reports),
        "inside_90": float(np.mean(np.abs(np.concatenate(chances) - 0.5) <= 0.45)),
        "set_aside": int(sum(own.sum() for own in set_aside(unknowns, findings))),
        "tempered": int((powers < 1).sum()),
        "effective_share": float(effective[-1]),
        "log_predictive": float(densities.sum()),
    }


def filter_notices(
    unknowns: Unknowns, findings: Findings, health: Mapping[str, float]
) -> Iterator[Notice]:
    """Of a filter that can hardly keep up with the reports."""
    for i, aside in enumerate(set_aside(unknowns, findings)):
        own = unknowns.likelihoods[i].observation
        week = own.time > own.time[-1] - 6.5 * unknowns.day
        scores = ndtri(findings.of_series(i, len(aside))[0][week & ~aside].clip(1e-4, 1 - 1e-4))
        sums = np.r_[0, scores.cumsum() / np.sqrt(np.arange(len(scores)) + 1)]
        if abs(score := sums[np.abs(sums).argmax()]) > tuning.UNEXPECTED:
            found = (
                "The last week's reports of ",
                name_of(own.column),
                f" ran far {'above' if score > 0 else 'below'} what the earlier ones had led one "
                "to expect.",
            )
            yield Notice(
                f"{plainly(found)} Check that they are whole, and counted as before.",
                "unexpected reports",
                "caution",
                own.column,
                (*found, " If only the reporting has changed, this forecast is wrong."),
            )
    powers, (last, most) = findings.steps[:, 2], tuning.STRUGGLING
    if len(powers) > 2 * last and (powers[-last:] < 1).sum() >= most:
        yield Notice(
            "The latest reports surprised the filter again and again, so its bands may lag behind "
            "them. Raise --draws, or allow a larger drift.",
            "filter struggles",
            "caution",
            committee="The model could hardly follow the latest reports, and may lag behind.",
        )
    count, inside = health["reports"], health["inside_90"]
    if inside < tuning.TOO_FEW_INSIDE and bdtr(round(inside * count), int(count), 0.9) < 1e-3:
        yield Notice(
            f"Only {share(inside)} of the reports fell within the 90 % range that the filter had "
            "expected, so its bands are too narrow. Check each column's noise, delay and weekdays.",
            "narrow bands",
            "caution",
            committee=f"Only {share(inside)} of the past reports fell within the range that should "
            f"hold 90 %. {_TOO_NARROW}",
        )


def sampler_notices(points: Array, settled: bool) -> Iterator[Notice]:
    """From all the numbers of each draw."""
    distinct = len(np.unique(points.sum(axis=1, dtype=float)))
    if not settled or distinct < tuning.FEWEST_DISTINCT * len(points):
        found = f"is left with {distinct:,} distinct draws of {len(points):,}"
        yield Notice(
            f"The sampler {found if settled else 'did not settle'}, so the intervals may be too "
            "narrow. Raise --draws, narrow the priors, or allow more noise.",
            "narrow bands",
            "caution",
            committee=f"The fit to the reports was not thorough. {_TOO_NARROW}",
        )


def edge_notices(
    name: str, drifted: Array, given: Array, ends: tuple[float, float]
) -> Iterator[Notice]:
    """From the latest values (draws, times) of a control with its drift, and without."""
    for side, there in ("lower", drifted <= ends[0]), ("upper", drifted >= ends[1]):
        remedy = _wider_runs(name, ends, side)
        if remedy and np.mean(there & (drifted != given)) > tuning.AT_THE_EDGE:
            yield Notice(
                f"The drift of {name!r} presses on the {side} edge of the runs, so the forecast "
                f"cannot follow it further. {remedy}",
                "drift at the edge",
                "caution",
                name,
                (
                    f"The reports call for a {'lower' if side == 'lower' else 'higher'} level of ",
                    name_of(name),
                    " than the model has been tried at, so it cannot follow them fully.",
                ),
            )


def beyond_notices(name: str, applied: Array, ends: tuple[float, float]) -> Iterator[Notice]:
    """From the past (draws, times) of a control, as the measures left it."""
    (low, high), slack = ends, tuning.BEYOND_BY * np.ptp(ends)
    for side, there in ("lower", applied < low - slack), ("upper", applied > high + slack):
        if there.mean(axis=0).max() > tuning.AT_THE_EDGE:
            middle = np.median(applied[:, there.mean(axis=0).argmax()])
            yield Notice(
                f"The measures took {name!r} to about {middle:.2g}, past the {side} edge of the "
                f"runs, so their effects rest on the emulator's guess there. "
                f"{_wider_runs(name, ends, side)}".rstrip(),
                "measures past the runs",
                "caution",
                name,
                "The measures have changed transmission by more than the model has been tried at, "
                "so what it says of them is less sure than its ranges show.",
            )


def _wider_runs(name: str, ends: tuple[float, float], side: str) -> str:
    """Nothing, for a control that ends at zero."""
    (low, high), more = ends, (ends[1] - ends[0]) / 2
    lowest = max(low - more, 0) if low >= 0 else low - more
    start, stop = (lowest, high) if side == "lower" else (low, high + more)
    remedy = f"Add runs with {name!r} from {start:.3g} to {stop:.3g}, and fit again."
    return remedy * (stop - start > high - low)


def posterior_notices(unknowns: Sequence[Unknown], points: Array, drifts: bool) -> Iterator[Notice]:
    """From the posterior's points, whose prior is standard normal.

    A drift can stand in for most unknowns, so those that it leaves open are named in one line.
    """
    told = [i for i, own in enumerate(unknowns) if not own.nuisance]
    spreads = points.std(axis=0)
    tangled = [
        (i, j)
        for i, j in combinations(told, 2)
        if min(spreads[[i, j]]) > tuning.WIDE
        and abs(np.corrcoef(points[:, i], points[:, j])[0, 1]) > tuning.TANGLED
    ]
    for i in told:
        name, shares = unknowns[i].name, ndtr(unknowns[i].scores(points[:, i]))
        for side, edge, near in zip(
            ("lower", "upper"), unknowns[i].edges, (shares, 1 - shares), strict=True
        ):
            if edge and np.mean(near < tuning.EDGE) > tuning.PRESSING:
                remedy = "Make runs that go further" if edge == "runs" else "Widen it"
                yield Notice(
                    f"The posterior of {name!r} presses on the {side} edge of the {edge}, so the "
                    f"truth may lie beyond it. {remedy}, and calibrate again.",
                    "posterior at the edge",
                    about=name,
                )
    loose = [
        unknowns[i].name
        for i in told
        if spreads[i] * unknowns[i].width > tuning.UNINFORMED
        and not any(i in pair for pair in tangled)
    ]
    for names in [loose] * bool(loose) if drifts else ([name] for name in loose):
        yield Notice(
            f"The data say next to nothing of {listing(names)}: the posterior is about the prior. "
            "Give a prior that you believe, or observe an output that depends on it.",
            "not learned",
            about=names[0] * (len(names) == 1),
        )
    for i, j in tangled:
        yield Notice(
            f"The data fix only a combination of {unknowns[i].name!r} and {unknowns[j].name!r}, "
            "not each. Do not quote either alone: narrow the prior of one, or observe another "
            "output.",
            "only a combination",
        )
