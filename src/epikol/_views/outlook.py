"""The one chart of a briefing: the reports, what to expect, and the limit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epikol._data.domain import Domain, first_free
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import quantile
from epikol._data.types import Array
from epikol._forecasts.reports import draw_reports, usual_horizon
from epikol._plans.problem.definition import Limit
from epikol._views import style
from epikol._views.limits import draw_limits, write_notes
from epikol._views.past import draw_observed, series_name
from epikol._views.place import Place
from epikol._views.sheet import Key, Sheet
from epikol._views.style import COLOURS, DASHES, GREY, SMALL


def draw_outlook(
    sheet: Sheet,
    place: Place,
    name: str,
    scenarios: Mapping[str, Scenarios],
    limits: Sequence[Limit],
    level: float,
) -> None:
    """One output under one or two scenarios, by name.

    It is in the place's own counts where those are known. With no limit on it, reports on another
    scale are shown instead, since those are what readers know.
    """
    world, domain, series = place.world, place.world.domain, place.series_of(name)
    limits = [own for own in limits if own.of == name]
    (ax,) = sheet.panels(1, 1, 2.1)
    time, key = domain.time, Key()
    if series and not series.direct and place.coming(series) and not limits:
        sheet.panel(ax, series_name(sheet, series))
        horizon = np.ptp(time) if len(scenarios) > 1 else usual_horizon(world)
        for i, (text, scenario) in enumerate(scenarios.items()):
            drawn = draw_reports(world, scenario, horizon)
            own = next(one for one in drawn if one.coming is place.coming(series))
            curves = quantile(own.values[0], [0.5, (1 - level) / 2, (1 + level) / 2])
            key.append((_band(ax, domain, place.times(own.dated), curves, i), text))
        time = time[time <= (domain.today or 0) + horizon + 1e-9]
    else:
        series = series if series and place.factor(series) else None
        factor, sheet.labels = place.counting(name)
        limits = [_scaled(own, factor) for own in limits] if factor != 1 else limits
        sheet.panel(ax, sheet.titled(name))
        for i, (text, scenario) in enumerate(scenarios.items()):
            found = world.predict(scenario, level=level)
            ahead = slice(max(first_free(domain) - 1, 0) * bool(i), None)  # the past is drawn once
            curves = np.array(
                [c[name][0, ahead] for c in (found.outputs, found.lower, found.upper)]
            )
            key.append((_band(ax, domain, time[ahead], factor * curves, i), text))
    style.from_zero(ax)
    if series:
        when, values = place.published(series)
        key += draw_observed(
            ax, replace(series, time=when, values=values), domain.layout, fitted=False
        )
    if world.today:
        mark_today(ax, domain)
    style.time_axis(ax, domain.layout, time, 5, sheet.called(domain.layout.time))
    write_notes(sheet, draw_limits(sheet, {name: [ax]}, limits, domain))
    sheet.key(key)


def _band(ax: Axes, domain: Domain, time: Array, curves: Array, pen: int) -> tuple[Artist, Artist]:
    """The second has a dotted edge, so that the two differ in grey too."""
    x, colour = style.positions(domain.layout, time), COLOURS[pen]
    shade: dict[str, Any] = {"fc": to_rgba(colour, 0.07 if pen else 0.25), "ec": colour}
    shade |= {"lw": 0.7, "ls": ":"} if pen else {"lw": 0}
    line: dict[str, Any] = {"color": colour, "linestyle": DASHES[pen], "lw": 1.9}
    ax.fill_between(x, curves[1], curves[2], **shade)
    ax.plot(x, curves[0], **line, zorder=2.2 - pen / 10)
    return Patch(**shade), Line2D([], [], **line)


def _scaled(limit: Limit, factor: float) -> Limit:
    side = "threshold" if limit.threshold is not None else "min" if limit.max is None else "max"
    bound = getattr(limit, side) * factor**limit.power
    return limit.model_copy(update={side: float(f"{bound:.3g}")})


def mark_today(ax: Axes, domain: Domain) -> None:
    """A line, with the word at its top."""
    x = style.positions(domain.layout, domain.time)[first_free(domain) - 1]
    ax.axvline(x, color=GREY, lw=1, zorder=1.8)
    place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    ax.annotate("today", (x, 1), (-3, -2), ha="right", va="top", size=SMALL, color=GREY, **place)
