"""Draws from the fits of one place or many.

Places share a part of their drift and of each measure's effect. All is linear and normal, so that
part is drawn once from what all their reports say of it, and each place's own part given that.
A draw is one from the prior, corrected by the reports (Matheron's rule; Wilson et al. 2020).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from epikol._builtin.defaults import COMMON_EFFECT
from epikol._builtin.drift import SHOCKS, responses
from epikol._builtin.model import Builtin
from epikol._builtin.precision import covariance_of, precision_of
from epikol._builtin.reporting import KINDS
from epikol._builtin.signals import Stretch
from epikol._builtin.smoother import Fit, smoothed
from epikol._data.types import Array, Single
from epikol._regression.parallel import on_one_thread

PATHS = len(SHOCKS)
_GROUPS = 6  # of draws, each with its own sizes of drift and noise
_BETWEEN_PLACES = 0.35  # the sd of the logarithm of a drift's size
_SHARES = np.array([0.1, 0.35, 0.6, 0.85])  # of the drift, that places may have in common
_LARGEST = 12  # places, from which that share is learned
_MOST_INFECTIONS = 40.0  # as a logarithm: beyond any epidemic, and within single precision
_STAYING = 0.4  # of the variance of the beds in use by chance, which a forecast starts from


@dataclass(frozen=True, eq=False)
class Common:
    """What all places share. By default, nothing.

    Attributes:
        share: Of the variance of the drift's shocks; and `of_effects`, of the measures' effects.
        paths: Those of the drift (paths, days, draws), with `effects` (measures, draws).
    """

    share: float = 0.0
    of_effects: float = 0.0
    paths: Single | None = None
    effects: Single | None = None


class Drawn(NamedTuple):
    """Draws of one place. The last axis is theirs.

    Attributes:
        infections: Their logarithms on each day.
        paths: Those of the drift, today and a day before; shape (paths, 2, draws).
        errors: Each column's lasting error at its last report.
        courses: The mean of each column's lasting error at each of its reports.
        reports: The logarithm of what each report expects, without that error.
    """

    infections: Single
    log_r: Single
    paths: Single
    terms: Single
    sizes: Array
    errors: Array
    courses: list[Array]
    reports: Single


def _normals(rng: np.random.Generator, *shape: int) -> Single:
    """Half of them mirror the others, and each row has just the variance one."""
    half = rng.standard_normal((*shape[:-1], shape[-1] // (2 * _GROUPS), _GROUPS), np.float32)
    half /= np.sqrt((half**2).mean(axis=(-2, -1), keepdims=True))
    return np.concatenate([half, -half], axis=-1).reshape(shape)


def pooled_sizes(fits: Sequence[Fit]) -> list[tuple[Array, Array]]:
    """Each place's sizes and their covariance, with those of its drift drawn to the others'."""
    found = [(own.estimate.sizes.copy(), own.size_covariance.copy()) for own in fits]
    if len(fits) < 2:
        return found
    usual, prior = fits[0].smoother.usual_sizes[:PATHS], fits[0].smoother.size_sds[:PATHS] ** -2
    known = np.array([1 / covariance.diagonal()[:PATHS] for _, covariance in found])
    told = (known - prior).clip(1e-6)
    pulls = known * (np.array([sizes[:PATHS] for sizes, _ in found]) - usual)
    shrunk = 1 / (1 + told * _BETWEEN_PLACES**2)
    middle = (pulls * shrunk).sum(axis=0) / (prior + (told * shrunk).sum(axis=0))
    for (sizes, covariance), own, pull, before in zip(found, told, pulls, known, strict=True):
        after = own + _BETWEEN_PLACES**-2
        sizes[:PATHS] = usual + (pull + middle / _BETWEEN_PLACES**2) / after
        factors = np.r_[np.sqrt(before / after).clip(max=1), np.ones(len(sizes) - PATHS)]
        covariance *= np.outer(factors, factors)
    return found


def _own_part(fit: Fit, sizes: Array, common: Common) -> tuple[Array, Array]:
    """The prior of a place's own part, and the sd that each of its normal numbers stands for."""
    own, days, measures = fit.regression, fit.smoother.days, len(fit.smoother.stretch.effects)
    variances, terms = np.exp(2 * sizes[:PATHS]) * (1 - common.share), np.ones(own.terms.shape[1])
    terms[:measures] = 1 - common.of_effects
    shocks = variances[:, None] + np.zeros(days)
    shocks[1] += own.jumps / SHOCKS[1] ** 2
    return own.prior(variances, terms), np.sqrt(np.concatenate([shocks.ravel(), own.chance, terms]))


