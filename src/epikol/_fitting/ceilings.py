"""Where a total runs out of people to count.

No output says how many people there are, so a trend or a widened band could infect more than all of
them. But a total that is running short shows it: each step towards the worst end of the inputs'
ranges adds less than the one before. It is then held to about its value at that end.
"""

from dataclasses import replace

import numpy as np

from epikol._data import tuning
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._fitting.methods.renewal.model import Renewal
from epikol._fitting.stepping import Stepping
from epikol._fitting.surrogate import Surrogate

_STEPS = np.linspace(0.5, 1, 5)  # from the middle of each range to its worst end
_DRAWS = 384


def with_ceilings(surrogate: Surrogate) -> Surrogate:
    """With a ceiling on each total that levels off, unless a sum or a stock bounds it already."""
    rules, fitted = surrogate.invariants, surrogate.fitted
    if surrogate.options.extra or not surrogate.causal:
        return surrogate
    free = rules.rising & (rules.gates < 0) & ~(np.abs(rules.sums) * rules.sizes > 1e-3).any(axis=0)
    tops = np.full(len(free), np.inf)
    for i in np.flatnonzero(free & np.isinf(rules.highest[:, -1])):
        tops[i] = _ceiling(surrogate.unwidened, int(i))
    if isinstance(model := fitted.predictor, Stepping) and isinstance(model.dynamics, Renewal):
        dynamics = replace(model.dynamics, reach=np.minimum(model.dynamics.reach, tops))
        fitted = replace(fitted, predictor=replace(model, dynamics=dynamics))
    rules = replace(rules, highest=np.minimum(rules.highest, tops[:, None]))
    return replace(surrogate, fitted=fitted, invariants=rules)


def _ceiling(model: Surrogate, output: int) -> float:
    domain, name = model.domain, model.domain.outputs[output]
    seen, count = model.runs.outputs[name][:, -1], len(domain.controls) + len(domain.covariates)
    like = model.runs.scenarios.take([seen.argmax()])

    def totals(places: Array) -> Array:
        return model.mean(_steady(model, like, places))[name][:, -1]

    if not count:
        return np.inf
    apart = np.eye(count) / 2
    worst = np.sign(totals(0.5 + apart) - totals(0.5 - apart))
    way = 0.5 + np.outer(_STEPS - 0.5, worst)
    found = totals(way)
    added = np.diff(found)
    if not 0 <= added[-1] < min(tuning.OF_TOTAL * found[-1], tuning.OF_LARGEST * added.max()):
        return np.inf
    runs = model.sample(_steady(model, like, way[-1:]), _DRAWS)[name][0, :, -1]
    top = max(runs.max(), max(found[-1], seen.max()) + tuning.CEILING_ROOM * added[-1])
    quantum = model.invariants.quanta[output]
    return float(np.ceil(top / quantum) * quantum if quantum else top)


def _steady(model: Surrogate, like: Scenarios, places: Array) -> Scenarios:
    """With each number at a place (scenarios, inputs) in its range, and the texts of `like`."""
    domain, scenarios = model.domain, like.take(np.zeros(len(places), np.intp))
    ranges = {**domain.controls, **domain.covariates}
    values = {
        name: low + (high - low) * own
        for (name, (low, high)), own in zip(ranges.items(), places.T, strict=True)
    }
    controls = {
        name: np.outer(values.pop(name), np.ones(len(like.time))) for name in domain.controls
    }
    return replace(scenarios, controls=controls, covariates={**scenarios.covariates, **values})
