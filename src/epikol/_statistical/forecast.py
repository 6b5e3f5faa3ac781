"""Quantiles of the next weeks' reports: the trained networks, fitted further to the table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.types import Array, Index
from epikol._regression.parallel import on_one_thread
from epikol._statistical.averages import fading_mean, robust_mean, zeroed
from epikol._statistical.features import REACH, Examples, Features
from epikol._statistical.network import (
    LEVELS,
    SCORES,
    Network,
    descend,
    importance,
    quantiles,
    trained,
)
from epikol._statistical.panel import Panel, carried

# These were chosen on the league's four sets that were in view (docs/measurements/league.md).
_MOST_ROWS = 6000  # of one series, to learn from
_HALF_LIFE = 104  # weeks, of the weight of the table's past
_RELATED = 0.25  # the weight of a related series' week
_ILINET, _ILINET_WEEKS = 0.4, 150  # its networks' usual share, and the weeks that this counts as
_BATCH, _STEPS, _RATE = 256, 120, 1e-3
_LOCAL = 0.7  # the most that the networks which are fitted to the table count
_FEW_YEARS, _MANY_YEARS = 2, 8  # with fewer, they would take one year's waves for the calendar
_WIDTH_WEEKS = 30  # the weeks in which the stated spread is taken to have been right
_SCEPTICISM = 60  # the weeks in which a hint is taken to have been of no use
_UNSETTLED = 4  # the last so many weeks may be in doubt
_MIDDLE = SCORES == 0


def forecast(panel: Panel, related: Sequence[Panel] = (), signals: Sequence[Panel] = ()) -> Array:
    """Shape (places, REACH, SCORES), in the panel's units; NaN for a place with too few reports.

    Args:
        panel: The column to forecast.
        related: Older or other series of the same disease, of any places.
        signals: Other columns of the same places, which may turn earlier.
    """
    steady, log_sd = _steadied(panel)
    features, places = Features(steady, related, signals), np.arange(len(panel.values))
    now = features.at(places, np.full(len(places), panel.values.shape[1] - 1))
    with on_one_thread():  # so that sums are taken in one order
        changes = _changes(now, _Past.of(features), [_Past.of(Features(own)) for own in related])
    changes *= now.scale[:, None, None]
    middle = changes[..., _MIDDLE]
    apart = np.sign(SCORES) * np.hypot(changes - middle, log_sd[:, None, None] * SCORES)
    logs = (now.base[:, None, None] + middle + apart).clip(0)
    return np.where(features.usable[:, -1:, None], np.expm1(logs) * steady.unit[..., None], np.nan)


@dataclass(frozen=True, eq=False)
class _Past:
    """Examples whose outcomes are known, and how many weeks ago each was."""

    examples: Examples
    ago: Index

    @classmethod
    def of(cls, features: Features) -> "_Past":
        pairs = np.random.default_rng(0).permutation(np.argwhere(features.usable[:, :-1]))
        place, week = pairs[:_MOST_ROWS].T
        return cls(features.at(place, week), features.usable.shape[1] - 1 - week)

    @property
    def weeks(self) -> int:
        return len(np.unique(self.ago))

    def weights(self, half_life: float) -> Array:
        """Places go together, so the rows of one week count as one."""
        weights = 0.5 ** (self.ago / half_life) * importance(self.examples)
        total = (0.5 ** (np.unique(self.ago) / half_life)).sum()
        return np.asarray(weights * total / max(weights.sum(), 1e-300))


def _mean(networks: Sequence[Network], examples: Examples) -> Array:
    each = [quantiles(own, examples.inputs) for own in networks]
    return np.asarray(np.mean(each, axis=0, dtype=float))


def _changes(now: Examples, past: _Past, related: Sequence[_Past]) -> Array:
    """The table's past sets the networks' shares and spread; years of it train them further."""
    networks = trained("simulated"), trained("ilinet")
    came, before = past.examples.outcomes, [_mean(own, past.examples) for own in networks]
    weights = past.weights(_HALF_LIFE)

    def mixed(parts: Sequence[Array], share: float) -> Array:
        return (1 - share) * parts[0] + share * parts[1]

    def loss(share: float) -> float:
        errors = came[:, :4, None] - mixed(before, share)[:, :4]
        return float(np.nansum((errors * (LEVELS - (errors < 0))).sum(axis=2).T * weights))

    best = min((0, 0.25, 0.5, 0.75, 1), key=loss)
    share = (weights.sum() * best + _ILINET_WEEKS * _ILINET) / (weights.sum() + _ILINET_WEEKS)
    found = mixed([_mean(own, now) for own in networks], share)
    years = (past.weeks + _RELATED * sum(own.weeks for own in related)) / 52
    if local := _LOCAL * np.clip((years - _FEW_YEARS) / (_MANY_YEARS - _FEW_YEARS), 0, 1):
        fitted = _fitted([own[0] for own in networks], past, related)
        found = mixed([found, mixed([_mean([own], now) for own in fitted], share)], local)
    said, middle = mixed(before, share), found[..., _MIDDLE]
    sd = (said[..., SCORES == 1.2] - said[..., SCORES == -1.2])[..., 0] / 2.4
    errors = ((came - said[..., _MIDDLE][..., 0]) / sd).clip(-3, 3)
    hints = _hints(past.examples, said) / sd[..., None]
    trust = _trust(hints, errors, weights)
    spread = _widening(errors - hints @ trust, past.weights(_HALF_LIFE / 3))
    shift = (1 - local) * _hints(now, found) @ trust
    return np.asarray(middle + shift[..., None] + (found - middle) * spread[:, None])


def _hints(examples: Examples, said: Array) -> Array:
    """How far earlier years and other columns point away from what the networks `said`."""
    return zeroed(examples.hints - said[..., _MIDDLE] * [1, 0])


def _trust(hints: Array, errors: Array, weights: Array) -> Array:
    """The share of each hint that the table's past has borne out, by a ridge regression.

    The networks know how far most tables repeat themselves, and this one may do so more exactly.
    """
    weighed = hints.clip(-4, 4) * (weights[:, None] * np.isfinite(errors))[..., None] / REACH
    squares = np.einsum("rhi,rhj->ij", weighed, hints) + _SCEPTICISM * np.eye(2)
    return np.linalg.solve(squares, np.einsum("rhi,rh->i", weighed, zeroed(errors))).clip(0, 1)


def _fitted(networks: Sequence[Network], past: _Past, related: Sequence[_Past]) -> list[Network]:
    """A few steps further, on the table's past and that of the related series."""
    weights = np.concatenate(
        [past.weights(2 * _HALF_LIFE), *(_RELATED * own.weights(4 * _HALF_LIFE) for own in related)]
    )
    inputs = np.vstack([own.examples.inputs for own in (past, *related)])
    outcomes = np.vstack([own.examples.outcomes for own in (past, *related)])
    rng = np.random.default_rng(0)
    batches = rng.choice(len(inputs), (_STEPS, _BATCH), p=weights / weights.sum())
    return [descend(own, inputs, outcomes, batches, _RATE) for own in networks]


