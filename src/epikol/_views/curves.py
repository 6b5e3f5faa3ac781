"""Outputs over time, with the controls under them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index
from epikol._views import style
from epikol._views.sheet import USUAL_WIDTH, Key, Sheet
from epikol._views.style import COLOURS, DASHES, GREY, SMALL
from epikol._wording.numbers import figure
from epikol._wording.phrases import changes

Panels = dict[str, list[Axes]]

_LANE = 0.22  # inches
_MARK: dict[str, Any] = {"markersize": 5.5, "markerfacecolor": "white", "markeredgewidth": 1.2}


@dataclass(frozen=True)
class _Pens:
    """How each curve is drawn, and the key or colour scale that explains it."""

    colours: Sequence[Any]
    dashes: Sequence[Any]
    key: Key
    scale: tuple[ScalarMappable, str] | None = None
    marks: Sequence[str] = ()


def draw_curves(
    sheet: Sheet, subject: Runs | Prediction, outputs: Sequence[str], more: Sequence[str] = ()
) -> tuple[Panels, Key]:
    """Draw, and return the panels by name and the entries for a key. `more` are left empty.

    Up to seven scenarios each get a colour, a band and a name. More are thin lines coloured by an
    input.
    """
    scenarios = subject.scenarios
    groups = subject.groups if isinstance(subject, Runs) else np.arange(len(subject))
    few = groups.max() < len(COLOURS)
    pens = _by_scenario(scenarios, groups) if few else _by_input(scenarios, sheet)
    named = few and groups.max() + 1 == len(subject)
    laned = [name for name in scenarios.controls if named and _suits_lanes(subject[name])]
    panels = time_panels(sheet, [*outputs, *more], scenarios, laned)
    x = style.positions(scenarios.layout, scenarios.time)
    key = list(pens.key)
    if isinstance(subject, Prediction):
        band = f"{subject.level * 100:g} % band"
        if len(subject) == 1:
            key = [(key[0][0], "expected"), (Patch(color=COLOURS[0], alpha=0.2, lw=0), band)]
        else:
            text = band if few else f"reach of the {band}s"
            key.append((Patch(color=GREY, alpha=0.18, lw=0), text))
        for name in outputs:
            _bands(panels[name][0], x, subject.lower[name], subject.upper[name], few)
    names = key[: len(subject)] if named else []
    for name in laned:
        for ax in panels.get(name, ()):
            _lanes(sheet, ax, x, name, subject[name], [text for _, text in names])
    for name in (*outputs, *(name for name in scenarios.controls if name not in laned)):
        for ax in panels.get(name, ()):
            lines = _lines(ax, x, subject[name], pens, held=name in scenarios.controls)
            for line, (_, own) in zip(lines, names, strict=False):  # for a user's own legend
                line.set_label(style.label(own).replace("$", r"\$"))
            style.from_zero(ax)
    if pens.scale:
        _colour_bar(sheet, [ax for own in panels.values() for ax in own], *pens.scale)
    return panels, key


def time_panels(
    sheet: Sheet, names: Sequence[str], scenarios: Scenarios, laned: Sequence[str] = ()
) -> Panels:
    """Panels in columns. Each column has the controls at its foot, so that times line up.

    Those that are `laned` have room for a lane for each scenario.
    """
    count, controls, layout = len(names), list(scenarios.controls), scenarios.layout
    if sheet.lent:
        panels = {name: [ax] for name, ax in zip([*names, *controls], sheet.lent, strict=False)}
        feet = sheet.lent[: len(panels)]
    else:
        most = 1 if sheet.narrow else 3 if sheet.width else 4
        columns = min(1 if count <= 3 else 2 if count <= 8 else 3 if count <= 15 else 4, most)
        sheet.width = sheet.width or max(USUAL_WIDTH, 3.1 * columns)
        rows = math.ceil(count / columns)
        tall = 1.9 if count == 1 else 1.45 if rows <= 3 else 1.2
        axes = sheet.grid(
            [tall] * rows
            + [_LANE * len(scenarios) if name in laned else 0.75 for name in controls],
            columns,
            sharex=True,
        )
        panels = {name: [ax] for name, ax in zip(names, axes.flat, strict=False)}
        panels |= {name: list(row) for name, row in zip(controls, axes[rows:], strict=True)}
        for spare in axes.flat[count : rows * columns]:
            spare.set_visible(False)
        feet = [[ax for ax in column if ax.get_visible()][-1] for column in axes.T]
    for name, own in panels.items():
        for ax in own:
            sheet.panel(ax, sheet.titled(name))
            if name in sheet.scales:
                style.scaled_ticks(ax.yaxis, sheet.scales[name])
            if name in controls:
                ax.set_facecolor(style.SHADE)
                if named := sheet.labels.levels.get(name):
                    texts = [style.label(text, 12) for _, text in named]
                    ax.set_yticks([level for level, _ in named], texts, **style.LITERAL)
            if sheet.narrow:  # the foot may be a screen away
                ax.tick_params(labelbottom=True)
    ticks = 9 if sheet.columns == 1 and not sheet.narrow else 5
    for foot in feet:
        style.time_axis(foot, layout, scenarios.time, ticks, sheet.called(layout.time))
    return panels


def _by_scenario(scenarios: Scenarios, groups: Index) -> _Pens:
    key: Key = []
    marks = style.MARKS if groups.max() >= 3 else [""] * 3
    for group, row in enumerate(np.unique(groups, return_index=True)[1]):
        name = scenarios.names[row]
        text = name if isinstance(name, str) else f"{scenarios.layout.run} {name}"
        line = Line2D([], [], color=COLOURS[group], linestyle=DASHES[group], lw=1.8)
        line.set(marker=marks[group], **_MARK)
        key.append((line, text))
    looks = ([own[group] for group in groups] for own in (COLOURS, DASHES, marks))
    return _Pens(next(looks), next(looks), key, None, next(looks))


def _suits_lanes(levels: Array) -> bool:
    """Whether several scenarios switch a control among so few levels that lines would coincide."""
    return (
        len(levels) > 1 and 1 < len(np.unique(levels.round(6))) <= 3 and not np.isnan(levels).any()
    )


def _lanes(
    sheet: Sheet, ax: Axes, x: Array, control: str, curves: Array, names: Sequence[object]
) -> None:
    """A lane for each scenario, the darker the higher its level, with the name of each level."""
    low, width = curves.min(), np.ptp(curves)
    for row, levels in enumerate(curves):
        starts = changes(levels.round(6))
        for k, left, right in zip(starts, x[starts], [*x[starts[1:]], x[-1]], strict=True):
            dark = (levels[k] - low) / width
            ax.barh(row, right - left, 0.8, left, fc=to_rgba(style.INK, 0.06 + 0.7 * dark), lw=0)
            usual = {0: "off", 1: "on"} if np.isin(curves, (0, 1)).all() else {}
            text = sheet.labels.level(control, levels[k]) or usual.get(levels[k], figure(levels[k]))
            if (right - left) / (np.ptp(x) or 1) * sheet.room > len(text) + 2:
                look = {
                    "color": "white" if dark > 0.55 else style.INK,
                    "size": SMALL,
                    **style.LITERAL,
                }
                ax.text(
                    (left + right) / 2, row, style.label(text), ha="center", va="center", **look
                )
    ax.set_yticks(range(len(names)), [style.label(own, 16, 1) for own in names], **style.LITERAL)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_facecolor("none")
    ax.grid(False)


def _by_input(scenarios: Scenarios, sheet: Sheet) -> _Pens:
    solid = ["-"] * len(scenarios)
    inputs = {f"average {sheet.called(k)}": v.mean(axis=1) for k, v in scenarios.controls.items()}
    inputs |= {sheet.called(name): values for name, values in scenarios.covariates.items()}
    for name, values in inputs.items():
        distinct, codes = np.unique(values, return_inverse=True)
        if len(distinct) > 1 and values.dtype.kind != "U":
            # The ramp's last yellows are too pale for thin lines.
            ramp = ListedColormap(colormaps[style.RAMP](np.linspace(0, 0.88, 128)))
            scale = ScalarMappable(Normalize(distinct[0], distinct[-1]), ramp)
            return _Pens(list(scale.to_rgba(values)), solid, [], (scale, name))
        if 1 < len(distinct) <= len(COLOURS):
            key: Key = [
                (Line2D([], [], color=colour, linestyle=dash, lw=1.8), f"{name} = {value}")
                for colour, dash, value in zip(COLOURS, DASHES, distinct, strict=False)
            ]
            return _Pens([COLOURS[code] for code in codes], [DASHES[c] for c in codes], key)
    return _Pens([COLOURS[0]] * len(scenarios), solid, [])


def _bands(ax: Axes, x: Array, lower: Array, upper: Array, each: bool) -> None:
    if not each:
        ax.fill_between(x, lower.min(axis=0), upper.max(axis=0), color=GREY, alpha=0.14, lw=0)
        return
    for colour, dash, low, high in zip(COLOURS, DASHES, lower, upper, strict=False):
        shade = to_rgba(colour, 0.2 if len(lower) < 4 else 0.1)
        # In grey, only the dashes of its edge tell whose band it is. Many would hide the lines.
        edge: dict[str, Any] = {"ec": to_rgba(colour, 0.8), "lw": 0.6 * (1 < len(lower) < 4)}
        ax.fill_between(x, low, high, fc=shade, linestyle=[dash] if edge["lw"] else "-", **edge)


def _lines(ax: Axes, x: Array, curves: Array, pens: _Pens, held: bool) -> list[Line2D]:
    count = len(curves)
    if count <= len(COLOURS):
        each = enumerate(zip(curves, pens.colours, pens.dashes, strict=True))
        return [
            ax.plot(
                x,
                curve,
                color=colour,
                linestyle=dash,
                lw=1.8,
                drawstyle="steps-post" if held else "default",
                marker="o" if len(x) == 1 else pens.marks[i] if pens.marks else "",
                markevery=(len(x) * (i + 1) // (5 * count + 5), max(len(x) // 5, 1)),
                zorder=2.1 if i == 0 else 2,
                **_MARK,
            )[0]
            for i, (curve, colour, dash) in each
        ]
    if held:
        x, curves = x.repeat(2)[1:], curves.repeat(2, axis=1)[:, :-1]
    lines = LineCollection(
        list(np.stack(np.broadcast_arrays(x, curves), axis=-1)),
        colors=pens.colours,
        linestyles=list(pens.dashes),
        linewidths=1.1 if count < 50 else 0.6,
        alpha=float(np.clip(6 / np.sqrt(count), 0.12, 0.9)),
        rasterized=curves.size > 3000,
    )
    ax.add_collection(lines)
    ax.autoscale_view()
    return []


def _colour_bar(sheet: Sheet, axes: list[Axes], scale: ScalarMappable, name: str) -> None:
    height = 1 if sheet.lent else min(2.5 / sheet.height, 1)
    bar = sheet.figure.colorbar(scale, ax=axes, shrink=height, aspect=22, pad=0.02, anchor=(0, 1))
    bar.set_label(style.label(name), size=SMALL, color=GREY, **style.LITERAL)
    bar.ax.tick_params(labelsize=SMALL, colors=GREY, length=0)
    bar.ax.spines[:].set_visible(False)
