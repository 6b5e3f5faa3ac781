"""Choosing the scenarios to run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._campaigns.ranges import ControlRange, Range
from epikol._campaigns.schedules import parameter_count, schedules, wandering, with_pauses
from epikol._campaigns.study import Study, setup_of
from epikol._data.errors import InputError
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array

# With covariates, one corner says little of the others, so the corners return this often.
_CORNERS_EVERY = 16
_WANDERS_EVERY = 3  # no power of two, so that these runs too spread evenly over the covariates


def design(
    study: Study,
    runs: int,
    seed: int,
    *,
    corners: bool = True,
    pauses: bool = True,
    wander: bool = False,
) -> Scenarios:
    """Scenarios from a scrambled Sobol' sequence over the schedules' parameters and covariates.

    Such a sequence covers a cube more evenly than random points do (Sobol' 1967; Owen 1998).

    The first scenarios of a longer design are those of a shorter one. With `corners`, it starts
    with every control at its min, then at its max, then each alone at its max. Those are the same
    for every seed, so a test set should leave them out. With `pauses`, controls are often at
    their min for a stretch, as they are in most scenarios and plans. With `wander`, those that may
    do so stray from one time to the next in a third of the runs, as they do under drift.
    """
    setup = setup_of(study)
    time, controls, covariates = setup.inputs.time, setup.controls, setup.covariates
    counts = [parameter_count(*control.schedules) for control in controls.values()]
    levels = _corners(len(controls)) if corners else np.empty((0, len(controls)))
    position = np.arange(runs)
    if covariates and len(levels):
        position %= _CORNERS_EVERY * len(levels)
    is_corner = position < len(levels)

    # The covariates take the first dimensions, which are the best spread.
    points = np.empty((runs, len(covariates) + sum(counts)))
    for stream, rows in enumerate((~is_corner, is_corner)):
        points[rows] = _sobol(int(rows.sum()), points.shape[1], [seed, stream])
    fixed, *blocks, _ = np.split(points, np.cumsum([len(covariates), *counts]), axis=1)
    values = {name: _scale(fixed[:, i], r) for i, (name, r) in enumerate(covariates.items())}
    for i, (name, control) in enumerate(controls.items()):
        shape = control.schedules[0]
        parameters = with_pauses(shape, blocks[i]) if pauses and not control.values else blocks[i]
        unit = schedules(shape, parameters, time)
        if wander and control.wanders:
            for row in np.flatnonzero(~is_corner)[_WANDERS_EVERY - 1 :: _WANDERS_EVERY]:
                unit[row] = wandering(np.random.default_rng([seed, 2, i, row]), len(time))
        unit[is_corner] = levels[position[is_corner], i, None]
        values[name] = _scale(unit, control)
    if not values:
        return Scenarios(time, {}, {}, tuple(range(runs)))
    return setup.inputs.scenarios(values)


def _corners(controls: int) -> Array:
    """Each control's level in each corner, of shape (corners, controls)."""
    ends = np.array([np.zeros(controls), np.ones(controls)])
    return np.vstack([ends, np.eye(controls)]) if controls > 1 else ends[: 2 * controls]


def _sobol(count: int, dimensions: int, seed: list[int]) -> Array:
    from scipy.stats import qmc

    if dimensions > qmc.Sobol.MAXDIM or count > 2**30:
        raise InputError("This design is too large. Ask for fewer runs, or fewer phases.")
    if not (count and dimensions):
        return np.empty((count, dimensions))
    sequence = qmc.Sobol(dimensions, seed=np.random.default_rng(seed))
    return sequence.random_base2((count - 1).bit_length())[:count]


def _scale(unit: Array, given: Range | ControlRange) -> NDArray[Any]:
    """Values in the range, with so few digits that they survive a trip through CSV."""
    if given.values:
        levels = np.unique(given.values)
        return levels[np.minimum(unit * len(levels), len(levels) - 1).astype(np.intp)]
    low, high = given.ends
    if isinstance(given, Range) and given.scale == "log":
        values = np.array([float(f"{value:.9g}") for value in low * (high / low) ** unit])
    else:
        values = np.round(low + (high - low) * unit, 9 - int(np.ceil(np.log10(high - low or 1))))
    values[unit == 0], values[unit == 1] = low, high
    return values.clip(low, high)
