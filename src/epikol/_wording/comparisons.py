"""Comparisons and shares of the variance, in plain words."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from epikol._data.layout import Clock
from epikol._wording.numbers import figure

_BAR = 40  # characters, for all of the variance


class Line(NamedTuple):
    """One scenario's figure for one quantity."""

    run: str
    value: str
    difference: str


def heading(output: str, reduce: str, labels: Mapping[str, str]) -> str:
    """`Peak of beds`."""
    words = {
        "peak": "Peak of",
        "time_of_peak": "Time of the peak of",
        "final": "Final",
        "sum": "Sum of",
    }
    return f"{words[reduce]} {labels.get(output, output)}"


def lines(
    table: pd.DataFrame, output: str, reduce: str, baseline: Any, clock: Clock
) -> Iterator[Line]:
    """The rows of a `compare` table for one quantity."""
    timed = reduce == "time_of_peak"

    def shown(value: float) -> str:
        return (
            clock.describe(round(value) if clock.dates or abs(value) > 30 else round(value, 1))
            if timed
            else figure(value)
        )

    for row in table[(table["output"] == output) & (table["reduce"] == reduce)].to_dict("records"):
        value = shown(row["value"])
        value += (
            f" ({shown(row['lower'])} to {shown(row['upper'])})"
            if row["lower"] < row["upper"]
            else ""
        )
        difference = row["difference"], row["difference_lower"], row["difference_upper"]
        yield Line(
            str(row["run"]),
            value,
            "the baseline" if row["run"] == baseline else change(*difference, timed),
        )


def change(difference: float, lower: float, upper: float, timed: bool = False) -> str:
    """`120 less (90 to 150)`, or that it cannot be told from zero."""
    if lower == upper == 0:
        return "the same"
    if lower <= 0 <= upper:
        return f"cannot be told from zero ({figure(lower)} to {figure(upper)})"
    word = ("later" if timed else "more") if difference > 0 else "earlier" if timed else "less"
    near, far = (figure(abs(end)) for end in sorted((lower, upper), key=abs))
    return f"{figure(abs(difference))} {word}" + (f" ({near} to {far})" if near != far else "")


def comparison_text(
    table: pd.DataFrame,
    quantities: Iterable[tuple[str, str]],
    clock: Clock,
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
        rows = list(lines(table, output, reduce, baseline, clock))
        names, values = (max(len(row[i]) for row in rows) for i in (0, 1))
        body = (f"  {row.run:<{names}}  {row.value:<{values}}  {row.difference}" for row in rows)
        blocks.append("\n".join([heading(output, reduce, {}), *body]))
    return "\n\n".join(blocks)


def sensitivity_text(table: pd.DataFrame, output: str, reduce: str) -> str:
    """The shares of a `sensitivity` table, the largest first, with bars."""
    rows = table.sort_values("total", ascending=False, kind="stable").to_dict("records")
    width = max(len(row["input"]) for row in rows)
    body = (
        f"  {row['input']:<{width}}  {row['first'] * 100:3.0f} %  {row['total'] * 100:9.0f} %  "
        f"{'#' * round(row['total'] * _BAR)}".rstrip()
        for row in rows
    )
    title = f"{heading(output, reduce, {})}: the share of its variance that comes from each input"
    return "\n".join([title, f"  {'':<{width}}  alone  with others", *body])
