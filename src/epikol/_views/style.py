"""The look that all plots share."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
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
RAMP = "viridis"
INK, GREY, FAINT = "#1F2933", "#52606D", "#E4E7EB"
SMALL = 8.5  # points

# Without these, a name such as `$a_{$` would be read as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def label(name: object, width: int = 40, lines: int = 2) -> str:
    """A user's text, with control characters spelled out, and folded to fit."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", lambda m: repr(m[0])[1:-1], str(name))
    if len(text) > width * lines:  # long names tend to differ at their ends
        keep = (width * lines - 1) // 2
        text = f"{text[:keep]}…{text[-keep:]}"
    return "\n".join(textwrap.wrap(text, width))


def size(figure: Figure, width: float, height: float) -> None:
    """Give an empty figure its size in inches."""
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.05)


def panel(ax: Axes, title: object = "", width: int = 40) -> Text:
    """Light axes with plain numbers, under a title, which is returned."""
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(GREY)
    ax.tick_params(labelsize=SMALL, colors=GREY, length=3)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=FAINT, linewidth=0.7)
    ax.set_axisbelow(True)
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    ax.yaxis.set_major_formatter(plain_numbers())
    return ax.set_title(
        label(title, width), loc="left", size=9.5, weight="bold", color=INK, pad=4, **LITERAL
    )


def plain_numbers() -> FuncFormatter:
    """Ticks such as `15,000`, with no offset or power of ten to overlook."""
    return FuncFormatter(lambda value, _: f"{value + 0.0:,.10g}".replace("-", "−"))


def from_zero(ax: Axes) -> None:
    """Start the axis at zero, unless something drawn is negative."""
    low, high = ax.dataLim.intervaly
    if low >= 0:
        ax.set_ylim(-0.02 * (high or 1), 1.08 * (high or 1))


def x_label(ax: Axes, text: object, width: int = 40) -> None:
    """Name the horizontal axis."""
    ax.set_xlabel(label(text, width), size=SMALL, color=GREY, **LITERAL)


def positions(layout: Layout, time: Array) -> NDArray[Any]:
    """Times as Matplotlib's numbers, which collections of lines need even for dates."""
    written = layout.clock.write(time)
    return np.asarray(dates.date2num(written)) if layout.clock.dates else time  # type: ignore[no-untyped-call]


def date_ticks(axis: Axis, most: int) -> None:
    """Short dates that do not run into each other."""
    locator = dates.AutoDateLocator(minticks=2, maxticks=most)  # type: ignore[no-untyped-call]
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axis.get_offset_text().set(size=SMALL, color=GREY)


def time_axis(ax: Axes, layout: Layout, time: Array, ticks: int) -> None:
    """Make this the foot of a column of panels."""
    x = positions(layout, time)
    if layout.clock.dates:
        ax.xaxis_date()
        date_ticks(ax.xaxis, ticks)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        x_label(ax, layout.time)
    if x.min() < x.max():
        ax.set_xlim(x.min(), x.max())
    ax.tick_params(labelbottom=True)


def caution(figure: Figure, text: str) -> None:
    """A warning at the foot, so that it goes wherever the picture goes."""
    folded = label(text, int(12 * figure.get_figwidth()), 3)
    figure.set_figheight(figure.get_figheight() + 0.17 * (folded.count("\n") + 1))
    figure.supxlabel(folded, color="#A33D00", size=SMALL, weight="bold", **LITERAL)


def legend(figure: Figure, entries: Sequence[tuple[Artist, object]]) -> None:
    """A key above the panels, in as many columns as fit."""
    if not entries:
        return
    texts = [label(text, 44) for _, text in entries]
    longest = max(len(line) for text in texts for line in text.split("\n"))
    room = figure.get_figwidth() - 0.3
    in_one_row = sum(0.65 + 0.07 * len(text) for text in texts) < room
    key = figure.legend(
        [handle for handle, _ in entries],
        ["text"] * len(entries),  # set below, as a label that starts with "_" would be dropped
        loc="outside upper left",
        ncols=len(entries) if in_one_row else max(int(room / (0.65 + 0.07 * longest)), 1),
        frameon=False,
        fontsize=SMALL,
        handlelength=2.4,
        columnspacing=1.5,
    )
    for artist, text in zip(key.get_texts(), texts, strict=True):
        artist.set(text=text, color=INK, **LITERAL)
