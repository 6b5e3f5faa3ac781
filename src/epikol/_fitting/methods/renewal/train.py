"""Setting one member's weights, by gradient descent on the likelihood of whole runs."""

import math
from dataclasses import fields

import numpy as np

from epikol._data.types import Index
from epikol._fitting.methods.renewal.descent import Descent, Steps
from epikol._fitting.methods.renewal.equations import variance_rows
from epikol._fitting.methods.renewal.lanes import WIDTH
from epikol._fitting.methods.renewal.parameters import Weights
from epikol._fitting.methods.renewal.prior import add_prior
from epikol._fitting.methods.renewal.soap import Soap

_HIDDEN = 16  # units in each layer
_PASSING = np.array([0.9, 0.7, 0.55, 0.42, 0.32, 0.23, 0.15])  # at first: 21 steps of delay in all
_QUICKEST = 20  # odds of passing on, beyond which a stage has no gradient left to slow it
# The first rates of a second pool, in the order of `pools.py`. Descent seldom gets from one of
# these forms to the other.
SECOND = {
    "strains": [3e-3, 0.15, 5.0, 1e-3, 1.3, 1e-7, 1e-7, 1.0, 0.6, 1.0],
    "groups": [1e-6, 0.2, 0.1, 1e-3, 0.8, 0.2, 0.3, 2.5, 0.05, 0.05],
}
_ARRIVAL = [0.2, 0.2]  # at first; it moves later more readily than earlier
_RATE, _WARM_UP, _PLATEAU = 0.015, 20, 1.3  # it is level for the first quarter, then falls to zero
# The prior comes in between these shares of the descent, once the runs have shown what they need.
_PRIOR_FROM, _PRIOR_BY = 0.05, 0.25
# The mixes and gains act directly and must move gently; the coupling spans orders of magnitude.
_SPEEDS = {"mixes": 0.4, "gains": 0.3, "links": 0.3, "coupling": 3.0, "arrival": 0.3}
# Of the layers, so that what the runs leave open stays linear. Few runs are soon learned by heart,
# with variances to match, and a prior then counts for too little. So both grow with their scarcity.
_DECAY, _ENOUGH, _SCARCITY = 0.04, 170, (0.5, 6.0)
_CLIP = 2.0  # times the usual size of a gradient; at 5, the fit to a town with a stock was worse


def train(
    steps: Steps, rows: Index, count: int, rng: np.random.Generator, boldness: float = 1
) -> Weights:
    """After `count` steps of descent on these runs, each of this share of the usual length."""
    descent, (_, patches, _, flows) = Descent(steps, _initial(steps, rng)), steps.flows.shape
    weights, cells, slopes = descent.weights, descent.cells, descent.slopes
    # The last layer and the direct weights can stand in for each other, so they are one matrix.
    matrices = {field.name: getattr(cells, field.name) for field in fields(Weights)}
    matrices["last"] = np.hstack([cells.last, matrices.pop("direct")])
    unused = {"coupling": patches == 1, "links": flows == 1}
    names = [name for name, own in matrices.items() if own.size and not unused.get(name)]
    soap = Soap([matrices[name] for name in names], [_SPEEDS.get(name, 1) for name in names])
    passes = 1 + count * WIDTH // (len(rows) * patches)
    order = np.concatenate([rng.permutation(len(rows) * patches) for _ in range(passes)])
    scarcity = float(np.clip(_ENOUGH / (len(rows) * patches), *_SCARCITY))
    share, usual = max(scarcity, 1) ** 0.6 * WIDTH / (len(rows) * patches), math.inf
    for step, batch in enumerate(order[: count * WIDTH].reshape(count, WIDTH)):
        descent.differentiate(rows[batch // patches], batch % patches)
        prior = min(max((step / count - _PRIOR_FROM) / (_PRIOR_BY - _PRIOR_FROM), 0), 1)
        add_prior(weights, descent.at, prior * share)
        size = math.sqrt(np.vdot(slopes, slopes))
        if not 0 < size < math.inf:
            continue
        kept = min(size, _CLIP * usual)
        usual = kept if usual == math.inf else usual + (kept - usual) / _WARM_UP
        rate = boldness * _RATE * min(1, (step + 1) / _WARM_UP, _PLATEAU * (1 - step / count))
        slopes *= np.float32(kept / size / usual)
        soap.descend(descent.values, slopes, rate)
        descent.values[: cells.direct[0, 0]] *= np.float32(1 - rate * _DECAY * scarcity)
        weights.effects[:] /= max(1, np.abs(weights.effects).sum())
        if steps.dying:
            # Small outbreaks live on rare large steps. A variance that may follow each run explains
            # those away, the mean falls to the usual step, and too many outbreaks die.
            weights.last[variance_rows(flows)] = 0
    return Weights(*(getattr(weights, field.name) for field in fields(Weights)))


def _initial(steps: Steps, rng: np.random.Generator) -> Weights:
    """An epidemic that stands still, and whose flows follow the chain and their own past."""
    _, patches, times, count = steps.flows.shape
    inputs, hidden, stages = steps.inputs.shape[3], _HIDDEN, len(_PASSING) + 1
    rough = np.mean(np.diff(steps.flows, axis=2) ** 2, axis=(0, 1, 2)) / np.mean(
        steps.flows**2, axis=(0, 1, 2)
    ).clip(1e-9)
    kept = np.clip(1 - 3 * np.sqrt(rough), 0.2, 0.8)
    mixes = np.zeros((2 * count + 2, stages + count))
    mixes[0, :4], mixes[1, stages:] = 0.2, 0.2 / count
    mixes[2::2, :stages] = (1 - kept[:, None]) / stages
    mixes[3::2, stages:] = np.diag(kept)
    factors = np.tile([1, 1, 1e-2 if patches > 1 else 1e-3], count + 1)
    gated = (steps.exposures != steps.exposures.round()).any(axis=(0, 1, 2))
    factors[5::3][gated] = 1
    depletion = 0.5 / np.maximum(steps.flows.mean(axis=3).sum(axis=2).max(), 1)
    first_size = steps.flows[:, :, :5].mean() + 1e-3
    rates = [factors, np.ones(count), np.sqrt(steps.floors.mean(axis=0)) * 7 + 1e-4, rough + 1e-4]
    odds = np.minimum((1 - _PASSING) ** -steps.pace - 1, _QUICKEST)
    rates += [odds, [depletion, 0.1 / times, 0.1 / times, first_size]]
    rates.append(SECOND.get(steps.second, []))
    direct = np.zeros((sum(map(len, rates)), inputs))
    direct[:, -1] = np.log(np.concatenate(rates))
    coupling = np.full((patches, patches + 1), -2.0)
    coupling[:, -1] = -5 if patches > 1 else 0
    parts = (
        rng.normal(size=(hidden, inputs)) * 0.5 / np.sqrt(inputs),
        rng.normal(size=(hidden, hidden)) / np.sqrt(hidden),
        np.zeros((len(direct), hidden)),
        direct,
        mixes,
        np.full((stages, count), 0.2 / count),
        np.zeros((count, count)),
        np.ones((stages, 1)),
        coupling,
        np.tile(_ARRIVAL, (int(bool(steps.second)), 1)),
        np.zeros((1, 2 * steps.controls)),
    )
    return Weights(*(part.astype(np.float32) for part in parts))
