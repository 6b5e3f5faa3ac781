"""Error measures, and the scores of a prediction against runs."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from epikol._data.display import html_tables
from epikol._data.errors import counted
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.types import Array


def relative_errors(predicted: Array, actual: Array) -> Array:
    """The relative L2 error along the last axis; NaN where `actual` is zero throughout."""
    size = np.linalg.norm(actual, axis=-1)
    error = np.linalg.norm(predicted - actual, axis=-1)
    return np.asarray(error / np.where(size > 0, size, np.nan))


def mean_defined(values: Array) -> float | None:
    """The mean of the values that are not NaN, or None if there are none."""
    defined = values[~np.isnan(values)]
    return float(defined.mean()) if defined.size else None


@dataclass(frozen=True)
class OutputScore:
    """One output's mean relative L2 error, and the share of its values inside the band."""

    relative_error: float | None
    coverage: float


@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """How well a model predicts runs that it did not learn from.

    A run in which an output is zero throughout has no relative error for that output, and is left
    out of that output's mean. A score that no run defines is None.

    Attributes:
        method: The model's method.
        p_err: The relative L2 error of each output, averaged over runs and summed over outputs.
        stacked: One relative L2 error over all outputs together, averaged over runs.
        outputs: The scores of each output.
        actual: The runs that were scored.
        prediction: What the model said of them, row by row.
    """

    method: str
    p_err: float | None
    stacked: float | None
    outputs: Mapping[str, OutputScore]
    actual: Runs
    prediction: Prediction

    def to_dict(self) -> dict[str, Any]:
        """The scores as plain values, as `epikol evaluate --json` prints them."""
        return {
            "method": self.method,
            "runs": len(self.actual),
            "level": self.prediction.level,
            "p_err": self.p_err,
            "stacked": self.stacked,
            "outputs": {name: asdict(output) for name, output in self.outputs.items()},
        }

    def __repr__(self) -> str:
        width = max(len(name) for name in ("output", *self.outputs))
        band = f"inside {self.prediction.level * 100:g} % band"
        lines = [
            f"Method {self.method}, scored on {counted(len(self.actual), 'run')}",
            f"  {'output':<{width}}  relative error  {band}",
        ]
        lines += [
            f"  {name:<{width}}  {percent(output.relative_error):>14}  "
            f"{percent(output.coverage):>{len(band)}}"
            for name, output in self.outputs.items()
        ]
        if self.p_err is not None and self.stacked is not None:
            lines.append(
                f"  p_err {self.p_err:.3g} (summed over outputs), stacked {self.stacked:.3g}"
            )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        import pandas as pd

        band = f"inside {self.prediction.level * 100:g} % band"
        rows = [
            (k, percent(v.relative_error), percent(v.coverage)) for k, v in self.outputs.items()
        ]
        table = pd.DataFrame(rows, columns=["output", "relative error", band])
        return html_tables(repr(self).partition("\n")[0], table)


def percent(share: float | None) -> str:
    """A share as a percentage, to three figures."""
    if share is None:
        return "undefined"
    return f"{share * 100:,.0f} %" if share >= 1 else f"{share * 100:.3g} %"


def score(method: str, prediction: Prediction, actual: Runs) -> Scores:
    """Compare a prediction with runs of the same scenarios, in the same order."""
    outputs = {}
    for name, values in actual.outputs.items():
        lower, upper = prediction.lower[name], prediction.upper[name]
        slack = 1e-12 * np.abs(values)  # a value that is known exactly may differ by rounding
        inside = (lower - slack <= values) & (values <= upper + slack)
        outputs[name] = OutputScore(
            mean_defined(relative_errors(prediction[name], values)),
            float(inside.mean()),
        )
    errors = [o.relative_error for o in outputs.values() if o.relative_error is not None]
    stacked = relative_errors(
        np.hstack([prediction[name] for name in actual.outputs]),
        np.hstack(list(actual.outputs.values())),
    )
    p_err = sum(errors) if errors else None
    return Scores(method, p_err, mean_defined(stacked), outputs, actual, prediction)


def noise_ratios(prediction: Prediction, actual: Runs) -> dict[str, float]:
    """For each noisy output, the error against the replicates' mean, over that of one replicate.

    One replicate is compared with the mean of the others. Below 1, the prediction tells the
    expected curve better than a run of the simulator does.
    """
    scenarios = [np.flatnonzero(actual.groups == group) for group in np.unique(actual.groups)]
    ratios = {}
    for name, values in actual.outputs.items():
        errors, noises = [], []
        for rows in (rows for rows in scenarios if len(rows) > 1):
            replicates = values[rows]
            others = (replicates.sum(axis=0) - replicates) / (len(rows) - 1)
            errors.append(relative_errors(prediction[name][rows], replicates.mean(axis=0)))
            noises.append(relative_errors(replicates, others))
        if noise := mean_defined(np.hstack(noises)):
            ratios[name] = (mean_defined(np.hstack(errors)) or 0) / noise
    return ratios
