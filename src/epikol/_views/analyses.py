"""The tables of `compare` and of `sensitivity`, as charts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epikol._analysis.compare import REDUCTIONS
from epikol._data.errors import InputError, listing
from epikol._data.types import Array
from epikol._views import style
from epikol._views.sheet import Key, Sheet
from epikol._views.style import COLOURS, GREY, INK
from epikol._wording.comparisons import heading

_VALUES = ["value", "lower", "upper"]
_DIFFERENCES = ["difference", "difference_lower", "difference_upper"]
COMPARISON = ["run", "output", "reduce", *_VALUES, *_DIFFERENCES]
SHARES = ["input", "first", "total"]
_ROW, _MORE = 0.24, 0.13  # inches, for the first line of a name and for each further one


def check_table(table: pd.DataFrame, compared: bool) -> None:
    """Refuse a table of `compare`, or else of `sensitivity`, that has been spoilt."""
    again = f"Give the table as {'compare' if compared else 'sensitivity'} returned it."
    for name in COMPARISON[3:] if compared else SHARES[1:]:
        if table[name].dtype.kind not in "iuf" or not np.isfinite(table[name]).all():
            raise InputError(f"The column {name!r} has a cell that is no number. {again}")
    if compared and not table["reduce"].isin(list(REDUCTIONS)).all():
        raise InputError(f"The column 'reduce' may hold only {listing(REDUCTIONS)}. {again}")


def telling_quantities(table: pd.DataFrame, outputs: Sequence[str]) -> list[tuple[str, str]]:
    """Each output's peak or, for a total, its final value; or the rows that the user has kept."""
    found = []
    for name in outputs:
        own = dict(list(table[table["output"].astype(str) == name].groupby("reduce", sort=False)))
        reductions = [reduce for reduce in REDUCTIONS if reduce in own]
        if len(reductions) == len(REDUCTIONS):
            peak, final = (own[reduce]["value"].mean() for reduce in ("peak", "final"))
            at_start = np.ptp(own["time_of_peak"][_VALUES].to_numpy()) == 0
            falls = at_start and not own["peak"]["difference"].any()
            reductions = ["final" if falls or np.isclose(peak, final) else "peak"]
        found += [(name, reduce) for reduce in reductions]
    return found


def draw_comparison(
    sheet: Sheet,
    table: pd.DataFrame,
    quantities: Sequence[tuple[str, str]],
    baseline: str | None = None,
) -> None:
    """For each output and reduction, the scenarios' values beside their differences.

    On a phone, or in lent axes, there is room for the differences alone.
    """
    table = table.assign(run=table["run"].astype(str), output=table["output"].astype(str))
    moved = table[_DIFFERENCES].any(axis=1).groupby(table["run"], sort=False).any()
    baseline = baseline or next(iter(moved.index[~moved]), None)
    kinds = (
        [_VALUES, _DIFFERENCES][bool(sheet.narrow or sheet.lent) :] if moved.any() else [_VALUES]
    )
    room = 16 if sheet.narrow else 26
    names = {name: style.label(name, room, 4) for name in moved.index}
    tall = len(names) * (_ROW + _MORE * max(text.count("\n") for text in names.values()))
    axes = iter(sheet.panels(len(quantities) * len(kinds), len(kinds), tall + 0.35))
    for output, reduce in quantities:
        rows = table[(table["output"] == output) & (table["reduce"] == reduce)]
        for kind, ax in zip(kinds, axes, strict=False):
            first, against = kind is kinds[0], f"minus that of “{baseline}”" if baseline else ""
            title = heading(output, reduce, sheet.labels) if first else ""
            style.panel(ax, title, sheet.room * len(kinds) - room // 2)
            _rows(ax, [names[name] if first else "" for name in rows["run"]])
            _intervals(ax, rows[kind].to_numpy(float), kind is _DIFFERENCES)
            if kind is _DIFFERENCES:
                style.x_label(ax, against or "minus the baseline's", sheet.room)
            elif reduce != "time_of_peak" and rows["lower"].min() >= 0:
                ax.set_xlim(left=0)
    key: Key = [
        (Line2D([], [], color=GREY, marker="o", ms=4.5), "mean, and range of single runs"),
        (
            Line2D([], [], color=COLOURS[0], marker="D", ms=4.5),
            "expected difference, and its range",
        ),
    ]
    if not sheet.lent:  # there it would cover a row, and the axis has a name
        sheet.key([key[kind is _DIFFERENCES] for kind in kinds])


def draw_shares(sheet: Sheet, table: pd.DataFrame) -> None:
    """A bar for each input, the largest first."""
    table = table.sort_values("total", ascending=False, kind="stable")
    (ax,) = sheet.panels(1, 1, 1.5 * _ROW * len(table) + 0.3)
    sheet.panel(ax, "Share of the variance of single runs")
    _rows(ax, [style.label(sheet.called(name), 24) for name in table["input"]])
    rows = np.arange(len(table))
    totals = ax.barh(rows, table["total"], 0.6, color=COLOURS[5], alpha=0.5)
    ax.barh(rows, table["first"], 0.6, color=COLOURS[0])
    both = zip(table["first"], table["total"], strict=True)
    texts = [f"{first * 100:.0f} % ({total * 100:.0f} %)" for first, total in both]
    ax.bar_label(totals, texts, padding=4, size=style.SMALL, color=INK)
    style.percent_ticks(ax.xaxis, 2)
    ax.set_xticks([0, 0.5, 1])
    ax.set_xlim(0, 1.3)
    alone, together = Patch(color=COLOURS[0], lw=0), Patch(color=COLOURS[5], alpha=0.5, lw=0)
    sheet.key([(alone, "alone"), (together, "with the others (in brackets)")])


def _rows(ax: Axes, names: Sequence[str]) -> None:
    """Name the rows, from the top down."""
    ax.set_yticks(range(len(names)), names, color=INK, **style.LITERAL)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False)
    ax.grid(axis="x", color=style.FAINT, linewidth=0.7)


def _intervals(ax: Axes, values: Array, differences: bool) -> None:
    rows, colour = np.arange(len(values)), COLOURS[0] if differences else GREY
    ax.hlines(rows, values[:, 1], values[:, 2], color=colour, lw=1.8)
    ax.plot(values[:, 0], rows, "D" if differences else "o", color=colour, ms=4.5, clip_on=False)
    if differences:
        ax.axvline(0, color=INK, lw=0.9)
    style.number_ticks(ax.xaxis, 3)
