"""A calibrated model: the data over its past and forecast, and what it learned from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray
from scipy.stats import rankdata

from epikol._analysis.stated import stated_runs
from epikol._api.emulator import Emulator, mechanism_of, world_of
from epikol._data.labels import Labels
from epikol._data.summaries import band
from epikol._data.types import Array, Curves
from epikol._forecasts.reports import usual_horizon
from epikol._forecasts.today import Today
from epikol._tables.roles.as_now import as_now
from epikol._views import style
from epikol._views.curves import time_panels
from epikol._views.past import (
    draw_nowcast,
    draw_observed,
    draw_past,
    own_panels,
    past_of,
    series_name,
)
from epikol._views.place import PlaceView
from epikol._views.sheet import USUAL_WIDTH, Key, Sheet
from epikol._views.style import COLOURS, GREY, SMALL
from epikol._wording.sentences import joined

_FAN = (0.9, 0.5)  # the shares of single runs in its bands
_BINS = 24
_MOST_PAIRS, _MOST_DOTS = 6, 600


def draw_calibration(sheet: Sheet, model: Emulator, outputs: Sequence[str], chosen: bool) -> None:
    """The fit, the forecast, the priors and the pairs, one under another.

    Lent axes get the forecast. Any reports that are not on an output's scale come first there,
    unless the user has `chosen` the outputs.
    """
    past = past_of(model)
    assert past
    runs = stated_runs(world_of(model), as_now(model.domain))
    if sheet.lent:
        reports = list(own_panels(sheet, past, outputs))
        draw_fan(sheet, model, [*outputs, *reports] if chosen else [*reports, *outputs], runs)
    else:
        drawings: list[Callable[[Sheet, Emulator], None]] = [
            draw_fit,
            partial(draw_fan, names=outputs, runs=runs),
        ]
        drawings += [draw_paths] if paths(model) else []
        drawings += [draw_priors] if unknowns(model) else []
        drawings += [draw_pairs] if pairs(model) else []
        grid = sheet.figure.add_gridspec(len(drawings))
        heights = []
        for row, draw in enumerate(drawings):
            figure = sheet.figure.add_subfigure(grid[row])
            part = Sheet(figure, USUAL_WIDTH, sheet.labels, scales=sheet.scales)
            draw(part, model)
            heights.append(part.height)
        grid.set_height_ratios(heights)
        sheet.grow(sum(heights))
    sheet.warn(
        (*model.warnings, *world_of(model).extrapolation(as_now(model.domain))[1]), past.fits
    )


def draw_fit(sheet: Sheet, model: Emulator) -> None:
    """The past alone: each observed series over what the model makes of it."""
    observed, domain = _today(model).observed, model.domain
    columns = 1 if sheet.narrow else min(len(observed), 2)
    key, place = Key(), PlaceView(world_of(model))
    for ax, series in zip(sheet.panels(len(observed), columns, 1.3), observed, strict=True):
        sheet.panel(ax, series_name(sheet, series))
        own = draw_observed(ax, place.as_published(series), domain.layout, fitted=True)
        own += draw_nowcast(ax, place.reported[series.column], domain.layout)
        key = max(key, own, key=len)
        time = domain.time[: (_today(model).real or _today(model).steps) + 1]
        style.time_axis(ax, domain.layout, time, 5, sheet.called(domain.layout.time))
    sheet.key(key)


def draw_fan(sheet: Sheet, model: Emulator, names: Sequence[str], runs: Curves) -> None:
    """The fitted past, and the `runs` in which no control changes. `names` are the panels'."""
    scenario, past = as_now(model.domain), past_of(model)
    assert past
    moved = {k: v for k, v in scenario.controls.items() if runs[k].any()}  # the others are off
    median = mechanism_of(model).endless  # growth without a bound draws a mean far above most runs
    if median:  # and its later bands would flatten the past
        end = (PlaceView(world_of(model)).data_end or 0) + usual_horizon(world_of(model))
        near = scenario.time <= end
        scenario, runs = (
            replace(scenario, time=scenario.time[near]),
            {k: v[:, near] for k, v in runs.items()},
        )
    panels = time_panels(sheet, names, replace(scenario, controls=moved))
    x = style.positions(scenario.layout, scenario.time)
    for name, curves in runs.items():
        held = name in scenario.controls
        for ax in panels.get(name, ()):
            for level in _FAN:
                low, high = band(curves, level)
                look: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.2, "lw": 0}
                ax.fill_between(x, low, high, step="post" if held else None, **look)
            drawn = "steps-post" if held else "default"
            middle = np.median(curves, axis=0) if median else curves.mean(axis=0)
            ax.plot(x, middle, color=COLOURS[0], lw=1.6, drawstyle=drawn)
            style.from_zero(ax)
    if moved:
        kept = joined(map(sheet.called, moved))
        sheet.notes(panels[names[0]][0], [(None, f"as now: no change in {kept}")])
    key: Key = [
        (Line2D([], [], color=COLOURS[0], lw=1.6), "median" if median else "expected"),
        (Patch(color=COLOURS[0], alpha=0.36, lw=0), f"{_FAN[1] * 100:g} % of runs"),
        (Patch(color=COLOURS[0], alpha=0.2, lw=0), f"{_FAN[0] * 100:g} % of runs"),
    ]
    sheet.key(key + draw_past(sheet, panels, past, scenario.layout))


def paths(model: Emulator) -> Mapping[str, Array]:
    """The 5, 50 and 95 % quantiles of each quantity that drifts."""
    return _today(model).paths


