"""A small network, which gives the rates of a step."""

from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.functions import clip, exp
from epikol._fitting.methods.renewal.lanes import Lanes, Rows, maximum, single, sqrt, where
from epikol._fitting.methods.renewal.parameters import Member
from epikol._fitting.methods.renewal.product import multiply

_FEWEST_CONTACTS = 1e-3


@compiled
def forward(w: Member, inputs: Rows, one: Rows, two: Rows, rates: Rows) -> None:
    """Fill in the two hidden layers, and the rates. The inputs also act on their logarithms."""
    multiply(w.first, inputs, one, False)
    _squash(one)
    multiply(w.second, one, two, False)
    _squash(two)
    multiply(w.last, two, rates, False)
    multiply(w.direct, inputs, rates, True)
    for i in range(len(rates)):
        rates[i] = exp(clip(rates[i], w.lowest, w.highest))
    factor = _contacts(w, inputs)
    rates[0], rates[1] = factor * rates[0], factor * rates[1]


@compiled
def _contacts(w: Member, inputs: Rows) -> Lanes:
    """Transmission is mostly linear in a control, and its logarithm is harder to learn."""
    factor = single(1)
    for i in range(w.effects.shape[1]):
        factor += w.effects[0, i] * inputs[i]
    return maximum(factor, _FEWEST_CONTACTS)


@compiled
def at_contacts(w: Member, inputs: Rows, at_rates: Rows) -> Lanes:
    """The gradient of the factor by which the controls' `effects` multiply transmission."""
    factor = _contacts(w, inputs)
    return where(factor > _FEWEST_CONTACTS, (at_rates[0] + at_rates[1]) / factor, 0)


@compiled
def backward(w: Member, one: Rows, two: Rows, at_rates: Rows, at_one: Rows, at_two: Rows) -> None:
    """Fill in the gradients of the layers' sums, from those of the rates' logarithms."""
    multiply(w.last.T, at_rates, at_two, False)
    _unsquash(at_two, two)
    multiply(w.second.T, at_two, at_one, False)
    _unsquash(at_one, one)


@compiled
def _squash(values: Rows) -> None:
    """x / sqrt(1 + x²) in place: the shape of tanh, in a few instructions."""
    for i in range(len(values)):
        values[i] /= sqrt(1 + values[i] * values[i])


@compiled
def _unsquash(slopes: Rows, values: Rows) -> None:
    for i in range(len(slopes)):
        left = maximum(1 - values[i] * values[i], 0)
        slopes[i] *= left * sqrt(left)
