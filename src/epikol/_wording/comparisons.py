"""Comparisons and shares of the variance, in plain words."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from epikol._data.labels import Labels
from epikol._data.layout import Layout
from epikol._wording.numbers import Ranged, as_known, figure, known, ranged
from epikol._wording.times import time_unit

_BAR = 40  # characters, for all of the variance


class Line(NamedTuple):
    """One scenario's figure for one quantity."""

    run: str
    value: Ranged
    difference: Ranged


def heading(output: str, reduce: str, labels: Labels) -> str:
    """`Peak of beds`."""
    words = {
        "peak": "Peak of",
        "time_of_peak": "Time of the peak of",
        "final": "Final",
        "sum": "Sum of",
    }
    name = labels.called(output) if reduce == "time_of_peak" else labels.titled(output)
    return f"{words[reduce]} {name}"


def lines(
    table: pd.DataFrame, output: str, reduce: str, baseline: Any, layout: Layout
) -> Iterator[Line]:
    """The rows of a `compare` table for one quantity."""
    timed = reduce == "time_of_peak"
    rows = table[(table["output"] == output) & (table["reduce"] == reduce)].to_dict("records")
    written = {row["run"]: as_known(row["value"], row["lower"], row["upper"]) for row in rows}
    for row in rows:
        ends = row["value"], row["lower"], row["upper"]
        difference = row["difference"], row["difference_lower"], row["difference_upper"]
        apart = None if timed else written[row["run"]] - written.get(baseline, math.nan)
        words = change(*difference, time_unit(layout) if timed else None, apart)
        yield Line(
            str(row["run"]),
            _times(layout, *ends) if timed else ranged(*ends),
            Ranged("the baseline") if row["run"] == baseline else words,
        )


def _times(layout: Layout, *ends: float) -> Ranged:
    clock = layout.clock
    return Ranged(*(clock.describe(round(t, 0 if clock.dated or abs(t) > 30 else 1)) for t in ends))


def change(
    difference: float,
    lower: float,
    upper: float,
    unit: str | None = None,
    apart: float | None = None,
) -> Ranged:
    """`120 less (90 to 150)`, or that it cannot be told from zero. That of a time has a `unit`.

    The two figures are `apart` as they are written. If its range allows, the difference is that.
    """
    if lower == upper == 0:
        return Ranged("the same")
    if not is_told(difference, lower, upper):
        units = f" {unit}s" if unit else ""
        _, low, high = known(0, lower, upper)
        return Ranged("cannot be told from zero", low, high + units)
    size, near, far = known(abs(difference), *sorted((abs(lower), abs(upper))))
    size = figure(abs(apart)) if apart is not None and lower <= apart <= upper else size
    word = "more" if difference > 0 else "less"
    if unit:
        word = f"{unit}{'s' * (size != '1')} {'later' if difference > 0 else 'earlier'}"
    return Ranged(f"{size} {word}", near, far)


def is_told(difference: float, lower: float, upper: float) -> bool:
    """Whether a difference lies to one side of zero. Some paired runs may not differ at all."""
    return bool(difference and not lower < 0 < upper)


def comparison_text(
    table: pd.DataFrame,
    quantities: Iterable[tuple[str, str]],
    layout: Layout,
    baseline: Any,
    level: float,
) -> str:
    """A short table for each of the quantities: an output and how it is reduced."""
    blocks = [
        f"Each figure is a mean over single runs, with the range of {level * 100:g} % of them.\n"
        f"Each difference from {str(baseline)!r} is an expected one, with the range within which "
        "it is known."
    ]
    for output, reduce in quantities:
        rows = list(lines(table, output, reduce, baseline, layout))
        names, values = (max(len(row[i]) for row in rows) for i in (0, 1))
        body = (f"  {row.run:<{names}}  {row.value:<{values}}  {row.difference}" for row in rows)
        blocks.append("\n".join([heading(output, reduce, layout.labels), *body]))
    return "\n\n".join(blocks)


def sensitivity_text(table: pd.DataFrame, output: str, reduce: str, layout: Layout) -> str:
    """The shares of a `sensitivity` table, the largest first, with bars."""
    rows = table.sort_values("total", ascending=False, kind="stable").to_dict("records")
    rows = [row | {"input": layout.labels.called(row["input"])} for row in rows]
    width = max(len(row["input"]) for row in rows)
    body = (
        f"  {row['input']:<{width}}  {row['first'] * 100:3.0f} %  {row['total'] * 100:9.0f} %  "
        f"{'#' * round(row['total'] * _BAR)}".rstrip()
        for row in rows
    )
    what = heading(output, reduce, layout.labels)
    title = f"{what}: the share of its variance that comes from each input"
    return "\n".join([title, f"  {'':<{width}}  alone  with others", *body])
