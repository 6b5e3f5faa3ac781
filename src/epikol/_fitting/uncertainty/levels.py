"""Controls that the runs held at only a few levels, as schools are open or shut."""

from collections.abc import Iterator, Mapping

import numpy as np

from epikol._data.notices import Notice, name_of
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._fitting.uncertainty.novelty import SLACK, named

_FEW = 5  # with more levels than this, the gaps are as small as those between any runs


def few_levels(runs: Runs) -> dict[str, Array]:
    """The levels of each such control."""
    controls = runs.scenarios.controls
    few = [name for name, values in controls.items() if len(np.unique(values[:50])) <= _FEW]
    return {name: own for name in few if 1 < len(own := np.unique(controls[name])) <= _FEW}


def between_levels(scenarios: Scenarios, levels: Mapping[str, Array]) -> Iterator[Notice]:
    """A warning for each control that some scenario holds between its levels."""
    for name, own in levels.items():
        values = scenarios.controls[name].clip(own[0], own[-1])
        gaps = np.min([np.abs(values - level) for level in own], axis=0)
        if len(rows := np.flatnonzero(gaps.max(axis=1) > SLACK * np.ptp(own))):
            known = ", ".join(f"{level:g}" for level in own)
            yield Notice(
                f"{named(scenarios, rows)}: {name!r} is "
                f"{values[rows[0], gaps[rows[0]].argmax()]:.4g}, but the runs held only the levels "
                f"{known}. The prediction is a guess between them. Keep to those levels (in a "
                f"problem, with values = [{known}]), or add runs in between.",
                "between levels",
                "caution",
                name,
                (
                    "The model was tested at only a few levels of ",
                    name_of(name),
                    ", and some of these results are a guess between them.",
                ),
            )
