"""Numbers, chances and times, for a reader who is no modeller."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from epikol._data.layout import Layout
from epikol._data.types import Array


def figure(value: float) -> str:
    """Three significant figures: `12,300`, `45.6`, `0.0789`."""
    rounded = float(f"{value:.3g}") + 0.0
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e12 else f"{rounded:.3g}"


def aligned(values: Array) -> list[str]:
    """With the same decimals, enough for three figures of the largest."""
    decimals = max(2 - int(np.floor(np.log10(np.abs(values).max() or 100))), 0)
    while decimals and np.allclose(values.round(decimals - 1), values, rtol=1e-9, atol=0):
        decimals -= 1
    return [f"{value + 0.0:,.{decimals}f}" for value in values.round(decimals)]


def exact(value: float) -> str:
    """A number that the user gave, such as a limit."""
    return f"{value:,.10g}"


def share(value: float | None) -> str:
    """A percentage: whole, unless it is small."""
    if value is None:
        return "undefined"
    return f"{value * 100:,.0f}\xa0%" if value >= 0.095 else f"{value * 100:.2g}\xa0%"


def chance(value: float) -> str:
    """A share of sampled runs. They are too few to make anything certain or impossible."""
    if value > 0.99:
        return "over 99\xa0%"
    return "under 1\xa0%" if value < 0.01 else f"about {value * 100:.0f}\xa0%"


def moment(layout: Layout, time: float) -> str:
    """A time within a sentence: `day 20`, `2024-03-01`."""
    text = layout.clock.describe(time)
    return f"{layout.time} {text}" if text == f"{time:.10g}" else text


def spoken(layout: Layout, labels: Mapping[str, str]) -> Layout:
    """For `moment`: with the label of the time, if that is one word such as "day"."""
    words = labels.get(layout.time, "").split()
    return replace(layout, time=words[0]) if len(words) == 1 else layout


def reading_note(note: str) -> str:
    """One of `Runs.notes` as a sentence. Most only name what was left out."""
    return note if "\n" in note or note.endswith(".") else f"Left out of the runs: {note}."


def joined(items: Iterable[str], most: int = 6) -> str:
    """`a, b and c`, cut short when there are many."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
