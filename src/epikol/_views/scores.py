"""Past forecasts over what happened, and how often their intervals held."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epikol._data.layout import Layout
from epikol._scoring.measures import INTERVALS
from epikol._scoring.score import Scored
from epikol._views import style
from epikol._views.sheet import Sheet
from epikol._views.style import COLOURS, INK

_PANELS, _MODELS = 6, 4
_BANDS = {50: 0.45, 90: 0.2}  # how opaque each interval is
_MARKS = {percent: (COLOURS[1 + i], "os^"[i]) for i, percent in enumerate(INTERVALS)}


def draw_scores(sheet: Sheet, scored: Scored, columns: Sequence[str]) -> None:
    """The largest places' forecasts, then each model's coverage over all places, by horizon."""
    each = scored.each[scored.each["column"].isin(columns)]
    models = each.groupby("model")["log_wis"].mean().sort_values().index[:_MODELS].tolist()
    places = each.groupby("place")["observed"].sum().sort_values(ascending=False).index.tolist()
    own = dict(list(each.groupby(["place", "column", "model"])))
    shown = [k for p in places for c in columns for m in models if (k := (p, c, m)) in own]
    shown = shown[: _PANELS if len(models) < _MODELS else _MODELS]
    count = len(shown) + len(models)
    axes = sheet.panels(count, 1 if sheet.narrow or count < 3 else 2, 1.6)
    for ax, (place, column, model) in zip(axes, shown, strict=False):
        sheet.panel(ax, ", ".join(filter(None, [sheet.called(column), place, model])))
        reports = scored.reports
        reports = reports[(reports["place"] == place) & (reports["column"] == column)]
        _forecasts(ax, own[place, column, model], reports, Layout(clock=scored.clock))
    for ax, model in zip(axes[len(shown) :], models, strict=False):
        sheet.panel(ax, ", ".join(filter(None, ["coverage", model])))
        _coverage(ax, each[each["model"] == model])
    bands = [(Patch(color=COLOURS[0], alpha=a, lw=0), f"{p} % interval") for p, a in _BANDS.items()]
    held = [
        (Line2D([], [], color=colour, marker=mark, ms=4), f"inside {percent} %")
        for percent, (colour, mark) in _MARKS.items()
    ]
    sheet.key(
        [
            (Line2D([], [], color=INK, lw=1.2), "reported"),
            (Line2D([], [], color=COLOURS[0], lw=1.4), "median forecast"),
            *bands,
            *(held if len(axes) > len(shown) else []),
        ]
    )


def _forecasts(ax: Axes, each: pd.DataFrame, reports: pd.DataFrame, layout: Layout) -> None:
    """Only forecasts that do not overlap, so that each can be read."""
    first, last = each["as_of"].min(), each["time"].max()
    reports = reports[reports["time"].between(first - 0.15 * (last - first), last)]
    reports, free = reports.sort_values("time"), -np.inf
    for _, own in each.sort_values("time").groupby("as_of"):
        if own["time"].iloc[0] <= free:
            continue
        x, free = style.positions(layout, own["time"].to_numpy()), own["time"].iloc[-1]
        for percent, alpha in _BANDS.items():
            ends = own[f"lower_{percent}"], own[f"upper_{percent}"]
            if len(own) > 1:
                ax.fill_between(x, *ends, color=COLOURS[0], alpha=alpha, lw=0)
            else:
                ax.vlines(x, *ends, color=COLOURS[0], alpha=alpha, lw=4)
        ax.plot(x, own["median"], color=COLOURS[0], lw=1.4, marker="." if len(own) < 2 else "")
    time = reports["time"].to_numpy()
    ax.plot(style.positions(layout, time), reports["value"], color=INK, lw=1.2)
    style.from_zero(ax)
    style.time_axis(ax, layout, time, 5, "time")


def _coverage(ax: Axes, each: pd.DataFrame) -> None:
    for percent, (colour, mark) in _MARKS.items():
        held = each.groupby("horizon")[f"coverage_{percent}"].mean()
        ax.axhline(percent / 100, color=colour, lw=0.9, linestyle=":")
        ax.plot(held.index, held, color=colour, lw=1.4, marker=mark, ms=4 if len(held) < 15 else 2)
    ax.set_ylim(0, 1.04)
    style.percent_ticks(ax.yaxis, 5)
    style.number_ticks(ax.xaxis, 6)
    if len(held) <= 8:
        ax.set_xticks(held.index)
    style.x_label(ax, "horizon; dotted lines are the aims")
