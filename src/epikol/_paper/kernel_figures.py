"""The figures of the kernel study."""

from itertools import chain, product

import pandas as pd
from matplotlib.figure import Figure

from epikol._paper.common import label
from epikol._paper.results import COLOURS, MARKERS, legend, panels

_OFFSETS = {"map": -0.2, "derivative": 0.2, "auto": 0.0}


def plot_boxes(table: pd.DataFrame, measure: str) -> Figure:
    """A box of the training sets' errors for each model, kernel and method.

    `auto` has a strip of its own: on one scale with it, the other boxes would be flat.
    """
    models, kernels = table["model"].unique(), list(table["kernel"].unique())
    title = f"Test error of each kernel over {table['set'].nunique()} training sets"
    figure, axes = panels(
        title, 2, len(models), (3.8, 2.7), sharex=True, sharey="row", height_ratios=[4, 1]
    )
    for (top, bottom), model in zip(axes.T, models, strict=True):
        for (method, kernel), own in table[table["model"] == model].groupby(["method", "kernel"]):
            colour, place = COLOURS[str(method)], kernels.index(kernel) + _OFFSETS[str(method)]
            ax = bottom if method == "auto" else top
            box = ax.boxplot(own[measure], positions=[place], widths=0.32, manage_ticks=False)
            for line in chain(*box.values()):
                line.set(color=colour, markeredgecolor=colour, markersize=2.5)
        for method in _OFFSETS:
            top.plot([], [], color=COLOURS[method], label=label(method))
        top.set(title=model.upper(), yscale="log")
        bottom.set(yscale="log", xlim=(-0.6, len(kernels) - 0.4))
        bottom.set_xticks(
            range(len(kernels)), kernels, rotation=45, ha="right", rotation_mode="anchor"
        )
    axes[0, 0].set_ylabel(f"error, {measure}")
    axes[1, 0].set_ylabel("auto")
    legend(figure, axes[0, 0])
    return figure


def plot_sweep(sweep: pd.DataFrame) -> Figure:
    """The error against the length scale or depth, with a line for each other parameter."""
    models, kernels = sweep["model"].unique(), sweep["kernel"].unique()
    title = "Sweep of the kernels' parameters: one line for each value of nu or alpha"
    figure, axes = panels(title, len(models), len(kernels), (2.7, 2.4), sharex="col", sharey="row")
    for ax, (model, kernel) in zip(axes.flat, product(models, kernels), strict=True):
        case = sweep[(sweep["model"] == model) & (sweep["kernel"] == kernel)]
        for _, own in case.groupby(["method", "in_paper", "shape"], dropna=False):
            method, in_paper = own["method"].iloc[0], own["in_paper"].iloc[0]
            ax.semilogy(
                own.groupby("scale")["stacked"].median(),
                color=COLOURS[method],
                marker=MARKERS[method],
                markersize=4,
                markerfacecolor=None if in_paper else "white",
                linestyle="-" if in_paper else ":",
                linewidth=1,
                label=f"{label(method)}, {'in' if in_paper else 'beyond'} the paper's range",
            )
        if kernel.startswith("NTK"):
            ax.set(xlabel="hidden layers", xticks=case["scale"].unique())
        else:
            ax.set(xlabel="length scale", xscale="log")
        ax.set(ylabel=f"{model.upper()}: error, stacked", title=kernel * (model == models[0]))
        ax.label_outer()
    legend(figure, axes[0, 0])
    return figure


def plot_families(schedules: pd.DataFrame) -> Figure:
    """A few schedules of each family."""
    names = schedules["family"].unique()
    figure, axes = panels("The four families of schedules", 1, len(names), (2.7, 2), sharey=True)
    for ax, name in zip(axes.flat, names, strict=True):
        for _, own in schedules[schedules["family"] == name].groupby("run"):
            ax.plot(own["time"], own["u"], drawstyle="steps-post" if "step" in name else "default")
        ax.set(title=name.replace("_", " "), xlabel="day", ylabel="control u", ylim=(0, 1))
        ax.label_outer()
    return figure