def _shared(
    fits: Sequence[Fit], sizes: Sequence[Array], share: float
) -> tuple[Array, Array, Array, float]:
    """What the reports say of the common part, if it has this share of the drift's variance.

    That is the sd of each path; the Cholesky factor of the precision of its standard normal
    numbers, and their mean times its transpose; and the logarithm of the marginal likelihood.
    """
    common, evidence = Common(share, COMMON_EFFECT), 0.0
    days, measures = max(own.smoother.days for own in fits), len(fits[0].smoother.stretch.effects)
    # Summed over places as information on each day's log R, and on the effects.
    information, pull = np.zeros((days + measures,) * 2), np.zeros(days + measures)
    for fit, own_sizes in zip(fits, sizes, strict=True):
        own, prior = fit.regression, _own_part(fit, own_sizes, common)[0]
        factor = np.linalg.cholesky(covariance_of(own.noise(own_sizes), own.by_all, prior))
        columns = np.column_stack([own.design[:, 1:], own.by_terms[:, :measures], own.residuals])
        white = solve_triangular(factor, columns, lower=True, check_finite=False)
        rows, products = slice(days - fit.smoother.days + 1, None), white.T @ white
        information[rows, rows] += products[:-1, :-1]
        pull[rows] += products[:-1, -1]
        evidence -= products[-1, -1] / 2 + np.log(factor.diagonal()).sum()
    sds = np.exp(np.mean([own[:PATHS] for own in sizes], axis=0)) * np.sqrt(share)
    root = np.zeros((days + measures, PATHS * days + measures))
    root[:days, : PATHS * days] = np.hstack(list(responses(days) * sds[:, None, None]))
    root[days:, PATHS * days :] = np.sqrt(COMMON_EFFECT) * np.eye(measures)
    lower = np.linalg.cholesky(root.T @ information @ root + np.eye(root.shape[1]))
    mean = solve_triangular(lower, root.T @ pull, lower=True)
    evidence += mean @ mean / 2 - np.log(lower.diagonal()).sum()
    return sds, np.asarray(lower, float), mean, evidence


def _together(fits: Sequence[Fit], sizes: Sequence[Array]) -> float:
    """The posterior mean of the share of the drift's variance that is common, under a flat prior.

    The correlation of the fitted drifts would be far too low wherever reports are noisy.
    """
    largest = np.argsort([-own.estimate.infections.mean() for own in fits], kind="stable")
    largest = largest[:_LARGEST]
    some = [fits[i] for i in largest], [sizes[i] for i in largest]
    return float(softmax([_shared(*some, share)[3] for share in _SHARES]) @ _SHARES)


@on_one_thread()
def common_part(fits: Sequence[Fit], sizes: Sequence[Array], draws: int, seed: int) -> Common:
    """From all places' fits, with these sizes."""
    if len(fits) < 2:
        return Common()
    share, days = _together(fits, sizes), max(own.smoother.days for own in fits)
    sds, lower, mean, _ = _shared(fits, sizes, share)
    normals = _normals(np.random.default_rng([seed, 4]), len(lower), draws)
    found = solve_triangular(lower, mean[:, None] + normals, lower=True, trans="T")
    shocks = found[: PATHS * days].reshape(PATHS, days, draws) * sds[:, None, None]
    paths = (responses(days) @ shocks).astype("f4")
    effects = (np.sqrt(COMMON_EFFECT) * found[PATHS * days :]).astype("f4")
    return Common(share, COMMON_EFFECT, paths, effects)