def draw_paths(sheet: Sheet, model: Emulator) -> None:
    """What drifted until today. A control has the ends of the runs, where it comes near them."""
    domain, found = model.domain, paths(model)
    time = domain.time[: _today(model).real or _today(model).steps]
    x, columns = style.positions(domain.layout, time), 1 if sheet.narrow else min(len(found), 2)
    key: Key = [
        (Line2D([], [], color=COLOURS[0], lw=1.6), "median"),
        (Patch(color=COLOURS[0], alpha=0.2, lw=0), "90 % range"),
    ]
    for ax, (name, (low, middle, high)) in zip(
        sheet.panels(len(found), columns, 1.2), found.items(), strict=False
    ):
        sheet.panel(ax, f"{unknown_name(sheet.labels, name)}, with its drift")
        ax.fill_between(x, low, high, color=COLOURS[0], alpha=0.2, lw=0)
        ax.plot(x, middle, color=COLOURS[0], lw=1.6)
        bottom, top = ax.get_ylim()
        for end in (end for end in domain.controls.get(name, ()) if bottom < end < top):
            key[2:] = [(ax.axhline(end, color=GREY, lw=1, ls=":"), "the edge of the runs")]
        style.time_axis(ax, domain.layout, time, 5, sheet.called(domain.layout.time))
    sheet.key(key)


def unknowns(model: Emulator) -> list[str]:
    """There are none if the calibration found the present state alone."""
    return list(_today(model).posterior)


def draw_priors(sheet: Sheet, model: Emulator) -> None:
    """For each unknown, what was believed before the observations and after."""
    today = _today(model)
    count = len(today.posterior)
    axes = sheet.panels(count, 2 if sheet.narrow else 4 if count == 4 else 3, 1)
    for ax, (name, after) in zip(axes, today.posterior.items(), strict=True):
        sheet.panel(ax, unknown_name(sheet.labels, name))
        ax.set_yticks([])
        (_texts if after.dtype.kind == "U" else _numbers)(ax, today.priors[name], after)
    before = Patch(facecolor=style.FAINT, edgecolor=GREY, lw=0.7), "before the data (prior)"
    sheet.key([before, (Patch(color=COLOURS[0], alpha=0.75, lw=0), "after them (posterior)")])


def pairs(model: Emulator) -> list[tuple[str, str]]:
    """The pairs of unknown numbers that go together most, by their rank correlation."""
    posterior = {} if mechanism_of(model).endless else _today(model).posterior
    ranks = {k: rankdata(v) for k, v in posterior.items() if v.dtype.kind != "U" and np.ptp(v)}
    ties = {(a, b): np.corrcoef(ranks[a], ranks[b])[0, 1] for a, b in combinations(ranks, 2)}
    return sorted(ties, key=lambda pair: -abs(ties[pair]))[:_MOST_PAIRS]


def draw_pairs(sheet: Sheet, model: Emulator) -> None:
    """Draws of the posterior, two unknowns at a time."""
    posterior, shown = _today(model).posterior, pairs(model)
    axes = sheet.panels(len(shown), 2 if sheet.narrow else 3, 1.6)
    for ax, (across, up) in zip(axes, shown, strict=True):
        style.panel(ax)
        x, y = posterior[across][:_MOST_DOTS], posterior[up][:_MOST_DOTS]
        ax.plot(x, y, "o", color=COLOURS[0], ms=2.2, mew=0, alpha=0.4, rasterized=True)
        style.number_ticks(ax.xaxis, 2 if sheet.narrow else 3)
        style.x_label(ax, unknown_name(sheet.labels, across), sheet.room + 3)
        text = style.label(unknown_name(sheet.labels, up), 24, 3)
        ax.set_ylabel(text, size=SMALL, color=GREY, **style.LITERAL)
    dot = Line2D([], [], color=COLOURS[0], marker="o", ms=3, lw=0)
    sheet.key([(dot, "a draw of the posterior")])


def unknown_name(labels: Labels, name: str) -> str:
    """With its label, also in `distancing from 30` and `cases share`."""
    if name in labels.names:
        return labels.titled(name)
    known = max((own for own in labels.texts if name.startswith(f"{own} ")), key=len, default="")
    return f"{labels.texts[known]}:{name.removeprefix(known)}" if known else name


def _today(model: Emulator) -> Today:
    today = world_of(model).today
    assert today
    return today


def _numbers(ax: Axes, before: NDArray[Any], after: NDArray[Any]) -> None:
    """Each is scaled to its own top, or a narrow posterior would flatten the prior."""
    ends = [np.quantile(draws, [0.005, 0.995]) for draws in (before, after)]
    whole = np.min(ends), np.max(ends)
    own = ends[1].mean() + np.array([-0.5, 0.5]) * max(np.ptp(ends[1]), np.ptp(whole) / 100)
    counts, edges = np.histogram(before, _BINS // 2, whole)
    ax.stairs(0.6 * counts / counts.max(), edges, fill=True, fc=style.FAINT, ec=GREY, lw=0.7)
    counts, edges = np.histogram(after, _BINS, tuple(own))
    ax.stairs(counts / counts.max(), edges, fill=True, color=COLOURS[0], alpha=0.75)
    style.number_ticks(ax.xaxis, 3)


def _texts(ax: Axes, before: NDArray[Any], after: NDArray[Any]) -> None:
    values = np.unique([*before, *after])
    rows = np.arange(len(values))
    shares = [(draws[:, None] == values).mean(axis=0) for draws in (before, after)]
    ax.barh(rows - 0.2, shares[0], 0.4, fc=style.FAINT, ec=GREY, lw=0.7)
    ax.barh(rows + 0.2, shares[1], 0.4, color=COLOURS[0], alpha=0.75)
    ax.set_yticks(rows, [style.label(value, 14, 1) for value in values], **style.LITERAL)
    ax.grid(False)
    ax.invert_yaxis()
    style.percent_ticks(ax.xaxis, 2)
