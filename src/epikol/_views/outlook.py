"""The one chart of a briefing: the reports, what to expect, and the limit."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epikol._data.domain import Domain, first_free
from epikol._data.past import Past
from epikol._data.types import Array
from epikol._plans.problem.definition import Limit
from epikol._views import style
from epikol._views.limits import draw_limits, write_notes
from epikol._views.past import draw_observed
from epikol._views.sheet import Key, Sheet
from epikol._views.style import COLOURS, DASHES, GREY, SMALL


def draw_outlook(
    sheet: Sheet,
    domain: Domain,
    name: str,
    curves: Mapping[str, Array],
    past: Past | None,
    limits: Sequence[Limit],
    height: float = 2.1,
) -> Axes:
    """`curves` has one or two scenarios by name: the expected curve, and its band's edges."""
    (ax,) = sheet.panels(1, 1, height)
    sheet.panel(ax, sheet.titled(name))
    x, key = style.positions(domain.layout, domain.time), Key()
    for i, (text, (middle, low, high)) in enumerate(curves.items()):
        ahead = slice(max(first_free(domain) - 1, 0) * bool(i), None)  # the past is drawn once
        shade: dict[str, Any] = {"fc": to_rgba(COLOURS[i], 0.07 if i else 0.25), "lw": 0.7 * i}
        shade |= {"ec": COLOURS[i], "ls": ":" if i else "-"}  # so that two bands differ in grey too
        pen: dict[str, Any] = {"color": COLOURS[i], "linestyle": DASHES[i], "lw": 1.9}
        ax.fill_between(x[ahead], low[ahead], high[ahead], **shade)
        ax.plot(x[ahead], middle[ahead], **pen, zorder=2.2 - i / 10)
        key.append(((Patch(**shade), Line2D([], [], **pen)), text))
    style.from_zero(ax)
    if past:
        for series in (own for own in past.observed if own.direct and own.of == name):
            key[len(curves) :] = draw_observed(ax, series, domain.layout, fitted=False)
        mark_today(ax, domain)
    style.time_axis(ax, domain.layout, domain.time, 5, sheet.called(domain.layout.time))
    write_notes(sheet, draw_limits(sheet, {name: [ax]}, limits, domain))
    sheet.key(key)
    return ax


def mark_today(ax: Axes, domain: Domain) -> None:
    """A line, with the word at its top."""
    x = style.positions(domain.layout, domain.time)[first_free(domain) - 1]
    ax.axvline(x, color=GREY, lw=1, zorder=1.8)
    place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    ax.annotate("today", (x, 1), (-3, -2), ha="right", va="top", size=SMALL, color=GREY, **place)
