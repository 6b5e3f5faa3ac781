"""Putting a long table's rows on one grid of runs and times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.errors import warn
from epikol._data.layout import Layout
from epikol._data.types import Array, Index, Mask
from epikol._files import limits
from epikol._tables.layouts.time_column import check_order
from epikol._tables.values.keys import (
    describe,
    first_rows,
    group_ids,
    is_measure,
    natural_order,
    twice,
    twins,
)
from epikol._tables.values.names import fold
from epikol._tables.values.table import Table
from epikol._tables.values.times import distinct_times, snapped, uneven_step


@dataclass(frozen=True)
class Arranged:
    """A table's rows by run and time.

    Attributes:
        keys: The columns that tell runs apart.
        rows: Shape (runs, times); -1 where a run has no row.
        first: One row of each run.
        held: Where, if anywhere, a run has stopped and keeps the values that it had.
    """

    table: Table
    keys: Sequence[str]
    layout: Layout
    time: Array
    rows: Index
    first: Index
    held: Mask | None = None

    def curves(self, name: str) -> Array:
        """A column's numbers, of shape (runs, times); NaN where there is none."""
        values = self.table.numbers(name, gaps=True)
        if self._in_order and self.rows.size == len(values):
            curves = self.table.to_keep(values).reshape(self.rows.shape)
        else:
            curves = np.where(self.rows < 0, np.nan, values[self.rows])
        return curves if self.held is None else _carried(curves, self.held & np.isnan(curves))

    @cached_property
    def _in_order(self) -> bool:
        flat = self.rows.ravel()
        return bool(flat[0] == 0 and (flat[1:] > flat[:-1]).all())

    def take(self, runs: Mask) -> "Arranged":
        """Only these runs."""
        if runs.all():
            return self
        held = None if self.held is None else self.held[runs]
        return replace(self, rows=self.rows[runs], first=self.first[runs], held=held)

    def holding(self, held: Mask) -> "Arranged":
        """With each row or value that is missing at these runs and times as it last was."""
        return replace(self, rows=_carried(self.rows, held & (self.rows < 0)), held=held)

    def between(self, span: tuple[float, float]) -> "Arranged":
        """Only the times within the span."""
        time, spell = self.time, self.layout.clock.describe
        slack = 0.05 * np.diff(time).min() if len(time) > 1 else 0
        within = (time >= span[0] - slack) & (time <= span[1] + slack)
        if within.all():
            return self
        if within.sum() < 2:
            ends = " to ".join(map(spell, time[[0, -1]]))
            wanted = " to ".join(map(spell, np.nan_to_num(span, neginf=time[0], posinf=time[-1])))
            raise self.table.error(f"the times go from {ends}. Give at least two from {wanted}.")
        return replace(self, time=time[within], rows=self.rows[:, within], held=None)

    def name(self, run: int | np.intp) -> str:
        """A run, for a message."""
        return describe(self.table, self.keys, self.first[run], "the run")

    def control(self, name: str) -> Array:
        """As `curves`, where each value must be there."""
        values = self.curves(name)
        if (missing := np.isnan(values)).any():
            raise self.table.not_a_number(name, self.rows[missing][0])
        return values

    def covariate(self, name: str, as_text: bool) -> NDArray[Any]:
        """One number or text for each run."""
        table, codes = self.table, self.table.codes(name)[0][self.rows]
        numeric = not as_text and is_measure(table, name)
        values = self.control(name) if numeric else codes
        if not numeric and self.held is not None:
            values = _carried(codes, self.held & (codes < 0))
        if not numeric and values.min() < 0:
            table.labels(name, self.rows)
        if (changed := values != values[:, :1]).any():
            row = self.rows[changed][0]
            was = table.cell(name, self.rows[changed.any(axis=1)][0, 0])
            raise table.error(
                f"covariate {name!r} changes within a run, from {was!r} to "
                f"{table.cell(name, row)!r}. Correct it or, if it should, name it with --control.",
                row,
            )
        return values[:, 0].copy() if numeric else categories(table, name, self.first)


def _carried(values: NDArray[Any], gaps: Mask) -> NDArray[Any]:
    """With each gap filled by the last value before it in its row."""
    source = np.maximum.accumulate(np.where(gaps, 0, np.arange(values.shape[1])), axis=1)
    return np.take_along_axis(values, source, axis=1)


def categories(table: Table, name: str, rows: Index) -> NDArray[Any]:
    """A text covariate at these rows, with a warning of values that look like slips."""
    values = table.labels(name, rows).astype(str)
    seen: dict[str, str] = {}
    for value in np.unique(values).tolist():
        if value in ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL"):
            warn(
                f"{table.source}: {value!r} in {name!r} is read as a name, not as a missing value."
            )
        if (other := seen.setdefault(fold(value), value)) != value and not value[-1].isdigit():
            warn(f"{table.source}: {other!r} and {value!r} in {name!r} are read as two values.")
    return values


