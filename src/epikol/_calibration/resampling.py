"""The weights of particles, resampling by them, and spreading out the copies.

With several `groups`, particle i belongs to group i % groups, and is weighed and resampled only
among that group's. So each group keeps its share.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from epikol._calibration.unknowns import Unknowns, Values
from epikol._data import tuning
from epikol._data.types import Array, Index
from epikol._forecasts.belief import Belief


def normalised(logs: Array, groups: int = 1) -> Array:
    """Weights that add up to one, from their logarithms."""
    own = _relative(logs, groups)
    return np.ravel((own * (1 / groups / own.sum(axis=1, keepdims=True))).T)


def _relative(logs: Array, groups: int) -> Array:
    """The weights (groups, particles) over the largest of their group."""
    own = np.ascontiguousarray(logs.reshape(-1, groups).T)
    return np.asarray(np.exp(own - own.max(axis=1, keepdims=True)))


def effective_share(logs: Array, groups: int = 1) -> float:
    """The effective sample size (Kong, Liu and Wong 1994) over the number, averaged by group."""
    own = _relative(logs, groups)
    return float((own.sum(axis=1) ** 2 / np.einsum("gi,gi->g", own, own)).sum() / len(logs))


def tempered(logs: Array, gains: Array, least: float, most: float = 1.0, groups: int = 1) -> float:
    """The largest power of the `gains`, up to `most`, that leaves this effective share."""

    def spare(log_power: float) -> float:
        return effective_share(logs + np.exp(log_power) * gains, groups) - least

    if most <= 0 or spare(np.log(most)) >= 0:  # rounding can leave no power to add
        return most
    return 1e-13 if spare(-30) <= 0 else float(np.exp(brentq(spare, -30, np.log(most), xtol=0.01)))


def resampled(logs: Array, rng: np.random.Generator, count: int = 0, groups: int = 1) -> Index:
    """Systematic resampling (Kitagawa 1996), in random order; by default of as many again."""
    sums = _relative(logs, groups).cumsum(axis=1)
    each = count // groups or sums.shape[1]
    below = (sums / sums[:, -1:] * each + (1 - 1e-9) * (1 - rng.random())).astype(np.intp)
    copies = below.copy()
    copies[:, 1:] -= below[:, :-1]
    rows = rng.permuted(np.array([np.arange(len(own)).repeat(own) for own in copies]).T, axis=0)
    return np.ravel(rows * groups + np.arange(groups))


def jittered(belief: Belief, unknowns: Unknowns, rng: np.random.Generator) -> tuple[Belief, Values]:
    """Equally weighted particles with new values of their unknowns, and those values.

    No step of the dynamics makes new values of a fixed unknown, so resampling would leave ever
    fewer. A kernel that also shrinks towards the mean makes new ones without widening them (Liu and
    West 2001). Here that mean is what the particle's own state leads one to expect, so that an
    unknown stays in keeping with the epidemic that it has made.
    """
    state, drift = belief.state, belief.state.drift
    assert drift
    tracked = unknowns.shares.values()
    free = [i for i, own in enumerate(unknowns.unknowns) if not own.is_text and i not in tracked]
    old = np.vstack([belief.points.T[free], state.discrepancy, drift.departure.T])
    texts = [i for i, own in enumerate(unknowns.unknowns) if own.is_text]
    sizes, members = unknowns.model.sizes, np.flatnonzero(np.bincount(state.member))
    known = np.vstack(
        [
            np.arcsinh(np.ascontiguousarray(state.outputs.T) / (1e-4 * sizes[:, None])),
            *(own.share.level for own in belief.observation_parameters),
            belief.points.T[texts],
            state.member == members[1:, None],
        ]
    )
    new = _shrunk(old, known, rng)
    points = belief.points.copy()
    points[:, free] = new[: len(free)].T
    moved = replace(drift, departure=new[len(free) + 1 :].T.copy())
    state = replace(state, discrepancy=new[len(free)], drift=moved)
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
        effects=unknowns.effects(values, count, belief.state.effects),
    )
    fresh = unknowns.observation_parameters(values, count)
    observation_parameters = tuple(
        replace(a, share=b.share) for a, b in zip(fresh, belief.observation_parameters, strict=True)
    )
    return replace(
        belief, points=points, state=state, observation_parameters=observation_parameters
    ), values


def _shrunk(values: Array, known: Array, rng: np.random.Generator) -> Array:
    """New `values`, with the same means and the same covariances with each other and `known`.

    Both have a column for each particle.
    """
    known, left = (own - own.mean(axis=1, keepdims=True) for own in (known, values))
    squares = known @ known.T
    squares += np.diag(1e-6 * squares.diagonal() + 1e-9)
    left -= np.linalg.solve(squares, known @ left.T).T @ known
    sizes, axes = np.linalg.eigh(left @ left.T / left.shape[1])
    fresh = (axes * (tuning.JITTER * np.sqrt(sizes.clip(0)))) @ rng.standard_normal(left.shape)
    return np.asarray(values + (np.sqrt(1 - tuning.JITTER**2) - 1) * left + fresh)
