"""Spreading out the fixed unknowns of particles that were resampled.

No step of the dynamics makes new values of a fixed unknown, so resampling would leave ever fewer.
A kernel that also shrinks towards the mean makes new ones without widening them (Liu and West
2001). Here that mean is what the particle's own state leads one to expect, so that an unknown stays
in keeping with the epidemic that it has made.
"""

from dataclasses import replace

import numpy as np

from epikol._calibration.unknowns import Unknowns, Values
from epikol._data.types import Array
from epikol._forecasts.belief import Belief

STEP = 0.35  # of the spread that the state leaves unexplained


def jittered(belief: Belief, unknowns: Unknowns, rng: np.random.Generator) -> tuple[Belief, Values]:
    """Equally weighted particles with new values of their unknowns, and those values."""
    state, drift = belief.state, belief.state.drift
    assert drift
    tracked = unknowns.shares.values()
    free = [i for i, own in enumerate(unknowns.unknowns) if not own.is_text and i not in tracked]
    old = np.column_stack([belief.points[:, free], state.discrepancy, drift.departure])
    texts = [i for i, own in enumerate(unknowns.unknowns) if own.is_text]
    known = np.column_stack(
        [
            np.arcsinh(state.outputs / (1e-4 * unknowns.model.invariants.sizes)),
            *(own.share.level for own in belief.reporters),
            belief.points[:, texts],
            state.member[:, None] == np.unique(state.member)[1:],
        ]
    )
    new = _shrunk(old, known, rng)
    points = belief.points.copy()
    points[:, free] = new[:, : len(free)]
    moved = replace(drift, departure=new[:, len(free) + 1 :])
    state = replace(state, discrepancy=new[:, len(free)], drift=moved)
    return with_points(replace(belief, state=state), points, unknowns)


def with_points(belief: Belief, points: Array, unknowns: Unknowns) -> tuple[Belief, Values]:
    """The same epidemics, which go on with these unknowns; and their values."""
    model, drift, values = unknowns.model.stepping, belief.state.drift, unknowns.values(points)
    assert model
    assert drift
    count, departure = len(points), drift.departure
    state = replace(
        belief.state,
        covariates=model.scaling.covariates(unknowns.covariates(values, count), count),
        drift=replace(unknowns.drift(values, departure, drift.course), departure=departure),
    )
    fresh = unknowns.reporters(values, count)
    reporters = tuple(
        replace(a, share=b.share) for a, b in zip(fresh, belief.reporters, strict=True)
    )
    return replace(belief, points=points, state=state, reporters=reporters), values


def _shrunk(values: Array, known: Array, rng: np.random.Generator) -> Array:
    """New `values`, with the same means and the same covariances with each other and `known`."""
    ones = np.full(len(values), 1 / len(values))
    known, left = known - ones @ known, values - ones @ values
    squares = known.T @ known
    squares += np.diag(1e-6 * squares.diagonal() + 1e-9)
    left -= known @ np.linalg.solve(squares, known.T @ left)
    sizes, axes = np.linalg.eigh(left.T @ left / len(left))
    fresh = rng.standard_normal(left.shape, "f4") @ (axes * np.sqrt(sizes.clip(0))).T
    return np.asarray(values + (np.sqrt(1 - STEP**2) - 1) * left + STEP * fresh)
