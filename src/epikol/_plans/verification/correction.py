"""An emulator, corrected by runs of the simulator at or near a plan.

A refit serves all scenarios alike, so some of its error near the plan remains, and a search leans
on just that error. Here it is measured and taken off, time by time, on the scale of the emulator's
errors. The result holds near the plan only.

A few dozen replicates are themselves noisy: taken at face value they would spoil an emulator that
was right. So they correct it only as far as they differ from it by more than chance, by the
non-negative garrote (Breiman 1995, Technometrics 37, 373).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.domain import Domain
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import quantile
from epikol._data.types import Array, Curves
from epikol._fitting.method import stacked_outputs
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.world import World

_ENOUGH = 8  # with fewer degrees of freedom, the emulator's own spread is the better guess
_NEAR = 0.1  # of the controls' ranges: runs of a plan this far away count for 1/e
_BY_CHANCE = 4.0  # squared standard errors: a smaller difference corrects nothing
_BLUR = 0.5  # the part of a draw that is a mix of all replicates
_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class BiasCorrected:
    """An emulator whose curves are shifted, and whose scatter may give way to the replicates'.

    Attributes:
        shifts: Shape (outputs, times).
        scatter: The replicates' own, of shape (runs, outputs, times).
        trust: For each output, the share of draws that take that scatter.
    """

    model: World
    shifts: Array
    scatter: Array
    trust: Array

    @classmethod
    def near(cls, model: World, visits: Sequence[Runs], *, random: bool) -> "BiasCorrected":
        """Each visit holds the replicates of one plan; the last is the plan to be right about."""
        visits, scale = visits if random else visits[-1:], _surrogate(model).bands.scale
        counts = np.array([len(visit) for visit in visits])
        distances = np.array([_distance(visit, visits[-1], model.domain) for visit in visits])
        weights = counts * np.exp(-((distances / _NEAR) ** 2))
        weights /= weights.sum()
        plans = [visit.scenarios.take(slice(1)) for visit in visits]
        actual = [stacked_outputs(visit) for visit in visits]
        centres = scale.encode(np.array([curves.mean(axis=0) for curves in actual]))
        expected = scale.encode(np.vstack([_stacked(model.mean(plan)) for plan in plans]))
        shifts = np.tensordot(weights, centres - expected, 1)
        scatter = np.vstack(
            [
                (scale.encode(curves) - centre) * np.sqrt(len(curves) / max(len(curves) - 1, 1))
                for curves, centre in zip(actual, centres, strict=True)
            ]
        )
        if not random:
            return cls(model, shifts, scatter, np.ones(len(shifts)))

        own = scale.encode(_stacked(model.sample(plans[-1], _DRAWS))[0]).var(axis=0)
        freedom, unsure = int((counts - 1).sum()), (weights**2 / counts).sum()
        variance = (scatter**2).mean(axis=0) if freedom >= _ENOUGH else own
        # Runs that are all equal may have missed a rare outbreak, which the emulator knows of.
        variance = np.where(np.any([np.ptp(curves, axis=0) for curves in actual], 0), variance, own)
        shifts *= _garrote(shifts**2, unsure * variance)
        if freedom < _ENOUGH:
            return cls(model, shifts, scatter, np.zeros(len(shifts)))
        ratios = np.log((variance.sum(axis=1) + 1e-30) / (own.sum(axis=1) + 1e-30))
        # A new run differs from the estimate by its own noise and by the estimate's.
        wider = np.sqrt((1 + unsure) * freedom / (freedom - 2))
        return cls(model, shifts, wider * scatter, _garrote(ratios**2, np.array(2 / freedom)))

    @property
    def domain(self) -> Domain:
        return self.model.domain

    def mean(self, scenarios: Scenarios) -> Curves:
        return self._moved(self.model.mean(scenarios), self.shifts)

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        # Each draw is one replicate's scatter, blurred with the others' so that a quantile does
        # not hang on one or two runs. The variance stays as it was.
        count, rng = len(self.scatter), np.random.default_rng(seed)
        mixes = _BLUR * rng.normal(size=(draws, count)) / np.sqrt(count)
        mixes[np.arange(draws), np.arange(draws) % count] += np.sqrt(1 - _BLUR**2)
        own = self._moved(self.model.sample(scenarios, draws, seed=seed), self.shifts)
        if not self.trust.any():
            return own
        mean = {name: values[:, None] for name, values in self.mean(scenarios).items()}
        theirs = self._moved(mean, np.tensordot(mixes, self.scatter, 1))
        taken = rng.random((draws, 1)) < self.trust[:, None, None]
        return {name: np.where(taken[i], theirs[name], own[name]) for i, name in enumerate(own)}

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        outputs, runs, tail = self.mean(scenarios), self.sample(scenarios, _DRAWS), (1 - level) / 2
        lower = {k: np.minimum(quantile(runs[k], tail, 1), v) for k, v in outputs.items()}
        upper = {k: np.maximum(quantile(runs[k], 1 - tail, 1), v) for k, v in outputs.items()}
        own = self.model.predict(scenarios, level=level)
        return replace(own, outputs=outputs, lower=lower, upper=upper)

    def _moved(self, curves: Curves, moves: Array) -> Curves:
        """Moved, but no further than any run can go."""
        own = _surrogate(self.model)
        return own.named(own.invariants.bound(own.bands.scale.moved(_stacked(curves), moves)))


def _surrogate(world: World) -> Surrogate:
    assert isinstance(world.base, Surrogate)
    return world.base


def _stacked(curves: Curves) -> Array:
    return np.stack(list(curves.values()), axis=-2)


def _garrote(square: Array, variance: Array) -> Array:
    """How much of a difference to believe, from its square and its variance by chance."""
    return np.asarray(np.maximum(1 - _BY_CHANCE * variance / np.maximum(square, 1e-300), 0))


def _distance(one: Runs, other: Runs, domain: Domain) -> float:
    """The root mean square difference of two plans, in shares of each control's range."""
    squares = [
        np.mean(((one[name][0] - other[name][0]) / (high - low or 1)) ** 2)
        for name, (low, high) in domain.controls.items()
    ]
    return float(np.sqrt(np.sum(squares)))
