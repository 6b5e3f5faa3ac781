"""Variable and value columns, and a hub's samples, to the long form."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epikol._data.errors import listing, suggestion
from epikol._files import limits
from epikol._tables.sources.columns import as_text
from epikol._tables.values.keys import group_ids, is_measure
from epikol._tables.values.names import fold, is_row_numbers, match, usual
from epikol._tables.values.table import Table

QUANTILES = (
    "this holds quantiles, not runs. A quantile curve is no run of the simulator, and says nothing "
    "of how single runs go. Give the runs or samples that it summarises."
)
_LEVEL_COLUMNS = ("quantile", "quantiles", "quantilelevel", "percentile")
_QUANTILE = re.compile(r"(.*?)(?:(?:^|[_. ])(?:q|p|quantile|pct)_?(\d[\d.]*)|(\d[\d.]*) ?%)", re.I)
_SUMMARIES = {"quantile", "point", "mean", "median", "cdf", "pmf"}
# Names that may as well head a run's name or a place, so they count only beside a run column.
_PERHAPS_VARIABLE = ("name", "key", "state", "series", "type", "status")


def samples_only(table: Table, taken: Sequence[str]) -> Table:
    """Of a hub's file, the rows that are samples. A table of quantiles is refused."""
    free = [name for name in table.columns if name not in taken]
    kind = match("output_type", free) or match("type", free)
    if kind and table.is_text(kind):
        codes, kinds = table.codes(kind)
        folded = np.array([*map(fold, kinds), ""])
        if set(folded[:-1]) <= {*_SUMMARIES, "sample"}:
            if "sample" not in folded:
                raise table.error(QUANTILES)
            if others := [name for name in kinds if fold(name) != "sample"]:
                note = f"rows that are not samples: {listing(others)}"
                table = table.take(folded[codes] == "sample", note)
            return replace(table, frame=table.frame.drop(columns=kind))
    if any(fold(name) in _LEVEL_COLUMNS and len(table.codes(name)[1]) for name in free):
        raise table.error(QUANTILES)
    return table


def refuse_summaries(table: Table, names: Sequence[str]) -> None:
    """Refuse a table whose columns, `names`, are mostly quantiles, or Covasim's best, low, high."""
    levels = [found[2] or found[3] for name in names if (found := _QUANTILE.fullmatch(name))]
    has_median = {"50", "0.5", "0.50", "500"} & {*levels} or "median" in map(fold, names)
    ranges = {name.rpartition("_")[2] for name in names} >= {"best", "low", "high"}
    if ranges or (len(levels) > 1 and has_median and len(levels) >= (len(names) - 1) / 2):
        raise table.error(f"{QUANTILES} To learn these columns anyway, name them with --output.")


def variable_column(table: Table, free: Sequence[str], wanted: Sequence[str]) -> str | None:
    """The column that says which variable a row holds."""
    texts = [name for name in free if table.is_text(name)]
    absent = {fold(name) for name in wanted if not match(name, table.columns)}
    for name in texts if absent else ():
        if absent & {fold(_bare_target(cell)) for cell in table.codes(name)[1][:1000]}:
            return name
    found = usual("variable", texts)
    if usual("run", table.columns) or usual("replicate", table.columns):
        found += [name for name in texts if fold(name) in _PERHAPS_VARIABLE]
    return found[0] if found else None


def _bare_target(cell: str) -> str:
    return re.sub(r"^\d+ \w+ ahead ", "", cell)


def from_variables(
    table: Table, time: str, keys: Sequence[str], wanted: Sequence[str], only: bool
) -> Table:
    """The long form of a table with variable and value columns; any other table as it is.

    `wanted` are the inputs and outputs that were named; with `only`, no others are read.
    """
    named = [name for name in (time, *keys, *wanted) if name in table.frame]
    free = [name for name in table.columns if name not in named and not is_row_numbers(name)]
    variable = variable_column(table, free, wanted)
    known = [name for role in ("run", "replicate", "time") for name in usual(role, free)]
    numeric = [
        n for n in free if variable and n not in (*known, table.part) and is_measure(table, n)
    ]
    value = next(iter(usual("value", free) or (numeric if len(numeric) == 1 else ())), None)
    if variable is None or value is None or value == variable:
        return table
    table.check_filled(variable)
    codes, cells = table.codes(variable)
    spelled = [match(bare, wanted) or bare for bare in map(_bare_target, cells)]
    column = as_text(codes, spelled)
    if len(column.categories) == 1 and not usual("value", [value]) and spelled[0] not in wanted:
        return table
    table = replace(table, frame=table.frame.assign(**{variable: column}))
    if only:
        for name in (name for name in wanted if name not in table.frame and name not in spelled):
            hint = suggestion(name, [*spelled, *free])
            raise table.error(
                f"there is no {name!r}, in column {variable!r} or as a column. {hint}"
            )
        if any(name in spelled for name in wanted):
            table = table.take(table.frame[variable].isin(wanted).to_numpy())
    if (timeless := table.codes(time)[0] < 0).any():
        names = set(table.labels(variable, np.flatnonzero(timeless)))
        if (table.frame[variable].isin(names) == timeless).all() and not timeless.all():
            table = table.take(~timeless, f"variables with no time: {listing(sorted(names))}")
    others = [name for name in free if name not in (variable, value)]
    return _pivot(table, variable, value, named, others, [n for n in numeric if n != value])


def _pivot(
    table: Table, variable: str, value: str, named: list[str], others: list[str], numeric: list[str]
) -> Table:
    codes, names = table.codes(variable)
    for name in set(names) & {*named, *others}:
        raise table.error(f"{name!r} is both a column and a value of {variable!r}. Rename one.")
    # A column that only goes with the variable, such as its unit, does not tell runs apart.
    apart = [
        n for n in others if n not in numeric and group_ids(table, [variable, n])[1] > len(names)
    ]
    without = [name for name in apart if name != table.part]
    if group_ids(table, [*named, *without, variable])[1] == len(codes):
        apart = without  # a run's variables may be in different files
    ids, _ = group_ids(table, [*named, *apart])
    repeat = pd.Series(ids).groupby(ids * len(names) + codes).cumcount().to_numpy()
    ids = pd.factorize(ids * (repeat.max() + 1) + repeat)[0]  # repeats stay, to be reported
    first = np.unique(ids, return_index=True)[1]
    limits.check_shape(len(first), len(names), table.source)
    curves = np.full((len(names), len(first)), np.nan)
    curves[codes, ids] = table.numbers(value, gaps=True)
    kept = [
        n
        for n in others
        if n == table.part or (table.codes(n)[0][first][ids] == table.codes(n)[0]).all()
    ]
    lost = [name for name in others if name not in kept]
    result = table.take(
        first, *([f"columns that go with {variable!r}: {listing(lost)}"] if lost else [])
    )
    added = pd.DataFrame(dict(zip(names, curves, strict=True)))
    frame = pd.concat([result.frame[[*named, *kept]], added], axis=1)
    return replace(result, frame=frame, part=None if table.part == variable else table.part)
