"""Rt and the other indicators: as plain values for a page, and as a plot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epikol._api.indicators import indicators_of
from epikol._data.errors import InputError
from epikol._data.layout import Clock, Layout
from epikol._data.types import Array, Mask
from epikol._forecasts.world import World
from epikol._views import style
from epikol._views.models import alone
from epikol._views.sheet import Key, Sheet
from epikol._views.style import COLOURS, INK
from epikol._wording.numbers import Ranged
from epikol._wording.sentences import joined

INDICATORS = ["indicator", "median", "lower", "upper"]
_ENDS = ["median", "lower", "upper"]
_TITLES = {
    "rt": "Rt",
    "growth_rate": "growth of infections, a day",
    "doubling_time": "doubling time in days (halving below zero)",
    "chance_rising": "chance that infections are rising",
}
_RT = ": infections that each one leads to"
_STEADY = {"rt": 1.0, "growth_rate": 0.0, "doubling_time": 0.0, "chance_rising": 0.5}
_CLEAR = 0.8  # a chance from which infections are said to be rising, or else falling
_SURE = 0.99  # and one beyond which "probably" says too little
_LONGEST = 60  # days: a longer doubling time says only that there is little change


@dataclass(frozen=True, eq=False)
class Transmission:
    """Rt (median, lower, upper) at each past time, and what follows from today's.

    Attributes:
        provisional: The times whose infections have hardly come to be reported yet.
        rising: The chance that infections are.
        doubling: In days; negative for halving.
        models: Those of a mixture that it comes from, if others cannot tell.
    """

    time: Array
    rt: Array
    provisional: Mask
    rising: float
    doubling: float
    models: tuple[str, ...] = ()

    @property
    def now(self) -> Ranged:
        """`1.31 (1.12 to 1.53)`."""
        return Ranged(*(f"{own:.2f}" for own in self.rt[:, -1]))

    @property
    def trend(self) -> str:
        """Of infections: `rising`, `falling` or `unclear`."""
        if 1 - _CLEAR < self.rising < _CLEAR:
            return "unclear"
        return "rising" if self.rising > 0.5 else "falling"

    @property
    def sentence(self) -> str:
        """For a committee."""
        only = f", from {joined(f'“{own}”' for own in self.models)} alone," * bool(self.models)
        if 1 - _CLEAR < self.rising < _CLEAR:
            return f"Rt{only} is {self.now}: infections could be rising or falling."
        verb = "doubling" if self.doubling > 0 else "halving"
        pace = f", {verb} in about {abs(self.doubling):.0f}\xa0days"
        pace = " slowly" if abs(self.doubling) > _LONGEST else pace
        how = "probably" if 1 - _SURE <= self.rising <= _SURE else "almost certainly"
        return f"Rt{only} is {self.now}: infections are {how} {self.trend}{pace}."


def transmission_of(world: World, level: float) -> Transmission | None:
    """None for a model that is rewound, or that does not know its infections."""
    if not world.today or world.today.real:
        return None
    try:
        table = indicators_of(world, level)
    except InputError:
        return None
    own, clock = dict(list(table.groupby("indicator"))), world.domain.layout.clock
    time = clock.read(own["rt"]["date" if clock.dated else "time"].to_numpy())
    rising, doubling = (own[name]["median"].iloc[-1] for name in ("chance_rising", "doubling_time"))
    rt, provisional = own["rt"][_ENDS].to_numpy().T, own["rt"]["provisional"].to_numpy()
    knows = {name: bool(transmission_of(one, level)) for name, one in alone(world) if name}
    models = () if all(knows.values()) else tuple(name for name in knows if knows[name])
    return Transmission(time, rt, provisional, float(rising), float(doubling), models)


def table_times(table: pd.DataFrame) -> tuple[Layout, Array]:
    """The kind of time of a table with a `date` or a `time`, and those as numbers."""
    clock = Clock(dates="date" in table)
    if not (clock.dates or "time" in table):
        raise InputError("The table has no column 'date' or 'time'. Give it as epikol made it.")
    return Layout(clock=clock), clock.read(table["date" if clock.dates else "time"].to_numpy())


def draw_indicators(sheet: Sheet, table: pd.DataFrame, names: Sequence[str]) -> None:
    """A panel for each of these indicators, in each place."""
    layout, time = table_times(table)
    table = table.assign(at=time, place=table.get("place", ""))
    shown = [
        (str(place), name, rows.sort_values("at"))
        for place, own in table.groupby("place", sort=False)
        for name in names
        if len(rows := own[own["indicator"] == name])
    ]
    columns = 1 if sheet.narrow or len(shown) <= 4 else 2 if len(shown) <= 8 else 4
    sheet.width = sheet.width or max(7.5, 2.7 * columns)
    for ax, (place, name, rows) in zip(sheet.panels(len(shown), columns, 1.3), shown, strict=False):
        title = _TITLES.get(name, name)
        sheet.panel(ax, f"{place}: {title}" if place else title + _RT * (name == "rt"))
        _indicator(ax, name, style.positions(layout, rows["at"].to_numpy()), rows)
        style.time_axis(ax, layout, rows["at"].to_numpy(), 7 if columns == 1 else 4, "time")
    key: Key = [
        (Line2D([], [], color=COLOURS[0], lw=1.6), "median"),
        (Patch(color=COLOURS[0], alpha=0.25, lw=0), "range"),
        (Line2D([], [], color=COLOURS[0], lw=1.6, ls=":"), "provisional: hardly reported yet"),
    ]
    sheet.key(key)


def _indicator(ax: Axes, name: str, x: Array, rows: pd.DataFrame) -> None:
    median, lower, upper = rows[_ENDS].to_numpy(float).T
    if name == "doubling_time":  # it passes through infinity where growth is zero
        median = np.where(np.abs(median) > _LONGEST, np.nan, median)
        lower, upper = (np.where(np.isnan(median), np.nan, own) for own in (lower, upper))
        lower, upper = np.clip([lower, upper], -_LONGEST, _LONGEST)
    late = rows.get("provisional", pd.Series(False, rows.index)).to_numpy(bool)
    for own, dash, alpha in (~late, "-", 0.25), (late | np.r_[late[1:], False], ":", 0.12):
        look: dict[str, Any] = {"color": COLOURS[0]}
        ax.fill_between(x[own], lower[own], upper[own], alpha=alpha, lw=0, **look)
        ax.plot(x[own], median[own], lw=1.6, ls=dash, **look)
    ax.axhline(_STEADY.get(name, 0), color=INK, lw=0.8)
    if name in ("growth_rate", "chance_rising"):
        style.percent_ticks(ax.yaxis, 4)
