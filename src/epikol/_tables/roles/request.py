"""What the user asked to read, and finding the columns that were not named."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import pandas as pd

from epikol._data.domain import Domain
from epikol._data.errors import InputError, listing
from epikol._data.layout import Layout
from epikol._data.types import Index
from epikol._tables.layouts import reshape
from epikol._tables.layouts.sweeps import from_side_by_side, upright
from epikol._tables.layouts.time_column import time_column, with_years
from epikol._tables.layouts.wide import from_wide
from epikol._tables.sources.cells import is_value
from epikol._tables.sources.read import read_source
from epikol._tables.sources.spelling import with_spelling
from epikol._tables.sources.stack import file_labels, stack
from epikol._tables.values.keys import extended, group_ids, other_names, repeats
from epikol._tables.values.names import match, unused, usual
from epikol._tables.values.table import Source, Table


@dataclass(frozen=True)
class Request:
    """The arguments of `read_runs`, or the `model` that stands for them.

    Attributes:
        study: Of the study that made the runs: it knows which covariates are text, and perhaps
            the outputs.
    """

    controls: list[str]
    outputs: list[str]
    covariates: list[str]
    run: list[str]
    time: str | None
    replicate: str | None
    layout: Layout
    start: object = None
    end: object = None
    hold_last: bool = False
    model: Domain | None = None
    study: Domain | None = None

    @property
    def values(self) -> list[str]:
        return [*self.controls, *self.outputs, *self.covariates]

    @property
    def keys(self) -> list[str]:
        return [*self.run, *filter(None, [self.replicate])]

    @property
    def reading(self) -> Layout:
        """The layout to read with, whose keys are the columns that hold names and no numbers."""
        keys = (*self.keys, *self.layout.keys)
        return replace(self.layout, keys=tuple(name for name in keys if name not in self.values))

    @property
    def names(self) -> list[str]:
        return [*self.values, *self.keys, *filter(None, [self.time])]


def request(**given: Any) -> Request:
    """From any of the arguments of `read_runs` that say how to read, as the user gave them."""
    layout = with_spelling(Layout(), *map(given.get, ("date_order", "decimal", "encoding")))
    lists = {key: _listed(given.get(key)) for key in ("controls", "outputs", "covariates", "run")}
    others: dict[str, Any] = {key: given.get(key) for key in ("time", "replicate", "start", "end")}
    others |= lists
    return Request(**others, layout=layout, hold_last=bool(given.get("hold_last")))


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else [*map(str, names)]


def long_table(
    source: Source | Sequence[Source], asked: Request, second: Table | None
) -> tuple[Table, str]:
    """All the sources as one long table, and its time column."""
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes | pd.DataFrame)
    sources = list(cast(Iterable[Source], source)) if several else [cast(Source, source)]
    if not sources:
        raise InputError("There are no runs. Give at least one table.")
    labels = file_labels(sources)
    names = [*asked.names, *asked.layout.keys]
    value = asked.outputs[0] if len(asked.outputs) == 1 else "value"
    tables = [upright(read_source(one, asked.reading, names)).respelled(names) for one in sources]
    tables = [from_side_by_side(table, value, names).respelled(names) for table in tables]
    title = tables[0].source + (f" and {len(tables) - 1} more" if len(tables) > 1 else "")
    by_file = "file" in asked.names or (second and not usual("run", tables[0].columns))
    table = reshape.samples_only(
        stack(tables, labels, "file", title, asked.names, bool(by_file)), asked.values
    )

    taken = [*asked.values, *asked.keys]
    time = time_column(table, asked.layout.time, taken) if asked.model else None
    time = time or time_column(table, asked.time, taken)
    if time is None or len(table.codes(time)[1]) == 1:
        name = unused(asked.time or asked.layout.time, table.columns)
        plain = not reshape.variable_column(
            table, [c for c in table.columns if c not in taken], asked.values
        )
        if wide := from_wide(table, name, value if plain else "value", names):
            table, time = wide.respelled(names), name
    if time is None:
        if asked.time:
            table.require(asked.time)
        reshape.refuse_summaries(table, table.columns)
        if all(map(is_value, table.columns)):
            raise table.error("there is no header. Start with a row that names the columns.")
        free = [name for name in table.columns if name not in taken]
        raise table.error(
            f"there is no time column among {listing(free or table.columns)}, and epikol "
            "learns curves over time. Name it with --time, or give one row per run and time."
        )
    wanted = [
        name
        for name in asked.values
        if not second or name not in second.frame or name in table.frame
    ]
    keys = [*asked.keys, *asked.layout.keys]
    if not asked.model or asked.layout.clock.dates:
        likely = [*keys, *asked.covariates, table.part, *usual("run", table.columns)]
        likely += usual("replicate", table.columns)
        apart = [name for name in likely if name and name in table.frame]
        table = with_years(table, time, taken, None if asked.model else apart)
    return reshape.from_variables(table, time, keys, wanted, bool(asked.outputs)), time


def run_columns(
    table: Table, asked: Request, time: str, slots: Index, joins: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The columns that name the run, and those that name the replicate."""
    taken = [*asked.controls, *asked.outputs, *asked.keys, time]
    free = [name for name in table.columns if name not in taken]
    like_run, like_replicate = (
        usual("run", free),
        usual("replicate", [n for n in free if n not in asked.covariates]),
    )
    if asked.model and (own := match(asked.layout.replicate, free)) and own not in like_replicate:
        like_replicate.insert(0, own)
    like_replicate = [name for name in like_replicate if len(table.codes(name)[1])]
    remembered = [name for name in asked.layout.keys if name in free]
    run = asked.run or remembered or [name for name in like_run if name not in asked.covariates][:1]
    if not run and table.part and table.origins and not like_replicate and not asked.replicate:
        run = [table.part]
    keys = [*run, *filter(None, [asked.replicate])]
    keys = extended(
        table, keys, slots, [*like_replicate, *like_run, *filter(None, [table.part]), *joins]
    )
    keys = extended(table, keys, slots, [name for name in asked.covariates if name in free], 0.01)
    if not like_run and not asked.run and not remembered:
        # With no run column, one column of text may stand for it; which of several, nobody knows.
        options = (
            extended(table, keys, slots, [name], 0.01)
            for name in other_names(table, [*taken, *keys])
        )
        keys = next((own for own in options if not len(repeats(table, own, slots))), keys)
    without = [name for name in keys if name != table.part or name in run]
    if without != keys and not len(repeats(table, without, slots)):
        keys = without  # the header was repeated within a run, as on printed pages
    replicate = [
        name for name in keys if name in (*like_replicate, asked.replicate) and name not in run
    ]
    if not replicate and like_replicate and like_replicate[0] not in keys:
        name = like_replicate[0]  # not needed to tell runs apart, but perhaps their label
        if (
            table.codes(name)[0].min() >= 0
            and group_ids(table, [*keys, name])[1] == group_ids(table, keys)[1]
        ):
            replicate = [name]
    return [name for name in keys if name not in replicate], replicate
