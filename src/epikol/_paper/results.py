"""Where an experiment's tables and figures go, and how its figures look."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epikol._files.atomic import atomic_write
from epikol._tables.write import write_table

COLOURS = {
    "equations": "black",
    "map": "#D55E00",
    "derivative": "#0072B2",
    "auto": "#009E73",
    "network": "#CC79A7",
}
MARKERS = {"map": "s", "derivative": "^", "auto": "o", "network": "D"}


@dataclass(frozen=True)
class Results:
    """A folder. Quick results have names of their own, so that they never replace full ones."""

    folder: Path
    quick: bool = False
    written: list[str] = field(default_factory=list)

    def table(self, name: str, frame: pd.DataFrame) -> None:
        """Write NAME.csv."""
        write_table(frame, self._path(name, "csv"))

    def figure(self, name: str, figure: Figure) -> None:
        """Write NAME.png."""
        if self.quick:
            figure.suptitle(f"{figure.get_suptitle()} (quick run, at small sizes)")
        with atomic_write(self._path(name, "png")) as file:
            figure.savefig(file, format="png", dpi=110)

    def _path(self, name: str, ending: str) -> Path:
        self.written.append(f"{name}{'_quick' if self.quick else ''}.{ending}")
        return self.folder / self.written[-1]


def panels(
    title: str, rows: int, columns: int, size: tuple[float, float] = (3.6, 2.8), **options: Any
) -> tuple[Figure, Any]:
    """A titled figure, and its axes of shape (rows, columns), each of this size in inches."""
    figure = Figure(figsize=(max(size[0] * columns, 9), size[1] * rows + 0.9), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in axes.flat:
        ax.grid(color="0.92")
        ax.set_axisbelow(True)
    return figure, axes


def legend(figure: Figure, *axes: Axes, columns: int = 6) -> None:
    """One legend below the figure, with each label of these axes once."""
    entries = {
        name: handle
        for ax in axes
        for handle, name in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )


def printed(frame: pd.DataFrame, form: str = "{:.1e}") -> str:
    """A table for the terminal."""
    lines = frame.to_string(float_format=form.format, na_rep="-").splitlines()
    return "\n".join(f"  {line}".rstrip() for line in lines)
