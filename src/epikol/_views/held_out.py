"""Predictions beside runs that the model did not see."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from epikol._data.prediction import Prediction
from epikol._data.runs import Runs


def plot_held_out(prediction: Prediction, replicates: Sequence[Runs]) -> Figure:
    """One column for each scenario, with its replicates; outputs above, controls below."""
    names = [*prediction.outputs, *prediction.scenarios.controls]
    figure = Figure(figsize=(3.6 * len(prediction), 1.7 * len(names)), layout="constrained")
    axes = figure.subplots(len(names), len(prediction), sharex=True, squeeze=False)
    time = prediction.time
    for column, runs in enumerate(replicates):
        for ax, name in zip(axes[:, column], names, strict=True):
            if name in prediction.outputs:
                edges = prediction.lower[name][column], prediction.upper[name][column]
                band = ax.fill_between(time, *edges, color="#0072B2", alpha=0.2, linewidth=0)
                seen = ax.plot(time, runs[name].T, color="0.45", linewidth=0.5)[0]
                mean = ax.plot(time, prediction[name][column], color="#0072B2", linewidth=2)[0]
            else:
                ax.step(time, prediction[name][column], where="post", color="black")
                ax.set_ylim(0, 1.1 * prediction[name].max())
        axes[-1, column].set_xlabel(prediction.scenarios.layout.time, parse_math=False)
    for ax, name in zip(axes[:, 0], names, strict=True):
        ax.set_ylabel(name, parse_math=False)
    labels = ["prediction", f"{prediction.level:.0%} band", "held-out runs"]
    figure.legend([mean, band, seen], labels, loc="outside upper center", ncols=3, frameon=False)
    return figure
