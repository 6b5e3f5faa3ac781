"""What the network sees at each step: the inputs, the time, and the size of the epidemic so far.

In order, the rows are: the controls now and next, their running mean and their running total; the
calendar; each flow's level and its running total; the covariates; which patch this is; and 1.
"""

from typing import NamedTuple

import numpy as np

from epikol._data.types import Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.parameters import Features


class Constants(NamedTuple):
    """`Features` in single precision, for compiled code."""

    calendar: Single
    floors: Single
    levels: Single
    totals: Single
    recent: np.float32
    lasting: np.float32
    share: np.float32


def constants(features: Features) -> Constants:
    arrays = features.calendar, features.floors, features.levels, features.totals
    calendar, floors, levels, totals = (np.ascontiguousarray(a, dtype=np.float32) for a in arrays)
    rates = np.float32(features.recent), np.float32(features.lasting), np.float32(1 / features.span)
    return Constants(calendar, floors, levels, totals, *rates)


def first_rows(features: Features, covariates: Single, controls: Single) -> Single:
    """Shape (blocks, patches, rows, lanes), from scaled inputs of shape (blocks, values, lanes)."""
    patches, flows = features.floors.shape
    sizes = [*[controls.shape[1]] * 4, features.calendar.shape[1] + 2 * flows, covariates.shape[1]]
    sizes += [patches * (patches > 1), 1]
    rows = np.zeros((len(controls), patches, sum(sizes), controls.shape[2]), dtype=np.float32)
    _, after, lasting, _, _, own, which, one = np.split(rows, np.cumsum(sizes)[:-1], axis=2)
    own[:] = covariate_rows(features, covariates)[:, None]
    after[:] = lasting[:] = 2 * controls[:, None] - 1
    which[:], one[:] = np.eye(patches)[:, : which.shape[2], None], 1
    return rows


def covariate_rows(features: Features, covariates: Single) -> Single:
    """From scaled covariates of shape (..., values, lanes)."""
    ratios = features.ratios[:, None]
    logs = np.log(np.maximum(1 + (ratios - 1) * covariates, 0.5)) / np.log(ratios + (ratios == 1))
    return np.asarray(2 * np.where(ratios > 1, logs, covariates) - 1)


@compiled
def update(
    known: Constants,
    patch: int,
    time: int,
    controls: Single,
    flows: Single,
    recent: Single,
    rows: Single,
) -> None:
    """Move `rows` on to the step from this time and these flows, to a time with these controls."""
    count, lanes = controls.shape
    one, share = np.float32(1), known.share
    for c in range(count):
        for b in range(lanes):
            rows[c, b] = now = rows[count + c, b]
            rows[count + c, b] = controls[c, b] + controls[c, b] - one
            rows[2 * count + c, b] += known.lasting * (now - rows[2 * count + c, b])
            rows[3 * count + c, b] += share * now
    row = 4 * count
    for value in known.calendar[time]:
        rows[row] = value
        row += 1
    for o in range(len(flows)):
        floor, level, total = (
            known.floors[patch, o],
            known.levels[patch, o],
            known.totals[patch, o],
        )
        for b in range(lanes):
            recent[o, b] += known.recent * (flows[o, b] - recent[o, b])
            rows[row + len(flows) + o, b] += total * flows[o, b]
        for b in range(lanes):
            rows[row + o, b] = level * np.log(recent[o, b] + floor)
