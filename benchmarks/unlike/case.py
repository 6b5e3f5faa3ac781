"""A simulator with the ranges of its inputs, and the runs to fit and to score on."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from epikol import Runs
from epikol._campaigns.schedules import schedules

Inputs = dict[str, np.ndarray]


@dataclass(frozen=True)
class Case:
    """`model(rng, **inputs)` makes many runs at once: controls and outputs are (runs, times)."""

    model: Callable[..., Inputs]
    times: int
    controls: dict[str, float]  # the most of each; the least is 0
    covariates: dict[str, tuple[float, float]] = field(default_factory=dict)
    scenarios: int = 40
    replicates: int = 200

    def inputs(self, count: int, rng: np.random.Generator) -> Inputs:
        """Half of the schedules are the paper's mixed ones, and half have six phases."""
        time, inputs = np.arange(self.times, dtype=float), {}
        for name, most in self.controls.items():
            mixed = schedules("mixed", rng.random((count, 5)), time)
            phases = schedules("phases", (1.25 * rng.random((count, 6)) - 0.25).clip(0), time)
            inputs[name] = (most * np.where(np.arange(count)[:, None] % 2, mixed, phases)).round(4)
        for name, (low, high) in self.covariates.items():
            values = rng.uniform(low, high + isinstance(low, int), count)
            inputs[name] = np.floor(values) if isinstance(low, int) else values.round(5)
        return inputs

    def run(self, inputs: Inputs, replicates: int, rng: np.random.Generator) -> Runs:
        """The replicates of each scenario follow each other."""
        inputs = {name: values.repeat(replicates, axis=0) for name, values in inputs.items()}
        return Runs.from_arrays(
            np.arange(self.times),
            controls={name: inputs[name] for name in self.controls},
            covariates={name: inputs[name] for name in self.covariates},
            outputs=self.model(rng, **inputs),
        )

    def training(self, count: int = 200, seed: int = 1) -> Runs:
        rng = np.random.default_rng(seed)
        return self.run(self.inputs(count, rng), 1, rng)

    def test(self) -> Runs:
        rng = np.random.default_rng(1000)
        return self.run(self.inputs(self.scenarios, rng), self.replicates, rng)


def curves(names: str, rows: list[tuple[np.ndarray, ...]]) -> Inputs:
    """Outputs by name, from a row of their values at each time."""
    return dict(zip(names.split(), np.array(rows, dtype=float).transpose(1, 2, 0), strict=True))
