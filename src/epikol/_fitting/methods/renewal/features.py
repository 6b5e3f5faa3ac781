"""What the network sees at each step: the inputs, the time, and the size of the epidemic so far.

In order, the rows are: the controls now and next, their running mean and their running total; the
calendar; each flow's level and its running total; the covariates; which patch this is; the
share of any second kind of infection; and 1.
"""

import math
from typing import NamedTuple

import numpy as np

from epikol._data.types import Array, Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.functions import log
from epikol._fitting.methods.renewal.lanes import WIDTH, Rows, rows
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


def first_rows(features: Features, covariates: Array, controls: Array, pools: int) -> Single:
    """Shape (runs, patches, rows), from scaled inputs of shape (runs, values)."""
    patches, flows = features.floors.shape
    sizes = [*[controls.shape[1]] * 4, features.calendar.shape[1] + 2 * flows, covariates.shape[1]]
    sizes += [patches * (patches > 1), pools - 1, 1]
    found = np.zeros((len(controls), patches, sum(sizes)), dtype=np.float32)
    _, after, lasting, _, _, own, which, _, one = np.split(found, np.cumsum(sizes)[:-1], axis=2)
    own[:] = covariate_rows(features, covariates)[:, None]
    after[:] = lasting[:] = 2 * controls[:, None].astype(np.float32) - 1
    which[:], one[:] = np.eye(patches)[:, : which.shape[2]], 1
    return found


def covariate_rows(features: Features, covariates: Array) -> Single:
    """From scaled covariates of shape (runs, values)."""
    found = covariates.astype(np.float32)
    for i, ratio in enumerate(features.ratios.tolist()):
        if ratio > 1:
            found[:, i] = np.log(np.maximum(1 + (ratio - 1) * found[:, i], 0.5)) / math.log(ratio)
    return 2 * found - 1


@compiled
def update(
    known: Constants, patch: int, time: int, controls: Rows, flows: Rows, recent: Rows, inputs: Rows
) -> None:
    """Move the `inputs` on to the step from this time and these flows, to these controls."""
    count, row = len(controls), 4 * len(controls) + known.calendar.shape[1]
    for c in range(count):
        inputs[c] = now = inputs[count + c]
        inputs[count + c] = 2 * controls[c] - 1
        inputs[2 * count + c] += known.lasting * (now - inputs[2 * count + c])
        inputs[3 * count + c] += known.share * now
    for i in range(known.calendar.shape[1]):
        inputs[4 * count + i] = known.calendar[time, i]
    for o in range(len(flows)):
        recent[o] += known.recent * (flows[o] - recent[o])
        inputs[row + o] = known.levels[patch, o] * log(recent[o] + known.floors[patch, o])
        inputs[row + len(flows) + o] += known.totals[patch, o] * flows[o]


def all_rows(features: Features, first: Single, controls: Array, flows: Array) -> Single:
    """Shape (runs, patches, times - 1, rows) for runs that are known in full.

    Args:
        features: Of the model.
        first: As `first_rows` gives them.
        controls: Scaled, of shape (runs, controls, times).
        flows: Shape (runs, patches, flows, times).
    """
    runs, patches, _, times = flows.shape
    found, known = np.empty((runs, patches, times - 1, first.shape[2]), "f4"), constants(features)
    for start in range(0, runs, WIDTH):
        own = np.minimum(np.arange(start, start + WIDTH), runs - 1)
        for patch in range(patches):
            parts = controls[own], flows[own, patch], flows[own, patch, :, 0], first[own, patch]
            block = np.empty((times - 1, first.shape[2], WIDTH), "f4")
            given, path, recent, inputs = (np.array(part.T, "f4", order="C") for part in parts)
            _through(known, patch, given, path, recent, inputs, block)
            found[own, patch] = block.transpose(2, 0, 1)
    return found


@compiled
def _through(
    known: Constants,
    patch: int,
    controls: Single,
    flows: Single,
    recent: Single,
    inputs: Single,
    found: Single,
) -> None:
    for t in range(len(found)):
        update(known, patch, t, rows(controls)[t + 1], rows(flows)[t], rows(recent), rows(inputs))
        for i in range(len(inputs)):
            rows(found)[t, i] = rows(inputs)[i]
