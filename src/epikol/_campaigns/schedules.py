"""The paper's schedule families and equal phases, as maps from the unit cube to curves in [0, 1].

Each family takes its free parameters as numbers in [0, 1), so that a design may draw them at
random or quasi-randomly.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]
_OFF, _FULL = 0.25, 0.05  # the shares of levels that a design holds at the min and at the max


def _pulse(t: _Array, first: _Array, second: _Array, start: _Array, width: _Array) -> _Array:
    ramp = np.maximum(width / 3, 1e-12)
    height = np.clip((t - start) / ramp, 0, 1) - np.clip((t - start) / ramp - 4, 0, 1)
    return first + (second - first) * height


def _step(t: _Array, first: _Array, second: _Array, start: _Array, width: _Array) -> _Array:
    return np.where(t <= start, first, second)


def _season(t: _Array, first: _Array, second: _Array, start: _Array, width: _Array) -> _Array:
    return first / 2 * (1 + np.cos(2 * np.pi * t + width * np.pi / 2) / 2)


def _double_step(t: _Array, first: _Array, second: _Array, start: _Array, width: _Array) -> _Array:
    moved = ((t > start) & (t <= start + width / 2)) | (t > start + width)
    return np.where(moved, second, first)


FAMILIES: dict[str, Callable[[_Array, _Array, _Array, _Array, _Array], _Array]] = {
    "pulse": _pulse,
    "step": _step,
    "season": _season,
    "double_step": _double_step,
}
SHAPES = ("mixed", *FAMILIES, "phases")


def parameter_count(shape: str, phases: int) -> int:
    """How many numbers in [0, 1) one schedule of this shape takes."""
    return phases if shape == "phases" else 5 if shape == "mixed" else 4


def phase_of(time: _Array, phases: int) -> NDArray[np.intp]:
    """The index of the equal phase that each time is in; the last time ends the last phase."""
    share = (time - time[0]) / (time[-1] - time[0])
    return np.asarray(np.minimum(share * phases + 1e-9, phases - 1), dtype=np.intp)


def schedules(shape: str, parameters: _Array, time: _Array) -> _Array:
    """Curves in [0, 1] of shape (runs, times), from parameters of shape (runs, parameter_count)."""
    if shape == "phases":
        return parameters[:, phase_of(time, parameters.shape[1])]
    if shape == "mixed":
        family = (parameters[:, 0] * len(FAMILIES)).astype(np.intp)
        curves = np.empty((len(parameters), len(time)))
        for index, name in enumerate(FAMILIES):
            curves[family == index] = schedules(name, parameters[family == index, 1:], time)
        return curves
    first, second, start, width = parameters.T[:, :, None]
    share = (time - time[0]) / (time[-1] - time[0])
    return FAMILIES[shape](share, first, second, start, width / 3)


def wandering(rng: np.random.Generator, times: int) -> _Array:
    """A curve in [0, 1] that strays about a middling level, as a control with drift does.

    It is an autoregression of order one, whose memory lasts from 4 to 25 % of the run.
    """
    memory, level = np.exp(-1 / (times * rng.uniform(0.04, 0.25))), rng.uniform(0.25, 0.75)
    path = rng.standard_normal(times)
    for t in range(1, times):
        path[t] = memory * path[t - 1] + np.sqrt(1 - memory**2) * path[t]
    return np.asarray(level + path / 4).clip(0, 1)


def with_pauses(shape: str, parameters: _Array) -> _Array:
    """The parameters with some levels at 0 and a few at 1, and the others spread as they were."""
    parameters = parameters.copy()
    if shape == "phases" and parameters.shape[1] > 1:
        return ((parameters - _OFF) / (1 - _OFF - _FULL)).clip(0, 1)
    if shape == "mixed":
        for index, name in enumerate(FAMILIES):
            rows = (parameters[:, 0] * len(FAMILIES)).astype(np.intp) == index
            parameters[rows, 1:] = with_pauses(name, parameters[rows, 1:])
    elif shape not in ("phases", "season"):
        # Only one of the two levels is off, or many schedules would be the same.
        first, second = ((parameters[:, :2] - _OFF) / (1 - _OFF)).clip(0).T
        parameters[:, 1] = np.where(first > 0, second, parameters[:, 1])
        parameters[:, 0] = first
    return parameters
