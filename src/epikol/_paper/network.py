"""NN-ModL, the paper's baseline: a small network for the rate of change, rolled out by Euler."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.runs import Runs
from epikol._data.types import Array
from epikol._fitting.method import stacked_outputs

HIDDEN = 6
_DAMPING = 1e-2, 1e-15, 1e8  # the first, the least and the most


@dataclass(frozen=True, eq=False)
class Network:
    """x[k+1] = x[k] + gain * (V [tanh(W [z, 1]), 1]), where z is (x[k], u[k]) scaled to [-1, 1].

    Attributes:
        start: The first state, of shape (outputs,).
        centre: The middle of each input's range, of shape (outputs + 1,).
        radius: Half of that range.
        gain: The size of each output's change in one step, so that weights are of order 1.
        weights: W, then V, each row by row.
    """

    start: Array
    centre: Array
    radius: Array
    gain: Array
    weights: Array

    @classmethod
    def untrained(cls, runs: Runs, seed: int) -> "Network":
        """Random hidden units, and an output layer of zeros: the first rollout stays in range."""
        curves = stacked_outputs(runs)
        inputs = np.concatenate([curves, runs["u"][:, None]], axis=1)
        low, high = inputs.min(axis=(0, 2)), inputs.max(axis=(0, 2))
        outputs = curves.shape[1]
        hidden = np.random.default_rng(seed).normal(size=HIDDEN * (outputs + 2))
        weights = np.append(hidden / np.sqrt(outputs + 2), np.zeros(outputs * (HIDDEN + 1)))
        gain = np.abs(np.diff(curves)).max(axis=(0, 2))
        return cls(curves[0, :, 0], (high + low) / 2, (high - low) / 2, gain, weights)

    def __call__(self, controls: Array) -> Array:
        """Curves of shape (runs, outputs, times), for controls of shape (runs, times)."""
        return self._roll_out(controls)[0].transpose(1, 2, 0)

    def jacobian(self, controls: Array) -> Array:
        """The curves' derivatives by the weights, of shape (times, runs, outputs, weights)."""
        states, inputs, units = self._roll_out(controls)
        (first, second), outputs = self._layers(), len(self.start)
        # How each step's change follows from what enters the hidden units.
        through = self.gain[:, None] * second[:, :-1] * (1 - units[:, :, None, :-1] ** 2)
        by_state = np.eye(outputs) + through @ (first[:, :outputs] / self.radius[:outputs])
        jacobian = np.zeros((*states.shape, len(self.weights)))
        for k, after in enumerate(jacobian[1:]):
            np.matmul(by_state[k], jacobian[k], out=after)
            by_first = through[k][..., None] * inputs[k][:, None, None]
            after[..., : first.size] += by_first.reshape(len(controls), outputs, -1)
            for i, column in enumerate(range(first.size, len(self.weights), HIDDEN + 1)):
                after[:, i, column : column + HIDDEN + 1] += self.gain[i] * units[k]
        return jacobian

    def _layers(self) -> tuple[Array, Array]:
        first, second = np.split(self.weights, [HIDDEN * (len(self.start) + 2)])
        return first.reshape(HIDDEN, -1), second.reshape(-1, HIDDEN + 1)

    def _roll_out(self, controls: Array) -> tuple[Array, Array, Array]:
        """The states, and each step's scaled inputs and hidden units, all (times, runs, ...)."""
        (first, second), (runs, times) = self._layers(), controls.shape
        states = np.tile(self.start, (times, runs, 1))
        inputs = np.ones((times - 1, runs, first.shape[1]))
        units = np.ones((times - 1, runs, HIDDEN + 1))
        inputs[..., -2] = (controls.T[:-1] - self.centre[-1]) / self.radius[-1]
        for k in range(times - 1):
            inputs[k, :, :-2] = (states[k] - self.centre[:-1]) / self.radius[:-1]
            units[k, :, :-1] = np.tanh(inputs[k] @ first.T)
            states[k + 1] = states[k] + self.gain * (units[k] @ second.T)
        return states, inputs, units


def train(runs: Runs, seed: int) -> Iterator[Network]:
    """The network after each iteration of Levenberg–Marquardt on all the whole curves, for ever.

    An iteration takes one Jacobian, and raises the damping until its step lowers the loss.
    """
    network, controls = Network.untrained(runs, seed), runs["u"]
    curves, (damping, least, most) = stacked_outputs(runs), _DAMPING

    def residuals_of(candidate: Network) -> Array:
        return (candidate(controls) - curves).transpose(2, 0, 1).ravel()

    residuals = residuals_of(network)
    while damping < most:
        jacobian = network.jacobian(controls).reshape(len(residuals), -1)
        curvatures, directions = np.linalg.eigh(jacobian.T @ jacobian)
        slopes = residuals @ jacobian @ directions
        while damping < most:
            step = directions @ (slopes / (np.abs(curvatures) + damping * curvatures[-1]))
            trial = replace(network, weights=network.weights - step)
            left = residuals_of(trial)
            if left @ left < residuals @ residuals:
                network, residuals, damping = trial, left, max(damping / 5, least)
                break
            damping *= 2
        yield network
    while True:  # no step lowers the loss any more
        yield network


def jacobian_error(network: Network, controls: Array, step: float = 1e-6) -> float:
    """The relative L2 distance of the analytic Jacobian from central differences."""
    columns = [
        replace(network, weights=network.weights + move)(controls)
        - replace(network, weights=network.weights - move)(controls)
        for move in step * np.eye(len(network.weights))
    ]
    differences = np.transpose(columns, (3, 1, 2, 0)) / (2 * step)
    distance = np.linalg.norm(network.jacobian(controls) - differences)
    return float(distance / np.linalg.norm(differences))
