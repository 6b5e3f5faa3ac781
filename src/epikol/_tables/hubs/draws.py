"""Quantiles, means and samples of a model's single runs."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from epikol._data import grid
from epikol._data.errors import EpikolWarning, warn
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import quantile
from epikol._data.types import Array, Curves, Index
from epikol._tables.hubs.conventions import WEEK

_RUNS = 2048  # behind an emulator's quantiles: twenty of them lie beyond the 1 % level
_SIMULATED_RUNS = 200  # the same, when each is a run of a simulator
_SCENARIOS_AT_ONCE = 8


class HubDraws:
    """What the model says of the scenarios, each part asked for once.

    Attributes:
        scenarios: What `asked` comes to. That may be anything that the model takes.
    """

    def __init__(
        self, model: Model, asked: Any, time: Array, seed: int, reduce: Mapping[str, str]
    ) -> None:
        self._model, self._asked = model, asked
        self._time, self._seed, self._reduce = time, seed, reduce
        self._band, self._samples = cache(self._predict), cache(self._sample)
        self._summaries = cache(self._summarise)
        self.scenarios = asked if isinstance(asked, Scenarios) else self._band(0.9).scenarios
        self._fitted_to = getattr(model, "runs", None)

    def warn_of_notices(self) -> None:
        for message in self._band(0.9).warnings:
            warn(message)
        if not getattr(self._model, "fits", True):
            warn("The model does not explain its observations. Do not submit this forecast.")

    def values(self, output: str, kind: str, ids: Sequence[float], slots: Index) -> Array:
        """Of shape (scenarios, ids, slots)."""
        levels = (0.5,) if kind == "median" else tuple(ids)
        if kind == "sample":
            values = self._samples(len(ids))[output]
        elif not self._has_own_bands(output):
            values = self._summaries(() if kind == "mean" else levels)[output]
        elif kind == "mean":
            values = self._band(0.9).outputs[output][:, None]
        else:
            values = np.sort(np.stack([self._edge(output, q) for q in levels], axis=1), axis=1)
        return grid.interpolate(self.scenarios.time, values, self._time)[..., slots]

    def _has_own_bands(self, output: str) -> bool:
        """Otherwise bands come from a few runs, too few for the tails, or are not of weeks."""
        own = self.scenarios
        if own.rules or output in self._reduce or self._model.domain.today is not None:
            return False
        inputs = {*own.controls, *own.covariates}
        return self._fitted_to is None or inputs >= set(self._fitted_to.domain.inputs)

    def _predict(self, level: float) -> Prediction:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EpikolWarning)
            return self._model.predict(self._asked, level=level)

    def _edge(self, output: str, level: float) -> Array:
        band = self._band(min(max(round(abs(2 * level - 1), 12), 1e-6), 0.9999))
        lower, upper = band.lower[output], band.upper[output]
        if level == 0.5:  # a band holds the mean, so the narrowest goes from there to the median
            return lower + upper - band.outputs[output]
        return lower if level < 0.5 else upper

    def _sample(self, count: int) -> Curves:
        return self._runs(self._asked, count)

    def _runs(self, asked: Any, count: int) -> Curves:
        runs = self._model.sample(asked, count, seed=self._seed)
        return {name: _over_a_week(own, self._reduce.get(name)) for name, own in runs.items()}

    def _summarise(self, levels: tuple[float, ...]) -> Curves:
        """These quantiles of many single runs, or else their mean."""
        parts, found = [self._asked], []
        if isinstance(self._asked, Scenarios):
            starts = range(0, len(self._asked), _SCENARIOS_AT_ONCE)
            parts = [self._asked.take(slice(i, i + _SCENARIOS_AT_ONCE)) for i in starts]
        for part in parts:
            runs = self._runs(part, _SIMULATED_RUNS if self._fitted_to is None else _RUNS)
            found.append({name: _summary(own, levels) for name, own in runs.items()})
        return {name: np.concatenate([part[name] for part in found]) for name in found[0]}


def _summary(runs: Array, levels: tuple[float, ...]) -> Array:
    if not levels:
        return np.asarray(runs.mean(axis=1, keepdims=True))
    # A new run falls below the k-th of n with chance k / (n + 1), which "weibull" follows.
    return quantile(runs, levels, axis=1).swapaxes(0, 1)


def _over_a_week(runs: Array, reduce: str | None) -> Array:
    """For each day, the value of the week that ends on it. Only whole weeks are ever read."""
    if reduce in (None, "final"):
        return runs
    totals = runs.cumsum(axis=-1) if reduce == "sum" else runs.copy()
    totals[..., WEEK:] -= totals[..., :-WEEK].copy()
    return totals
