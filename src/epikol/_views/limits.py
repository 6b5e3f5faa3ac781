"""A problem's limits, as lines on the curves that they bound."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from epikol._data.domain import Domain
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.objective import limit_value
from epikol._plans.problem.words import limit_name
from epikol._views import style
from epikol._views.curves import Panels
from epikol._views.words import exact, figure, moment


def draw_limits(panels: Panels, limits: Sequence[Limit], domain: Domain) -> None:
    """Mark each limit on the panels of its output or control."""
    for limit in limits:
        for ax in panels.get(limit.of, ()):
            _draw(ax, limit, domain)


def _draw(ax: Axes, limit: Limit, domain: Domain) -> None:
    value, side = limit_value(limit, domain), "at least" if limit.max is None else "at most"
    if limit.reduce in ("integral", "sum") or (limit.reduce == "mean" and limit.power != 1):
        _write(ax, f"limit: {limit_name(limit)}", 0.99, "axes fraction")  # it has no height
        return
    level = value if limit.threshold is None else limit.threshold
    level = float(np.sign(level) * abs(level) ** (1 / limit.power))
    amount = exact(level) if limit.power == 1 else figure(level)
    text = f"limit: {limit.reduce} {side} {amount}"
    if limit.threshold is not None:
        value += domain.time[0] if domain.layout.clock.dates else 0  # it is in days from the first
        when = "not before" if limit.max is None else "by"
        text = f"limit: below {amount} {when} {moment(domain.layout, value)}"
        if domain.time[0] <= value <= domain.time[-1]:
            x = style.positions(domain.layout, np.array([value]))[0]
            ax.axvline(x, color=style.INK, lw=1, linestyle=":")
    ax.axhline(level, color=style.INK, lw=1, linestyle="--" if limit.reduce == "peak" else ":")
    low, high = ax.get_ylim()
    room = 0.17 * (max(high, level) - min(low, level))
    ax.set_ylim(low if level >= low else level - room, max(high, level + room))
    _write(ax, text, level, "data")


def _write(ax: Axes, text: str, height: float, units: str) -> None:
    ax.annotate(
        style.label(text),
        (0.01, height),
        (0, 2.5),
        xycoords=("axes fraction", units),
        textcoords="offset points",
        va="bottom" if units == "data" else "top",
        size=style.SMALL,
        color=style.INK,
        bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
        in_layout=False,
        **style.LITERAL,
    )
