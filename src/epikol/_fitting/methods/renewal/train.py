"""Setting one member's weights, by gradient descent on the likelihood of whole runs."""

from dataclasses import dataclass, fields

import numpy as np

from epikol._data.types import Index, Single
from epikol._fitting.methods.renewal import network
from epikol._fitting.methods.renewal.equations import likelihood, rate_count, variance_rows
from epikol._fitting.methods.renewal.parameters import HIGHEST_RATE, LOWEST_RATE, Weights, coupled

_HIDDEN = 24  # units in each layer; half as many doubled the error with eight covariates
_PASSING = np.array([0.9, 0.7, 0.55, 0.42, 0.32, 0.23, 0.15])  # at first: 21 steps of delay in all
_QUICKEST = 20  # odds of passing on, beyond which a stage has no gradient left to slow it
_BATCH = 16  # runs
_RATE, _WARM_UP, _PLATEAU = 0.015, 20, 1.3  # it is level for the first quarter, then falls to zero
# The mixes and gains act directly and must move gently; the coupling spans orders of magnitude.
_SPEEDS = {"mixes": 0.3, "gains": 0.3, "links": 0.3, "coupling": 3.0}
_DECAY = 0.03  # of the layers, so that what the runs leave open stays linear
_CLIP = 2.0  # times the usual size of a gradient; at 5, the fit to a town with a stock was worse


@dataclass(frozen=True, eq=False)
class Steps:
    """Every step of the runs, in arrays of shape (runs, patches, times, values).

    Attributes:
        floors: The least variance of each flow, of shape (patches, flows).
        pace: How many times faster than usual the chain starts out, as it must for weekly steps.
        dying: Whether many outbreaks die out while they are small.
    """

    pace: float
    dying: bool
    inputs: Single
    flows: Single
    exposures: Single
    floors: Single


def train(steps: Steps, rows: Index, count: int, rng: np.random.Generator) -> Weights:
    """After `count` steps of descent on these runs."""
    weights, patches = _initial(steps, rng), steps.flows.shape[1]
    parts = {field.name: getattr(weights, field.name) for field in fields(weights)}
    optimisers = {name: network.Soap(part) for name, part in parts.items()}
    passes = 1 + count * _BATCH // (len(rows) * patches)
    order = np.concatenate([rng.permutation(len(rows) * patches) for _ in range(passes)])
    usual = np.inf
    for step, batch in enumerate(order[: count * _BATCH].reshape(count, _BATCH)):
        found = gradients(weights, steps, rows[batch // patches], batch % patches)
        size = np.sqrt(sum(float(np.vdot(gradient, gradient)) for gradient in found))
        if not 0 < size < np.inf:
            continue
        kept = min(size, _CLIP * usual)
        usual = kept if usual == np.inf else usual + (kept - usual) / _WARM_UP
        rate = _RATE * min(1, (step + 1) / _WARM_UP, _PLATEAU * (1 - step / count))
        for (name, part), gradient in zip(parts.items(), found, strict=True):
            if gradient.any():
                direction = optimisers[name].direction(gradient * np.float32(kept / size / usual))
                part -= np.float32(rate * _SPEEDS.get(name, 1)) * direction
        for part in weights.first, weights.second, weights.last:
            part *= np.float32(1 - rate * _DECAY)
        if steps.dying:
            # Small outbreaks live on rare large steps. A variance that may follow each run explains
            # those away, the mean falls to the usual step, and too many outbreaks die.
            weights.last[variance_rows(steps.flows.shape[3])] = 0
    return weights


def gradients(weights: Weights, steps: Steps, runs: Index, patches: Index) -> list[Single]:
    """Of the loss on these patches of these runs, for each field of the weights."""
    w = weights
    inputs, actual, exposures = (
        np.ascontiguousarray(part[runs, patches].transpose(1, 2, 0))
        for part in (steps.inputs, steps.flows, steps.exposures)
    )
    ends = np.float32(LOWEST_RATE), np.float32(HIGHEST_RATE)
    layers = network.Layers(w.first, w.second, w.last, w.direct, *ends)
    one, two, rates = network.forward_all(layers, inputs)
    coupling, others = coupled(w.coupling)[patches], steps.flows[runs, :, :-1, 0]
    outside = np.ascontiguousarray(((coupling[:, None, :-1] @ others)[:, 0] + coupling[:, -1:]).T)
    means, variances = np.empty_like(exposures), np.empty_like(exposures)
    floors = np.ascontiguousarray(steps.floors[patches].T)
    at_rates, *at_rest, at_outside = likelihood(
        rates,
        w.mixes,
        w.gains,
        w.links,
        w.start,
        actual,
        outside,
        exposures,
        floors,
        means,
        variances,
    )
    at_coupling = np.zeros_like(w.coupling)
    if len(at_coupling) > 1:
        by_lane = np.column_stack(
            [(others @ at_outside.T[..., None])[..., 0], at_outside.sum(axis=0)]
        )
        np.add.at(at_coupling, patches, by_lane * coupling)
    return [
        *network.backward(layers, inputs, one, two, at_rates),
        *(g.sum(axis=2) for g in at_rest),
        at_coupling,
    ]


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
    direct = np.zeros((rate_count(count, stages), inputs))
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
    )
    return Weights(*(part.astype(np.float32) for part in parts))
