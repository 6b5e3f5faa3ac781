"""The table of places: the size of each, and its values of the covariates."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._observations.setup import Places
from epikol._tables.roles.selection import texts_of
from epikol._tables.sources.read import read_source
from epikol._tables.values.names import same_label
from epikol._tables.values.table import Source, Table


@dataclass(frozen=True)
class PlaceTable:
    """The columns that matter, as lists, with None for an empty cell."""

    asked: Places
    source: str
    columns: Mapping[str, list[Any]]

    @property
    def names(self) -> list[str]:
        return self.columns[self.asked.column]

    def size(self, place: str) -> float | None:
        """None if the setup names no size."""
        if self.asked.size is None:
            return None
        size = self.columns[self.asked.size][self._row(place)]
        if size is None or size <= 0:
            raise InputError(
                f"{self.source}: {place!r} has no {self.asked.size} above zero. Give it one."
            )
        return float(size)

    def covariates(self, place: str, domain: Domain) -> dict[str, float | str]:
        names = [name for name in (*domain.covariates, *domain.categories) if name in self.columns]
        values = {name: self.columns[name][self._row(place)] for name in names}
        return {name: value for name, value in values.items() if value is not None}

    def _row(self, place: str) -> int:
        if place not in self.names:
            raise InputError(f"{self.source}: there is no row for {place!r}. Add one.")
        return self.names.index(place)


def read_places(asked: Places, observed: Source, domain: Domain, place: str) -> PlaceTable | None:
    """None if the setup names no table. `place` is what errors call the setup."""
    if asked.table is None:
        if asked.size is not None:
            raise InputError(
                f"{place}, at places: size is a column of a table with a row for each place. Name "
                'that, as in table = "locations.csv".'
            )
        return None
    sizes = [asked.size] if asked.size else []
    given = pd.DataFrame(asked.table) if isinstance(asked.table, dict) else None
    source = _find(str(asked.table), observed, place) if given is None else given
    table = read_source(source, domain.layout, [asked.column, *sizes], sizes)
    table = table.respelled([asked.column, *sizes, *domain.covariates, *domain.categories])
    table.check_filled(table.require(asked.column))
    columns: dict[str, list[Any]] = {asked.column: _texts(table, asked.column)}
    for row in np.flatnonzero(pd.Index(columns[asked.column]).duplicated()):
        name = columns[asked.column][row]
        raise table.error(f"{name!r} has a second row. Keep one row for each place.", row)
    if asked.label or f"{asked.column}_name" in table.frame:
        label = asked.label or f"{asked.column}_name"
        columns.setdefault(label, _texts(table, table.require(label)))
    for name in (*sizes, *(name for name in domain.covariates if name in table.frame)):
        values = table.numbers(name, gaps=True).tolist()
        columns.setdefault(name, [None if np.isnan(value) else value for value in values])
    for name in (name for name in domain.categories if name in table.frame):
        texts = _texts(table, name)
        known = domain.categories[name]
        columns.setdefault(name, [text and (same_label(text, known) or text) for text in texts])
    return PlaceTable(asked, table.source if given is None else "The table of places", columns)


def _texts(table: Table, name: str) -> list[Any]:
    texts = [*texts_of(table, name), None]
    return [texts[code] for code in table.codes(name)[0]]


def _find(name: str, observed: Source, place: str) -> Path:
    """One beside the setup's file has its whole path already."""
    folders = [Path()] if isinstance(observed, pd.DataFrame) else [Path(observed).parent, Path()]
    for path in (folder / name for folder in folders):
        if os.path.exists(path):
            return path
    raise InputError(
        f"{place}, at places.table: there is no file {name!r} beside the setup, beside the "
        "observed table or in the working folder. Give its whole path."
    )
