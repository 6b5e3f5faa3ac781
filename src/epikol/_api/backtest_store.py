"""A backtest's finished dates, kept so that the same call goes on from them."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epikol._api.backtest_record import fingerprint, notices_from, notices_to_plain
from epikol._campaigns.digests import file_digest
from epikol._data.errors import InputError
from epikol._data.notices import Notice
from epikol._files.atomic import atomic_write
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.today import Routine
from epikol._observations.agency import AgencyTable
from epikol._tables.write import write_table
from epikol._version import __version__

_APART = 2  # the ratio by which one column is plainly larger than another
_BARE = Notice(
    "The store kept these forecasts without their warnings or the table's headers. If a column "
    "has been renamed since, delete the store.",
    "bare store",
)


@dataclass(frozen=True, eq=False)
class Dated:
    """One date's forecasts, if it gave any, and what was found on the way."""

    forecasts: pd.DataFrame | None
    notices: list[Notice]


@dataclass(frozen=True, eq=False)
class BacktestStore:
    """`first` is the backtest's first date, from which earlier seasons are learned."""

    folder: Path
    model: Mechanism
    table: AgencyTable
    routine: Routine
    first: float
    horizon: float | None
    known_measures: bool

    def read(self, date: float, label: Any) -> Dated | None:
        """None if the date is absent or damaged, as by a copy that was cut short."""
        try:
            path = self._path(self._key, date)
            notices = notices_from(json.loads(path.with_suffix(".json").read_bytes()))
            return Dated(pd.read_parquet(path), notices)
        except (OSError, ValueError, TypeError):
            return self._bare(date, label)

    def write(self, date: float, done: Dated) -> None:
        if done.forecasts is not None:
            write_table(done.forecasts, path := self._path(self._key, date))
            with atomic_write(path.with_suffix(".json")) as file:
                file.write(json.dumps(notices_to_plain(done.notices)).encode())

    def _path(self, key: str, date: float) -> Path:
        return self.folder / f"{key}-{date:.10g}.parquet"

    @cached_property
    def _cells(self) -> bytes:
        frame = self.table.seen.table.frame
        return pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes()

    @cached_property
    def _key(self) -> str:
        """It changes with all that a date's forecasts depend on."""
        related = [
            file_digest(Path(own)) for own in self.table.setup.related if isinstance(own, str)
        ]
        asked = (
            __version__,
            fingerprint(self.model),
            replace(self.routine, places_file=None),
            (float(self.first), self.horizon and float(self.horizon), self.known_measures),
            (self.table.seen.table.columns, related),
        )
        text = repr(asked).replace("from_seasons=None", "lessons=None")  # as stores have it
        digest = hashlib.sha256(text.encode() + self._cells)
        digest.update(self.table.seen.time.tobytes())  # the same cells may be read as other dates
        return digest.hexdigest()[:16]

    def _bare(self, date: float, label: Any) -> Dated | None:
        """From a store of the first format, which is frozen. Its key is blind to the headers."""
        model, own = self.model, self.routine
        if not isinstance(model, Surrogate) or self.known_measures:
            return None
        with np.printoptions(legacy=False):  # importing Covasim changes how NumPy prints a number
            asked = (
                f"('0.1.0', Routine(setup={self._bare_setup()!r}, draws={own.draws!r}, "
                f"seed={own.seed!r}, lessons=None, place={own.place!r}, alone={own.alone!r}), "
                f"{np.float64(self.first)!r}, {self.horizon!r}, {model.method!r})"
            )
        digest = hashlib.sha256(asked.encode() + model.fitted.held_out.tobytes() + self._cells)
        try:
            forecasts = pd.read_parquet(self._path(digest.hexdigest()[:16], date))
        except (OSError, ValueError):
            return None
        return None if self._swapped(forecasts, label) else Dated(forecasts, [_BARE])

    def _bare_setup(self) -> str:
        """Of the places' table, it had only the columns that the model uses."""
        setup, domain = self.table.setup, self.model.domain
        if (places := setup.places) and isinstance(table := places.table, dict):
            label = places.label or f"{places.column}_name"
            used = {places.column, label, places.size, *domain.covariates, *domain.categories}
            places = places.model_copy(update={"table": {k: table[k] for k in table if k in used}})
        return setup.model_copy(update={"places": places}).model_dump_json(exclude_defaults=True)

    def _swapped(self, forecasts: pd.DataFrame, label: Any) -> bool:
        """Whether of two columns, the plainly smaller has the higher or the wider first forecast.

        A model that is given swapped columns keeps to its own order, but loses its precision.
        """
        place = forecasts["place"].iloc[0] if "place" in forecasts else None
        own = forecasts if place is None else forecasts[forecasts["place"] == place]
        first = own.groupby(["column", "quantile"])["value"].first().unstack()
        sizes = pd.DataFrame({"median": first[0.5], "width": first[0.95] - first[0.05]}).T
        try:
            found = self.table.reports(place, None, label).series
        except InputError:
            return True
        lasts = {one.asked.column: max(one.published(one.values)[-1], 0) for one in found}
        for a, b in combinations(lasts.keys() & {*sizes}, 2):
            ratio = (lasts[a] + 1) / (lasts[b] + 1)
            if not 1 / _APART < ratio < _APART and ((ratio - 1) * (sizes[a] - sizes[b]) < 0).any():
                return True
        return False
