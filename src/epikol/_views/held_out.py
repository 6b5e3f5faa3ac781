"""Predictions beside runs that the model did not see."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from epikol._data.prediction import Prediction
from epikol._data.scores import Scores, relative_errors
from epikol._data.types import Curves, Index
from epikol._views import style
from epikol._views.curves import draw_curves
from epikol._views.style import COLOURS, GREY, INK, SMALL
from epikol._views.words import share

_MOST_ROWS = 6


def telling_runs(scores: Scores) -> dict[str, int]:
    """The rows of a typical run and of the worst, by a title for each.

    Relative errors are worst where little happens, so the largest miss is shown as well.
    """
    pairs = [(scores.prediction[name], v) for name, v in scores.actual.outputs.items()]
    errors = np.array([relative_errors(*pair) for pair in pairs])
    relative = np.nansum(errors, axis=0) / np.maximum((~np.isnan(errors)).sum(axis=0), 1)
    absolute = sum(np.linalg.norm(p - v, axis=1) / (np.abs(v).max() or 1) for p, v in pairs)
    order, largest = np.argsort(relative, kind="stable").tolist(), int(np.argmax(absolute))
    typical, worst = order[(len(order) - 1) // 2], order[-1]
    rows = {"Typical": typical} if typical != worst else {}
    if largest in (typical, worst):
        return rows | {"Worst": worst}
    return rows | {"Largest miss": largest, "Worst for its size": worst}


def draw_held_out(
    figure: Figure,
    scores: Scores,
    rows: Mapping[str, int],
    outputs: Sequence[str],
    width: float | None = None,
) -> None:
    """A column for each of these runs, by title. Many outputs get one panel each instead."""
    if len(outputs) > _MOST_ROWS:
        _overlaid(figure, scores, rows, outputs, width)
        return
    actual, prediction = scores.actual, scores.prediction
    scenarios = actual.scenarios
    names, x = [*outputs, *scenarios.controls], style.positions(scenarios.layout, actual.time)
    heights = [2.2 if len(outputs) == 1 else 1.25] * len(outputs) + [0.8] * len(scenarios.controls)
    width = width or max(7.5, 3.1 * len(rows))
    style.size(figure, width, sum(heights) + 0.3 * len(scenarios.controls) + 1.3)
    axes = figure.subplots(len(names), len(rows), sharex=True, squeeze=False, height_ratios=heights)
    room, repeated = int(10 * width / len(rows)), False
    for column, (title, row) in zip(axes.T, rows.items(), strict=True):
        others = np.setdiff1d(np.flatnonzero(actual.groups == actual.groups[row]), row)[:30]
        repeated |= len(others) > 0
        titles = [style.panel(ax, name, room - 9) for ax, name in zip(column, names, strict=True)]
        for ax, name in zip(column, names, strict=True):
            if name in scenarios.controls:
                ax.step(x, actual[name][row], where="post", color=INK, lw=1.4)
                ax.update_datalim([(x[0], actual[name].min()), (x[0], actual[name].max())])
                ax.autoscale_view()
                ax.set_facecolor("#F5F7FA")
            else:
                edges = prediction.lower[name][row], prediction.upper[name][row]
                ax.fill_between(x, *edges, color=COLOURS[0], alpha=0.2, lw=0)
                ax.plot(x, actual[name][others].T, color=GREY, lw=0.4, alpha=0.5)
                ax.plot(x, prediction[name][row], color=COLOURS[0], lw=1.8)
                ax.plot(x, actual[name][row], color="black", lw=0.9)
                if not np.isnan(error := relative_errors(prediction[name][row], actual[name][row])):
                    ax.set_title(
                        f"{share(float(error))} off", loc="right", size=8, color=GREY, pad=4
                    )
            style.from_zero(ax)
        column[0].annotate(
            f"{title}\n{style.label(f'{scenarios.layout.run} {scenarios.names[row]}', room, 1)}",
            (0, 1.4),
            xycoords=("axes fraction", titles[0]),
            size=9.5,
            color=COLOURS[0],
            va="bottom",
            **style.LITERAL,
        )
        style.time_axis(column[-1], scenarios.layout, actual.time, 5)
    key = [
        (Line2D([], [], color="black", lw=0.9), "simulator"),
        (Line2D([], [], color=COLOURS[0], lw=1.8), "predicted"),
        (Patch(color=COLOURS[0], alpha=0.2, lw=0), f"{prediction.level * 100:g} % band"),
        (Line2D([], [], color=GREY, lw=0.5), "its other runs of that scenario"),
    ]
    style.legend(figure, key if repeated else key[:3])


def draw_averages(figure: Figure, scores: Scores, outputs: Sequence[str], width: float) -> None:
    """Every run as a dot: its average over time, predicted against simulated."""
    columns = min(max(len(outputs), 2), 4)
    rows = math.ceil(len(outputs) / columns)
    style.size(figure, width, rows * (width / columns - 0.1) + 0.3)
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for ax, name in zip(axes, outputs, strict=False):
        actual, predicted = scores.actual[name].mean(axis=1), scores.prediction[name].mean(axis=1)
        ends = [min(actual.min(), predicted.min()), max(actual.max(), predicted.max())]
        style.panel(ax, name, int(9 * width / columns))
        ax.plot(ends, ends, color=INK, lw=0.7)
        ax.plot(actual, predicted, "o", color=COLOURS[0], ms=3, mew=0, alpha=0.5, rasterized=True)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(3))
            axis.set_major_formatter(style.plain_numbers())
    for ax in axes[len(outputs) :]:
        ax.set_visible(False)
    for ax in axes[: len(outputs)][-columns:]:
        style.x_label(ax, "simulator")
    for ax in axes[::columns]:
        ax.set_ylabel("predicted", size=SMALL, color=GREY)


def _overlaid(
    figure: Figure,
    scores: Scores,
    rows: Mapping[str, int],
    outputs: Sequence[str],
    width: float | None,
) -> None:
    chosen: Index = np.array(list(rows.values()))
    whole, scenarios = scores.prediction, scores.actual.scenarios.take(chosen)

    def taken(curves: Curves) -> Curves:
        return {name: curves[name][chosen] for name in outputs}

    names = tuple(
        f"{title} ({scenarios.layout.run} {name})"
        for title, name in zip(rows, scenarios.names, strict=True)
    )
    prediction = Prediction(
        replace(scenarios, names=names),
        taken(whole.outputs),
        taken(whole.lower),
        taken(whole.upper),
        whole.level,
    )
    dots = Line2D([], [], color=GREY, marker="o", ms=2.5, lw=0)
    panels = draw_curves(figure, prediction, outputs, width=width, extra=[(dots, "simulator")])
    x = style.positions(scenarios.layout, scenarios.time)
    for name in outputs:
        ax = panels[name][0]
        for colour, row in zip(COLOURS, chosen, strict=False):
            ax.plot(x, scores.actual[name][row], "o", color=colour, ms=2.8, mew=0, rasterized=True)
        ax.autoscale(axis="y")
        style.from_zero(ax)
