"""An emulator, corrected by runs of the simulator at or near a plan.

A refit serves all scenarios alike, so some of its error near the plan remains, and a search leans
on just that error. Here it is measured and taken off, time by time, on the square-root scale, where
the noise of a count is about even. The result holds near the plan only.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.domain import Domain
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves

_ENOUGH = 8  # with fewer degrees of freedom, the emulator's own spread is the better guess
_NEAR = 0.1  # of the controls' ranges
_BLUR = 0.5
_BAND_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Corrected:
    """A model whose roots are shifted.

    Attributes:
        shifts: For each output, of shape (times,).
        scatter: The replicates' own, each of shape (runs, times); None to keep the model's.
    """

    model: Model
    shifts: Curves
    scatter: Curves | None

    @classmethod
    def near(cls, model: Model, visits: Sequence[Runs], *, random: bool) -> "Corrected":
        """Each visit holds the replicates of one plan; the last is the plan to be right about."""
        visits = visits if random else visits[-1:]
        counts = np.array([len(visit) for visit in visits])
        distances = np.array([_distance(visit, visits[-1], model.domain) for visit in visits])
        weights = counts * np.exp(-((distances / _NEAR) ** 2))
        weights /= weights.sum()
        expected = [model.mean(visit.scenarios.take(slice(1))) for visit in visits]
        freedom = int((counts - 1).sum())
        # A new run differs from the estimate by its own noise and by the estimate's.
        wider = np.sqrt((1 + (weights**2 / counts).sum()) * freedom / max(freedom - 2, 1))
        shifts, scatter = {}, {}
        for name in model.domain.outputs:
            centres = [_root(visit[name].mean(axis=0)) for visit in visits]
            shifts[name] = weights @ (np.array(centres) - [_root(e[name][0]) for e in expected])
            scatter[name] = np.vstack(
                [
                    (_root(visit[name]) - centre)
                    * wider
                    * np.sqrt(len(visit) / max(len(visit) - 1, 1))
                    for visit, centre in zip(visits, centres, strict=True)
                ]
            )
        return cls(model, shifts, scatter if freedom >= _ENOUGH or not random else None)

    @property
    def domain(self) -> Domain:
        return self.model.domain

    def mean(self, scenarios: Scenarios) -> Curves:
        return self._shifted(self.model.mean(scenarios))

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        if self.scatter is None:
            return self._shifted(self.model.sample(scenarios, draws, seed=seed))
        # Each draw is one replicate's scatter, blurred with the others' so that a quantile does
        # not hang on one or two runs. The variance stays as it was.
        count = len(next(iter(self.scatter.values())))
        mixes = _BLUR * np.random.default_rng(seed).normal(size=(draws, count)) / np.sqrt(count)
        mixes[np.arange(draws), np.arange(draws) % count] += np.sqrt(1 - _BLUR**2)
        return {
            name: _moved(values[:, None], mixes @ self.scatter[name])
            for name, values in self.mean(scenarios).items()
        }

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        own = self.model.predict(scenarios, level=level)
        outputs, lower, upper = map(self._shifted, (own.outputs, own.lower, own.upper))
        if self.scatter is not None:
            runs, tail = self.sample(scenarios, _BAND_DRAWS), (1 - level) / 2
            lower = {k: np.minimum(np.quantile(runs[k], tail, 1), v) for k, v in outputs.items()}
            upper = {
                k: np.maximum(np.quantile(runs[k], 1 - tail, 1), v) for k, v in outputs.items()
            }
        return replace(own, outputs=outputs, lower=lower, upper=upper)

    def _shifted(self, curves: Curves) -> Curves:
        return {name: _moved(values, self.shifts[name]) for name, values in curves.items()}


def _root(values: Array) -> Array:
    return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))


def _moved(values: Array, shift: Array) -> Array:
    """Values with their roots shifted. A curve that is nowhere negative stays so."""
    roots = _root(values) + shift
    roots = np.where((values < 0).any(axis=-1, keepdims=True), roots, np.maximum(roots, 0))
    return np.asarray(roots * np.abs(roots))


def _distance(one: Runs, other: Runs, domain: Domain) -> float:
    """The root mean square difference of two plans, in shares of each control's range."""
    squares = [
        np.mean(((one[name][0] - other[name][0]) / (high - low or 1)) ** 2)
        for name, (low, high) in domain.controls.items()
    ]
    return float(np.sqrt(np.sum(squares)))
