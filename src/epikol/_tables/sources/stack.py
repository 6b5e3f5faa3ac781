"""Several files or sheets as one table."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epikol._data.errors import InputError, listing
from epikol._files import limits
from epikol._tables.sources.columns import as_text
from epikol._tables.values.names import is_row_numbers, merge_as_numbers, naming, unused, usual
from epikol._tables.values.table import Source, Table


def file_labels(sources: Sequence[Source]) -> list[str]:
    """A short name for each file: what is left without the folder and the ending that all share."""
    if any(isinstance(source, pd.DataFrame) for source in sources):
        return [str(number + 1) for number in range(len(sources))]
    paths = [Path(os.path.realpath(str(source))) for source in sources]
    seen = set()
    for source, path in zip(sources, paths, strict=True):
        if path in seen:
            raise InputError(f"{source}: this file is named twice. Name it once.")
        seen.add(path)
    paths = [Path(os.path.abspath(str(source))) for source in sources]
    if len({path.name for path in paths}) == len(paths):
        pieces, joint = [path.name.split(".") for path in paths], "."
    else:
        shared = len(Path(os.path.commonpath(paths)).parts)
        pieces, joint = [list(path.parts[shared:]) for path in paths], "/"
    while min(map(len, pieces)) > 1 and len({own[-1] for own in pieces}) == 1:
        if pieces[0][-1][:1].isdigit():  # the decimals of beta_0.5.csv
            break
        pieces = [own[:-1] for own in pieces]
    return [joint.join(own) for own in pieces]


def stack(
    tables: Sequence[Table],
    labels: Sequence[str],
    kind: str,
    source: str,
    needed: Sequence[str] = (),
    always: bool = False,
) -> Table:
    """The rows of all the tables, with a column named `kind` that holds each one's label.

    Columns that some tables lack are left out, unless they are `needed`. One table alone gets
    the column only if `always`.
    """
    first = tables[0]
    if len(tables) == 1 and (not always or kind in first.frame):
        return first
    tables = [table.respelled(first.columns) for table in tables]
    own = [[name for name in table.columns if name != table.part] for table in tables]
    every = list(dict.fromkeys(name for names in own for name in names))
    shared = set.intersection(*map(set, own))
    partial = [name for name in every if name not in shared and not is_row_numbers(name)]
    vital = [*needed, *(name for role in ("run", "replicate") for name in usual(role, every)[:1])]
    if not usual("time", shared):
        vital += partial  # they may be the times
    for name in (name for name in vital if name in partial):
        lacking = next(table for table in tables if name not in table.frame)
        raise lacking.error(f"there is no column {name!r}. Give each {kind} the same columns.")
    limits.check_shape(sum(len(table.frame) for table in tables), len(shared), source)

    frame = pd.DataFrame({name: _joined(tables, name) for name in every if name in shared})
    parts = []
    origins: dict[str, str] = {}
    for label, table in zip(labels, tables, strict=True):
        codes, values = (
            table.codes(table.part) if table.part else (np.zeros(len(table.frame), int), [""])
        )
        parts.append(codes + len(origins))
        for value in values:
            origins[f"{label} {value}".strip()] = table.origins.get(value, table.source)
    part = unused(kind, frame.columns)
    frame[part] = as_text(np.concatenate(parts), list(origins))
    notes = [f"{table.source}: {note}" for table in tables for note in table.notes][:10]
    if partial:
        notes.append(f"columns that not every {kind} has: {listing(partial)}")
    lines = np.concatenate([table.lines for table in tables])
    style = replace(first.style, seen=frozenset().union(*(table.style.seen for table in tables)))
    return Table(frame, source, lines, first.unit, style, tuple(notes), part, origins)


def _joined(tables: Sequence[Table], name: str) -> Any:
    texts = [table for table in tables if table.is_text(name)]
    if not texts:
        return np.concatenate([table.frame[name].to_numpy() for table in tables])
    # Each file has its own way to write numbers, which the joined text would lose.
    marked = any("," in text or "." in text for table in texts for text in table.codes(name)[1])
    if marked or len(texts) < len(tables):
        coded = any(
            text.isdigit() and text[0] == "0" != text for t in texts for text in t.codes(name)[1]
        )
        every = {text for table in texts for text in table.codes(name)[1]}
        if not coded and not (naming([name], ()) and merge_as_numbers(every)):
            with suppress(InputError):
                return np.concatenate([table.numbers(name, gaps=True) for table in tables])
    codes = []
    values: list[object] = []
    for table in tables:
        own_codes, own_values = table.codes(name)
        codes.append(np.where(own_codes < 0, -1, own_codes + len(values)))
        values += own_values.tolist()
    return as_text(np.concatenate(codes), values)
