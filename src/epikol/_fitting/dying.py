"""Whether chance decides if an outbreak takes off."""

import numpy as np

from epikol._data.types import Array
from epikol._fitting.invariants import Invariants

_MANY, _MINOR = 0.1, 0.01  # a share of the runs; and a minor outbreak's share of the largest


def many_die_out(flows: Array) -> bool:
    """Whether many runs of these flows (runs, flows, times) are minor outbreaks that ended."""
    totals, ended = flows.sum(axis=(1, 2)), ~flows[..., -3:].any(axis=(1, 2))
    return bool(np.mean(ended & (totals < _MINOR * totals.max())) >= _MANY)


def changes(curves: Array, invariants: Invariants) -> Array:
    """As flows, the steps of the outputs that are counts and that no control gates."""
    return np.abs(np.diff(curves[:, (invariants.gates < 0) & (invariants.quanta > 0)]))
