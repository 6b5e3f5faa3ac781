"""The table of `trade_off`, as curves."""

import re

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epikol._data.types import Array
from epikol._views import style
from epikol._views.sheet import Sheet
from epikol._views.style import COLOURS, GREY, SMALL

_QUANTITY = re.compile(r"(limit \d+: )?((mean|integral|sum|peak) of |final |time when )")
_SHARE = re.compile(r"limit \d+: share")
_PHASE = re.compile(r"(.+) (from .+)", re.S)


def is_trade_off(table: pd.DataFrame) -> bool:
    """Whether this came from `trade_off`, even by way of a file."""
    names = [str(name) for name in table.columns[:3]]
    return names[1:] == ["feasible", "cost"] and names[0].startswith(("cost.", "limit."))


def draw_trade_off(sheet: Sheet, table: pd.DataFrame) -> None:
    """Each cost and limited quantity, and under them the plan, against the value varied."""
    vary = str(table.columns[0])
    table = table.sort_values(vary)
    x, feasible = table[vary].to_numpy(float), table["feasible"].to_numpy(bool)
    panels: dict[str, dict[str, str]] = {}  # a title, then the column of each line by its label
    for name in (str(name) for name in table.columns[3:] if not _SHARE.fullmatch(str(name))):
        if not _QUANTITY.match(name) and (phase := _PHASE.fullmatch(name)):
            panels.setdefault(phase[1], {})[phase[2]] = name
        else:
            panels[name] = {"": name}
    axes = sheet.panels(len(panels), 1, 1.45, sharex=True)
    for ax, (title, lines) in zip(axes, panels.items(), strict=False):
        sheet.panel(ax, title)
        _lines(ax, x, table, lines)
        for value in x[~feasible]:
            ax.axvline(value, color=COLOURS[1], lw=1.2, linestyle=":")
    kind, _, name = vary.partition(".")
    which = f"number {name}" if name.isdigit() else f"on {name}"
    for ax in axes if sheet.lent else axes[-1:]:
        if x.min() > 0 and x.max() >= 50 * x.min():
            ax.set_xscale("log")
        ax.xaxis.set_major_formatter(style.plain_numbers())
        style.x_label(ax, f"{'weight of the cost' if kind == 'cost' else 'limit'} {which}", 75)
    if not feasible.all():
        mark = Line2D([], [], color=COLOURS[1], lw=1.2, linestyle=":")
        sheet.key([(mark, "no plan keeps the limits")])


def _lines(ax: Axes, x: Array, table: pd.DataFrame, lines: dict[str, str]) -> None:
    ramp = colormaps[style.RAMP](np.linspace(0, 0.88, len(lines)))
    for i, column in enumerate(lines.values()):
        values = table[column].infer_objects()
        colour = COLOURS[0] if len(lines) == 1 else ramp[i]
        if values.dtype.kind not in "iuf" and values.notna().any():  # the dates of a switch
            ax.plot(x, pd.to_datetime(values).to_numpy(), "o-", color=colour, lw=1.6, ms=4)
            style.date_ticks(ax.yaxis, 5)
            return
        marker = "osD^v"[i % 5]
        ax.plot(x, values.to_numpy(float), color=colour, lw=1.6, marker=marker, ms=4)
    style.from_zero(ax)
    if len(lines) > 1:
        shown = np.unique(np.linspace(0, len(lines) - 1, 7).round().astype(int))
        handles, texts = [ax.lines[i] for i in shown], [list(lines)[i] for i in shown]
        key = ax.legend(
            handles, texts, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=SMALL
        )
        for text in key.get_texts():
            text.set(color=GREY, **style.LITERAL)