def arrange(
    table: Table,
    keys: Sequence[str],
    layout: Layout,
    codes: Index,
    values: Array,
    span: tuple[float, float],
    taken: Sequence[str],
) -> Arranged:
    """Arrange the rows whose time, `values[codes]`, is within the span."""
    table.check_filled(*keys)
    ids, count = group_ids(table, keys)
    limits.RUNS.check(count, table.source)
    slots, time = distinct_times(values, np.bincount(codes), np.bincount(ids).max())
    limits.TIMES.check(len(time), table.source)
    limits.CELLS.check(count * len(time), table.source)
    first = first_rows(ids, count)
    # Runs come in the order of their names, so that the order of the rows changes no result.
    order = natural_order(table, keys, first)
    if count * len(time) > 20 * len(ids) + 10**6:
        raise table.error(
            f"the runs have few times in common in column {layout.time!r}. Give all runs the same "
            "times, or name a column that counts from each run's start with --time."
        )
    if _is_in_order(ids, order, codes, slots):
        rows = np.arange(len(ids)).reshape(count, -1)
    else:
        rows, slots = np.full((count, len(time)), -1), slots[codes]
        cells = (np.argsort(order) * len(time))[ids]
        cells += slots
        rows.ravel()[cells] = np.arange(len(ids))
        if np.count_nonzero(rows >= 0) < len(ids):
            raise twice(table, keys, layout.time, slots, taken)
    arranged = Arranged(table, keys, layout, time, rows, first[order])
    _check_names(arranged)
    spanning = rows[((rows[:, 0] >= 0) & (rows[:, -1] >= 0)).argmax()]
    check_order(table, layout.time, time[spanning >= 0], spanning[spanning >= 0])
    arranged = arranged.between(span)
    _check_steps(arranged)
    return replace(arranged, time=snapped(arranged.time, layout.clock))


def _is_in_order(ids: Index, order: Index, codes: Index, slots: Index) -> bool:
    """Whether the rows come run by run in this order, each run with all times in theirs."""
    times = int(slots.max()) + 1
    return bool(
        len(ids) == len(order) * times
        and (slots[codes[:times]] == np.arange(times)).all()
        and (codes.reshape(-1, times) == codes[:times]).all()
        and (ids.reshape(-1, times) == order[:, None]).all()
    )


def _check_names(runs: Arranged) -> None:
    """Refuse a run whose rows are spread over two spellings of its name."""
    for key in runs.keys:
        codes, texts = runs.table.codes(key)
        for pair in twins(runs.table, key):
            one, other = (runs.rows[codes[runs.first] == code] for code in pair)
            if (one < 0).any() and (other < 0).any():
                raise runs.table.error(
                    f"{key} {texts[pair[1]]!r} lacks some times, and so does {texts[pair[0]]!r}. "
                    "If they are one, spell them alike. If not, give them names that differ more.",
                    other[other >= 0].min(),
                )


def _check_steps(runs: Arranged) -> None:
    table, time, name, spell = runs.table, runs.time, runs.layout.time, runs.layout.clock.describe
    if len(time) < 2:
        raise table.error(
            f"column {name!r} has one value only. Give at least two times per run, or name another "
            "column with --time."
        )
    present = runs.rows >= 0
    if (uneven := uneven_step(time, runs.layout.clock)) is not None:
        counts = present.sum(axis=0)
        if len(rare := np.flatnonzero(2 * counts[1:-1] < np.minimum(counts[:-2], counts[2:]))):
            run = present[:, rare[0] + 1].argmax()
            raise table.error(
                f"{runs.name(run)} has {name} {spell(time[rare[0] + 1])}, which most runs lack. "
                "Give all runs the same times, in even steps.",
                runs.rows[run, rare[0] + 1],
            )
        raise table.error(
            f"{name} goes from {spell(time[uneven])} to {spell(time[uneven + 1])}, unlike its "
            "other steps. Give all runs the same times, in even steps and with no gap.",
            runs.rows[:, uneven + (counts[uneven + 1] <= counts[uneven])].max(),
        )
    if present.all():
        return
    begun = np.logical_or.accumulate(present, axis=1)
    goes_on = np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    if len(gaps := np.argwhere(begun & goes_on & ~present)):
        run, slot = gaps[0]
        raise table.error(
            f"{runs.name(run)} has no row at {name} {spell(time[slot])}, after this one. Add it, "
            "or remove the run.",
            runs.rows[run, slot - 1],
        )