@on_one_thread()
def drawn(
    fit: Fit, sizes: Array, covariance: Array, common: Common, draws: int, seed: int
) -> Drawn:
    """One place's, in step with those of the `common` part."""
    smoother, own, rng = fit.smoother, fit.regression, np.random.default_rng([seed, 5])
    days, columns, measures = (
        smoother.days,
        smoother.reporting.columns,
        len(smoother.stretch.effects),
    )
    normals = rng.standard_normal((len(sizes), _GROUPS // 2))
    normals /= np.sqrt((normals**2).mean(axis=1, keepdims=True))
    groups = sizes[:, None] + np.linalg.cholesky(covariance) @ np.hstack([normals, -normals])
    numbers = _normals(rng, (PATHS + 1) * days + own.terms.shape[1], draws)
    noise, errors = _normals(rng, len(own.residuals), draws), np.empty((len(columns), draws))
    left, shared = own.residuals[:, None] + np.zeros(draws), np.zeros(1, "f4")
    if common.paths is not None and common.effects is not None:
        shared = common.paths[:, -days:] * (np.arange(days) > 0)[:, None]
        left -= own.design @ shared.sum(axis=0) + own.by_terms[:, :measures] @ common.effects
    courses = [np.zeros(len(column.used)) for column in columns]
    design = np.hstack([*(own.design @ responses(days)), own.design, own.by_terms])
    for group, own_sizes in enumerate(groups.T):
        some, (prior, scales) = slice(group, None, _GROUPS), _own_part(fit, own_sizes, common)
        covariances, first = own.noise(own_sizes), scales[:, None] * numbers[:, some]
        strays = np.vstack([np.linalg.cholesky(v) @ noise[rows, some] for rows, v in covariances])
        precision = precision_of(covariances, own.by_all, prior)
        weights = precision @ (left[:, some] - design @ first - strays)
        numbers[:, some] = first + scales[:, None] ** 2 * (design.T @ weights)
        for i, column in enumerate(columns):
            rows, at = column.rows, slice(PATHS + KINDS * i, PATHS + KINDS * (i + 1))
            unit, _, size = np.exp(2 * own_sizes[at])
            lasting = size * column.lasting
            staying = column.stays * _STAYING * unit * own.noises[i][0]
            # Where hardly a bed is in use, chance is a vast share of the mean, and no factor on it.
            kept = min(column.means[-1] / unit, 1) ** 0.5
            last, variance = lasting[-1] + kept * staying[-1], size + kept**2 * staying[-1, -1]
            slope = np.linalg.solve(covariances[i][1], last)
            rest = np.sqrt(max(variance - slope @ last, 0))
            errors[i, some] = slope @ strays[rows] + last @ weights[rows]
            errors[i, some] += rest * rng.standard_normal(draws // _GROUPS)
            courses[i] += (lasting + staying) @ weights[rows].mean(axis=1) / _GROUPS
    shocks, chance, terms = np.split(numbers, [PATHS * days, (PATHS + 1) * days])
    paths = responses(days).astype("f4") @ shocks.reshape(PATHS, days, draws) + shared
    if common.effects is not None:
        terms[:measures] += common.effects
    moved = (own.known - own.log_r)[:, None] + own.terms @ terms + paths.sum(axis=0)
    change = (moved + chance).astype("f4")
    infections = own.spread.astype("f4") @ change
    log_r = own.log_r[:, None] + moved - (0 if own.pull is None else own.pull @ infections)
    means = np.concatenate([column.means for column in columns])
    reports = np.log(means)[:, None] + own.design @ change + own.direct @ (terms - own.at[:, None])
    logs = (own.infections[:, None] + infections).astype("f4").clip(max=_MOST_INFECTIONS)
    sizes = np.tile(groups, draws // _GROUPS)
    return Drawn(logs, log_r.astype("f4"), paths[:, :-3:-1], terms, sizes, errors, courses, reports)


def log_r_of(model: Builtin, stretch: Stretch) -> Array:
    """Its mean and sd on each day of one stretch by itself; shape (2, days)."""
    fit = smoothed(model, stretch)
    log_r = drawn(fit, fit.estimate.sizes, fit.size_covariance, Common(), 192, 0).log_r
    return np.array([log_r.mean(axis=1), log_r.std(axis=1)], float)[:, fit.smoother.lead :]
