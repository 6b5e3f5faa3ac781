"""Times in words."""

from collections.abc import Mapping
from dataclasses import replace

from epikol._data.layout import Layout


def moment(layout: Layout, time: float) -> str:
    """A time within a sentence: `day 20`, `2024-03-01`."""
    text = layout.clock.describe(time)
    return f"{layout.time} {text}" if text == f"{time:.10g}" else text


def spoken(layout: Layout, labels: Mapping[str, str]) -> Layout:
    """For `moment`: with the label of the time, if that is one word such as "day"."""
    words = labels.get(layout.time, "").split()
    return replace(layout, time=words[0]) if len(words) == 1 else layout
