"""Places' names for readers and their sizes, from a bare table or from one beside it."""

import os
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from epikol._data.errors import InputError
from epikol._data.layout import Layout
from epikol._follow.shape import Shape
from epikol._follow.vocabulary import NAME, SIZE, says
from epikol._tables.roles.selection import texts_of
from epikol._tables.sources.read import read_source
from epikol._tables.values.keys import first_rows, group_ids
from epikol._tables.values.names import match, same_label
from epikol._tables.values.table import Source, Table

# A folder of downloads may hold anything, so only so many files of up to so many bytes are read.
_MOST_FILES, _LARGEST = 30, 300_000
_TEXT = ".csv", ".tsv", ".txt"


@dataclass(frozen=True)
class AboutPlaces:
    """The keys of a setup's `[places]`. `table` is a path, or the table itself."""

    table: str | dict[str, list[Any]] | None = None
    label: str | None = None
    size: str | None = None


def seen_from(folder: Path, file: Path) -> str:
    """The path as a setup in the folder gives it, so that the two can be moved together."""
    with suppress(ValueError):  # they are on different drives
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    return file.resolve().as_posix()


def about_places(shape: Shape, observed: Source, layout: Layout, folder: Path) -> AboutPlaces:
    """A table without places may still give its population."""
    own = _within(shape.table, shape.places)
    if own.size or not shape.places or not isinstance(observed, str | os.PathLike):
        return own
    files = [path for path in Path(observed).parent.iterdir() if path.suffix.lower() in _TEXT]
    files = [path for path in files if path.is_file() and path.stat().st_size <= _LARGEST]
    names, found = texts_of(shape.table, shape.places), []
    for path in files if len(files) <= _MOST_FILES else ():
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            table = read_source(path, layout, [shape.places])
            column = match(shape.places, table.columns)
            if column and len(known := texts_of(table, column)) == len(table.frame):
                other = _within(table, column)
                if other.table and all(name in known or same_label(name, known) for name in names):
                    found.append(replace(other, table=seen_from(folder, path)))
    return found[0] if len(found) == 1 else own


def _within(table: Table, places: str | None) -> AboutPlaces:
    """From the columns that have one value for each place."""
    keys = [places] if places else []
    rows = first_rows(*group_ids(table, keys))
    steady = [
        name
        for name in table.columns
        if name != places and (says(NAME, name) or says(SIZE, name))
        if table.codes(name)[0].min() >= 0 and group_ids(table, [*keys, name])[1] == len(rows)
    ]
    labels = [n for n in steady if says(NAME, n) and len(table.codes(n)[1]) == len(rows) > 1]
    columns: dict[str, list[Any]] = {
        name: np.array(texts_of(table, name), dtype=object)[table.codes(name)[0][rows]].tolist()
        for name in (*keys, *labels[:1])
    }
    size = next((n for n in steady if says(SIZE, n) and table.is_numeric(n)), None)
    if size and ((sizes := table.numbers(size, gaps=True)[rows]) >= 1).all():
        columns[size] = np.rint(sizes).astype(int).tolist()
    if len(columns) == len(keys):
        return AboutPlaces()
    return AboutPlaces(columns, next(iter(labels), None), size if size in columns else None)
