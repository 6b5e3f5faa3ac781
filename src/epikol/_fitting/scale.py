"""The scale on which an output's errors are about even."""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array

_NEAR_THE_END = 0.01  # of an output's range: errors are not taken to vanish at its very end
_CLEAR_GAIN = 0.05  # in log likelihood for each value, for a count to leave its usual scale


def signed_power(values: Array, power: Array | float) -> Array:
    """`values ** power`, where negative values keep their sign."""
    return np.asarray(np.copysign(np.abs(values) ** power, values))


@dataclass(frozen=True, eq=False)
class Scale:
    """Curves (..., outputs, times) as `((curve - origin) / size) ** power`, from about 0 to 1.

    The noise of a count is even on the scale of its square root (Bartlett 1936). Spare beds are a
    count that runs downwards from the capacity, so they have that origin and a negative size. An
    output whose noise is even already has the power 1. Each attribute has shape (outputs, 1).
    """

    origin: Array
    size: Array
    power: Array

    @classmethod
    def fit(cls, actual: Array, predicted: Array) -> "Scale":
        """From held-out runs (runs, outputs, times) and their predictions."""
        found = [_likeliest(actual[:, i], predicted[:, i]) for i in range(actual.shape[1])]
        return cls(*np.array(found).T[:, :, None])

    def encode(self, curves: Array) -> Array:
        shares = (curves - self.origin) / self.size
        return np.where(self.power == 1, shares, signed_power(shares, 0.5))

    def moved(self, curves: Array, moves: Array) -> Array:
        """The curves, moved by so much on this scale. A move of zero changes no digit."""
        start = self.encode(curves)
        change = start + moves
        change *= np.abs(change)
        change -= start * np.abs(start)
        if (self.power == 1).any():
            change = np.where(self.power == 1, moves, change)
        change *= self.size
        change += curves
        return change


def _likeliest(actual: Array, predicted: Array) -> tuple[float, float, float]:
    """An origin, a size and a power, chosen by likelihood as in Box and Cox (1964)."""
    low, high = float(actual.min()), float(actual.max())
    # A count that comes near zero is measured from zero.
    count = (0.0, high, 0.5) if 0 <= low < high / 2 else None
    count = (0.0, low, 0.5) if low / 2 < high <= 0 else count
    varies = np.ptp(actual, axis=0) > 0
    errors = np.abs(actual - predicted)[:, varies]
    if not errors.any():
        return count or (0.0, max(abs(low), abs(high)) or 1.0, 0.5)
    up, down = (low, high - low, 0.5), (high, low - high, 0.5)
    options = [count or up, down if count is None or count[1] > 0 else up, (low, high - low, 1.0)]

    def misfit(option: tuple[float, float, float]) -> float:
        """Minus the log likelihood of Laplace errors, which a few wild runs do not sway."""
        origin, size, power = option
        spread = (np.abs((predicted[:, varies] - origin) / size) + _NEAR_THE_END) ** (1 - power)
        gain = _CLEAR_GAIN if option == count else 0
        return float(np.log((errors / spread).mean()) + np.log(spread).mean()) - gain

    return min(options, key=misfit)