def _widening(errors: Array, weights: Array) -> Array:
    """For each week ahead, the size of past errors, which are in units of their stated spread."""
    weights = weights[:, None] * np.isfinite(errors)
    total = (weights * zeroed(abs(errors))).sum(axis=0) / np.sqrt(2 / np.pi)
    return np.asarray((total + _WIDTH_WEEKS) / (weights.sum(axis=0) + _WIDTH_WEEKS))


def _steadied(panel: Panel) -> tuple[Panel, Array]:
    """With reports that are in doubt drawn toward the trend, and the doubt left in the last.

    Each is a step of a Kalman filter, whose own error is the size of the place's recent bends.
    """
    logs, left = panel.logs.copy(), np.zeros(len(panel.values))
    if panel.log_sd is None or logs.shape[1] <= 2 * _UNSETTLED:
        return panel, left
    bends = np.diff(logs[:, :-_UNSETTLED], 2).clip(-1, 1)
    usual = fading_mean(bends**2, 10, 0.05, 1)[:, -1] / 2
    for week in range(-_UNSETTLED, 0):
        before = carried(logs)[:, [week - 3, week - 1]]
        trend = zeroed(np.diff(before)[:, 0] / 2)
        expected = before[:, 1] + 0.3 * (trend + robust_mean(trend))
        log_sd, own = zeroed(panel.log_sd[:, week]) ** 2, usual + left
        pull = zeroed(expected - logs[:, week]) * log_sd / (log_sd + own)
        logs[:, week] = (logs[:, week] + pull).clip(0)
        left = np.where(np.isnan(logs[:, week]), left, own * log_sd / (log_sd + own))
    values = np.where(logs == panel.logs, panel.values, np.expm1(logs) * panel.unit)
    return replace(panel, values=values), np.sqrt(left)
