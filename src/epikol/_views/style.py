"""The look that all plots share."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from epikol._data.layout import Layout
from epikol._data.types import Array

# Okabe and Ito's colours, which the colour-blind can tell apart; dashes do the same in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES: tuple[Any, ...] = (
    "-",
    (0, (4, 1.5)),
    (0, (1, 1)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (8, 1.5)),
    (0, (2.5, 1)),
    (0, (3, 1, 1, 1, 1, 1)),
)
MARKS = "os^Dv<>"  # on the lines of more than three scenarios, where dashes alone run together
RAMP = "viridis"
INK, GREY, FAINT = "#1F2933", "#52606D", "#E4E7EB"
ALARM, SHADE = "#A33D00", "#F5F7FA"  # of warnings; behind the panels of controls
SMALL = 8.5  # points

# Without these, a name such as `$a_{$` would be read as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def label(name: object, width: int = 40, lines: int = 2) -> str:
    """A user's text, with control characters spelled out, and folded to fit."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", lambda m: repr(m[0])[1:-1], str(name))
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)  # take two places
    width = max(width * len(text) // (len(text) + wide or 1), 2)
    if len(text) > width * lines:  # long names tend to differ at their ends
        keep = (width * lines - 1) // 2
        text = f"{text[:keep]}…{text[-keep:]}"
    return "\n".join(textwrap.wrap(text, width))


def panel(ax: Axes, name: object = "", width: int = 40) -> Text:
    """Light axes with plain numbers, under a title, which is returned."""
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(GREY)
    ax.tick_params(labelsize=SMALL, colors=GREY, length=3)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=FAINT, linewidth=0.7)
    ax.set_axisbelow(True)
    number_ticks(ax.yaxis, 4)
    return title(ax, label(name, width, 3))


def title(ax: Axes, text: str, pad: float = 4) -> Text:
    """Put a text that is already folded this many points above a panel."""
    return ax.set_title(text, loc="left", size=9.5, weight="bold", color=INK, pad=pad, **LITERAL)


def plain_numbers() -> FuncFormatter:
    """Ticks such as `15,000`, with no offset or power of ten to overlook."""
    return FuncFormatter(lambda value, _: f"{value + 0.0:,.10g}".replace("-", "−"))


def scaled_ticks(axis: Axis, factor: float) -> None:
    """Mark round numbers of what is drawn times a factor."""

    class Scaled(MaxNLocator):
        def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
            return [own / factor for own in super().tick_values(vmin * factor, vmax * factor)]

    axis.set_major_locator(Scaled(4, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: plain_numbers()(value * factor))


def from_zero(ax: Axes) -> None:
    """Start the axis at zero, unless something drawn is negative."""
    ends = np.array([own.dataLim.intervaly for own in ax.get_shared_y_axes().get_siblings(ax)])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    if 0 <= low <= high:
        ax.set_ylim(-0.02 * (high or 1), 1.08 * (high or 1))


def number_ticks(axis: Axis, most: int) -> None:
    """A few plain numbers."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(plain_numbers())


def percent_ticks(axis: Axis, most: int) -> None:
    """Shares, as a few percentages."""
    number_ticks(axis, most)
    axis.set_major_formatter(lambda value, _: f"{value * 100:.3g} %")


def x_label(ax: Axes, text: object, width: int = 40) -> None:
    """Name the horizontal axis."""
    ax.set_xlabel(label(text, width, 4), size=SMALL, color=GREY, **LITERAL)


def positions(layout: Layout, time: Array) -> NDArray[Any]:
    """Times as Matplotlib's numbers, which collections of lines need even for dates."""
    written = layout.clock.write(time)
    return np.asarray(dates.date2num(written)) if layout.clock.dated else time  # type: ignore[no-untyped-call]


def date_ticks(axis: Axis, most: int) -> None:
    """Short dates that do not run into each other."""
    locator = dates.AutoDateLocator(minticks=2, maxticks=most)  # type: ignore[no-untyped-call]
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axis.get_offset_text().set(size=SMALL, color=GREY)


def time_axis(ax: Axes, layout: Layout, time: Array, ticks: int, name: str) -> None:
    """Make this the foot of a column of panels. Dates need no `name`."""
    x = positions(layout, time)
    if layout.clock.dated:
        ax.xaxis_date()
        date_ticks(ax.xaxis, ticks)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        x_label(ax, name)
    if x.min() < x.max():
        ax.set_xlim(x.min(), x.max())
    ax.tick_params(labelbottom=True)
