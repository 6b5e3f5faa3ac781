"""How well a filter coped, from what each of its steps found."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import bdtr

from epikol._calibration.unknowns import Unknowns
from epikol._data.errors import counted
from epikol._forecasts.belief import Findings
from epikol._wording.numbers import share

_WRONG = 0.9  # the chance from which a report counts as set aside
_NAMED = 3  # reports in one warning
_LATELY, _STRUGGLING = 5, 3  # of so many last weighings, so many tempered ones cast doubt
_TOO_FEW, _UNLIKELY = 0.72, 1e-3  # reports inside their ranges, and the chance of as few


def health_of(findings: Findings) -> dict[str, float]:
    """Figures for the user, by name."""
    (_, chances, wrong), (_, effective, powers, densities) = findings.reports.T, findings.steps.T
    return {
        "reports": len(chances),
        "inside_90": float(np.mean(np.abs(chances - 0.5) <= 0.45)),
        "set_aside": int((wrong > _WRONG).sum()),
        "tempered": int((powers < 1).sum()),
        "effective_share": float(effective[-1]),
        "log_predictive": float(densities.sum()),
    }


def health_doubts(
    unknowns: Unknowns, findings: Findings, health: Mapping[str, float]
) -> Iterator[str]:
    """Warnings of the reports that were set aside, and of a filter that can hardly keep up."""
    for i, evidence in enumerate(unknowns.evidence):
        own, wrong = evidence.observation, findings.reports[findings.reports[:, 0] == i, 2]
        if len(times := own.time[: len(wrong)][wrong[: len(own.time)] > _WRONG]):
            last = ", ".join(map(unknowns.reports.calendar.describe, times[-_NAMED:]))
            newest = (
                " If the newest is right, so that the epidemic has turned, the next will show it."
            )
            yield (
                f"{counted(len(times), 'report')} of {own.column!r} lay so far from the rest that "
                f"{'they' if len(times) > 1 else 'it'} counted for little"
                f"{', the last' * (len(times) > _NAMED)} at {last}. Check the table there."
                f"{newest * bool(times[-1] == own.time[-1])}"
            )
    if (
        len(powers := findings.steps[:, 2]) > 2 * _LATELY
        and (powers[-_LATELY:] < 1).sum() >= _STRUGGLING
    ):
        yield (
            "The latest reports surprised the filter again and again, so its bands may lag behind "
            "them. Raise --draws, or allow a larger drift."
        )
    count, inside = health["reports"], health["inside_90"]
    if inside < _TOO_FEW and bdtr(round(inside * count), int(count), 0.9) < _UNLIKELY:
        yield (
            f"Only {share(inside)} of the reports fell within the 90 % range that the filter had "
            "expected, so its bands are too narrow. Check each column's noise, delay and weekdays."
        )
