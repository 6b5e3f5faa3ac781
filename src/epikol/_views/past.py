"""Today and the observations, on the panels of a calibrated model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epikol._api.emulator import Emulator, world_of
from epikol._data.layout import Layout
from epikol._data.model import Model
from epikol._data.past import FittedReports, Past
from epikol._forecasts.world import World
from epikol._views import style
from epikol._views.curves import Panels
from epikol._views.reported import Reported
from epikol._views.sheet import Key, Sheet
from epikol._views.style import GREY, INK

_FEW = 25  # reports; more get smaller dots
_REPORTS = style.COLOURS[1]


def own_panels(sheet: Sheet, past: Past, outputs: Sequence[str]) -> dict[str, FittedReports]:
    """By title, the reports of these outputs that are sums, changes or shares of them."""
    shown = (series for series in past.observed if not series.direct and series.of in outputs)
    return {series_name(sheet, series): series for series in shown}


def past_of(model: Model) -> Past | None:
    """None, unless the model is calibrated."""
    world = world_of(model) if isinstance(model, Emulator) else model
    return world.past if isinstance(world, World) else None


def draw_past(sheet: Sheet, panels: Panels, past: Past, layout: Layout) -> Key:
    """Mark today on every panel, and the observations on those that they belong to."""
    today = style.positions(layout, np.array([past.today]))[0]
    for ax in (ax for own in panels.values() for ax in own):
        ax.axvline(today, color=GREY, lw=1, zorder=1.8)
    mark = Line2D([], [], color=GREY, marker="|", ms=10, lw=0)
    key: Key = [(mark, f"today, {sheet.moment(layout, past.today)}")]
    shown = [(series.of, series) for series in past.observed if series.direct]
    shown += own_panels(sheet, past, [series.of for series in past.observed]).items()
    keys = [
        draw_observed(panels[name][0], series, layout, fitted=not series.direct)
        for name, series in shown
        if name in panels
    ]
    return key + max(keys, key=len, default=[])


def draw_observed(ax: Axes, series: FittedReports, layout: Layout, *, fitted: bool) -> Key:
    """A dot for each report. With `fitted`, it lies on the range that the model gives it."""
    x = style.positions(layout, series.time)
    size = 3.8 if len(x) <= _FEW else 2.6
    kept = np.ones(len(x), dtype=bool) if series.set_aside is None else ~series.set_aside
    ax.plot(x[kept], series.values[kept], "o", color=INK, ms=size, mew=0, zorder=3, clip_on=False)
    key: Key = [(Line2D([], [], color=INK, marker="o", ms=3, lw=0), "observed")]
    if not kept.all():  # at the edge, so that one wild report does not flatten the rest
        top = 1.2 * max(series.values[kept].max(initial=0), series.fitted[2].max())
        look: dict[str, Any] = {"color": style.ALARM, "ms": 5, "zorder": 3, "clip_on": False}
        (cross,) = ax.plot(x[~kept], series.values[~kept].clip(max=top), "x", **look)
        key.append((cross, "set aside"))
    if fitted:
        low, middle, high = series.fitted
        ax.vlines(x, low, high, color=_REPORTS, lw=0.6 * size, alpha=0.6)
        ax.plot(x, middle, color=_REPORTS, lw=1)
        whisker = Line2D([], [], color=_REPORTS, marker="|", ms=10, mew=2, lw=1)
        key.append((whisker, "fitted, with a 90 % range"))
    ax.autoscale(axis="y")
    style.from_zero(ax)
    return key


def draw_nowcast(ax: Axes, own: Reported, layout: Layout) -> Key:
    """What each incomplete report will read in the end."""
    if not len(early := np.intersect1d(own.usable, np.flatnonzero(own.incomplete))):
        return []
    x, ends = style.positions(layout, own.time[early]), own.finals(np.array([0.05, 0.95]), early)
    ax.vlines(x, *ends, color=style.COLOURS[0], lw=1.4, zorder=2.5)
    (marks,) = ax.plot(x, own.final[early], "D", color=style.COLOURS[0], ms=3, zorder=2.6)
    ax.autoscale(axis="y")
    style.from_zero(ax)
    return [(marks, "once late reports are in")]


def series_name(sheet: Sheet, series: FittedReports) -> str:
    """The observed column, and the output that it reports."""
    if series.column in sheet.labels.texts and series.column != series.of:
        return sheet.titled(series.column)
    return f"{series.column}: reports of {sheet.called(series.of)}"
